//! What goes up, and what a failing store does to it.

use std::io::Cursor;
use std::time::Instant;

use gtid_archive::{Bucket, Logs};
use gtid_binlog::{Checksum, FormatDescription, Reader, Walk};
use gtid_core::GtidSet;
use gtid_testkit::s3::{Fault, KEY_ID, Mock, SECRET};

use crate::support::*;

#[test]
fn a_growing_log_goes_up_once_in_whole_transactions() {
    for checksum in [Checksum::Crc32, Checksum::None] {
        let store = Mock::start();
        let bucket = open(&store.access());
        let format = FormatDescription::new("8.4.2", checksum).with_created(7).with_in_use(true);
        let mut log = Log::with_format(&format, &set("A:1-2"));
        let whole = log.push("A:3-4", 4, b"DO 1").bytes.len();
        log.push("A:5", 5, &noise(300_000));

        let mut first = archiver(&bucket, 1);
        let offset = first.append(Cursor::new(&log.bytes[..whole + 1000]), 0).unwrap();
        assert_eq!(offset, whole as u64);
        assert_eq!(first.append(log.read(), offset).unwrap(), log.bytes.len() as u64);
        first.append(log.read(), 0).unwrap();
        // Another process knows as much from the archive.
        archiver(&bucket, 1).append(log.push("A:6", 6, b"DO 1").read(), 0).unwrap();
        assert_eq!(contents(&bucket), ["A:3-4", "A:5", "A:6"].map(set));

        let heads = store.objects().into_values().map(|object| {
            let plain = zstd::decode_all(&object[..]).unwrap();
            let head = Walk::new(Reader::new(&plain[..])).read_head().unwrap().clone();
            assert!(!head.format().unwrap().is_in_use());
            (head.previous_gtids().unwrap().clone(), head.format().unwrap().created())
        });
        assert!(heads.eq([(set("A:1-2"), 7), (set("A:1-4"), 0), (set("A:1-5"), 0)]));
        let logs = Logs::from_iter(bucket.list().unwrap().series());
        assert_eq!(logs.scan().unwrap().executed(), &set("A:1-6"));
    }
}

#[test]
fn two_writers_first_logs_are_both_kept() {
    let store = Mock::start();
    let bucket = open(&store.access());
    fill(&bucket, 1, &[(1, 3)]);
    fill(&bucket, 2, &[(1, 5)]);
    assert_eq!(contents(&bucket), ["A:1-3", "A:1-5"].map(set));
    // That each has a copy is nothing to warn of.
    let logs = Logs::from_iter(bucket.list().unwrap().series());
    let scan = logs.scan().unwrap();
    assert_eq!((scan.executed(), scan.findings().len()), (&set("A:1-5"), 0));

    // That a third has another transaction under one of the GTIDs is.
    archiver(&bucket, 3).append(Log::of("A:1", "A:2-3").push("A:4", 4, b"DO 2").read(), 0).unwrap();
    let logs = Logs::from_iter(bucket.list().unwrap().series());
    let scan = logs.scan().unwrap();
    let [finding] = scan.findings() else { panic!("{:?}", scan.findings()) };
    assert_eq!((finding.kind().as_str(), finding.is_warning()), ("conflict", true));
    assert!(finding.message().starts_with(&format!("{} names", set("A:4"))), "{finding}");
}

#[test]
fn twins_with_one_identity_never_overwrite_each_other() {
    let (store, folder) = (Mock::start(), tempfile::tempdir().unwrap());
    for bucket in [open(&store.access()), in_folder(folder.path())] {
        twins_take_turns(&bucket, b"DO 1");
    }
    twins_take_turns(&in_folder(&folder.path().join("in parts")), &noise(9 << 20));
}

pub(crate) fn twins_take_turns(bucket: &Bucket, statement: &[u8]) {
    let (mut one, mut other) = (archiver(bucket, 1), archiver(bucket, 1));
    let mut log = Log::of("", "A:1-2");
    one.append(log.read(), 0).unwrap();
    log.push("A:3", 3, statement);
    other.append(log.read(), 0).unwrap_err();
    assert_eq!(contents(bucket), [set("A:1-2")]);
    other.append(log.read(), 0).unwrap();
    assert_eq!(contents(bucket), ["A:1-2", "A:3"].map(set));
}

