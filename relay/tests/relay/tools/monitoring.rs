//! The shipped alert rules and dashboard, and `mysqld_exporter`.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::process::{Command, Stdio};

use gtid_testkit::relay::{PASSWORD, USER, http_get};
use gtid_testkit::{Process, eventually_eq, fetched, free_port, wait_for_port};
use serde_json::{Value, json};

use crate::scripted::{ScriptedSource, set};
use crate::support::{in_crate, relay, relay_of, run};

fn shipped(name: &str) -> String {
    fs::read_to_string(in_crate("deploy").join(name)).unwrap()
}

fn words<'a>(text: &'a str, start: &str) -> BTreeSet<&'a str> {
    let words = text.split(|it: char| !it.is_ascii_alphanumeric() && it != '_');
    words.filter(|word| word.starts_with(start)).collect()
}

/// The metrics of a relay that has every optional section.
fn metrics_page() -> String {
    let (mut relay, archive) = (relay(), tempfile::tempdir().unwrap());
    relay.follow([free_port()]).set("archive.url", format!("file://{}", archive.path().display()));
    relay.start().http("/metrics").1
}

#[test]
fn every_metric_in_the_rules_and_the_dashboard_exists_and_every_rule_is_tested() {
    let page = metrics_page();
    for file in ["alerts.yml", "alerts.test.yml", "dashboard.json"] {
        let text = shipped(file);
        let named = words(&text, "gtid_relay_");
        assert!(named.len() > 10, "{file}");
        assert_eq!(&named - &words(&page, "gtid_relay_"), BTreeSet::new(), "{file}");
    }
    assert_eq!(words(&shipped("alerts.yml"), "Relay"), words(&shipped("alerts.test.yml"), "Relay"));
}

#[test]
#[ignore = "needs promtool"]
fn promtool_accepts_the_rules_the_dashboards_queries_and_the_metrics_page() {
    let promtool = || Command::new(fetched("PROMTOOL"));
    run(promtool().current_dir(in_crate("deploy")), "check rules --lint-fatal alerts.yml");
    run(promtool().current_dir(in_crate("deploy")), "test rules alerts.test.yml");

    let dashboard = shipped("dashboard.json").replace("$__rate_interval", "5m");
    let dashboard: Value = serde_json::from_str(&dashboard).unwrap();
    let panels = dashboard["panels"].as_array().unwrap().iter();
    let queries = panels.flat_map(|panel| panel["targets"].as_array().unwrap());
    let rules: Vec<_> =
        queries.map(|it| json!({ "record": "query", "expr": it["expr"] })).collect();
    let folder = tempfile::tempdir().unwrap();
    let groups = json!({ "groups": [{ "name": "dashboard", "rules": rules }] });
    fs::write(folder.path().join("queries.yml"), groups.to_string()).unwrap();
    let checked = run(promtool().current_dir(&folder), "check rules --lint=none queries.yml");
    assert!(checked.contains(&format!("{} rules found", rules.len())), "{checked}");

    let page = folder.path().join("metrics");
    fs::write(&page, metrics_page()).unwrap();
    let mut lint = promtool();
    let output = lint.args(["check", "metrics"]).stdin(File::open(page).unwrap()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
#[ignore = "needs mysqld_exporter"]
fn mysqld_exporter_scrapes_the_relay() {
    let source = ScriptedSource::new();
    let relay = relay_of([source.port]);
    let mut stream = source.stream("A:1-2", "", "");
    stream.transactions("A:1-2");
    relay.wait_for(set("A:2"));
    eventually_eq("it streams", 1.0, || relay.metric("source_up"));

    let (port, folder) = (free_port(), tempfile::tempdir().unwrap());
    let (options, log) = (folder.path().join("my.cnf"), folder.path().join("log"));
    let account =
        format!("user={USER}\npassword={PASSWORD}\nhost=127.0.0.1\nport={}", relay.port());
    fs::write(&options, format!("[client]\n{account}\n")).unwrap();
    let mut exporter = Command::new(fetched("MYSQLD_EXPORTER"));
    exporter.arg(format!("--web.listen-address=127.0.0.1:{port}"));
    exporter.arg(format!("--config.my-cnf={}", options.display())).env_remove("DATA_SOURCE_NAME");
    exporter.args(["--collect.binlog_size", "--collect.slave_hosts", "--exporter.log_slow_filter"]);
    // These read InnoDB's tables.
    exporter
        .args(["--no-collect.info_schema.innodb_cmp", "--no-collect.info_schema.innodb_cmpmem"]);
    let _exporter =
        Process::spawn(exporter.stdin(Stdio::null()).stderr(File::create(&log).unwrap()));
    wait_for_port(port);

    let page = http_get(port, "/metrics").unwrap().1;
    let value = |name: &str| {
        let line = page.lines().find(|line| line.split([' ', '{']).next() == Some(name));
        line.and_then(|line| line.rsplit(' ').next()?.parse::<f64>().ok())
    };
    for (name, expected) in [
        ("mysql_up", 1.0),
        ("mysql_exporter_last_scrape_error", 0.0),
        ("mysql_global_variables_max_connections", 500.0),
        ("mysql_slave_status_slave_io_running", 1.0),
        ("mysql_binlog_size_bytes", relay.metric("log_bytes")),
    ] {
        assert_eq!(value(name), Some(expected), "{name}:\n{}", fs::read_to_string(&log).unwrap());
    }
}
