//! Whether two logs hold the same transaction under one GTID.
//!
//! A replica logs a transaction anew, so its bytes differ from the source's: in positions, table
//! numbers, session settings, compression, and how rows are spread over events. The statements and
//! the rows stay, unless the two servers have different binlog formats or row images. Where and when
//! it first ran always stays: to the microsecond from MySQL 8.0 on, and to the second before that.

use std::collections::HashMap;
use std::time::SystemTime;

use crc32fast::Hasher;
use gtid_binlog::{
    Boundary, Event, EventError, EventType, Flags, Header, Query, ReadError, Step, Walk,
};
use gtid_core::{Gtid, GtidSet};

use crate::changes::RowChange;
use crate::error::{At, Error};
use crate::log::{Log, Reading};
use crate::payload::{MAX_PAYLOAD, PayloadOpener};

/// On a statement that depends on its session, as one on a temporary table does.
const THREAD_SPECIFIC: Flags = Flags::new(0x04);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Fingerprint {
    /// In microseconds; 0 if it is not logged.
    original_commit: u64,
    /// The server id and the time in its GTID event's header.
    origin: (u32, u32),
    /// Of the statements and rows; 0 for an empty transaction.
    content: u32,
    /// Of how the rows are logged, which depends on the server's settings.
    layout: u32,
    /// Its statements use temporary tables, of which a server that logs rows logs little or nothing.
    uses_temporary_tables: bool,
}

impl Fingerprint {
    pub(crate) fn matches(self, other: Self) -> bool {
        let is_exact = self.original_commit != 0 && other.original_commit != 0;
        let ran_together = match is_exact {
            true => self.original_commit == other.original_commit,
            false => self.origin == other.origin,
        };
        match (self.content, other.content) {
            (0, 0) => true,
            _ if ran_together && (self.uses_temporary_tables || other.uses_temporary_tables) => {
                true
            }
            (0, _) | (_, 0) => false,
            (ours, theirs) if ours == theirs => ran_together || !is_exact,
            _ => ran_together && self.layout != other.layout,
        }
    }
}

/// Gives the fingerprints of `wanted`. It reads to the log's end only if some are `repeated` in it.
pub(crate) fn read_fingerprints(
    log: &Log,
    wanted: &GtidSet,
    repeated: &GtidSet,
    reading: &Reading,
    mut take: impl FnMut(Gtid, Fingerprint),
) -> Result<(), Error> {
    let mut walk = Walk::new(reading.reader(log)?.hold_events_up_to(MAX_PAYLOAD));
    let (mut opener, mut digest, mut left) = (PayloadOpener::default(), None, wanted.clone());
    while !left.is_empty() {
        let Some(found) = walk.next_event().at(log.name())? else { break };
        let (Some(begun), Some(gtid)) =
            (found.gtid_event, found.gtid_event.and_then(|it| it.gtid()))
        else {
            continue;
        };
        if found.boundary == Boundary::Begin {
            let Header { server_id, timestamp, .. } = found.event.header();
            let origin = (server_id, timestamp);
            digest = left.contains(&gtid).then(|| Digest { origin, ..Digest::default() });
        }
        let Some(open) = &mut digest else { continue };
        let pushed = opener.see(&found.event, |event| open.push(event));
        pushed.map_err(|error| ReadError::new(found.offset, error)).at(log.name())?;
        if let Some(Step::Transaction(_)) = found.step {
            take(gtid, open.finish(begun.original_commit_time()));
            digest = None;
            if !repeated.contains(&gtid) {
                left.remove(&gtid);
            }
        }
    }
    Ok(())
}

#[derive(Default)]
struct Digest {
    origin: (u32, u32),
    uses_temporary_tables: bool,
    content: Hasher,
    has_content: bool,
    layout: Hasher,
    /// Those of the last row event. They count only when they change, since rows may be split anywhere.
    last_table: Vec<u8>,
    last_layout: Vec<u8>,
    tables: HashMap<[u8; 6], Vec<u8>>,
}

