//! Plans, and the folders that they write.

use std::fs;
use std::io::{self, Cursor, Read, Write};

use gtid_archive::{Log, Logs, Plan, Series};
use gtid_binlog::{Checksum, Reader};

use crate::logs::{Folders, kinds, log, log_with, recovery, set, transactions_in};

#[track_caller]
fn check(plan: &Plan, apply: &str, problems: &[&str], warnings: &[&str]) {
    assert_eq!(plan.apply(), &set(apply), "{plan}");
    assert_eq!(kinds(plan.problems()), problems, "{plan}");
    assert_eq!(kinds(plan.warnings()), warnings, "{plan}");
    assert_eq!(plan.is_recoverable(), problems.is_empty());
}

fn taken(plan: &Plan) -> Vec<gtid_core::GtidSet> {
    plan.logs().map(|(_, gtids)| gtids.clone()).collect()
}

#[test]
fn logs_are_chosen_by_their_sets_and_not_their_names() {
    let old = ("db1/bin.000900", "A:1-50", "A:51-100");
    let plan = Folders::of(&[old, ("db2/bin.000002", "A:1-89", "A:90-150")]).plan("A:1-100", "end");
    check(&plan, "A:101-150", &[], &[]);
    assert_eq!(taken(&plan), [set("A:101-150")]);

    let folders = Folders::of(&[old, ("db2/bin.000002", "A:1-110", "A:111-150")]);
    let plan = folders.plan("A:1-100", "end");
    check(&plan, "A:101-150", &["missing"], &[]);
    assert_eq!(plan.missing(), &set("A:101-110"));
    assert!(plan.write(folders.path("out")).is_err() && !folders.path("out").exists());
}

#[test]
fn overlapping_servers_leave_no_gap() {
    let folders = Folders::of(&[
        ("db1/bin.000001", "A:1-19", "A:20-60"),
        ("db2/bin.000001", "A:1-9", "A:10-40"),
        ("db2/bin.000002", "A:1-40", "A:41-70"),
    ]);
    let plan = folders.plan("A:1-9", "end");
    check(&plan, "A:10-70", &[], &[]);
    assert_eq!(taken(&plan), ["A:10-40", "A:41-60", "A:61-70"].map(set));
}

#[test]
fn a_backup_that_is_newer_or_of_another_history_is_refused() {
    let folders = Folders::of(&[("db/bin.000001", "", "A:1-50")]);
    check(&folders.plan("A:1-30", "after:A:20"), "", &["backup_is_newer"], &[]);
    check(&folders.plan("A:1-60", "end"), "", &["backup_is_newer"], &[]);
    check(&folders.plan("B:1-30", "end"), "A:1-50", &["other_history"], &[]);
    check(&folders.plan("A:1-30,B:1", "end"), "A:31-50", &["other_history"], &[]);

    let plan = |backup, point, unlogged| {
        folders.logs().plan(&recovery(backup, point).unlogged(set(unlogged))).unwrap()
    };
    check(&plan("A:1-30,B:1-9", "end", "B:1-9"), "A:31-50", &[], &[]);
    assert_eq!(plan("A:1-30,B:1-9", "end", "B:1-9").target(), Some(&set("A:1-50,B:1-9")));
    check(&plan("A:1-30,B:1", "end", "B:1-9"), "A:31-50,B:2-9", &["missing"], &[]);
    check(&plan("A:1-30", "after:A:20", "A:1-30"), "", &["backup_is_newer"], &[]);
}

#[test]
fn a_restored_servers_logs_do_not_name_its_backup() {
    let restored = ("db2/bin.000001", "", "A:16-30");
    let folders = Folders::of(&[restored]);
    check(&folders.plan("A:1-20", "end"), "A:21-30", &[], &[]);
    assert_eq!(folders.plan("A:1-10", "end").missing(), &set("A:11-15"));
    check(&folders.plan("", "end"), "A:1-30", &["missing"], &["gaps"]);
    let never_used = recovery("", "end").unlogged(set(""));
    check(&folders.logs().plan(&never_used).unwrap(), "A:16-30", &[], &["gaps"]);

    let plan = Folders::of(&[restored, ("db1/bin.000004", "A:1-5", "A:6-15")])
        .plan("A:1-10", "after:A:20");
    assert_eq!(taken(&plan), ["A:11-15", "A:16-20"].map(set));
}

