//! `gtid peers`.

use serde_json::json;

use crate::pasted::savings;
use crate::run::{piped, run, uuids};

#[test]
fn the_server_that_holds_everything_is_named() {
    let expected = "\
db1
  missing  $A:6-9 (4 transactions)
db2
  missing  none

most advanced: db2";
    assert_eq!(run("peers db1=$A:1-5 db2=$A:1-9").yes(), uuids(expected));
    assert_eq!(run("peers db1= db2= --json").json()["most_advanced"], "db1");
    run("peers db1=$A:1").refuses("it takes two");
    run("peers db1=$A:1 db1=$A:1").refuses("two servers are called");
}

#[test]
fn otherwise_it_says_who_must_fetch_what() {
    let line = "peers db1=$A:1-9,$B:1 db2=$A:1-4,$B:1-3 db3=$A:1,$C:1";
    assert!(run(line).no().contains("most advanced: none;"));
    let report = run(&format!("{line} --json")).json();
    assert_eq!(report["most_advanced"], json!(null));
    assert_eq!(
        report["fetch"],
        json!([
            {"to": "db1", "from": "db2", "set": uuids("$B:2-3")},
            {"to": "db1", "from": "db3", "set": uuids("$C:1")},
        ])
    );
    let report = run("peers db1=$A:1-5 logs=$A:1-9 --relay logs").no();
    assert!(report.ends_with(&uuids("db1 must fetch from logs: $A:6-9 (4 transactions)")));
    run("peers db1=$A:1-5 db2=$A:1-9 --relay db3").refuses("no server is called \"db3\"");
}

#[test]
fn one_text_may_hold_every_server() {
    for text in [
        "+--+--+\n| host | gtid_executed |\n+--+--+\n| db1 | $A:1-5,\n$B:1 |\n| db2 | $A:1-9,\n$B:1 |\n| db3 |  |\n+--+--+\n",
        "cluster\thostname\texecuted_gtid_set\tgtid_purged\nshop\tdb1\t$A:1-5\t\nshop\tdb2\t$A:1-9\t\nshop\tdb3\t$A:1-5\t$A:1\n",
        "host,gtid_executed\ndb1,$A:1-5\ndb2,\"$A:1-9,$B:1\"\ndb3,$A:1\n",
        "Host,Executed GTID Set,Lag,\ndb1,$A:1-5,3,\ndb2,$A:1-9,0,\ndb3,$A:1,12,\n",
        "db1 $A:1-5\ndb2 $A:1-9\ndb3 $A:1-5\n",
        "[1] 09:30:00 [SUCCESS] db1\n$A:1-5\n[2] 09:30:00 [SUCCESS] db2\n$A:1-9\n[3] 09:30:01 [SUCCESS] db3\n$A:1\n",
        "db1: $A:1-5\ndb2: $A:1-9\ndb3: $A:1-5\n",
        "db1 shop 0 primary [] <null> MySQL56/$A:1-5 0\ndb2 shop 0 replica [] <null> MySQL56/$A:1-9 0\ndb3 shop 0 replica [] <null> MySQL56/$A:1-5 3\n",
        "db1: @@gtid_executed\ndb2: @@gtid_executed\ndb1: $A:1-5\ndb3: @@gtid_executed\ndb3: $A:1\ndb2: $A:1-9\n",
        "db1 | CHANGED | rc=0 >>\n$A:1-5\ndb2 | CHANGED | rc=0 >>\n$A:1-9,\\n$B:1\ndb3 | CHANGED | rc=0 >>\n$A:1\n",
        "==> db1 <==\n$A:1-5\n\n==> db2 <==\n$A:1-9\n\n==> db3 <==\n$A:1-5\n",
        "*** 1. row ***\n   @@hostname: db1\n@@gtid_executed: $A:1-5\n*** 1. row ***\n   @@hostname: db2\n@@gtid_executed: $A:1-9\n*** 1. row ***\n   @@hostname: db3\n@@gtid_executed: $A:1-5\n",
        "[{\"host\":\"db1\",\"ExecutedGtidSet\":\"$A:1-5\"},{\"host\":\"db2\",\"ExecutedGtidSet\":\"$A:1-9\"},{\"host\":\"db3\",\"ExecutedGtidSet\":\"\"}]\n",
    ] {
        for (saving, bytes) in savings(&uuids(text)) {
            let run = piped(bytes, ["peers", "-", "--json"]);
            assert_eq!((run.status, run.stderr.as_str()), (0, ""), "{saving}: {text}");
            let report = run.json();
            let names = report["servers"].as_array().unwrap().iter().map(|it| &it["name"]);
            assert_eq!(names.collect::<Vec<_>>(), ["db1", "db2", "db3"], "{saving}: {text}");
            assert_eq!(report["most_advanced"], "db2", "{saving}: {text}");
        }
    }
}

