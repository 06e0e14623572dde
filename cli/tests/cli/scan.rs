//! `gtid scan` on made-up and recorded logs.

use std::ffi::OsStr;
use std::fs;

use gtid_testkit::{corpus, workspace};
use serde_json::{Map, Value};

use crate::logs::{Folder, damage};
use crate::run::{Run, command, gtid, on_terminal, piped, uuids};

/// Checks sets of the report, and the kinds of its findings.
#[track_caller]
pub(crate) fn check(
    folder: &Folder,
    paths: &str,
    sets: &[(&str, &str)],
    findings: &[&str],
) -> Value {
    let run = folder.gtid(&format!("scan --json {paths}"));
    run.yes();
    let report = run.json();
    for (key, set) in sets {
        assert_eq!(report[key], uuids(set), "{key} in {report:#}");
    }
    let kinds: Vec<_> =
        report["findings"].as_array().unwrap().iter().map(|finding| &finding["kind"]).collect();
    assert_eq!(kinds, findings, "{report:#}");
    report
}

fn three_logs() -> Folder {
    let folder = Folder::new();
    folder.log("bin.999999", "$A:1-10", "$A:11-12");
    folder.log("bin.1000000", "$A:1-12", "$A:15 $B:t:1");
    folder.log("bin.1000001", "$A:1-12:15,$B:t:1", "$A:14");
    folder
}

const THREE_LOGS: [(&str, &str); 3] =
    [("executed", "$A:1-12:14-15,$B:t:1"), ("purged", "$A:1-10"), ("gaps", "$A:13")];

#[test]
fn the_samples_give_what_their_server_said() {
    let server: Value =
        serde_json::from_slice(&fs::read(workspace().join("samples/server.json")).unwrap())
            .unwrap();
    let scan = |json: &[&str]| {
        Run::of(command().current_dir(workspace()).args(["scan", "samples"]).args(json))
    };
    let report = scan(&["--json"]).json();
    assert_eq!([&report["executed"], &report["purged"]], [&server["executed"], &server["purged"]]);

    let manual = fs::read_to_string(workspace().join("docs/scan.md")).unwrap();
    assert!(manual.contains(&scan(&[]).yes()), "docs/scan.md shows another report");
}

#[test]
fn files_folders_and_indexes_give_the_same() {
    let folder = three_logs();
    folder.file("ibdata1", [0; 100]);
    folder.file("backup.20260101", "not a log");
    folder.file("search.index", "not ours");
    for paths in [".", "bin.1000000 bin.1000001 bin.999999"] {
        check(&folder, paths, &THREE_LOGS, &[]);
    }
    // As if the folder had been moved.
    folder.file(
        "bin.index",
        "/no/such/bin.999999\r\n/no/such/bin.1000000\r\n/no/such/bin.1000001\r\n",
    );
    for paths in [".", "bin.index", "bin.1000000 bin.1000001 bin.999999 bin.index"] {
        assert_eq!(check(&folder, paths, &THREE_LOGS, &[])["transactions"], 5);
    }
}

#[test]
fn an_index_may_lie_apart_from_its_logs() {
    let (logs, elsewhere) = (three_logs(), Folder::new());
    let lines = ["999999", "1000000", "1000001"]
        .map(|number| format!("{}/bin.{number}\n", logs.path().display()));
    elsewhere.file("list", lines.concat());
    check(&elsewhere, "list", &THREE_LOGS, &[]);
}

#[test]
fn a_log_that_the_index_lacks_is_left_out_with_a_warning() {
    let folder = three_logs();
    folder.file("bin.index", "./bin.999999\n./bin.1000000\n");
    check(&folder, ".", &[("executed", "$A:1-12:15,$B:t:1")], &["not_in_index"]);
}