#[test]
fn the_edges() {
    let folders = Folders::of(&[("db/bin.000001", "", "@10:00, A:1-5")]);
    let plan = folders.plan("A:1-5", "end");
    check(&plan, "", &[], &[]);
    plan.write(folders.path("out")).unwrap();
    assert_eq!(transactions_in(&folders.path("out")), []);

    let plan = folders.plan("A:1-2", "11:00");
    check(&plan, "", &["unreachable"], &[]);
    assert!(plan.to_string().contains("last recoverable time is 2026-05-04T10:00:00Z"), "{plan}");
}

#[test]
fn an_abandoned_history_is_noticed_and_never_mixed() {
    let old = ("db/bin.000001", "", "A:1-80");
    for name in ["new/bin.000001", "db/bin.000002"] {
        let folders = Folders::of(&[old, (name, "A:1-50", "A:51-60 other")]);
        for backup in ["A:1-40", "A:1-50", "A:1-55"] {
            assert_eq!(kinds(folders.plan(backup, "end").problems()), ["conflict"], "{backup}");
        }
        assert!(folders.plan("A:1-40", "after:A:50").is_recoverable());
    }
    // The backup may be of the new history, and all that follows it is of the old.
    let folders = Folders::of(&[
        ("db/bin.000001", "", "A:1-60"),
        ("db/bin.000002", "A:1-60", "A:61-80"),
        ("new/bin.000001", "A:1-50", "A:51-60 other"),
        ("new/bin.000002", "A:1-60", ""),
    ]);
    check(&folders.plan("A:1-60", "end"), "A:61-80", &["conflict"], &[]);

    let folders = Folders::of(&[("db/bin.000001", "", "A:1-3, A:2, A:3 other")]);
    check(&folders.plan("", "after:A:2"), "A:1-2", &[], &["conflict"]);
}

#[test]
fn an_empty_transaction_takes_the_place_of_a_skipped_one() {
    let folders = Folders::of(&[("db/bin.000001", "", "A:1-3"), ("db/bin.000003", "A:1-4", "A:5")]);
    let plan = |skip| folders.logs().plan(&recovery("A:1", "end").skip(set(skip))).unwrap();
    check(&plan("A:1:4"), "A:2-5", &["skip"], &[]);
    check(&plan("A:4:9"), "A:2-5", &["skip"], &[]);

    plan("A:2:4").write(folders.path("out")).unwrap();
    let written = transactions_in(&folders.path("out"));
    let shapes = written.iter().map(|(gtid, text)| (gtid.gno().get(), text == "BEGIN; COMMIT"));
    assert_eq!(shapes.collect::<Vec<_>>(), [(2, true), (3, false), (5, false), (4, true)]);
}

#[test]
fn an_xa_transaction_that_stays_prepared_is_said() {
    let folders = Folders::of(&[
        ("db/bin.000001", "", "A:1-4, A:5 prepare x, A:6 commit x, A:7 prepare x"),
        ("db/bin.000002", "A:1-7", "A:8, A:9 commit x"),
    ]);
    check(&folders.plan("A:1", "after:A:6"), "A:2-6", &[], &[]);
    check(&folders.plan("A:1", "end"), "A:2-9", &[], &[]);
    let plan = folders.plan("A:1", "before:A:9");
    check(&plan, "A:2-8", &[], &["prepared_xa"]);
    assert!(plan.warnings()[0].to_string().starts_with(&format!("{} prepares", set("A:7"))));
    let plan = folders.logs().plan(&recovery("A:1", "end").skip(set("A:7"))).unwrap();
    check(&plan, "A:2-9", &[], &["skip"]);
}

#[test]
fn changes_that_the_logs_cannot_replay_are_problems() {
    let folders = Folders::of(&[("db/bin.000001", "", "A:1, anonymous, A:2-3, A:4 incident, A:5")]);
    check(&folders.plan("A:1", "after:A:3"), "A:2-3", &["anonymous"], &[]);
    check(&folders.plan("A:1-2", "after:A:3"), "A:3", &[], &[]);
    check(&folders.plan("A:1-2", "end"), "A:3-5", &["incident"], &[]);
    let plan = folders.logs().plan(&recovery("A:1-2", "end").skip(set("A:4"))).unwrap();
    check(&plan, "A:3-5", &[], &[]);
}

