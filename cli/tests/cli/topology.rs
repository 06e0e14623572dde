//! `gtid topology` on sets that were pasted.

use serde_json::json;

use crate::logs::Folder;
use crate::run::{run, uuids};

#[test]
fn the_replica_that_has_all_of_the_others_is_recommended() {
    let expected = "\
db2
  missing  $A:6-9 (4 transactions)
  errant   none
db3
  missing  $A:9 (1 transaction)
  errant   none

only on db1: $A:9 (1 transaction)
promote: db3";
    assert_eq!(run("topology db1=$A:1-9 db2=$A:1-5 db3=$A:1-8").yes(), uuids(expected));
}

#[test]
fn sampling_lag_is_not_errant() {
    let report = run("topology db1=$A:1-8 db2=$A:1-9,$C:1 db3=$A:1-8 --json");
    report.no();
    let report = report.json();
    assert_eq!(
        report["replicas"][0],
        json!({"name": "db2", "missing": "", "errant": uuids("$C:1"), "sampling_lag": uuids("$A:9")})
    );
    assert_eq!(report["promote"], "db2");
    assert!(report["warnings"][0].as_str().unwrap().starts_with("db2 has errant transactions"));

    assert!(run("topology db1=$A:1-8 db2=$A:1-9").yes().contains("likely sampling lag"));
    assert!(run("topology db1=$A:1-4:6 db2=$A:1-6").no().contains(&uuids("errant   $A:5 ")));
}

#[test]
fn the_sources_own_uuid_is_guessed_aloud_or_given() {
    let line = "topology db1=$A:1-8,$B:1-3 db2=$A:1-8,$B:1-4";
    assert!(run(line).yes().contains(&uuids("warning: $B is taken for db1's own UUID")));
    assert!(run(&format!("{line} --source-uuid $A")).no().contains(&uuids("errant   $B:4 ")));
    // It cannot have got B:4 from the source before it got A:8.
    run("topology db1=$A:1-8,$B:1-3 db2=$A:1-7,$B:1-4").no();
}

#[test]
fn what_may_be_lag_is_not_left_behind() {
    let report = run("topology db1=$A:1,$B:1 db2=$A:1,$B:1 db3=$A:1-2,$B:1-2 --json").json();
    assert_eq!(
        (&report["errant"], &report["promote"]),
        (&uuids("$A:2,$B:2").into(), &json!("db3"))
    );
}

#[test]
fn a_sample_from_before_the_sources_first_write_does_not_favour_the_laggard() {
    for source in ["", "$A:1-9"] {
        let line = format!("topology db1={source} db2=$A:1-9,$B:1-3 db3=$A:1-9,$B:1-5");
        let report = run(&line).no();
        assert!(report.contains("promote: db3\nwarning: db1's own UUID is not known"), "{report}");
        assert!(run(&format!("{line} --source-uuid $A")).no().contains("promote: db2"));
    }
    assert!(run("topology db1= db2= db3=$A:1").no().contains("promote: db3"));
    assert!(run("topology db1=$A:1 db2=$A:1,$B:1 db3=$A:1").no().ends_with("promote: db3"));
}

#[test]
fn without_a_complete_replica_it_says_what_to_fetch() {
    let line = "topology db1=$A:1-9,$B:1-3 db2=$A:1-9,$B:1 db3=$A:1-4,$B:1-3";
    let advice = uuids("\n  db2 must fetch from db3: $B:2-3 (2 transactions)");
    assert!(run(line).yes().ends_with(&advice));
    let report = run(&format!("{line} --json")).json();
    assert_eq!(report["promote"], json!(null));
    let spread = run(&format!("{line},$C:1 --json")).json()["warnings"][0].to_string();
    assert!(spread.contains("db3 also has transactions that are errant"), "{spread}");
    assert_eq!(report["fetch"], json!([{"to": "db2", "from": "db3", "set": uuids("$B:2-3")}]));
}

