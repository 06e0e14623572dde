//! The stored format.

use std::fs;
use std::path::Path;

use gtid_archive::Logs;

use crate::support::*;

#[test]
fn an_archive_of_format_1_is_read_and_continued() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/archive-1");
    let report = fs::read_to_string(gtid_testkit::workspace().join("samples/server.json")).unwrap();
    let logs = Logs::find([&fixture]).unwrap();
    let executed = logs.scan().unwrap().executed().clone();
    assert!(executed.intervals().count() > 1);
    assert!(executed.to_string().split(',').all(|source| report.contains(source.trim())));

    let folder = tempfile::tempdir().unwrap();
    let inside = format!("v1/{}", writer(1));
    fs::create_dir_all(folder.path().join(&inside)).unwrap();
    for object in fs::read_dir(fixture.join(&inside)).unwrap().map(Result::unwrap) {
        fs::copy(object.path(), folder.path().join(&inside).join(object.file_name())).unwrap();
    }
    let bucket = in_folder(folder.path());
    archiver(&bucket, 1).append(Log::after(&executed).push("A:1", 1, b"DO 1").read(), 0).unwrap();
    assert!(bucket.list().unwrap().objects().map(|object| object.number()).eq(1..=4));
}

#[test]
fn a_key_has_the_writer_a_number_and_the_latest_earlier_commit() {
    let store = gtid_testkit::s3::Mock::start();
    fill(&open(&store.access()), 1, &[(1, 61), (62, 62)]);
    let folder = "shop/v1/00000000-0000-0000-0000-000000000001";
    assert!(store.objects().into_keys().eq([
        format!("{folder}/0000000001-after-1970-01-01T000000.000000Z.binlog.zst"),
        format!("{folder}/0000000002-after-1970-01-01T000101.000000Z.binlog.zst"),
    ]));
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let bucket = in_folder(folder.path());
    fill(&bucket, 1, &[(1, 2)]);
    fs::create_dir(folder.path().join("v2")).unwrap();
    fs::write(folder.path().join("v2/anything"), "").unwrap();
    let set = set("");
    for error in [bucket.list().unwrap_err(), bucket.archiver(writer(1), &set).unwrap_err()] {
        assert!(error.to_string().contains("has format 2, and this program reads only format 1"));
    }
}
