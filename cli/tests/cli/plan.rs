//! `gtid at` and `gtid plan`. The rules themselves are tested with `gtid-archive`.

use std::fs;

use gtid_testkit::workspace;
use serde_json::json;

use crate::logs::Folder;
use crate::run::{Run, command, uuids};

fn two_servers() -> Folder {
    let folder = Folder::new();
    folder.log("db1/bin.000009", "$A:1-10", "$A:11-20");
    folder.log("db2/bin.000001", "$A:1-25", "$A:26-30");
    folder
}

#[test]
fn a_time_gives_one_set_in_every_zone_and_needs_its_offset() {
    let folder = two_servers();
    for (zone, time) in
        [("UTC", "2023-11-14T22:13:20Z"), ("Asia/Tokyo", "2023-11-14T17:13:20-05:00")]
    {
        let mut at = command();
        at.current_dir(folder.path()).env("TZ", zone).args(["at", time, "db1", "--json"]);
        let report = Run::of(&mut at).json();
        assert_eq!((&report["set"], &report["count"]), (&json!(uuids("$A:1-20")), &json!(20)));
    }
    folder.gtid("at 2023-11-14T22:13:20 db1").refuses("a time needs its offset");
    folder
        .gtid("at 2024-01-01T00:00Z db1")
        .refuses("last recoverable time is 2023-11-14T22:13:20Z");
    folder.log("replica/relay.000001", "", "$A:1");
    folder.gtid("at end replica").refuses("give the binary logs");
}

#[test]
fn a_plan_takes_the_backups_set_in_any_pasted_form() {
    let folder = two_servers();
    folder.file("info", uuids("bin.000009\t157\t$A:1-12\r\n"));
    let run = folder.gtid("plan @info before:$A:18 db1 db2 --json --skip $A:14 --write out");
    run.yes();
    for (key, value) in [
        ("recoverable", json!(true)),
        ("target", json!(uuids("$A:1-17"))),
        ("apply", json!(uuids("$A:13-17"))),
        ("missing", json!("")),
        ("logs", json!([{"path": "db1/bin.000009", "gtids": uuids("$A:13-17")}])),
    ] {
        assert_eq!(run.json()[key], value, "{key}");
    }
    assert_eq!(folder.gtid("at end out").yes(), uuids("$A:1-17"));
    folder.gtid("plan @info end db1 --skip=").refuses("--skip names no transaction");
    folder.gtid("plan @info end db1 --write out").refuses("out: the folder is not empty");
}

#[test]
fn a_gap_is_named_and_drawn_and_nothing_is_written() {
    let folder = two_servers();
    let report = folder.gtid("plan $A:1-10 end db1 db2 --write out --color always").no();
    let bar = |parts: &[(&str, usize)]| {
        parts.iter().map(|(glyph, len)| glyph.repeat(*len)).collect::<String>()
    };
    for line in [
        format!("  backup  {}  10", bar(&[("#", 20), (".", 40)])),
        format!("  logs    {}  15", bar(&[(".", 20), ("#", 20), (".", 10), ("#", 10)])),
        format!("  gap     {}   5", bar(&[(".", 40), ("#", 10), (".", 10)])),
        format!("  target  {}  30", bar(&[("#", 60)])),
        "NOT recoverable: the backup cannot be brought to the end of the logs.".into(),
        uuids("problem: $A:21-25 must be applied, but is in no log"),
        "Nothing was written to out.".into(),
    ] {
        assert!(report.lines().any(|it| it == line), "{line}\nis not in\n{report}");
    }
    assert!(!folder.path().join("out").exists());
}

#[test]
fn the_manual_shows_the_real_report() {
    let line = uuids("plan $A:1-20 before:$B:4 samples");
    let report = Run::of(command().current_dir(workspace()).args(line.split(' '))).yes();
    let manual = fs::read_to_string(workspace().join("docs/plan.md")).unwrap();
    assert!(manual.contains(&format!("$ gtid {line}\n{report}")), "docs/plan.md lacks\n{report}");
}
