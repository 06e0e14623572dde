//! The executed set at a point.

use gtid_archive::{ErrorKind, Point};

use crate::logs::{Folders, kinds, log, point, set};

#[track_caller]
fn check(folders: &Folders, at: &str, executed: &str, warnings: &[&str]) {
    let cut = folders.logs().at(&point(at)).unwrap();
    assert_eq!((cut.executed(), &kinds(cut.warnings())[..]), (&set(executed), warnings), "{at}");
}

#[track_caller]
fn check_unreachable(folders: &Folders, at: &str, words: &str) {
    let error = folders.logs().at(&point(at)).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Unreachable(why) if why.contains(words)), "{error}");
}

#[test]
fn a_time_means_the_same_in_any_zone_and_needs_one() {
    let noon = "2026-05-04T12:00:00Z".parse::<Point>().unwrap();
    for text in [
        "2026-05-04 14:00:00+02:00",
        "2026-05-04t06:30-0530",
        " 2026-05-05 01:00:00.000 +13 ",
        "2026-05-04 12:00:00 UTC",
    ] {
        assert_eq!(text.parse(), Ok(noon.clone()), "{text}");
    }
    for (text, words) in [
        ("2026-05-04 12:00:00", "needs its offset"),
        ("2026-05-04T12:00", "needs its offset"),
        ("2026-05-04", "needs its offset"),
        ("2026-05-04 12:00:00 CEST", "in numbers"),
        ("2026-02-30T12:00:00Z", "no valid time"),
        ("2026-05-04T12:00:00+25:00", "no valid time"),
        ("1970-01-01T00:00:00+01:00", "no valid time"),
        ("12:00:00", "a point is"),
        ("3e11fa47-71ca-11e1-9e33-c80aa9429562:5", "write before:"),
        ("before:3e11fa47-71ca-11e1-9e33-c80aa9429562:5-6", "needs one GTID"),
    ] {
        let error = text.parse::<Point>().unwrap_err().to_string();
        assert!(error.contains(words), "{text}: {error}");
    }
    let position = Point::Position { log: "2026-05-04/bin.000007".into(), offset: 157 };
    assert_eq!("2026-05-04/bin.000007:157".parse(), Ok(position));
}

#[test]
fn every_kind_of_point_gives_a_prefix() {
    let folders = Folders::of(&[
        ("db/bin.000001", "A:1-4", "@10:00, A:5-6, @10:10, A:8, A:7"),
        ("db/bin.000002", "A:1-8", "@10:20, B:t:1, @10:30, A:9, A:10 begin"),
    ]);
    check(&folders, "end", "A:1-9,B:t:1", &[]);
    check(&folders, "before:A:7", "A:1-6:8", &[]);
    check(&folders, "after:A:7", "A:1-8", &[]);
    check(&folders, "before:B:t:1", "A:1-8", &[]);
    check(&folders, "10:09:59", "A:1-6", &[]);
    check(&folders, "10:10", "A:1-8", &[]);
    check(&folders, "10:15", "A:1-8", &[]);
    check(&folders, "10:30", "A:1-9,B:t:1", &[]);

    let start = log("A:1-4", "A:5-6").len();
    check(&folders, "bin.000002:4", "A:1-8", &[]);
    check(&folders, &format!("db/bin.000001:{start}"), "A:1-6", &[]);
    check(&folders, &format!("bin.000001:{}", start - 1), "A:1-5", &["inside_transaction"]);

    check_unreachable(&folders, "bin.000001:99999", "ends at offset");
    check_unreachable(&folders, "bin.000003:4", "none of the binary logs is named");
    check_unreachable(&folders, "after:A:10", "is in none of the logs");
    check_unreachable(&folders, "after:A:2", "came before");
    check_unreachable(&folders, "09:59", "do not tell how much of");
    check_unreachable(&folders, "10:31", "The last recoverable time is 2026-05-04T10:30:00Z");
}

#[test]
fn a_time_inside_a_transaction_takes_none_of_it() {
    let folders =
        Folders::of(&[("db/bin.000001", "", "@10:00, A:1, @10:01, A:2 begin, @10:06, xid")]);
    check(&folders, "10:03", "A:1", &[]);
    check(&folders, "10:06", "A:1-2", &[]);
}

#[test]
fn when_times_go_backwards_the_first_later_transaction_ends_the_prefix() {
    let first = "@10:00, A:1, @10:30, A:2";
    for logs in [
        &[("db/bin.000001", "", "@10:00, A:1, @10:30, A:2, @10:01, A:3")][..],
        &[("db/bin.000001", "", first), ("db/bin.000002", "A:1-2", "@10:01, A:3")],
        &[("tue/bin.000001", "A:1-2", "@10:01, A:3"), ("mon/bin.000009", "", first)],
    ] {
        let folders = Folders::of(logs);
        check(&folders, "10:05", "A:1", &["older_beyond_cut"]);
        let warning = folders.logs().at(&point("10:05")).unwrap().warnings()[0].to_string();
        assert!(warning.starts_with(&format!("{} committed", set("A:3"))), "{warning}");
    }
}

#[test]
fn a_time_in_a_lost_log_has_no_known_set() {
    let folders = Folders::of(&[
        ("db/bin.000001", "", "@10:00, A:1"),
        ("db/bin.000003", "A:1-5", "@11:00, @11:30, A:6"),
    ]);
    check_unreachable(&folders, "10:30", &format!("how much of {}", set("A:2-5")));
    check(&folders, "11:10", "A:1-5", &[]);
}

#[test]
fn a_failover_that_left_transactions_behind_is_pointed_out() {
    let folders = Folders::of(&[
        ("db1/bin.000001", "", "@10:00, A:1-5, @10:10, A:6"),
        ("db2/bin.000001", "", "@10:00, A:1-5, @10:20, B:1-2"),
    ]);
    check(&folders, "10:05", "A:1-5", &[]);
    check(&folders, "after:B:1", "A:1-5,B:1", &[]);
    check(&folders, "end", "A:1-6,B:1-2", &["several_histories"]);
    let error = folders.logs().at(&point("bin.000001:4")).unwrap_err();
    assert!(error.to_string().contains("give its folder too"), "{error}");

    // A replica that was set up from a dump does not name it, and has left nothing behind.
    let folders =
        Folders::of(&[("db1/bin.000001", "", "A:1-6"), ("db2/bin.000001", "", "A:3-6, B:1")]);
    check(&folders, "end", "A:1-6,B:1", &[]);
}

#[test]
fn a_server_is_no_path_and_its_password_is_not_repeated() {
    for (url, words) in [("mysql://root:hush@db", "not from a server"), ("gs://id:hush@b", "s3://")]
    {
        let error = gtid_archive::Logs::find([url]).unwrap_err().to_string();
        assert!(error.contains(words) && !error.contains("hush"), "{error}");
    }
}