#[test]
fn covering_sql_comes_with_a_warning_and_a_cap() {
    let line = "topology --sql db\nDROP=$A:1 db2=$A:1-2,$C:1:t:4";
    run(line).refuses("give it a name");
    let line = line.replace('\n', "\r");
    let script = run(&line).no();
    let statements: Vec<_> = script.lines().filter(|line| !line.starts_with("-- ")).collect();
    assert_eq!(
        statements.join("\n"),
        uuids(
            "SET GTID_NEXT='$C:1'; BEGIN; COMMIT;\n\
             SET GTID_NEXT='$C:t:4'; BEGIN; COMMIT;\n\
             SET GTID_NEXT='AUTOMATIC';"
        )
    );
    assert!(script.contains("WARNING: this hides") && !script.contains('\r'), "{script}");
    run(&format!("{line} --sql-limit 1")).refuses("2 errant GTIDs are more than --sql-limit");
    run("topology --sql db1= db2=$C:1-9223372036854775806").refuses("--sql-limit");
    assert_eq!(run("topology --sql db1=$A:1 db2=").yes(), "-- Nothing is errant.");
}

#[test]
fn servers_are_named_in_results_and_errors() {
    let folder = Folder::new();
    folder.file("db2.txt", uuids("Retrieved_Gtid_Set: $A:2-5\nExecuted_Gtid_Set: $A:1-3\n"));
    assert_eq!(folder.gtid("topology db1=$A:1-5 @db2.txt --json").json()["promote"], "db2.txt");
    run("topology db1=$A:1 db2=$A:2-1").refuses("db2: line 1");
    run("topology db1=$A:1 db1=$A:1").refuses("two servers are called \"db1\"");
    run("topology db1=$A:1").refuses("2 values required");
}

/// A replica's status, from the source's UUID and the retrieved set of each channel.
fn status(executed: &str, channels: &[(&str, &str)]) -> String {
    let rows = channels.iter().zip(1..).map(|((source, retrieved), row)| {
        format!(
            "*** {row}. row ***\n Source_UUID: {source}\n Retrieved_Gtid_Set: {retrieved}\n \
             Executed_Gtid_Set: {executed}\n Channel_Name: channel{row}\n"
        )
    });
    uuids(&rows.collect::<String>())
}

#[test]
fn the_replica_that_received_most_is_recommended_once_it_has_applied_it() {
    let folder = Folder::new();
    folder.file("db2", status("$A:1-13,$B:1", &[("$A", "$A:1-13")]));
    folder.file("db3", status("$A:1-12,$B:1", &[("$A", "$A:9-16")]));
    let end = "\npromote: db3\n  db3 must first finish applying: $A:13-16 (4 transactions)";
    for source in ["$A:1-13,$B:1", "$A:1-16,$B:1", "dead"] {
        let report = folder.gtid(&format!("topology db1={source} @db2 @db3")).yes();
        assert!(report.ends_with(&uuids(end)) && !report.contains("only on"), "{report}");
    }
    let report = folder.gtid("topology db1=dead @db2 @db3 --json").json();
    assert_eq!(report["apply_first"], uuids("$A:13-16"));
    assert_eq!(report["replicas"][1]["unapplied"], uuids("$A:13-16"));
    // Of two that have received the same, the one that is ready.
    folder.gtid("topology db1=dead @db3 db4=$A:1-16,$B:1").yes().strip_suffix("db4").unwrap();

    let both = "File\tExecuted_Gtid_Set\nbinlog.000007\t$A:1-12\n\
                Replica_IO_State\tRetrieved_Gtid_Set\tExecuted_Gtid_Set\nWaiting\t$A:9-16\t$A:1-12\n";
    folder.file("both", uuids(both));
    assert_eq!(
        folder.gtid("topology db1=dead @both --json").json()["apply_first"],
        uuids("$A:13-16")
    );

    folder.file("typo", status("$A:1-12", &[("$A", "$A:9-16x")]));
    folder.gtid("topology db1=dead @db2 @typo").refuses("typo: line 3");
}