impl Digest {
    fn push(&mut self, event: &Event<'_>) -> Result<(), EventError> {
        let (event_type, body) = (event.event_type(), event.body());
        match event_type {
            EventType::QUERY => match Query::decode(event)?.statement() {
                b"BEGIN" | b"COMMIT" => {}
                statement => {
                    // The server sets the flag on the drop of an ordinary table too.
                    self.uses_temporary_tables |= event.header().flags.contains(THREAD_SPECIFIC)
                        && !statement.starts_with(b"DROP TABLE");
                    self.add(statement);
                }
            },
            EventType::TABLE_MAP => self.tables.extend(table_names(body)),
            EventType::INTVAR | EventType::RAND | EventType::USER_VAR => self.add(body),
            EventType::INCIDENT => self.add(b"incident"),
            // The first four bytes number the file.
            EventType::BEGIN_LOAD_QUERY | EventType::APPEND_BLOCK => {
                self.add(body.get(4..).unwrap_or_default());
            }
            // It is too large to open, so it compares only with a copy of itself.
            EventType::TRANSACTION_PAYLOAD => {
                self.layout.update(body);
                self.add(body);
            }
            _ => {
                if let Some(change) = RowChange::of(event_type) {
                    self.add_rows(event_type, change, body);
                }
            }
        }
        Ok(())
    }

    fn add_rows(&mut self, event_type: EventType, change: RowChange, body: &[u8]) {
        let (columns, rows) = split_rows(event_type, change, body).unwrap_or((&[], body));
        let names = body.first_chunk().and_then(|id| self.tables.get(id));
        let table = [names.map_or(&[][..], Vec::as_slice), &[change as u8]].concat();
        if table != self.last_table {
            self.content.update(&table);
            self.last_table = table;
        }
        let layout = [columns, &[event_type.get()]].concat();
        if layout != self.last_layout {
            self.layout.update(&layout);
            self.last_layout = layout;
        }
        self.add(rows);
    }

    fn add(&mut self, bytes: &[u8]) {
        self.content.update(bytes);
        self.has_content = true;
    }

    fn finish(&self, original_commit: Option<SystemTime>) -> Fingerprint {
        let since =
            original_commit.and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
        Fingerprint {
            original_commit: since.map_or(0, |since| since.as_micros() as u64),
            content: if self.has_content { self.content.clone().finalize().max(1) } else { 0 },
            layout: self.layout.clone().finalize(),
            origin: self.origin,
            uses_temporary_tables: self.uses_temporary_tables,
        }
    }
}

/// The table's number, and its schema and name as they are logged: each with its length and a NUL.
fn table_names(body: &[u8]) -> Option<([u8; 6], Vec<u8>)> {
    let names = body.get(8..)?;
    let schema_len = usize::from(*names.first()?) + 2;
    let table_len = usize::from(*names.get(schema_len)?) + 2;
    Some((*body.first_chunk()?, names.get(..schema_len + table_len)?.to_vec()))
}

/// Parts the count and bitmaps of a row event's columns from its rows.
fn split_rows(event_type: EventType, change: RowChange, body: &[u8]) -> Option<(&[u8], &[u8])> {
    // After the table's number and the flags, the newer layout has extra data that counts itself.
    let mut rest = body.get(8..)?;
    if event_type >= EventType::WRITE_ROWS {
        rest = rest.get(u16::from_le_bytes(*rest.first_chunk()?).into()..)?;
    }
    let (count_len, count) = match *rest {
        [0xfc, low, high, ..] => (3, u16::from_le_bytes([low, high])),
        [count, ..] => (1, count.into()),
        [] => return None,
    };
    let bitmaps = if change == RowChange::Update { 2 } else { 1 };
    rest.split_at_checked(count_len + bitmaps * usize::from(count).div_ceil(8))
}