#[test]
fn a_missing_file_is_reported() {
    let folder = three_logs();
    fs::remove_file(folder.path().join("bin.1000000")).unwrap();
    let sets = [&THREE_LOGS[..], &[("missing", "$A:15,$B:t:1")]].concat();
    check(&folder, ".", &sets, &["missing_file", "missing_gtids"]);
    assert!(folder.gtid("scan --strict .").no().contains("bin.1000000: this file is missing"));

    folder.file("bin.index", "./bin.999999\n./bin.1000000\n./bin.1000001\n");
    check(&folder, ".", &sets, &["missing_file", "missing_gtids"]);
    fs::remove_file(folder.path().join("bin.1000001")).unwrap();
    folder.gtid("scan .").refuses("the newest log, ./bin.1000001, is missing");
}

#[test]
fn duplicates_are_reported() {
    let folder = Folder::new();
    folder.log("bin.000001", "$A:1", "$A:2-3 $A:2");
    folder.log("bin.000002", "$A:1-3", "$A:1 $A:3-4");
    check(&folder, ".", &[("executed", "$A:1-4"), ("duplicates", "$A:1-3")], &["duplicates"; 2]);
}

#[test]
fn a_transaction_without_its_end_is_not_executed() {
    let folder = Folder::new();
    let log = folder.log("bin.000001", "", "$A:1 ($A:2 $A:3 ($A:4");
    check(&folder, ".", &[("executed", "$A:1:3")], &["abandoned", "no_end"]);

    let bytes = fs::read(folder.log("bin.000001", "", "$A:1-2")).unwrap();
    fs::write(log, &bytes[..bytes.len() - 1]).unwrap();
    let report = check(&folder, ". --strict", &[("executed", "$A:1")], &["torn", "no_end"]);
    assert_eq!(report["files"][0]["ends_inside_transaction"], true);

    folder.file("bin.000002", "");
    check(&folder, ".", &[("executed", "$A:1")], &["torn", "no_end", "torn"]);
}

#[test]
fn a_log_cut_at_any_byte_gives_its_complete_transactions() {
    let folder = Folder::new();
    let logs = ["", "$A:1", "$A:1-2"]
        .map(|set| (uuids(set), fs::read(folder.log("log", "", set)).unwrap()));
    let whole = &logs[2].1;
    for cut in 0..=whole.len() {
        folder.file("log", &whole[..cut]);
        let complete = logs.iter().rfind(|(_, log)| log.len() <= cut).unwrap_or(&logs[0]);
        let run = folder.gtid("scan --json log");
        assert_eq!(
            (run.status, &run.json()["executed"]),
            (0, &complete.0.as_str().into()),
            "{cut}"
        );
    }
}

#[test]
fn a_transaction_may_span_relay_logs() {
    for names in
        [["relay.000001", "relay.000002", "relay.000003"], ["relay-8", "relay-9", "relay-10"]]
    {
        let folder = Folder::new();
        folder.log(names[0], "", "$A:1 ($A:2");
        folder.log(names[1], "$A:1", "");
        folder.log(names[2], "$A:1", ") ($A:3 $A:3");
        let report = check(
            &folder,
            ".",
            &[("executed", "$A:1-3"), ("received", "$A:1-3")],
            &["only_received"],
        );
        assert_eq!(report["transactions"], 3);
    }
}

#[test]
fn a_transaction_is_not_ended_by_the_rest_of_another() {
    let folder = Folder::new();
    // The file between them gave up on A:2, and began B:2.
    folder.log("relay.000001", "", "$A:1 ($A:2");
    folder.log("relay.000003", "$A:1,$B:1", ")");
    let findings = ["missing_file", "missing_gtids", "no_end", "no_beginning", "only_received"];
    check(&folder, ".", &[("executed", "$A:1,$B:1")], &findings);

    folder.log("bin.000001", "", "($A:1");
    folder.log("bin.000002", "", ")");
    check(&folder, "bin.000001 bin.000002", &[("executed", "")], &["no_end", "no_beginning"]);
}

