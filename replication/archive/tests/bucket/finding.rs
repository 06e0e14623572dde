//! The way through an archive.

use gtid_archive::{Bucket, Logs, Point, Recovery};
use gtid_core::GtidSet;
use gtid_testkit::s3::Mock;

use crate::support::*;

/// Each object's writer, and what a reader takes from it, until the way ends.
fn way(bucket: &Bucket, have: &str, goal: &str) -> Vec<(u128, GtidSet)> {
    let (listing, mut have, mut steps) = (bucket.list().unwrap(), set(have), Vec::new());
    while let Some(next) = listing.next_object(&have, &set(goal), writer(9)).unwrap() {
        let mut held = GtidSet::new();
        next.object.unpack(std::io::sink(), |it| held.extend(it.gtid())).unwrap();
        have |= &(&held & &next.wanted);
        steps.push((next.object.writer().as_u128(), &held & &next.wanted));
    }
    steps
}

#[test]
fn the_way_leaves_a_writer_where_its_successor_begins() {
    let folder = tempfile::tempdir().unwrap();
    let bucket = in_folder(folder.path());
    fill(&bucket, 1, &[(1, 30), (31, 80)]);
    fill(&bucket, 2, &[(51, 60), (61, 100)]);
    fill(&bucket, 9, &[(91, 95), (96, 120)]);
    let expected =
        [(1, "A:41-50"), (2, "A:51-60"), (2, "A:61-90"), (9, "A:91-95"), (9, "A:96-110")];
    assert_eq!(way(&bucket, "A:1-40", "A:1-110"), expected.map(|(by, gtids)| (by, set(gtids))));
    assert_eq!(bucket.list().unwrap().end().unwrap().unwrap().executed, set("A:1-120"));
}

#[test]
fn a_missing_object_is_a_gap_unless_another_writer_has_its_transactions() {
    let store = Mock::start();
    let bucket = open(&store.access());
    fill(&bucket, 9, &[(3, 4), (5, 6), (7, 8)]);
    store.remove(store.objects().keys().nth(1).unwrap());
    assert_eq!(bucket.list().unwrap().lacks(&set("A:1-9")).unwrap(), set("A:1-2:5-6:9"));
    assert_eq!(way(&bucket, "A:1-2", "A:1-8"), []);

    fill(&bucket, 1, &[(4, 7)]);
    let expected = [(9, "A:3"), (1, "A:4-6"), (9, "A:7-8")];
    assert_eq!(way(&bucket, "A:1-2", "A:1-8"), expected.map(|(by, gtids)| (by, set(gtids))));
}

#[test]
fn a_time_before_the_archive_or_in_a_gap_of_its_writer_has_no_known_set() {
    let folder = tempfile::tempdir().unwrap();
    let bucket = in_folder(folder.path());
    fill(&bucket, 1, &[(100, 110), (200, 210)]);
    archiver(&bucket, 1)
        .append(Log::of("A:1-210", "").push("A:211", 300, b"DO 1").read(), 0)
        .unwrap();
    let logs = Logs::from_iter(bucket.list().unwrap().series());
    for (time, newer_backup) in [(50, "A:1-99"), (150, "A:1-199")] {
        let plan = logs.plan(&Recovery::new(set(newer_backup), Point::Time(second(time)))).unwrap();
        assert!(plan.to_string().contains("do not tell how much"), "{plan}");
    }
    for (time, executed) in [(100, "A:1-100"), (205, "A:1-205"), (250, "A:1-210")] {
        assert_eq!(logs.at(&Point::Time(second(time))).unwrap().executed(), &set(executed));
    }
}

#[test]
fn a_copied_archive_and_plain_logs_are_paths_too() {
    let folder = tempfile::tempdir().unwrap();
    let (archive, plain) = (folder.path().join("archive"), folder.path().join("plain"));
    fill(&in_folder(&archive), 1, &[(1, 2), (3, 4)]);
    std::fs::create_dir(&plain).unwrap();
    std::fs::write(plain.join("binlog.000001"), Log::of("", "A:1-4").bytes).unwrap();

    let url = |path: &std::path::Path| format!("file://{}", path.display());
    let paths = [archive.display().to_string(), url(&archive), url(&plain)];
    for path in paths {
        assert_eq!(
            Logs::find([&path]).unwrap().scan().unwrap().executed(),
            &set("A:1-4"),
            "{path}"
        );
    }
    let error = Logs::find([url(&folder.path().join("typo"))]).unwrap_err();
    assert!(error.to_string().ends_with("there is no archive and no binary log here"), "{error}");
}