#[test]
fn a_pasted_source_tells_what_it_has_purged_and_is_committing() {
    let folder = Folder::new();
    let source = "@@server_uuid: $B\n@@gtid_executed: $A:1-17\n@@gtid_purged: $A:1-16\n\
                  @@gtid_owned: $A:18#9\n";
    folder.file("db1", uuids(source));
    let report = folder.gtid("topology @db1 db2=$A:1-13 db3=$A:1-18").yes();
    let warning = "warning: db2 needs $A:14-16, which db1 has purged from its logs";
    assert!(report.ends_with(&uuids(warning)), "{report}");
    // A backup's purged set is its executed set, and says nothing about any logs.
    folder.file("dump", uuids("SET @@GLOBAL.GTID_PURGED='$A:1-17';\n"));
    assert!(!folder.gtid("topology @dump db2=$A:1-13").yes().contains("warning"));
}

#[test]
fn what_comes_from_another_source_is_neither_errant_nor_needed() {
    let folder = Folder::new();
    folder.file("db2", status("$A:1-9", &[("$A", "$A:1-9")]));
    folder.file("db3", status("$A:1-9,$B:1-4", &[("$A", "$A:1-9"), ("$B", "$B:3-6")]));
    for source in ["$A:1-9", "dead"] {
        let run = folder.gtid(&format!("topology db1={source} @db3 @db2 --json"));
        run.yes();
        assert_eq!(run.json()["replicas"][0]["other_sources"], uuids("$B:1-6"));
        assert_eq!((&run.json()["promote"], &run.json()["warnings"]), (&json!("db2"), &json!([])));
    }
    // This one has left for another source altogether.
    folder.file("db4", status("$A:1-9,$B:1-4", &[("$B", "$B:1-4")]));
    let report = folder.gtid("topology db1=$A:1-9 @db2 @db4").no();
    assert!(report.contains(&uuids("errant   $B:1-4 ")), "{report}");
    let report = folder.gtid("topology db1=$A:1-9 @db4").no();
    assert!(report.contains(&uuids("errant   $B:1-4 ")), "{report}");
}

#[test]
fn members_of_a_group_write_under_its_name_in_blocks() {
    let folder = Folder::new();
    let sample = "@@server_uuid\t@@group_replication_group_name\t@@gtid_executed\n\
                  $B\t$A\t$A:1-5:1000001\n";
    folder.file("db1", uuids(sample));
    let report = folder.gtid("topology @db1 db2=$A:1-7:1000001-1000002,$C:1 --json").json();
    assert_eq!(report["replicas"][0]["sampling_lag"], uuids("$A:6-7:1000002"));
    assert_eq!(report["errant"], uuids("$C:1"));
}

#[test]
fn without_a_source_what_one_replica_wrote_itself_is_errant() {
    let folder = Folder::new();
    folder.file("db2", uuids("@@server_uuid: $B\n") + &status("$A:1-9,$B:1", &[("$A", "$A:9")]));
    folder.file("db3", status("$A:1-9,$C:1", &[("$A", "$A:9")]));
    let report = folder.gtid("topology db1=dead @db2 @db3 --json").json();
    assert_eq!(report["errant"], uuids("$B:1"));
    // Of db3 the UUID is not known.
    let doubt = "only db3 has $C:1; if it wrote that itself, it is errant (add its @@server_uuid)";
    assert_eq!(report["warnings"][0], uuids(doubt));
    folder.gtid("topology db1=dead @db2 --sql").refuses("--sql is for a live source");
    folder.gtid("topology db1=$A:1 db2=dead").refuses("only the source can be dead");
}

