//! Walks the logs, and sends each event that the replica lacks.
//!
//! A replica works out its position by adding up the sizes of the events since the last Rotate.
//! Whatever is left out is therefore followed by a heartbeat, which moves that position on.

use std::fmt::Display;
use std::io;
use std::time::Duration;

use gtid_binlog::{
    Checksum, Encoder, Event, EventError, EventType, FormatDescription, GtidEvent, Header,
    Heartbeat, Rotate,
};
use gtid_core::GtidSet;
use gtid_wire as wire;

use super::FIRST_EVENT;
use super::link::Link;
use super::window::Window;
use crate::serve::TICK;
use crate::serve::errors::{self, Failure};
use crate::serve::parse::command::DumpRequest;
use crate::store::{LogReader, Progress};

/// How much of a log is walked between two looks at the clock.
const STRIDE: u64 = 256 * 1024;

/// Returns at the end of the newest log if the request is non-blocking; otherwise only by failing.
pub(super) fn run(
    link: Link<'_, '_>,
    log: LogReader,
    request: &DumpRequest,
) -> Result<(), Failure> {
    // Without a name the position means nothing, and clients put anything there.
    let is_automatic = request.executed.is_some() && request.file.is_empty();
    let mut stream = Stream {
        link,
        window: Window::new(log),
        executed: request.executed.as_ref(),
        skipping: false,
        owes_heartbeat: false,
        rotated_to: None,
    };
    stream.enter_first_log(if is_automatic { FIRST_EVENT } else { request.position })?;
    while let Some(next) = stream.follow_log(request.non_blocking)? {
        stream.window.switch_to(next);
        stream.enter_log(FIRST_EVENT, false)?;
    }
    Ok(())
}

struct Stream<'a, 'session> {
    link: Link<'a, 'session>,
    window: Window,
    executed: Option<&'a GtidSet>,
    /// Whether the current transaction is one that the replica has.
    skipping: bool,
    owes_heartbeat: bool,
    /// Where the replica stands once the log's own Rotate has been sent.
    rotated_to: Option<(Vec<u8>, u64)>,
}

/// What keeps a log from being read on.
enum Fault {
    Unreadable(io::Error),
    Damaged(EventError),
    Other(Failure),
}

impl Stream<'_, '_> {
    fn enter_first_log(&mut self, position: u64) -> Result<(), Failure> {
        let end = self.window.log().end();
        self.window.seek(position);
        let is_valid = position == FIRST_EVENT
            || position == end
            || (FIRST_EVENT..end).contains(&position) && self.is_at_event();
        if !is_valid {
            return Err(self.fatal("no event starts there"));
        }
        let is_resuming = position > FIRST_EVENT
            || self.has_first_transaction().map_err(|fault| self.explain(fault))?;
        self.enter_log(position, is_resuming)
    }

    fn is_at_event(&mut self) -> bool {
        let offset = self.window.offset();
        self.header().is_ok_and(|header| header.log_pos == (offset + u64::from(header.size)) as u32)
    }

    fn has_first_transaction(&mut self) -> Result<bool, Fault> {
        let mut checksum = Checksum::None;
        while self.executed.is_some() && self.window.offset() < self.window.log().end() {
            let header = self.header()?;
            if header.event_type.is_gtid() {
                return self.is_executed(header, checksum);
            } else if header.event_type == EventType::FORMAT_DESCRIPTION {
                checksum = FormatDescription::decode(&self.event(header, checksum)?)?.checksum();
            }
            self.window.advance(header.size as usize);
        }
        Ok(false)
    }

    fn enter_log(&mut self, position: u64, is_resuming: bool) -> Result<(), Failure> {
        (self.skipping, self.owes_heartbeat, self.rotated_to) = (false, false, None);
        self.link.announce(self.window.log().name(), position)?;
        self.window.seek(FIRST_EVENT);
        self.send_format(position, is_resuming).map_err(|fault| self.explain(fault))
    }

    fn send_format(&mut self, position: u64, is_resuming: bool) -> Result<(), Fault> {
        let header = self.header()?;
        let event = self.event(header, Checksum::None)?;
        event.verify()?;
        let mut format = FormatDescription::decode(&event)?.with_in_use(false);
        if format.checksum() != Checksum::None && !self.link.knows_checksums {
            let why = "The log has checksums; set @source_binlog_checksum to say that you know";
            return Err(Fault::Other(errors::DUMP_FATAL.with(why).into()));
        }
        if is_resuming {
            // A time here says that the source has restarted, and costs a replica its temporary tables.
            format = format.with_created(0);
        }

        let (mut bytes, mut encoder) =
            (Vec::new(), Encoder::new(header.server_id, format.checksum()));
        encoder.set_timestamp(header.timestamp);
        if position == FIRST_EVENT {
            encoder.set_position(FIRST_EVENT);
            self.window.advance(header.size as usize);
        } else {
            // Out of its place the event must not count, which an end position of 0 says.
            encoder.set_position(header.size.wrapping_neg().into());
            self.window.seek(position);
        }
        encoder.append(&mut bytes, &format);
        self.link.set_checksum(format.checksum());
        Ok(self.link.send_event(&bytes)?)
    }

