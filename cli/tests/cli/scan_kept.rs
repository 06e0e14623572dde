//! `gtid scan` on logs as people keep them: in several folders, compressed, and under other names.

use std::fs;
use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use gtid_binlog::{Checksum, Encoder, EventType, GtidEvent, RawBody};

use crate::logs::Folder;
use crate::run::{piped, uuids};
use crate::scan::check;

/// Replaces a log with `LOG.gz` or `LOG.zst`, made of two members as parallel compressors do.
fn compress(log: &Path, ending: &str) -> Vec<u8> {
    let bytes = fs::read(log).unwrap();
    let member = |part: &[u8]| match ending {
        "gz" => {
            let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
            encoder.write_all(part).unwrap();
            encoder.finish().unwrap()
        }
        _ => zstd::encode_all(part, 1).unwrap(),
    };
    let packed = [member(&bytes[..100]), member(&bytes[100..])].concat();
    fs::write(log.with_added_extension(ending), &packed).unwrap();
    fs::remove_file(log).unwrap();
    packed
}

#[test]
fn a_log_lost_between_folders_is_missing_whatever_the_names() {
    for (first, last, findings) in [
        ("mon/bin.000002", "tue/bin.000004", &["missing_file", "missing_gtids"][..]),
        ("mon/db1.000009", "tue/db2.000001", &["missing_gtids"]),
        ("mon/9f3c", "tue/07aa", &["missing_gtids"]),
    ] {
        let folder = Folder::new();
        folder.log(first, "$A:1-2", "$A:3-6");
        folder.log(last, "$A:1-7", "$A:8");
        for paths in ["mon tue", "tue mon", &format!("{last} {first}")] {
            let report =
                check(&folder, paths, &[("purged", "$A:1-2"), ("missing", "$A:7")], findings);
            assert_eq!(report["files"][0]["path"], first);
        }
        folder.gtid("scan --strict mon tue").no();
    }
}

#[test]
fn a_gap_shows_against_the_numbering_and_beside_an_errant_transaction() {
    let folder = Folder::new();
    folder.log("bin.000001", "$A:1-30", "$A:31");
    folder.log("bin.000002", "$A:1-10", "$A:11-20 $B:1");
    check(&folder, ".", &[("purged", "$A:1-10"), ("missing", "$A:21-30")], &["missing_gtids"]);
}

#[test]
fn a_log_in_another_folder_is_not_missing() {
    let folder = Folder::new();
    for (name, previous, gtids) in [
        ("a/bin.000001", "", "$A:1"),
        ("b/bin.000002", "$A:1", "$A:2"),
        ("a/bin.000003", "$A:1-2", "$A:3"),
        ("b/bin.000004", "$A:1-3", ""),
        ("a/bin.000005", "$A:1-3", "$A:4"),
    ] {
        folder.log(name, previous, gtids);
    }
    check(&folder, "a b", &[("executed", "$A:1-4"), ("purged", ""), ("missing", "")], &[]);
}

#[test]
fn unrelated_servers_each_have_their_own_past() {
    let folder = Folder::new();
    folder.log("db1/bin.000003", "$A:1-10", "$A:11");
    folder.log("db2/bin.000007", "$B:1-50", "$B:51");
    check(&folder, "db1 db2", &[("purged", "$A:1-10,$B:1-50"), ("missing", "")], &[]);
}

#[test]
fn compressed_logs_are_read_wherever_a_log_is() {
    let folder = Folder::new();
    let zstd = compress(&folder.log("bin.000001", "", "$A:1-2"), "zst");
    folder.log("bin.000002", "$A:1-2", "$A:3");
    let gzip = compress(&folder.log("bin.000003", "$A:1-3", "$A:4"), "gz");
    let all = [("executed", "$A:1-4"), ("purged", "")];
    check(&folder, ".", &all, &[]);
    check(&folder, "bin.000003.gz bin.000002 bin.000001.zst", &all, &[]);
    folder.file("bin.index", "./bin.000001\n./bin.000002\n./bin.000003\n");
    check(&folder, ".", &all, &[]);
    assert!(folder.gtid("find $A:4 bin.index").yes().contains("bin.000003.gz\t198\t"));
    assert_eq!(folder.gtid("at bin.000003:198 .").yes(), uuids("$A:1-3"));

    assert_eq!(piped(&zstd, ["scan", "--json", "-"]).json()["executed"], uuids("$A:1-2"));
    assert_eq!(piped(&gzip, ["plan", &uuids("$A:1-3"), "end", "-"]).status, 0);
    piped(&gzip, ["find", "-", "-"]).refuses("only one operand can be -");

    folder.file("bin.000003.gz", &gzip[..gzip.len() - 20]);
    folder.gtid("scan .").refuses("cannot unpack the gzip data");
}

#[test]
fn a_file_that_looks_like_a_log_and_is_not_read_is_a_warning() {
    let folder = Folder::new();
    folder.file("db.000002.xz", b"\xfd7zXZ\0");
    folder.gtid("scan .").refuses("db.000002.xz: this file is named like a log");

    compress(&folder.log("db.000001", "", "$A:1"), "gz");
    folder.log("db.000001", "", "$A:1");
    folder.file("db.000001.sha256", "0123");
    folder.file("dump.20260504.tar.gz", "not ours");
    let report = check(&folder, ".", &[("duplicates", "")], &["not_read"; 2]);
    let paths = [0, 1].map(|index| &report["findings"][index]["path"]);
    assert_eq!(paths, ["./db.000002.xz", "./db.000001.gz"]);
    folder.gtid("scan --strict .").no();
}

#[test]
fn what_only_relay_logs_hold_is_called_received() {
    let folder = Folder::new();
    folder.log("relay.000001", "", "$A:1-2");
    check(&folder, ".", &[("executed", "$A:1-2")], &["only_received"]);
    let text = folder.gtid("scan --strict .").yes();
    assert!(
        text.contains(&uuids("\nreceived    $A:1-2\n")) && !text.contains("\nexecuted"),
        "{text}"
    );
}

#[test]
fn an_incident_is_a_warning() {
    let folder = Folder::new();
    let mut log = fs::read(folder.log("bin.000001", "", "$A:1")).unwrap();
    let (offset, mut encoder) = (log.len(), Encoder::new(1, Checksum::Crc32));
    encoder.set_position(offset as u64);
    encoder.append(&mut log, &GtidEvent::new(uuids("$A:2").parse().unwrap()));
    for _with_and_without_a_gtid in 0..2 {
        encoder.append(&mut log, &RawBody { event_type: EventType::INCIDENT, bytes: &[1, 0, 0] });
    }
    folder.file("bin.000001", log);
    let report = check(&folder, ".", &[("executed", "$A:1-2")], &["incident"; 2]);
    assert_eq!(report["findings"][0]["offset"], offset);
    folder.gtid("scan --strict .").no();
}

#[test]
fn a_group_members_own_transactions_and_unused_numbers_are_no_loss() {
    let folder = Folder::new();
    folder.log("bin.000001", "", "$A:1-3 $A:1000002-1000003");
    folder.log("relay-group_replication_applier.000001", "", "$A:1-3");
    folder.log("relay-group_replication_applier.000002", "$A:1-3:1000002-1000003", "");
    check(&folder, "--strict .", &[("gaps", "$A:4-1000001")], &["unused_block"]);

    // An ordinary hole in a long history is not explained away.
    folder.log("other/bin.000001", "$A:1-5000000", "$A:5000003");
    check(&folder, "other", &[("gaps", "$A:5000001-5000002")], &[]);
}