#[test]
fn what_a_replica_has_only_received_is_not_executed() {
    let folder = Folder::new();
    folder.log("bin.000001", "", "$A:1-2");
    folder.log("relay.000007", "$A:1", "$A:2-5");
    check(&folder, ".", &[("executed", "$A:1-2"), ("purged", ""), ("received", "$A:1-5")], &[]);
}

#[test]
fn damage_names_file_and_offset() {
    let folder = three_logs();
    let log = folder.path().join("bin.1000000");
    damage(&log, 5);
    let xid = fs::metadata(&log).unwrap().len() - 31;
    folder.gtid("scan .").refuses(&format!("bin.1000000: at offset {xid}: bad checksum"));
    check(&folder, ". --no-verify", &THREE_LOGS, &[]);

    damage(&log, 31 - 13);
    folder.gtid("scan . --no-verify").refuses(&format!("at offset {xid}: absurd event size"));
    folder.file("bin.1000000", [0; 500]);
    folder.gtid("scan .").refuses("bin.1000000: at offset 0: not a binlog");
}

#[test]
fn what_is_no_log_is_refused() {
    let folder = Folder::new();
    folder.file("notes.txt", "hello\n");
    folder.gtid("scan .").refuses("no binary logs in this folder");
    folder.gtid("scan notes.txt").refuses("notes.txt: at offset 0: not a binlog");
    folder.gtid("scan nothing").refuses("nothing: No such file");
    folder.file("bin.000001", b"\xfdbin\x01");
    folder.gtid("scan .").refuses("encrypted");
}

#[test]
#[cfg(unix)]
fn a_log_may_come_through_a_pipe() {
    let log = fs::read(Folder::new().log("log", "$A:1", "$A:2")).unwrap();
    assert_eq!(piped(log, ["scan", "--json", "/dev/stdin"]).json()["executed"], uuids("$A:1-2"));
}

#[test]
#[ignore = "needs the script program of util-linux"]
fn long_work_shows_its_progress_on_a_terminal() {
    let folder = Folder::new();
    let log = folder.log("log", "", "$A:1-9000");
    // The log is larger than a pipe, so the program has started before the pause does.
    let slowly = format!("(cat '{}'; sleep 0.6) | gtid", log.display());
    for command in ["scan", "find $A:9000-9001"] {
        let shown = on_terminal(&format!("{slowly} {command} /dev/stdin")).stdout;
        let (_, after) = shown.rsplit_once("read 1.04 MiB").unwrap_or_else(|| panic!("{shown:?}"));
        assert!(after.contains("\x1b[2K"), "the line is not erased: {shown:?}");
    }
}

#[test]
#[ignore = "needs the public files that GTID_CORPUS names"]
fn recorded_logs_give_their_expected_values() {
    let folder = corpus().join("binlogs");
    let expected: Map<String, Value> =
        serde_json::from_slice(&fs::read(folder.join("expected.json")).unwrap()).unwrap();
    for (name, expected) in expected {
        let run = gtid([OsStr::new("scan"), "--json".as_ref(), folder.join(&name).as_ref()]);
        if expected["flavor"] == "mariadb" {
            run.refuses("at offset 4: written by MariaDB");
            continue;
        }
        for (key, value) in expected.as_object().unwrap().iter().filter(|(key, _)| *key != "flavor")
        {
            assert_eq!(&run.json()["files"][0][key], value, "{key} of {name}");
        }
    }

    let chain = [1, 2, 3].map(|number| format!("5.7.29-relay-chain-{number}.binlog"));
    let report = Run::of(command().current_dir(folder).args(["scan", "--json"]).args(chain)).json();
    assert_eq!(report["executed"], "635df243-fd24-11f1-afb7-02fc00000001:10-16");
    assert_eq!(report["transactions"], 7);
    assert_eq!(report["findings"].as_array().unwrap().len(), 1);
    assert_eq!(report["findings"][0]["kind"], "only_received");
}
