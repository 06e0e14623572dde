//! Logs made to order, and short names.

use std::io::Cursor;
use std::time::{Duration, SystemTime};

use gtid_archive::{Archiver, Bucket};
use gtid_binlog::{Checksum, Encoder, FormatDescription, GtidEvent, Query, Xid};
use gtid_core::{GtidSet, Uuid};
use gtid_testkit::s3::Access;

pub(crate) const URL: &str = "s3://backups/shop";

/// Spells out the UUIDs that are written `A` and `B`.
pub(crate) fn set(text: &str) -> GtidSet {
    let text = text.replace("A:", "aaaaaaaa-aaaa-aaaa-aaaa-aaaaaaaaaaaa:");
    text.replace("B:", "bbbbbbbb-bbbb-bbbb-bbbb-bbbbbbbbbbbb:").parse().unwrap()
}

pub(crate) fn writer(number: u128) -> Uuid {
    Uuid::from_u128(number)
}

pub(crate) fn second(second: u32) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(second.into())
}

pub(crate) fn open(access: &Access) -> Bucket {
    Bucket::with_variables(URL, access.variables()).unwrap()
}

pub(crate) fn in_folder(folder: &std::path::Path) -> Bucket {
    Bucket::with_variables(&format!("file://{}", folder.display()), []).unwrap()
}

pub(crate) fn archiver(bucket: &Bucket, number: u128) -> Archiver {
    bucket.archiver(writer(number), &GtidSet::new()).unwrap()
}

pub(crate) struct Log {
    pub(crate) bytes: Vec<u8>,
    encoder: Encoder,
}

impl Log {
    pub(crate) fn after(previous: &GtidSet) -> Self {
        Self::with_format(&FormatDescription::new("8.4.2", Checksum::Crc32), previous)
    }

    pub(crate) fn with_format(format: &FormatDescription, previous: &GtidSet) -> Self {
        let mut log = Self { bytes: Vec::new(), encoder: Encoder::new(1, format.checksum()) };
        log.encoder.start_file(&mut log.bytes, format, previous);
        log
    }

    /// A log in which each transaction commits in the second that is its number.
    pub(crate) fn of(previous: &str, gtids: &str) -> Self {
        let mut log = Self::after(&set(previous));
        for gtid in &set(gtids) {
            log.push(&gtid.to_string(), gtid.gno().get() as u32, b"DO 1");
        }
        log
    }

    pub(crate) fn push(&mut self, gtids: &str, second: u32, statement: &[u8]) -> &mut Self {
        self.encoder.set_timestamp(second);
        for gtid in &set(gtids) {
            self.encoder.append(&mut self.bytes, &GtidEvent::new(gtid));
            self.encoder.append(&mut self.bytes, &Query::new(b"", b"BEGIN"));
            self.encoder.append(&mut self.bytes, &Query::new(b"", statement));
            self.encoder.append(&mut self.bytes, &Xid(1));
        }
        self
    }

    pub(crate) fn read(&self) -> Cursor<&[u8]> {
        Cursor::new(&self.bytes)
    }
}

/// Adds one object for each of these runs of `A`'s numbers.
pub(crate) fn fill(bucket: &Bucket, number: u128, runs: &[(u64, u64)]) {
    let mut archiver = archiver(bucket, number);
    for &(first, last) in runs {
        let previous = if first > 1 { format!("A:1-{}", first - 1) } else { String::new() };
        archiver.append(Log::of(&previous, &format!("A:{first}-{last}")).read(), 0).unwrap();
    }
}

/// The transactions of each object.
pub(crate) fn contents(bucket: &Bucket) -> Vec<GtidSet> {
    let read = |object: &gtid_archive::Object| {
        let mut gtids = GtidSet::new();
        object.unpack(std::io::sink(), |transaction| gtids.extend(transaction.gtid())).unwrap();
        gtids
    };
    bucket.list().unwrap().objects().map(read).collect()
}

/// Bytes that do not compress.
pub(crate) fn noise(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(len as u64).fill(&mut bytes);
    bytes
}
