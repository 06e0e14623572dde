//! `gtid resume`, on output that was pasted.

use serde_json::json;

use crate::run::{Run, gtid, run, uuids};

const SERVER: &str =
    "@@server_uuid\t@@gtid_executed\t@@gtid_purged\n$A\t$A:1-20,\\n$B:1-3\t$A:1-10\n";

fn resume(set: &str, server: &str, options: &[&str]) -> Run {
    gtid(["resume", set, server].iter().chain(options).map(|argument| uuids(argument)))
}

#[test]
fn it_names_what_is_purged_diverged_or_only_behind() {
    for (set, status, purged, diverged, behind) in [
        ("$A:1-10", 0, "", "", ""),
        ("$A:1-20,$B:1-3", 0, "", "", ""),
        ("$A:1-15,$B:1-5", 0, "", "", "$B:4-5"),
        ("$A:1-4:8-15", 1, "$A:5-7", "", ""),
        ("", 1, "$A:1-10", "", ""),
        ("$A:1-22:batch:1", 1, "", "$A:21-22:batch:1", ""),
    ] {
        let run = resume(set, SERVER, &["--json"]);
        let report = run.json();
        assert_eq!(
            json!([
                run.status,
                report["can_resume"],
                report["purged"],
                report["diverged"],
                report["behind"]
            ]),
            json!([status, status == 0, uuids(purged), uuids(diverged), uuids(behind)]),
            "{set}"
        );
    }
    let expected = "can resume\n  to fetch $A:16-20,$B:1-3 (8 transactions)";
    assert_eq!(resume("$A:1-15", SERVER, &[]).yes(), uuids(expected));
    assert!(resume("$A:1-4", SERVER, &[]).no().contains(&uuids("purged   $A:5-10 ")));
}

#[test]
fn an_unfinished_commit_is_no_divergence() {
    let server = "server_uuid\t$A\ngtid_executed\t$A:1-5\ngtid_owned\t$A:6#12\ngtid_purged\t\n";
    resume("$A:1-6", server, &[]).yes();
    assert_eq!(resume("$A:1-7", server, &["--json"]).json()["diverged"], uuids("$A:7"));
}

#[test]
fn what_the_output_leaves_out_is_not_assumed() {
    run("resume $A:1-5 $A:1-9").refuses("depends on the server's purged set");
    resume("$A:1-5", "$A:1-9", &["--purged", ""]).yes();
    run("resume $A:1-5 $A:1-9 --purged $A:1-6").no();
    run("resume $A:1-9 $A:1-9").yes();
    assert!(run("resume $A:1-9 $A:1-5").no().contains("see --server-uuid"));
    run("resume $A:1-9 $A:1-5 --server-uuid $A").no();
    run("resume $A:1-9 $A:1-5 --server-uuid $B").yes();
    resume("$A:1-5", "gtid_executed: $A:1-9\ngtid_purged: $A:1-7x\n", &[]).refuses("line 2");
}