#[test]
fn json_escapes_what_would_steer_a_terminal() {
    let report = run("topology a\u{9b}2J\u{202e}\u{7f}é=$A:1 db2=$A:1 --json");
    assert!(report.yes().starts_with(r#"{"source":"a\u009b2J\u202e\u007fé","#), "{report:?}");
    assert_eq!(report.json()["source"], "a\u{9b}2J\u{202e}\u{7f}é");
}

/// db2 follows db1 (`$A`) and another source (`$B`), and lags behind db3.
#[test]
fn a_dead_source_is_told_from_other_sources_throughout_a_failover() {
    const RELAY: &str = "0badcafe-0000-4000-8000-000000000001";
    let folder = Folder::new();
    let report = |servers: &str| folder.gtid(&format!("topology db1=dead {servers} --json")).json();
    folder.file("db2", status("$A:1-5,$B:1-4", &[("$A", "$A:1-5"), ("$B", "$B:1-4")]));
    folder.file("db3", status("$A:1-7", &[("$A", "$A:1-7")]));
    // A relay that has lost its source names none.
    folder.file("relay", status("$A:1-8", &[("", "$A:1-8")]));
    let before = report("@db2 @db3 @relay --relay relay");
    assert_eq!(before["fetch"], json!([{"to": "db3", "from": "relay", "set": uuids("$A:8")}]));
    assert_eq!(before["warnings"], json!([]));

    folder.file("fetched", status("$A:1-8", &[(RELAY, "$A:8")]));
    for other in ["@fetched", "fetched=$A:1-8"] {
        let after = report(&format!("@db2 {other}"));
        assert_eq!(after["promote"], "fetched");
        assert_eq!(after["replicas"][0]["other_sources"], uuids("$B:1-4"));
        let guess = uuids("$A is taken for db1's own UUID (see --source-uuid)");
        assert_eq!(after["warnings"], json!([guess]));
    }
}

#[test]
fn in_doubt_about_a_dead_source_all_is_needed_and_it_says_so() {
    let folder = Folder::new();
    let report = |servers: &str| folder.gtid(&format!("topology db1=dead {servers}")).yes();
    folder.file("db2", status("$A:1-9,$B:1", &[("$A", "$A:1-9"), ("$B", "$B:1")]));
    folder.file("db3", status("$A:1-7,$B:1-9", &[("$A", "$A:1-7"), ("$B", "$B:1-9")]));
    let unsure = report("@db2 @db3");
    assert!(unsure.contains("none yet") && unsure.contains("which of db2's sources is db1"));
    assert!(report("@db2 @db3 --source-uuid $A").contains("promote: db2"));

    folder.file("unnamed", status("$A:1-9,$B:1", &[("$A", "$A:1-9"), ("", "")]));
    assert!(report("@unnamed").contains("a channel of unnamed shows no Source_UUID"));

    // It follows db5 as well, which does not make db1 an outsider.
    folder.file("db4", status("$A:1-9,$B:1", &[("$A", "$A:1-9"), ("$B", "$B:1"), ("$C", "")]));
    folder.file("db5", uuids("@@server_uuid: $C\n@@gtid_executed: $A:1-7,$B:1\n"));
    assert!(report("@db5 @db4").contains("promote: db4"));
}

#[test]
fn what_a_dead_source_passed_on_is_needed_though_another_sends_it_too() {
    let folder = Folder::new();
    folder.file("db2", status("$A:1,$C:1-5", &[("$A", "$A:1,$C:1-5")]));
    folder.file("db3", status("$A:1,$C:1-9", &[("$A", "$A:1,$C:3-9"), ("$B", "$C:1-2")]));
    assert!(folder.gtid("topology db1=dead @db2 @db3").yes().contains("promote: db3"));
}

#[test]
fn a_lone_replicas_own_transactions_are_pointed_out() {
    let folder = Folder::new();
    folder.file("db2", uuids("@@server_uuid: $B\n") + &status("$A:1-9,$B:1", &[("$A", "$A:9")]));
    let report = folder.gtid("topology db1=DEAD @db2").yes();
    assert!(report.contains(&uuids("warning: db2 wrote $B:1 itself")), "{report}");
}

#[cfg(unix)]
#[test]
fn a_source_that_cannot_be_reached_may_be_called_dead() {
    Folder::new().gtid("topology db1=mysql://?socket=./gone.sock db2=$A:1").refuses("NAME=dead");
}