#[test]
fn a_success_that_is_none_is_not_counted_and_a_retry_mends_it() {
    for (fault, complaint) in [
        (Fault::ErrorInside, "but does not have it"),
        (Fault::ShortObject, "but holds"),
        (Fault::LoseAnswer, "cannot write s3://backups/shop/v1/"),
    ] {
        for restarts in [false, true] {
            let store = Mock::start();
            let bucket = open(&store.access());
            fill(&bucket, 1, &[(1, 2)]);
            let mut writer = archiver(&bucket, 1);
            store.set_fault(Some(fault));
            let error = writer.append(Log::of("A:1-2", "A:3-4").read(), 0).unwrap_err();
            assert!(error.to_string().contains(complaint), "{error}");
            assert_eq!(writer.archived(), &set("A:1-2"));

            store.set_fault(None);
            let mut writer = if restarts { archiver(&bucket, 1) } else { writer };
            writer.append(Log::of("A:1-2", "A:3-5").read(), 0).unwrap();
            let stored = contents(&bucket);
            assert!(stored.iter().flatten().eq(&set("A:1-5")), "{fault:?}: {stored:?}");
        }
    }
}

#[test]
fn a_damaged_object_that_no_log_can_replace_is_kept() {
    let store = Mock::start();
    let bucket = open(&store.access());
    let mut log = Log::of("", "A:1");
    archiver(&bucket, 1).append(log.push("A:2", 2, &noise(900_000)).read(), 0).unwrap();
    let (key, mut object) = store.objects().pop_first().unwrap();
    object[800_000] ^= 1;
    store.insert(&key, object.clone());

    let mut archiver = bucket.archiver(writer(1), &set("A:1-2")).unwrap();
    archiver.append(Log::of("A:1-2", "A:3").read(), 0).unwrap();
    assert_eq!((store.objects().len(), &store.objects()[&key]), (2, &object));
}

#[test]
fn what_comes_before_damage_in_a_log_goes_up() {
    let folder = tempfile::tempdir().unwrap();
    let (bucket, mut log) = (in_folder(folder.path()), Log::of("", "A:1-3"));
    *log.bytes.last_mut().unwrap() ^= 1;
    assert!(archiver(&bucket, 1).append(log.read(), 0).unwrap_err().is_damage());
    assert_eq!(contents(&bucket), [set("A:1-2")]);
}

#[test]
fn another_transaction_under_the_last_gtid_is_noticed() {
    let folder = tempfile::tempdir().unwrap();
    let bucket = in_folder(folder.path());
    fill(&bucket, 1, &[(1, 3)]);
    let mut log = Log::of("", "A:1");
    let error = archiver(&bucket, 1).append(log.push("A:2-4", 99, b"DO 2").read(), 0).unwrap_err();
    assert!(error.to_string().contains("has another transaction under aaaaaaaa-"), "{error}");
    assert_eq!(contents(&bucket), [set("A:1-3")]);
}

#[test]
fn an_executed_set_of_100_kb_is_no_trouble() {
    let store = Mock::start();
    let bucket = open(&store.access());
    let sources = (1..3000).map(|number| format!("{}:1-{number}", writer(number << 64 | number)));
    let previous: GtidSet = sources.collect::<Vec<_>>().join(",").parse().unwrap();
    assert!(previous.to_string().len() > 100_000);
    archiver(&bucket, 1).append(Log::after(&previous).push("A:1", 1, b"DO 1").read(), 0).unwrap();
    assert_eq!(archiver(&bucket, 1).archived(), &(&previous | &set("A:1")));
    let headers = store.take_requests().into_iter().flat_map(|request| request.headers);
    assert!(headers.map(|(_, value)| value.len()).max() < Some(2000));
}

#[test]
fn a_refusal_is_shown_without_the_key() {
    let store = Mock::start();
    let bucket = open(&store.access());
    store.set_fault(Some(Fault::Refuse));
    let error = bucket.list().unwrap_err();
    assert_eq!(error.to_string(), "cannot list s3://backups/shop: InvalidAccessKeyId: No ***");
    let shown = format!("{error:?} {bucket:?}");
    assert!(!shown.contains(KEY_ID) && !shown.contains(SECRET));
}

#[test]
fn a_deadline_ends_a_request_that_is_under_way() {
    let store = Mock::start();
    let bucket = open(&store.access());
    store.set_fault(Some(Fault::Stall));
    std::thread::scope(|scope| {
        let listing = scope.spawn(|| bucket.list());
        gtid_testkit::eventually("it has asked", || !store.take_requests().is_empty());
        bucket.set_deadline(Some(Instant::now()));
        assert!(listing.join().unwrap().unwrap_err().to_string().ends_with("no answer in time"));
    });
}

#[cfg(unix)]
#[test]
fn others_cannot_read_an_archive_in_a_folder_that_was_there_before() {
    use std::os::unix::fs::PermissionsExt;

    let folder = tempfile::tempdir().unwrap();
    fill(&in_folder(folder.path()), 1, &[(1, 2)]);
    assert_eq!(folder.path().join("v1").metadata().unwrap().permissions().mode() & 0o007, 0);
}
