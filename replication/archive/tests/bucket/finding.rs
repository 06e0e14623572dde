//! The way through an archive.

use gtid_archive::{Bucket, Logs, Point, Recovery};
use gtid_core::GtidSet;
use gtid_testkit::s3::Mock;

use crate::support::*;

/// Each object's writer, and what a reader takes from it, until the way ends.
fn way(bucket: &Bucket, have: &str, goal: &str) -> Vec<(u128, GtidSet)> {
    let (listing, mut have, mut steps) = (bucket.list().unwrap(), set(have), Vec::new());
    while let Some((object, wanted)) =
        listing.next_object(&have, &set(goal), Some(writer(9))).unwrap()
    {
        let mut held = GtidSet::new();
        object.unpack(std::io::sink(), |it| held.extend(it.gtid())).unwrap();
        have |= &(&held & &wanted);
        steps.push((object.writer().as_u128(), &held & &wanted));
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
    let listing = bucket.list().unwrap();
    assert_eq!(listing.executed().unwrap(), set("A:1-120"));
    assert_eq!(listing.last_object().unwrap().unwrap().previous_gtids().unwrap(), &set("A:1-95"));
}

#[test]
fn a_point_and_a_plan_take_few_reads() {
    let store = Mock::start();
    let bucket = open(&store.access());
    fill(&bucket, 1, &(1..=200).map(|gno| (gno, gno)).collect::<Vec<_>>());
    let logs = Logs::from_iter(bucket.list().unwrap().series());
    let gtid = |gtid| set(gtid).iter().next().unwrap();
    store.take_requests();
    for (point, executed) in [
        (Point::Time(second(60)), "A:1-60"),
        (Point::Before(gtid("A:77")), "A:1-76"),
        (Point::End, "A:1-200"),
    ] {
        assert_eq!(logs.at(&point).unwrap().executed(), &set(executed));
        assert!(store.take_requests().len() <= 11, "{point}");
    }
    let plan = logs.plan(&Recovery::new(set("A:1-100"), Point::After(gtid("A:105")))).unwrap();
    assert!(plan.is_recoverable() && plan.logs().len() == 5, "{plan}");
    assert!(store.take_requests().len() <= 36);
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
    std::fs::write(plain.join("büro~bin.000001"), Log::of("", "A:1-4").bytes).unwrap();

    let url = |path: &std::path::Path| format!("file://{}", path.display());
    let paths = [archive.display().to_string(), url(&archive), url(&plain)];
    for path in paths {
        assert_eq!(
            Logs::find([&path]).unwrap().scan().unwrap().executed(),
            &set("A:1-4"),
            "{path}"
        );
    }
    // A server's schemas are not an archive's versions.
    ["v1", "v2"].iter().for_each(|schema| std::fs::create_dir(plain.join(schema)).unwrap());
    assert_eq!(Logs::find([&plain]).unwrap().scan().unwrap().executed(), &set("A:1-4"));

    fill(&in_folder(&archive), 2, &[(1, 6)]);
    let one_writer = archive.join(format!("v1/{}/", writer(1)));
    for path in [one_writer.display().to_string(), url(&one_writer)] {
        let logs = Logs::find([path]).unwrap();
        assert_eq!(logs.at(&Point::End).unwrap().executed(), &set("A:1-4"));
    }
    let error = Logs::find([url(&folder.path().join("typo"))]).unwrap_err();
    assert!(error.to_string().ends_with("there is no archive and no binary log here"), "{error}");
}
