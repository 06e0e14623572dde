//! Going round the logs, a few at a time, to notice those that were deleted or cut.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;

use gtid_binlog::Checksum;

use super::error::StoreError;
use super::handle::Store;
use super::log_file::LogFile;

/// How many files one round looks at.
const STRIDE: usize = 200;

#[derive(Default)]
pub(super) struct Patrol {
    /// The number at which the next round starts.
    next: u32,
    /// The logs below this number have had their ends looked at.
    ends_checked: u32,
    /// The logs that were found missing or short, so that each is inspected only once.
    inspected: BTreeSet<u32>,
}

impl Patrol {
    /// Inspects at most one log, since that means reading it.
    pub(super) fn round(&mut self, store: &Store) -> Result<(), StoreError> {
        // A file that a purge is deleting must not look lost.
        let Some(_purging) = store.purging.try_lock() else { return Ok(()) };
        let logs = store.logs();
        let start = logs.partition_point(|log| log.number < self.next);
        for (at, log) in logs.iter().enumerate().skip(start).take(STRIDE) {
            let next = logs.get(at + 1);
            self.next = next.map_or(0, |next| next.number);
            let mut is_suspect = is_missing_or_short(log) && self.inspected.insert(log.number);
            if let Some(next) = next.filter(|_| log.number >= self.ends_checked) {
                self.ends_checked = next.number;
                // It was cut while the relay was down, or just ended with a stop of the relay.
                is_suspect |= !ends_with_rotate(log, &next.name).unwrap_or(false);
            }
            if is_suspect {
                return store.inspect(log).map(drop);
            }
        }
        Ok(())
    }
}

fn is_missing_or_short(log: &LogFile) -> bool {
    let end = log.end();
    match fs::metadata(&log.path) {
        Ok(file) => file.len() < end,
        Err(error) => error.kind() == io::ErrorKind::NotFound,
    }
}

/// A Rotate event ends with the next log's name, and then perhaps a checksum.
fn ends_with_rotate(log: &LogFile, next: &str) -> io::Result<bool> {
    let mut tail = vec![0; next.len() + Checksum::Crc32.size()];
    let offset = log.end().saturating_sub(tail.len() as u64);
    File::open(&log.path)?.read_exact_at(&mut tail, offset)?;
    Ok(tail.starts_with(next.as_bytes()) || tail.ends_with(next.as_bytes()))
}