#[test]
fn rows_without_a_host_are_named_by_uuid_or_number() {
    let instances = "[{\"Key\":{\"Hostname\":\"db1\"},\"ServerUUID\":\"$A\",\"MasterKey\":{\"Hostname\":\"\"},\"ExecutedGtidSet\":\"$A:1-5\",\"GtidPurged\":\"\",\"GtidErrant\":\"\"},\
                     {\"Key\":{\"Hostname\":\"db2\"},\"ServerUUID\":\"$B\",\"MasterKey\":{\"Hostname\":\"db1\"},\"ExecutedGtidSet\":\"$A:1-5,\\n$B:1\",\"GtidPurged\":\"\",\"GtidErrant\":\"$B:1\"}]";
    for (text, name) in [(instances, "$B"), ("gtid_executed\n$A:1-5\n$A:1-9\n", "row 2")] {
        let run = piped(uuids(text), ["peers", "-", "--json"]);
        assert_eq!(run.json()["most_advanced"], uuids(name));
    }
}

#[test]
fn each_row_keeps_its_own_retrieved_and_purged_sets() {
    let table = "host\tRetrieved_Gtid_Set\tExecuted_Gtid_Set\tgtid_purged\n\
                 db1\t$A:5-7\t$A:1-7\t\ndb2\t$A:5-9\t$A:1-6\t$A:1-4\ndb3\t\t$A:1-2\t\n";
    let report = piped(uuids(table), ["peers", "-"]).yes();
    let end = "most advanced: db2\n  db2 must first finish applying: $A:7-9 (3 transactions)\n\
               warning: db3 needs $A:3-4, which db2 has purged from its logs";
    assert!(report.ends_with(&uuids(end)), "{report}");
}

#[test]
fn a_server_is_never_left_out_in_silence() {
    let peers = |text: &str| piped(uuids(text), ["peers", "-"]);
    let run =
        peers("db1: gtid_executed\t$A:1\ndb2: gtid_executed\t$A:1-2\ndb3: ERROR 2002 (HY000)\n");
    assert!(run.yes().ends_with("db2") && run.stderr.contains("db3 has no set here"), "{run:?}");
    let run = peers("db1: gtid_executed\t$A:1\ndb2: gtid_executed\t$A:1-2\ndb3: $A:1-3\n");
    assert!(run.yes().ends_with("db3"), "{run:?}");
    let run = peers("db1 executed $A:1\ndb2 executed $A:1-2\ndb3 is at $A:1-3\n");
    assert!(run.stderr.contains("line 3, column 11: this set is not labelled"), "{run:?}");
    peers("| host | gtid_executed |\n| db1 | $A:1 |\n| db2 | NULL |\n").refuses("expected a GTID");
    peers("db1 $A:1-5\ndb2 $A:1-9x\ndb3 $A:1\n").refuses("line 2");
    peers("host\tgtid_purged\ndb1\t$A:1-5\ndb2\t$A:1-9\n").refuses("no set is labelled executed");
}

#[test]
fn a_spreadsheets_total_is_no_server() {
    let peers = |last: &str| {
        let table = format!("host,gtid_executed,lag\ndb1,$A:1-5,3\ndb2,$A:1-9,0\n{last}\n");
        let run = piped(uuids(&table), ["peers", "-", "--json"]);
        (run.json()["servers"].as_array().unwrap().len(), run.stderr.contains("for no server"))
    };
    assert_eq!(peers("Total,,3"), (2, true));
    assert_eq!(peers("total,$A:1-12,3"), (3, false));
    assert_eq!(peers("db3,,3"), (3, false));
}

#[test]
fn a_retrieved_set_that_seems_to_be_another_hosts_is_not_dropped_in_silence() {
    let numbered = uuids("52:  Retrieved_Gtid_Set: $A:6-9\n53:  Executed_Gtid_Set: $A:1-5\n");
    let run = piped(numbered, ["peers", "db1=-", &uuids("db2=$A:1-7")]);
    assert!(run.stderr.contains("it is not clear whose Retrieved_Gtid_Set this is"), "{run:?}");
}