    /// Sends the rest of the log as it grows. Returns the next one, or `None` if the dump is over.
    fn follow_log(&mut self, non_blocking: bool) -> Result<Option<LogReader>, Failure> {
        loop {
            let (offset, end) = (self.window.offset(), self.window.log().end());
            self.walk_to(end.min(offset + STRIDE), end).map_err(|fault| self.explain(fault))?;
            let has_caught_up = self.window.offset() == end;

            self.link.attend()?;
            if self.link.time_to_heartbeat().is_zero() || has_caught_up && self.owes_heartbeat {
                self.send_heartbeat()?;
                self.link.flush()?;
                self.link.attend()?;
            } else if has_caught_up || self.skipping {
                self.link.flush()?;
            }
            if !has_caught_up {
                continue;
            }

            let patience = match non_blocking {
                true => Duration::ZERO,
                false => self.link.time_to_heartbeat().min(TICK),
            };
            match self.window.log().wait(end, patience) {
                Progress::Idle if non_blocking => return Ok(None),
                Progress::More | Progress::Idle => {}
                Progress::Finished => {
                    return self.window.log().next().or_else(|error| errors::OTHER.fail(error));
                }
                Progress::Closed => return Err(wire::Error::Closed.into()),
            }
        }
    }

    /// Sends or skips each event that starts before `goal`.
    fn walk_to(&mut self, goal: u64, end: u64) -> Result<(), Fault> {
        while self.window.offset() < goal {
            let header = self.header()?;
            let (size, left) = (header.size as usize, end - self.window.offset());
            if u64::from(header.size) > left {
                return Err(EventError::Length { expected: size, found: left as usize }.into());
            }
            if header.event_type.is_gtid() {
                self.skipping = self.is_executed(header, self.link.checksum())?;
                if !self.skipping {
                    self.link.count_transaction();
                }
            } else if header.event_type == EventType::ROTATE {
                self.skipping = false;
            }

            if self.skipping {
                self.owes_heartbeat = true;
                self.window.advance(size);
            } else {
                self.send(header)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn send(&mut self, header: Header) -> Result<(), Fault> {
        if self.owes_heartbeat {
            self.send_heartbeat()?;
        }
        if header.event_type == EventType::ROTATE {
            let event = self.event(header, self.link.checksum())?;
            let Rotate { file, position } = Rotate::decode(&event)?;
            self.rotated_to = Some((file.to_vec(), position));
        }
        let size = header.size as usize;
        let start = self.window.take(size)?;
        let mut left = size - start.len();
        if left == 0 {
            return Ok(self.link.send_event(start)?);
        }
        self.link.begin_event(size)?;
        self.link.send_part(start)?;
        while left > 0 {
            let part = self.window.take(left)?;
            left -= part.len();
            self.link.send_part(part)?;
        }
        Ok(())
    }

    fn send_heartbeat(&mut self) -> Result<(), wire::Error> {
        self.owes_heartbeat = false;
        let (file, position) = match &self.rotated_to {
            Some((file, position)) => (&file[..], *position),
            None => (self.window.log().name().as_bytes(), self.window.offset()),
        };
        self.link.send_heartbeat(Heartbeat { file, position })
    }

    /// Whether the replica has the transaction whose GTID event is next.
    #[inline]
    fn is_executed(&mut self, header: Header, checksum: Checksum) -> Result<bool, Fault> {
        let Some(executed) = self.executed else { return Ok(false) };
        let event = self.event(header, checksum)?;
        let Some(gtid) = GtidEvent::decode(&event)?.gtid() else {
            return Err(Fault::Other(self.fatal("the transaction there has no GTID")));
        };
        // The replica checks what it is sent. Only we can check the reason for sending nothing.
        let is_executed = executed.contains(&gtid);
        if is_executed {
            event.verify()?;
        }
        Ok(is_executed)
    }

    #[inline]
    fn header(&mut self) -> Result<Header, Fault> {
        Ok(Header::decode(self.window.peek(Header::LEN)?)?)
    }

    /// The next event, which must be of a small kind.
    #[inline]
    fn event(&mut self, header: Header, checksum: Checksum) -> Result<Event<'_>, Fault> {
        Ok(Event::decode(self.window.peek(header.size as usize)?, checksum)?)
    }

    fn fatal(&self, why: impl Display) -> Failure {
        let (file, offset) = (self.window.log().name(), self.window.offset());
        errors::DUMP_FATAL
            .with(format_args!("Cannot send {file} from offset {offset}: {why}"))
            .into()
    }

    fn explain(&self, fault: Fault) -> Failure {
        match fault {
            Fault::Other(failure) => failure,
            Fault::Damaged(error) => self.fatal(error),
            // This may be in mid-packet, and may pass: hang up, and the replica comes back.
            Fault::Unreadable(error) => {
                tracing::error!("cannot read {}: {error}", self.window.log().name());
                Failure::Disconnected(wire::Error::Io(error))
            }
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Unreadable(error)
    }
}

impl From<EventError> for Fault {
    fn from(error: EventError) -> Self {
        Self::Damaged(error)
    }
}

impl From<wire::Error> for Fault {
    fn from(error: wire::Error) -> Self {
        Self::Other(error.into())
    }
}
