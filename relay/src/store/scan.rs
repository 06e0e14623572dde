//! Reading one log's head, or all of it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use gtid_binlog::{
    Boundary, BoundaryTracker, EventType, Flags, FormatDescription, PreviousGtids, ReadErrorKind,
    Reader,
};
use gtid_core::GtidSet;

use super::error::{During, StoreError};

/// Room for the `Previous_gtids` of a million sources.
const MAX_HEAD_EVENT: usize = 64 << 20;

pub(super) struct Head {
    pub(super) format: FormatDescription,
    pub(super) flags: Flags,
    pub(super) previous: GtidSet,
    pub(super) end: u64,
}

pub(super) fn read_head(path: &Path) -> Result<Head, StoreError> {
    let file = File::open(path).during("open", path)?;
    decode_head(Reader::new(file).hold_events_up_to(MAX_HEAD_EVENT))
        .map_err(|why| StoreError::unusable(path, why))
}

fn decode_head(mut reader: Reader<File>) -> anyhow::Result<Head> {
    let Some((_, event)) = reader.next_event()? else {
        anyhow::bail!("it has no format description")
    };
    let (format, flags) = (FormatDescription::decode(&event)?, event.header().flags);
    anyhow::ensure!(!format.is_relay_log(), "it is a replica's relay log, not a binary log");
    let previous = match reader.next_event()? {
        Some((_, event)) if event.event_type() == EventType::PREVIOUS_GTIDS => {
            PreviousGtids::decode(&event)?.0
        }
        _ => anyhow::bail!("it has no Previous_gtids event"),
    };
    Ok(Head { format, flags, previous, end: reader.position() })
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
    let head = read_head(path)?;
    let mut scan = Scan { end: head.end, head, gtids: GtidSet::new(), damage: None };
    let mut reader = Reader::new(File::open(path).during("open", path)?.take(limit));
    let mut tracker = BoundaryTracker::new();
    scan.damage = loop {
        let (offset, event) = match reader.next_event() {
            Ok(Some(event)) => event,
            Ok(None) => {
                break (reader.is_torn() || tracker.is_inside())
                    .then(|| format!("it ends inside the transaction at offset {}", scan.end));
            }
            // A disk that cannot be read now says nothing about what it holds.
            Err(error) if matches!(error.kind(), ReadErrorKind::Io(_)) => {
                return Err(StoreError::unusable(path, error));
            }
            Err(error) => break Some(format!("it is damaged: {error}")),
        };
        let end = offset + u64::from(event.header().size);
        // The only check that a log without checksums allows. Positions wrap at 4 GiB.
        if event.header().log_pos != end as u32 {
            break Some(format!("the event at offset {offset} has a wrong position"));
        }
        match tracker.push(&event) {
            Ok(Boundary::End | Boundary::Single) => {
                scan.gtids.extend(tracker.gtid());
                scan.end = end;
            }
            Ok(Boundary::Control)
                if event.event_type() == EventType::STOP && !tracker.is_inside() =>
            {
                scan.end = end;
            }
            Ok(Boundary::Stray) => {
                break Some(format!("the event at offset {offset} is in no transaction"));
            }
            Ok(_) => {}
            Err(error) => break Some(format!("the event at offset {offset} is damaged: {error}")),
        }
    };
    Ok(scan)
}
