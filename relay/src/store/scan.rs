//! Reading one log's head, or all of it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use gtid_binlog::{EventType, FormatDescription, ReadErrorKind, Reader, Step, Walk};
use gtid_core::GtidSet;

use super::error::{IoContext, StoreError};

pub(super) struct Head {
    pub(super) format: FormatDescription,
    pub(super) previous: GtidSet,
    pub(super) end: u64,
}

pub(super) fn read_head(path: &Path) -> Result<Head, StoreError> {
    head_of(&mut Walk::new(Reader::new(File::open(path).during("open", path)?)), path)
}

/// The store's logs are binary logs, and their heads are whole.
fn head_of(walk: &mut Walk<impl Read>, path: &Path) -> Result<Head, StoreError> {
    let head = walk.read_head().map_err(|error| StoreError::unusable(path, error))?;
    let why = match (head.format(), head.previous_gtids()) {
        (None, _) => "it has no format description",
        _ if head.is_relay_log() => "it is a replica's relay log, not a binary log",
        (_, None) => "it has no Previous_gtids event",
        (Some(format), Some(previous)) => {
            return Ok(Head {
                format: format.clone(),
                previous: previous.clone(),
                end: head.end(),
            });
        }
    };
    Err(StoreError::unusable(path, why))
}

pub(super) struct Scan {
    pub(super) head: Head,
    /// The GTIDs of the whole transactions.
    pub(super) gtids: GtidSet,
    /// The end of the last of those. A closing Rotate is left out: it names a log that was never
    /// listed.
    pub(super) end: u64,
    /// What is wrong with the rest of the file.
    pub(super) damage: Option<String>,
}

/// Reads up to the offset `limit`.
pub(super) fn scan(path: &Path, limit: u64) -> Result<Scan, StoreError> {
    let mut walk = Walk::new(Reader::new(File::open(path).during("open", path)?.take(limit)));
    let head = head_of(&mut walk, path)?;
    let mut scan = Scan { end: head.end, head, gtids: GtidSet::new(), damage: None };
    scan.damage = loop {
        let found = match walk.next_event() {
            Ok(Some(found)) => found,
            Ok(None) => {
                break (walk.torn_at().is_some() || walk.unfinished().is_some())
                    .then(|| format!("it ends inside the transaction at offset {}", scan.end));
            }
            // A disk that cannot be read now says nothing about what it holds.
            Err(error) if matches!(error.kind(), ReadErrorKind::Io(_)) => {
                return Err(StoreError::unusable(path, error));
            }
            Err(error) => break Some(format!("it is damaged: {error}")),
        };
        let (offset, header) = (found.offset, found.event.header());
        let end = offset + u64::from(header.size);
        // The only check that a log without checksums allows. Positions wrap at 4 GiB.
        if header.log_pos != end as u32 {
            break Some(format!("the event at offset {offset} has a wrong position"));
        }
        match found.step {
            Some(Step::Transaction(transaction)) => {
                scan.gtids.extend(transaction.gtid());
                scan.end = end;
            }
            Some(Step::Stray { .. }) => {
                break Some(format!("the event at offset {offset} is in no transaction"));
            }
            _ if header.event_type == EventType::STOP && found.gtid_event.is_none() => {
                scan.end = end;
            }
            _ => {}
        }
    };
    Ok(scan)
}
