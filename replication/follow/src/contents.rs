//! A transaction's events in one buffer, and how they get there.

use std::fmt;
use std::iter::FusedIterator;

use gtid_binlog::{
    Boundary, BoundaryTracker, Checksum, Decompressor, Ending, Event, EventError, EventType, Header,
};

/// A buffer up to this size is copied out and used again. A larger one is handed over.
const REUSED_SIZE: usize = 256 << 10;

/// Whole events, from the GTID event to the last, with a payload replaced by what it held.
pub(crate) struct Contents {
    bytes: Box<[u8]>,
    checksum: Checksum,
    /// Where the events from a payload begin, which have no checksums.
    opened_from: usize,
    ending: Ending,
}

impl Contents {
    pub(crate) fn events(&self) -> Events<'_> {
        let (plain, opened) = self.bytes.split_at(self.opened_from);
        Events { rest: plain, checksum: self.checksum, opened }
    }

    pub(crate) fn ending(&self) -> Ending {
        self.ending
    }

    pub(crate) fn size(&self) -> usize {
        self.bytes.len()
    }

    /// Lends the bytes out, or takes the same ones back. Nothing may be read in between.
    #[inline]
    pub(crate) fn replace_bytes(&mut self, bytes: Box<[u8]>) -> Box<[u8]> {
        std::mem::replace(&mut self.bytes, bytes)
    }
}

/// The events of a transaction, from [`Transaction::events`](crate::Transaction::events).
#[derive(Clone)]
#[must_use = "iterators are lazy"]
pub struct Events<'a> {
    rest: &'a [u8],
    checksum: Checksum,
    opened: &'a [u8],
}

impl<'a> Iterator for Events<'a> {
    type Item = Event<'a>;

    #[inline]
    fn next(&mut self) -> Option<Event<'a>> {
        if self.rest.is_empty() {
            (self.rest, self.checksum) = (std::mem::take(&mut self.opened), Checksum::None);
        }
        let size = Header::decode(self.rest).ok()?.size as usize;
        let (event, rest) = self.rest.split_at(size);
        self.rest = rest;
        Some(Event::decode(event, self.checksum).expect("it was decoded when it arrived"))
    }
}

impl FusedIterator for Events<'_> {}

impl fmt::Debug for Events<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

/// Why a transaction cannot be put together.
#[derive(Debug)]
pub(crate) enum AssemblyError {
    TooLarge,
    Malformed(EventError),
    /// A payload does not hold exactly one transaction.
    Payload,
}

impl From<EventError> for AssemblyError {
    fn from(error: EventError) -> Self {
        match error {
            EventError::PayloadTooLarge { .. } => Self::TooLarge,
            other => Self::Malformed(other),
        }
    }
}

/// Gathers the bytes of one transaction after another. A small one costs one allocation.
#[derive(Default)]
pub(crate) struct Assembler {
    bytes: Vec<u8>,
    /// For the open transaction.
    limit: usize,
    decompressor: Decompressor,
}

impl Assembler {
    /// Starts a transaction. `stated_size` is what its GTID event says, which spares reading one that is too large.
    pub(crate) fn begin(
        &mut self,
        stated_size: Option<u64>,
        limit: usize,
    ) -> Result<(), AssemblyError> {
        self.bytes.clear();
        self.limit = limit;
        if stated_size > Some(limit as u64) { Err(AssemblyError::TooLarge) } else { Ok(()) }
    }

    /// Forgets the unfinished transaction.
    pub(crate) fn clear(&mut self) {
        self.bytes.clear();
        self.bytes.shrink_to(REUSED_SIZE);
    }

    /// Whether the open transaction may take long to read.
    #[inline]
    pub(crate) fn is_large(&self) -> bool {
        self.bytes.len() > REUSED_SIZE
    }

    /// Takes an event, or a piece of one.
    #[inline]
    pub(crate) fn push(&mut self, bytes: &[u8]) -> Result<(), AssemblyError> {
        if bytes.len() > self.limit - self.bytes.len() {
            return Err(AssemblyError::TooLarge);
        }
        self.bytes.try_reserve(bytes.len()).map_err(|_| AssemblyError::TooLarge)?;
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    /// What was pushed must be the whole events of one transaction, all with this checksum.
    #[inline]
    pub(crate) fn finish(
        &mut self,
        checksum: Checksum,
        ending: Ending,
    ) -> Result<Contents, AssemblyError> {
        if ending == Ending::Compressed {
            let opened = self.open_payload(checksum);
            self.clear();
            return opened;
        }
        let bytes = match self.bytes.len() {
            ..=REUSED_SIZE => Box::from(&self.bytes[..]),
            _ => std::mem::take(&mut self.bytes).into_boxed_slice(),
        };
        self.bytes.clear();
        Ok(Contents { opened_from: bytes.len(), bytes, checksum, ending })
    }

    fn open_payload(&mut self, checksum: Checksum) -> Result<Contents, AssemblyError> {
        let (mut tracker, mut bytes) = (BoundaryTracker::new(), Vec::new());
        for event in (Events { rest: &self.bytes, checksum, opened: &[] }) {
            if event.event_type() != EventType::TRANSACTION_PAYLOAD {
                tracker.push(&event)?;
                bytes.extend_from_slice(event.bytes());
                continue;
            }
            let opened_from = bytes.len();
            let mut events =
                self.decompressor.open(&event, self.limit - opened_from, &mut bytes)?;
            while let Some(event) = events.next() {
                if tracker.push(&event)? != Boundary::End {
                    continue;
                }
                let ending = tracker.ending().filter(|&ending| ending != Ending::Incident);
                let (Some(ending), None) = (ending, events.next()) else { break };
                return Ok(Contents { bytes: bytes.into(), checksum, opened_from, ending });
            }
            break;
        }
        Err(AssemblyError::Payload)
    }
}
