//! Walks one log, and sends each event that the replica lacks.
//!
//! A replica works out its position by adding up the sizes of the events since the last Rotate.
//! Whatever is left out is therefore followed by a heartbeat, which moves that position on.

use std::fmt::Display;
use std::io::{self, Read};
use std::rc::Rc;
use std::time::Duration;

use gtid_binlog::{
    Encoder, Event, EventError, EventType, FormatDescription, GtidEvent, Heartbeat, ReadError,
    ReadErrorKind, Reader, Rotate,
};
use gtid_core::GtidSet;
use gtid_wire as wire;

use super::audit::{Audit, Flaw};
use super::link::Link;
use crate::serve::cursor::{self, Cursor, FIRST_EVENT};
use crate::serve::errors::{self, Failure};
use crate::serve::server::TICK;
use crate::store::{Log, Progress};

/// How much of a log is walked between two looks at the clock.
const STRIDE: u64 = 256 * 1024;

/// How much of a large event is read at a time.
const PIECE: usize = 64 * 1024;

pub(super) struct Stream<'a, 'link, 'session> {
    link: &'a mut Link<'link, 'session>,
    log: &'a Rc<dyn Log>,
    audit: Audit<'a>,
    executed: Option<&'a GtidSet>,
    /// The end of the last event that was sent or skipped.
    offset: u64,
    /// Whether the current transaction is one that the replica has.
    skipping: bool,
    owes_heartbeat: bool,
    /// Where the replica stands once the log's own Rotate has been sent.
    rotated_to: Option<(Vec<u8>, u64)>,
}

/// What ends the walk before the log does.
pub(super) enum Stop {
    /// The client does not wait, and has been sent all there is.
    CaughtUp,
    Flawed(Flaw),
    Failed(Failure),
}

impl<'a, 'link, 'session> Stream<'a, 'link, 'session> {
    pub(super) fn new(
        link: &'a mut Link<'link, 'session>,
        log: &'a Rc<dyn Log>,
        audit: Audit<'a>,
        executed: Option<&'a GtidSet>,
    ) -> Self {
        let (skipping, owes_heartbeat, rotated_to) = Default::default();
        Self { link, log, audit, executed, offset: 0, skipping, owes_heartbeat, rotated_to }
    }

