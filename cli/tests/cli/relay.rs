//! `mysql://` URLs that lead to a `gtid-relay`.

use std::path::{Path, PathBuf};

use gtid_testkit::relay::{PASSWORD, Relay, USER};
use gtid_testkit::{mysql, workspace};
use serde_json::json;

use crate::logs::Folder;
use crate::run::{gtid, piped, run, uuids};

const EXECUTED: &str = "$A:1-30:33-34,$B:1-21";

fn program() -> PathBuf {
    // Building it from here would compile its dependencies again, with other features.
    let program = Path::new(env!("CARGO_BIN_EXE_gtid")).with_file_name("gtid-relay");
    assert!(program.exists(), "gtid-relay is not built; run the tests with --workspace");
    program
}

/// A relay that serves the sample logs, and its URL.
fn relay() -> (Relay, String) {
    let mut relay = Relay::new(program());
    relay.seed((2..=4).map(|number| workspace().join(format!("samples/binlog.{number:06}"))));
    let url = format!("mysql://{USER}:{PASSWORD}@127.0.0.1:{}", relay.start().port());
    (relay, url)
}

#[test]
#[ignore = "needs gtid-relay, which --workspace builds"]
fn a_relay_answers_as_a_server_does() {
    let (relay, url) = relay();
    let shown = run(&format!("show {url}"));
    assert_eq!((shown.yes(), shown.stderr.as_str()), (uuids(EXECUTED), ""));
    run(&format!("wait {url} $B:21 --timeout 0")).yes();
    assert_eq!(run(&format!("wait {url} $B:21-22 --timeout 0")).no(), uuids("$B:22"));
    let scan = gtid(["scan", "--json", relay.data_folder().to_str().unwrap()]);
    assert_eq!(scan.json()["executed"], uuids(EXECUTED));
    assert_eq!(relay.metric("refused_logins_total"), 0.0);
}

#[test]
#[ignore = "needs gtid-relay, which --workspace builds"]
fn a_relay_is_fetched_from_but_never_promoted() {
    let (_relay, url) = relay();
    let line = format!("topology db1={EXECUTED} relay={url}");
    assert!(run(&line).yes().ends_with("promote: none; a relay holds only logs"));
    assert!(run(&format!("{line} db2={EXECUTED}")).yes().ends_with("promote: db2"));
    let report = run(&format!("{line} db2=$A:1-30:33-34,$B:1-19 --json")).json();
    assert_eq!(report["promote"], json!(null));
    assert_eq!(report["fetch"], json!([{"to": "db2", "from": "relay", "set": uuids("$B:20-21")}]));
}

#[test]
#[ignore = "needs gtid-relay, which --workspace builds"]
fn a_dead_sources_last_commits_are_fetched_from_the_relay() {
    let (relay, url) = relay();
    let folder = Folder::new();
    folder.file("page", relay.http("/status").1);
    folder.file(
        "variables",
        uuids(&format!(
            "gtid_executed\t{EXECUTED}\nversion_comment\t{}\n",
            relay.scalar::<String>("SELECT @@version_comment")
        )),
    );
    for relay in [&url, "@page", "@variables"] {
        let line = format!("topology db1=dead relay={relay} db2=$A:1-30:33-34,$B:1-19 --json");
        let report = folder.gtid(&line).json();
        assert_eq!((&report["promote"], &report["candidate"]), (&json!(null), &json!("db2")));
        let fetch = json!([{"to": "db2", "from": "relay", "set": uuids("$B:20-21")}]);
        assert_eq!(report["fetch"], fetch, "{relay}");
    }
}

#[test]
#[ignore = "needs gtid-relay, which --workspace builds, and MySQL's client"]
fn a_relay_is_known_by_its_replica_status() {
    let mut relay = Relay::new(program());
    relay.follow([gtid_testkit::free_port()]).start();
    let mut client = mysql::client(mysql::program("mysql"), relay.port(), USER, PASSWORD);
    let status = client.args(["--vertical", "--execute", "SHOW REPLICA STATUS"]).output().unwrap();
    let report = piped(status.stdout, ["topology", "db1=dead", "relay=-"]).yes();
    assert!(report.ends_with("promote: none; a relay holds only logs"), "{report}");
}