#[test]
fn damage_after_the_point_does_not_stop_a_recovery() {
    let folders = Folders::of(&[("db/bin.000001", "", "")]);
    let mut bytes = log("", "@10:00, A:1-2, @10:10, A:3-4");
    *bytes.last_mut().unwrap() ^= 1;
    fs::write(folders.path("db/bin.000001"), bytes).unwrap();
    check(&folders.plan("A:1", "10:05"), "A:2", &[], &[]);
    let error = folders.logs().plan(&recovery("A:1", "end")).unwrap_err();
    assert!(error.to_string().contains("bad checksum"), "{error}");
}

/// Flips a bit of a log, at this share of its length.
fn damage(folders: &Folders, name: &str, share: f64) {
    let mut bytes = fs::read(folders.path(name)).unwrap();
    let at = (bytes.len() as f64 * share) as usize;
    bytes[at] ^= 1;
    fs::write(folders.path(name), bytes).unwrap();
}

#[test]
fn damage_is_an_error_even_beside_a_log_with_the_same_gtids() {
    // The two part after the damage, where they can no longer be compared.
    let folders = Folders::of(&[
        ("a/bin.000001", "", "A:1-20"),
        ("a/bin.000002", "A:1-20", "A:21-30"),
        ("b/bin.000001", "", "A:1-12, A:13-20 other"),
    ]);
    damage(&folders, "a/bin.000001", 0.5);
    for point in ["after:A:15", "end"] {
        let error = folders.logs().plan(&recovery("A:1", point)).unwrap_err();
        assert!(error.path().unwrap().ends_with("a/bin.000001"), "{error}");
    }
}

#[test]
fn a_compressors_checksum_counts_where_the_events_have_none() {
    for (checksum, is_recoverable) in [(Checksum::Crc32, true), (Checksum::None, false)] {
        let mut packer = zstd::Encoder::new(Vec::new(), 1).unwrap();
        packer.include_checksum(true).unwrap();
        // Long enough for the point to be read well before the checksum.
        packer.write_all(&log_with(checksum, "", "A:1-9000")).unwrap();
        let mut packed = packer.finish().unwrap();
        *packed.last_mut().unwrap() ^= 1;
        let log = Log::new("log", 0, move || Ok(Box::new(Cursor::new(packed.clone()))));
        let logs = Logs::from_iter([Series::new(vec![log])]);
        match logs.plan(&recovery("A:1", "after:A:2")) {
            Ok(plan) => assert!(is_recoverable && plan.is_recoverable(), "{plan}"),
            Err(error) => assert!(!is_recoverable && error.to_string().contains("zstd"), "{error}"),
        }
    }
}

#[test]
fn a_log_that_cannot_be_fetched_is_not_taken_for_a_short_one() {
    struct Down;
    impl Read for Down {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("the store is down"))
        }
    }
    let start = zstd::encode_all(&log("", "A:1-9000")[..], 1).unwrap();
    let log = Log::new("log", 0, move || Ok(Box::new(Cursor::new(start.clone()).chain(Down))));
    let logs = Logs::from_iter([Series::new(vec![log])]);
    let error = logs.plan(&recovery("A:1", "after:A:2")).unwrap_err().to_string();
    assert!(error.contains("the store is down") && !error.contains("unpack"), "{error}");
}

#[test]
fn the_written_folder_has_only_whole_transactions_under_the_new_id() {
    let folders = Folders::of(&[("db/bin.000001", "", "A:1-2, A:3 begin, A:3-4, A:5 begin")]);
    let (plan, out) = (folders.plan("A:1", "end"), folders.path("out"));
    plan.write_for_replica(&out, 1).unwrap();
    assert_eq!(transactions_in(&out).len(), 3);
    let logs = Logs::find([&out]).unwrap();
    assert_eq!(logs.scan().unwrap().purged(), &set("A:1"));
    let mut reader = Reader::new(logs.series()[0].logs()[0].open().unwrap());
    while let Some((_, event)) = reader.next_event().unwrap() {
        assert_eq!(event.header().server_id, u32::MAX);
    }
    assert!(plan.write(&out).unwrap_err().to_string().contains("not empty"));

    fs::write(folders.path("db/bin.000001"), log("", "A:1-3")).unwrap();
    let error = plan.write(folders.path("again")).unwrap_err();
    assert!(error.to_string().contains("no longer holds"), "{error}");
    assert_eq!(fs::read_dir(folders.path("again")).unwrap().count(), 0);
}