    pub(super) fn audit(&self) -> &Audit<'a> {
        &self.audit
    }

    pub(super) fn offset(&self) -> u64 {
        self.offset
    }

    /// The log that this one's closing Rotate has named.
    pub(super) fn ended_with(&self) -> Option<&[u8]> {
        self.rotated_to.as_ref().map(|(file, _)| &file[..])
    }

    /// Sends the log from `position` on as it grows, and returns once there is a next one.
    pub(super) fn send_log(&mut self, position: u64, is_resuming: bool) -> Result<(), Stop> {
        self.link.announce(self.log.name(), position)?;
        let mut events = self.send_format(position, is_resuming)?;
        loop {
            let end = self.log.end();
            self.walk_to(&mut events, end.min(self.offset + STRIDE))?;
            let has_caught_up = self.offset >= end;

            self.link.check_in()?;
            if self.link.time_to_heartbeat().is_zero() || has_caught_up && self.owes_heartbeat {
                self.send_heartbeat()?;
                self.link.flush()?;
                self.link.check_in()?;
            } else if has_caught_up || self.skipping {
                self.link.flush()?;
            }
            if !has_caught_up {
                continue;
            }

            let patience = match self.link.non_blocking {
                true => Duration::ZERO,
                false => self.link.time_to_heartbeat().min(TICK),
            };
            match self.log.wait(self.offset, patience) {
                Progress::Idle if self.link.non_blocking => return Err(Stop::CaughtUp),
                Progress::More | Progress::Idle => {}
                Progress::Finished => return Ok(()),
                Progress::Closed => return Err(wire::Error::Closed.into()),
            }
        }
    }

    /// Gives a reader of the events to be sent next.
    fn send_format(&mut self, position: u64, is_resuming: bool) -> Result<Reader<Cursor>, Stop> {
        let mut events = cursor::events(self.log);
        let Some((offset, event)) = events.next_event().map_err(flaw)? else {
            return Err(cut_at(FIRST_EVENT));
        };
        self.audit.check(offset, &event)?;
        let header = event.header();
        let format = FormatDescription::decode(&event).map_err(|error| Flaw::at(offset, error))?;
        if format.checksum().size() > 0 && !self.link.knows_checksums {
            let why = "The log has checksums; set @source_binlog_checksum to say that you know";
            return Err(Stop::Failed(errors::DUMP_FATAL.with(why).into()));
        }
        // A time here says that the source has restarted, and costs a replica its temporary tables.
        let format = if is_resuming { format.with_created(0) } else { format }.with_in_use(false);

        let (mut bytes, mut encoder) =
            (Vec::new(), Encoder::new(header.server_id, format.checksum()));
        encoder.set_timestamp(header.timestamp);
        if position == FIRST_EVENT {
            encoder.set_position(FIRST_EVENT);
        } else {
            // Out of its place the event must not count, which an end position of 0 says.
            encoder.set_position(header.size.wrapping_neg().into());
            events = cursor::events_from(self.log, position, format.checksum());
        }
        encoder.append(&mut bytes, &format);
        self.link.set_checksum(format.checksum());
        self.link.send_event(&bytes)?;
        self.offset = events.position();
        Ok(events)
    }

    /// Sends or skips each event that starts before `goal`.
    fn walk_to(&mut self, events: &mut Reader<Cursor>, goal: u64) -> Result<(), Stop> {
        while self.offset < goal {
            match events.next_event() {
                Ok(Some((_, event))) => self.take(&event)?,
                Ok(None) => return Err(cut_at(self.offset)),
                Err(error) => *events = self.skip_damaged_event(error)?,
            }
        }
        Ok(())
    }

    #[inline]
    fn take(&mut self, event: &Event<'_>) -> Result<(), Stop> {
        self.audit.check(self.offset, event)?;
        let header = event.header();
        if header.event_type.is_gtid() {
            self.skipping = self.is_executed()?;
            if !self.skipping {
                self.link.count_transaction();
            }
        } else if header.event_type == EventType::ROTATE {
            self.skipping = false;
        }

        if self.skipping {
            self.owes_heartbeat = true;
        } else {
            self.send(event)?;
        }
        self.offset += u64::from(header.size);
        Ok(())
    }

    /// Damage inside a transaction that the replica has need not stop it.
    #[cold]
    fn skip_damaged_event(&mut self, error: ReadError) -> Result<Reader<Cursor>, Stop> {
        let is_framed = matches!(error.kind(), ReadErrorKind::Event(EventError::Checksum { .. }));
        match cursor::end_of_event_at(self.log, self.offset) {
            Some(end) if is_framed && self.skipping && self.audit.pass_over_event() => {
                self.log.inspect().map_err(Failure::from)?;
                (self.offset, self.owes_heartbeat) = (end, true);
                Ok(cursor::events_from(self.log, end, self.link.checksum()))
            }
            _ => Err(flaw(error).into()),
        }
    }

    #[inline]
    fn send(&mut self, event: &Event<'_>) -> Result<(), Stop> {
        if self.owes_heartbeat {
            self.send_heartbeat()?;
        }
        if event.event_type() == EventType::ROTATE {
            let Rotate { file, position } =
                Rotate::decode(event).map_err(|error| Flaw::at(self.offset, error))?;
            self.rotated_to = Some((file.to_vec(), position));
        }
        if event.is_whole() { self.link.send_event(event.bytes()) } else { self.send_large(event) }
            .map_err(Stop::from)
    }

    /// Reads the event a second time. It had to be verified first, since no error can be sent in
    /// the middle of a packet.
    #[cold]
    fn send_large(&mut self, start: &Event<'_>) -> Result<(), wire::Error> {
        let (size, held) = (start.header().size as usize, start.bytes());
        self.link.begin_event(size)?;
        self.link.send_part(held)?;
        let mut rest = Cursor::new(self.log, self.offset + held.len() as u64);
        let (mut buffer, mut left) = (vec![0; PIECE], size - held.len());
        while left > 0 {
            let piece = &mut buffer[..left.min(PIECE)];
            // After this the client comes back, and is told what is wrong.
            rest.read_exact(piece).map_err(|error| wire::Error::Io(io::Error::other(error)))?;
            self.link.send_part(piece)?;
            left -= piece.len();
        }
        Ok(())
    }

    fn send_heartbeat(&mut self) -> Result<(), wire::Error> {
        self.owes_heartbeat = false;
        let (file, position) = match &self.rotated_to {
            Some((file, position)) => (&file[..], *position),
            None => (self.log.name().as_bytes(), self.offset),
        };
        self.link.send_heartbeat(Heartbeat { file, position })
    }

    /// Whether the replica has the transaction that has just begun.
    #[inline]
    fn is_executed(&self) -> Result<bool, Stop> {
        let Some(executed) = self.executed else { return Ok(false) };
        match self.audit.gtid() {
            Some(gtid) => Ok(executed.contains(&gtid)),
            None => {
                let why = "the transaction there has no GTID";
                Err(Stop::Failed(cannot_send(&**self.log, self.offset, why)))
            }
        }
    }
}

/// Whether the replica has the log's first transaction. Damage is left for the walk to find.
pub(super) fn has_first_transaction(log: &Rc<dyn Log>, executed: &GtidSet) -> bool {
    let mut events = cursor::events(log);
    while let Ok(Some((_, event))) = events.next_event() {
        if event.event_type().is_gtid() {
            let gtid = GtidEvent::decode(&event).ok().and_then(|event| event.gtid());
            return gtid.is_some_and(|gtid| executed.contains(&gtid));
        }
    }
    false
}

pub(super) fn cannot_send(log: &dyn Log, offset: u64, why: impl Display) -> Failure {
    let file = log.name();
    errors::DUMP_FATAL.with(format_args!("Cannot send {file} from offset {offset}: {why}")).into()
}

fn flaw(error: ReadError) -> Flaw {
    Flaw::at(error.offset(), error.kind())
}

fn cut_at(offset: u64) -> Stop {
    Flaw::at(offset, "the file ends too early").into()
}

impl From<Flaw> for Stop {
    fn from(flaw: Flaw) -> Self {
        Self::Flawed(flaw)
    }
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

impl From<wire::Error> for Stop {
    fn from(error: wire::Error) -> Self {
        Self::Failed(error.into())
    }
}
