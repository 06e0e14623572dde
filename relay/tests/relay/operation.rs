//! Starting, configuring, watching and extending the relay.

use std::fs;
use std::process::Command;

use gtid_testkit::relay::PASSWORD;
use gtid_testkit::{eventually, eventually_eq, example_library};

use crate::logs;
use crate::scripted::{ScriptedSource, full, set};
use crate::support::{in_crate, relay, relay_of};

#[test]
fn it_will_not_start_without_a_password() {
    assert!(relay().unset("serve.").refusal().contains("serve.password: set it or password_file"));
}

#[test]
fn mistakes_in_options_are_named() {
    for (option, value, complaint) in [
        ("serve.requre_tls", "on", "unknown option serve.requre_tls; did you mean require_tls?"),
        ("sorce.user", "x", "did you mean source?"),
        ("source.hosts", "db1;db2", "each entry must be HOST, HOST:PORT or [IPV6]:PORT"),
        ("source.hosts", "mysql://repl:hunter2@db1", "invalid source.hosts: each entry must be"),
        ("source.password_file", "/x", "password is set too"),
        ("source.tls_mode", "verify-ca", "it needs tls_ca"),
        ("source.tls_ca", "ca.pem", "it would not be used"),
        ("source.heartbeat", "5", "write a time such as 500ms, 30s or 7d"),
        ("store.max_total_size", "0", "leave it out for no limit"),
        ("store.max_file_size", "2G", "it must be from 4K to 1G"),
    ] {
        let message = relay().follow([gtid_testkit::free_port()]).set(option, value).refusal();
        assert!(message.contains(complaint) && !message.contains(PASSWORD), "{message}");
    }
}

#[test]
fn acknowledging_to_any_of_several_hosts_gets_a_warning() {
    let sources = [ScriptedSource::new(), ScriptedSource::new()];
    for (hosts, writable, is_warned) in
        [(2, "any", true), (2, "required", false), (1, "any", false)]
    {
        let mut relay = relay();
        relay.follow(sources[..hosts].iter().map(|source| source.port));
        relay.set("source.semi_sync", "on").set("source.writable", writable).start();
        assert_eq!(
            relay.log().contains("may settle on a standby"),
            is_warned,
            "{hosts} {writable}"
        );
    }
}

#[test]
fn a_second_relay_on_the_same_folder_is_refused() {
    let mut first = relay();
    let folder = first.start().data_folder();
    assert!(
        relay()
            .set("DEFAULT.data_folder", folder.display())
            .refusal()
            .contains("another relay is using")
    );
    first.stop();
}

#[test]
fn the_sample_configuration_is_valid_with_or_without_its_commented_options() {
    let (folder, sample) =
        (tempfile::tempdir().unwrap(), fs::read_to_string(in_crate("deploy/relay.conf")).unwrap());
    let path = folder.path().join("relay.conf");
    let uncomment = |line: &str| {
        line.strip_prefix('#').filter(|rest| !rest.starts_with(' ')).unwrap_or(line).to_owned()
            + "\n"
    };
    for text in [sample.lines().map(uncomment).collect(), sample] {
        fs::write(&path, text).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_gtid-relay"));
        let output = command
            .args(["--settings", "--serve.password=hidden", "-c"])
            .arg(&path)
            .output()
            .unwrap();
        let shown = String::from_utf8_lossy(&output.stdout);
        assert!(
            output.status.success() && shown.contains("source.hosts = db1:3306, db2:3306\n"),
            "{output:?}"
        );
        assert!(shown.contains("serve.password = ********\n"));

        let pages = ["../docs/relay.md", "../docs/relay-clients.md", "../docs/archive.md"];
        let guide = pages.map(|page| fs::read_to_string(in_crate(page)).unwrap()).concat();
        // The harness defines these, and the relay has no use for them.
        let unused = ["DEFAULT.origin", "DEFAULT.program", "DEFAULT.runtime_folder"];
        let ours = |line: &&str| !unused.iter().any(|option| line.starts_with(option));
        for option in shown.lines().filter(ours).filter_map(|line| line.split(['.', ' ']).nth(1)) {
            assert!(guide.contains(&format!("`{option}`")), "the guide lacks {option}");
        }
    }
}

#[test]
fn metrics_and_health_follow_the_stream() {
    let source = ScriptedSource::new();
    let relay = relay_of([source.port]);
    assert_eq!(relay.http("/health"), (503, "connecting\n".to_owned()));
    assert!(relay.metric("lag_seconds").is_nan());

    let mut stream = source.stream("A:1-3", "", "");
    stream.backdate(600);
    stream.transactions("A:1-3");
    let follower = relay_of([relay.port()]);
    follower.wait_for(set("A:1-3"));
    assert_eq!(relay.http("/health"), (200, "ok\n".to_owned()));
    eventually("the lag shows", || (600.0..800.0).contains(&relay.metric("lag_seconds")));
    let size = fs::metadata(&relay.binlogs()[0]).unwrap().len() as f64;
    for (name, value) in [
        ("source_up", 1.0),
        ("stored_transactions_total", 3.0),
        ("sent_transactions_total", 3.0),
        ("replicas", 1.0),
        ("log_files", 1.0),
        ("log_bytes", size),
    ] {
        eventually_eq(name, value, || relay.metric(name));
    }
    for name in ["received_bytes_total", "sent_bytes_total"] {
        eventually(name, || (relay.metric(name) - size).abs() < 100.0);
    }

    drop((stream, follower));
    eventually_eq("the replica is gone", 0.0, || relay.metric("replicas"));
    eventually_eq("the source is gone", 0.0, || relay.metric("source_up"));
    assert_eq!((relay.http("/health").0, relay.http("/other").0), (503, 404));
}

#[test]
fn the_audit_library_hears_of_each_commit_once() {
    let (source, mut relay) = (ScriptedSource::new(), relay());
    relay
        .follow([source.port])
        .set("audit.library", example_library("gtid-relay", "audit").display())
        .start();
    let mut stream = source.stream("A:1-9,B:1", "", "");
    stream.transactions("B:1");
    stream.transactions("A:1-2");
    stream.transactions("A:2-3");
    stream.begin("A:4", 100);
    relay.wait_for(set("A:3"));
    relay.stop();
    assert_eq!(
        fs::read_to_string(relay.data_folder().join("audit.log")).unwrap(),
        full("B:1\nA:1\nA:2\nA:3\n")
    );
}

/// The fixture was written by the first release, and is never made anew.
#[test]
fn a_folder_of_format_1_still_opens() {
    let mut relay = relay();
    fs::create_dir(relay.data_folder()).unwrap();
    for file in fs::read_dir(in_crate("tests/fixtures/format-1")).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), relay.data_folder().join(file.file_name())).unwrap();
    }
    relay.start();
    assert_eq!((relay.executed(), relay.purged()), (set("A:1-5,B:1"), set("A:1-2")));
    assert_eq!(logs::gtids(relay.binlogs()).len(), 4);
    assert_eq!(
        relay.scalar::<String>("SELECT @@server_uuid"),
        "e4d26f33-4d6a-4306-bfb4-732732800e51"
    );
}
