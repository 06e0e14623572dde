//! Made-up logs.

use std::fs;
use std::path::{Path, PathBuf};

use gtid_archive::{Logs, Plan, Recovery, Remark};
use gtid_binlog::{
    Checksum, Encoder, EventType, FormatDescription, GtidEvent, Query, RawBody, Step, Xid,
};
use gtid_core::GtidSet;
use gtid_testkit::sets::expand;
use tempfile::TempDir;

/// 2026-05-04T00:00:00Z.
const MIDNIGHT: u32 = 1_777_852_800;

pub(crate) fn set(text: &str) -> GtidSet {
    expand(text).parse().unwrap()
}

/// A log of the `steps`, which commas separate:
///
/// - `@10:30` sets the clock, which starts at 09:00;
/// - `A:1-5` logs these transactions, each with a statement of its own;
/// - `A:6 other` logs other transactions under the same GTIDs, and `A:7 incident` an Incident;
/// - `A:8 prepare x` and `A:9 commit x` log the halves of an XA transaction;
/// - `A:10 begin` logs all of a transaction but its end, and `xid` that;
/// - `anonymous` logs a transaction without a GTID.
pub(crate) fn log(previous: &str, steps: &str) -> Vec<u8> {
    log_with(Checksum::Crc32, previous, steps)
}

pub(crate) fn log_with(checksum: Checksum, previous: &str, steps: &str) -> Vec<u8> {
    let (mut out, mut encoder) = (Vec::new(), Encoder::new(1, checksum));
    let clock = |text: &str| {
        let (hours, minutes) = text.split_once(':').unwrap();
        MIDNIGHT + 60 * (60 * hours.parse::<u32>().unwrap() + minutes.parse::<u32>().unwrap())
    };
    let first = steps.split(", ").next().and_then(|step| step.strip_prefix('@'));
    encoder.set_timestamp(clock(first.unwrap_or("09:00")));
    encoder.start_file(&mut out, &FormatDescription::new("8.4.0", checksum), &set(previous));
    for step in steps.split(", ").filter(|step| !step.is_empty()) {
        let out = &mut out;
        match step.split(' ').collect::<Vec<_>>()[..] {
            [time] if time.starts_with('@') => encoder.set_timestamp(clock(&time[1..])),
            ["xid"] => encoder.append(out, &Xid(1)),
            ["anonymous"] => {
                encoder.append(out, &GtidEvent::anonymous());
                encoder.append(out, &Query::new(b"", b"DROP TABLE t"));
            }
            [gtids, ref how @ ..] => {
                for gtid in &set(gtids) {
                    encoder.append(out, &GtidEvent::new(gtid));
                    transaction(&mut encoder, out, &format!("INSERT {gtid}"), how);
                }
            }
            [] => unreachable!(),
        }
    }
    out
}

fn transaction(encoder: &mut Encoder, out: &mut Vec<u8>, insert: &str, how: &[&str]) {
    let mut query = |text: &str| encoder.append(out, &Query::new(b"shop", text.as_bytes()));
    let (event_type, bytes) = match how {
        ["commit", xid] => return query(&format!("XA COMMIT {xid}")),
        ["begin"] => return ["BEGIN", insert].into_iter().for_each(query),
        ["incident"] => (EventType::INCIDENT, &[1, 0, 0][..]),
        ["prepare", xid] => {
            [&format!("XA START {xid}"), insert, &format!("XA END {xid}")]
                .into_iter()
                .for_each(query);
            (EventType::XA_PREPARE, &[0; 13][..])
        }
        _ => {
            ["BEGIN", &format!("{insert}{}", how.concat())].into_iter().for_each(query);
            (EventType::XID, &[0; 8][..])
        }
    };
    encoder.append(out, &RawBody { event_type, bytes });
}

/// Logs on the disk, each given by its path, `Previous_gtids` and steps.
pub(crate) struct Folders(TempDir, Vec<PathBuf>);

impl Folders {
    pub(crate) fn of(logs: &[(&str, &str, &str)]) -> Self {
        let (root, mut folders) = (TempDir::new().unwrap(), Vec::new());
        for (name, previous, steps) in logs {
            let path = root.path().join(name);
            let folder = path.parent().unwrap().to_owned();
            fs::create_dir_all(&folder).unwrap();
            fs::write(&path, log(previous, steps)).unwrap();
            if !folders.contains(&folder) {
                folders.push(folder);
            }
        }
        Self(root, folders)
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn logs(&self) -> Logs {
        Logs::find(&self.1).unwrap()
    }

    pub(crate) fn plan(&self, backup: &str, point: &str) -> Plan {
        self.logs().plan(&recovery(backup, point)).unwrap()
    }
}

/// `10:05` stands for that time of the logs' day, and `A` for its UUID.
pub(crate) fn point(text: &str) -> gtid_archive::Point {
    match text.split_once(':') {
        Some((word @ ("before" | "after"), gtid)) => format!("{word}:{}", expand(gtid)),
        Some((hours, _)) if hours.parse::<u8>().is_ok() => format!("2026-05-04T{text}Z"),
        _ => text.into(),
    }
    .parse()
    .unwrap()
}

pub(crate) fn recovery(backup: &str, at: &str) -> Recovery {
    Recovery::new(set(backup), point(at))
}

pub(crate) fn kinds(remarks: &[Remark]) -> Vec<&str> {
    remarks.iter().map(|remark| remark.kind().as_str()).collect()
}

/// Each transaction in a folder that scans without a finding, with its statements.
pub(crate) fn transactions_in(folder: &Path) -> Vec<(gtid_core::Gtid, String)> {
    let logs = Logs::find([folder]).unwrap();
    assert_eq!(logs.scan().unwrap().findings(), []);
    let (mut walk, mut all, mut text) =
        (logs.walk(logs.series()[0].logs()), Vec::new(), Vec::new());
    while walk.next_log().unwrap().is_some() {
        while let Some(found) = walk.next_event().unwrap() {
            let statement = Query::decode(&found.event).map(|query| query.statement().to_vec());
            text.extend(statement.ok().map(|text| String::from_utf8(text).unwrap()));
            if let Some(Step::Transaction(transaction)) = found.step {
                all.push((transaction.gtid().unwrap(), std::mem::take(&mut text).join("; ")));
            }
        }
    }
    all
}
