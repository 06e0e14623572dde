//! A real Group Replication group.

use gtid_testkit::eventually;
use gtid_testkit::mysql::{Group, execute};
use serde_json::json;

use crate::run::run;

#[test]
#[ignore = "needs MySQL 8.0.27 or later"]
fn what_a_group_writes_is_not_errant() {
    let group = Group::with_many_writers(2, |builder| builder);
    let [db1, db2] = group.members() else { unreachable!() };
    let servers = format!("db1={} db2={} --json", db1.url(), db2.url());
    db1.execute("CREATE DATABASE shop; CREATE TABLE shop.orders (id INT PRIMARY KEY)");
    db2.wait_for(&db1.executed());
    let sample = db1.executed().replace('\n', "");

    // The lock keeps db1 from applying what db2 writes.
    let mut lock = db1.connect();
    execute(&mut lock, "LOCK TABLES shop.orders READ");
    db2.execute("INSERT INTO shop.orders VALUES (1); INSERT INTO shop.orders VALUES (2)");
    let ahead = run(&format!("subtract {} {}", db2.url(), db1.url())).yes();
    assert!(ahead.starts_with(Group::NAME), "{ahead}");
    for line in [&servers, &format!("db1={sample} db2={} --json", db2.url())] {
        let report = run(&format!("topology {line}"));
        report.yes();
        assert_eq!(report.json()["replicas"][0]["sampling_lag"], ahead);
        assert_eq!(report.json()["warnings"], json!([]));
    }
    run(&format!("resume {} {}", db2.url(), db1.url())).yes();
    eventually("db1 has certified them", || {
        run(&format!("subset {ahead} {}#retrieved", db1.url())).status == 0
    });
    let report = run(&format!("peers {servers}")).json();
    assert_eq!(report["servers"][0], json!({"name": "db1", "missing": "", "unapplied": ahead}));
    assert_eq!(report["most_advanced"], "db2");
    drop(lock);
    db1.wait_for(&ahead);

    // Outside the group, the same name is no excuse.
    group.leave(1);
    let stray = format!("{}:5000000", Group::NAME);
    db2.execute("SET GLOBAL super_read_only = OFF");
    db2.commit_empty([&stray]);
    let report = run(&format!("topology {servers}")).json();
    assert_eq!(report["errant"], stray);
    assert_eq!(report["warnings"][0], "db2 is not in the group of db1");
}
