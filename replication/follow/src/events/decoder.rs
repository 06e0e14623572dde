//! From the bytes of events to the beginnings and ends of transactions.

use std::collections::VecDeque;

use gtid_binlog::{
    Boundary, BoundaryTracker, Checksum, Event, EventType, FormatDescription, Header, Heartbeat,
    PreviousGtids, Rotate,
};
use gtid_core::{Gtid, GtidSet};

use super::fingerprint::Fingerprinter;
use super::item::{End, Item, Log};
use super::large_event::LargeEvent;
use super::position::Position;
use crate::error::{Error, ErrorKind};

/// Room for four million intervals, as in a log that is read from a file.
const MAX_PREVIOUS_GTIDS_SIZE: u32 = 64 << 20;

/// Turns the events of one replication stream into [`Item`]s. It does no I/O, and holds no event
/// of a transaction.
///
/// ```
/// use gtid_binlog::{Checksum, Encoder, FormatDescription, GtidEvent, Query};
/// use gtid_follow::{Decoder, Item};
///
/// let gtid = "3e11fa47-71ca-11e1-9e33-c80aa9429562:4".parse()?;
/// let mut events = [Vec::new(), Vec::new(), Vec::new()];
/// let mut source = Encoder::new(1, Checksum::Crc32);
/// source.append(&mut events[0], &FormatDescription::new("8.4.2", Checksum::Crc32));
/// source.append(&mut events[1], &GtidEvent::new(gtid));
/// source.append(&mut events[2], &Query::new(b"", b"CREATE DATABASE shop"));
///
/// let (mut decoder, mut whole) = (Decoder::new(Checksum::Crc32), Vec::new());
/// for event in &events {
///     for item in decoder.push(event)? {
///         if let Item::End(end) = item {
///             whole.push(end.gtid());
///         }
///     }
/// }
/// assert_eq!(whole, [gtid]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Decoder {
    checksum: Checksum,
    tracker: BoundaryTracker,
    fingerprinter: Fingerprinter,
    position: Position,
    log: Option<Log>,
    /// What came before that log, until it is taken.
    previous_gtids: Option<GtidSet>,
    open: Option<Gtid>,
    abandoned: Option<Gtid>,
    end: Option<End>,
    large: Option<LargeEvent>,
    /// What the last bytes have meant.
    steps: VecDeque<Step>,
}

/// An [`Item`] without its data, so that it borrows nothing.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) enum Step {
    Format,
    Begin,
    Event,
    LargeEvent,
    Piece,
    End,
    Abandoned,
    Heartbeat,
}

impl Decoder {
    /// A decoder for a new stream. `checksum` is what the client has asked for, and holds until the
    /// first format description.
    pub fn new(checksum: Checksum) -> Self {
        Self {
            checksum,
            tracker: BoundaryTracker::new(),
            fingerprinter: Fingerprinter::default(),
            position: Position::start_of_stream(),
            log: None,
            previous_gtids: None,
            open: None,
            abandoned: None,
            end: None,
            large: None,
            steps: VecDeque::new(),
        }
    }

    /// Takes the next event, and tells what it means. A large one may come in several calls: first
    /// at least [`Event::START_LEN`] bytes, then the rest in pieces of any size.
    ///
    /// # Errors
    ///
    /// If the event is damaged or out of place, or is a change or an incident without a GTID. Drop
    /// the open transaction and the decoder then.
    pub fn push<'a>(
        &'a mut self,
        bytes: &'a [u8],
    ) -> Result<impl Iterator<Item = Item<'a>>, Error> {
        self.steps.clear();
        self.take(bytes)?;
        Ok(self.steps.iter().map(|&step| self.item(step, bytes)))
    }

    /// How far the stream has come.
    pub fn position(&self) -> &Position {
        &self.position
    }

    #[inline]
    pub(super) fn next_step(&mut self) -> Option<Step> {
        self.steps.pop_front()
    }

    /// `bytes` are those that led to the step.
    #[inline(always)]
    pub(super) fn item<'a>(&'a self, step: Step, bytes: &'a [u8]) -> Item<'a> {
        let event = || Event::decode_start(bytes, self.checksum).ok();
        let item = match step {
            Step::Format => self.log.as_ref().map(Item::Format),
            Step::Begin => {
                self.open.zip(self.tracker.gtid_event()).map(|(gtid, it)| Item::Begin(gtid, it))
            }
            Step::Event => event().map(Item::Event),
            Step::LargeEvent => event().map(Item::LargeEvent),
            Step::Piece => Some(Item::Piece(bytes)),
            Step::End => self.end.as_ref().map(Item::End),
            Step::Abandoned => self.abandoned.map(Item::Abandoned),
            Step::Heartbeat => Some(Item::Heartbeat(&self.position)),
        };
        item.expect("a step is queued together with its data")
    }

    pub(super) fn open(&self) -> Option<Gtid> {
        self.open
    }

    /// The latest end of a transaction.
    pub(super) fn end_mut(&mut self) -> &mut End {
        self.end.as_mut().expect("a transaction has ended")
    }

    /// What the server says came before the present log. It is given once for each log.
    #[inline]
    pub(super) fn take_previous_gtids(&mut self) -> Option<GtidSet> {
        self.previous_gtids.take()
    }

    pub(super) fn is_inside_event(&self) -> bool {
        self.large.is_some()
    }

    /// Makes the present log's format say what a source tells a replica that resumes in mid-log:
    /// that it has not restarted.
    pub(super) fn resume_in_mid_log(&mut self) {
        if let Some(log) = &mut self.log {
            log.format = log.format.clone().with_created(0);
        }
    }

    #[inline]
    pub(super) fn take(&mut self, bytes: &[u8]) -> Result<(), ErrorKind> {
        if self.large.is_some() {
            return self.take_piece(bytes);
        }
        let event = Event::decode_start(bytes, self.checksum)?;
        let (header, kind) = (event.header(), event.event_type());
        if event.is_whole() {
            event.verify()?;
        } else if !may_come_in_pieces(header) {
            let size = header.size;
            return Err(ErrorKind::Protocol(format!("it sent a {kind} event of {size} bytes")));
        }
        let boundary = if is_about_the_log(kind) {
            self.take_notice(&event)?;
            Boundary::Control
        } else {
            self.position.pass(header);
            self.take_part_of_transaction(&event)?
        };
        if !event.is_whole() {
            self.large = Some(LargeEvent::new(&event, boundary)?);
        }
        self.emit(if event.is_whole() { Step::Event } else { Step::LargeEvent }, boundary);
        Ok(())
    }

    fn take_piece(&mut self, bytes: &[u8]) -> Result<(), ErrorKind> {
        if let Some(large) = &mut self.large {
            large.push(bytes)?;
            let boundary = large.boundary;
            if let Some(whole) = self.large.take_if(|large| large.is_whole())
                && let Some(previous) = whole.into_previous_gtids()?
            {
                self.previous_gtids = Some(previous);
            }
            self.emit(Step::Piece, boundary);
        }
        Ok(())
    }

    #[inline]
    fn emit(&mut self, step: Step, boundary: Boundary) {
        if boundary == Boundary::Control {
            return;
        }
        self.steps.push_back(step);
        if boundary == Boundary::End
            && self.large.is_none()
            && let (Some(gtid), Some(ending)) = (self.open.take(), self.tracker.ending())
        {
            let first = || End { gtid, ending, position: self.position.clone(), fingerprint: None };
            let end = self.end.get_or_insert_with(first);
            (end.gtid, end.ending, end.fingerprint) = (gtid, ending, self.fingerprinter.finish());
            end.position.move_to(&self.position);
            self.steps.push_back(Step::End);
        }
    }

    #[inline]
    fn take_part_of_transaction(&mut self, event: &Event<'_>) -> Result<Boundary, ErrorKind> {
        let boundary = self.tracker.push(event)?;
        match boundary {
            Boundary::Begin => self.begin(event.header())?,
            Boundary::Inside | Boundary::End if self.open.is_some() => {
                self.fingerprinter.push(event);
            }
            Boundary::Control if event.event_type() != EventType::INCIDENT => {}
            _ => return Err(self.without_gtid(event.event_type())),
        }
        Ok(boundary)
    }

    #[inline]
    fn begin(&mut self, header: Header) -> Result<(), ErrorKind> {
        let (Some(gtid), Some(gtid_event)) = (self.tracker.gtid(), self.tracker.gtid_event())
        else {
            return Err(self.without_gtid(header.event_type));
        };
        if self.log.is_none() {
            let why = "it sent a transaction before any format description";
            return Err(ErrorKind::Protocol(why.into()));
        }
        self.fingerprinter.begin(header, gtid_event);
        self.abandon();
        self.open = Some(gtid);
        self.steps.push_back(Step::Begin);
        Ok(())
    }

    #[inline]
    fn abandon(&mut self) {
        if self.open.is_some() {
            self.abandoned = self.open.take();
            self.steps.push_back(Step::Abandoned);
        }
    }

    /// Going on would hide a change, or an incident, from everyone downstream.
    #[cold]
    fn without_gtid(&self, kind: EventType) -> ErrorKind {
        let place = format!("the {kind} event that ends at {} belongs to no GTID", self.position);
        match kind {
            EventType::ANONYMOUS_GTID => ErrorKind::Anonymous(place),
            EventType::INCIDENT => ErrorKind::Incident(place),
            _ => ErrorKind::Protocol(place),
        }
    }

    fn take_notice(&mut self, event: &Event<'_>) -> Result<(), ErrorKind> {
        match event.event_type() {
            EventType::ROTATE => {
                let Rotate { file, position } = Rotate::decode(event)?;
                self.position.rotate(file, position);
            }
            kind if kind.is_heartbeat() => {
                let Heartbeat { file, position } = Heartbeat::decode(event)?;
                if file == self.position.file().as_bytes() {
                    self.position.skip_to(position);
                }
                if self.open.is_none() {
                    self.steps.push_back(Step::Heartbeat);
                }
            }
            EventType::FORMAT_DESCRIPTION => {
                let format = FormatDescription::decode(event)?;
                // No transaction spans binary logs, so an open one is the torn end of the last.
                self.tracker.reset();
                self.abandon();
                self.position.pass(event.header());
                self.checksum = format.checksum();
                let (name, opened) = (self.position.file().to_owned(), event.header().timestamp);
                self.log = Some(Log { name, opened, format });
                self.steps.push_back(Step::Format);
            }
            EventType::PREVIOUS_GTIDS if event.is_whole() => {
                self.previous_gtids = Some(PreviousGtids::decode(event)?.0);
                self.position.pass(event.header());
            }
            _ => self.position.pass(event.header()),
        }
        Ok(())
    }
}

/// Of the events whose contents are read here, no other is ever that large.
fn may_come_in_pieces(header: Header) -> bool {
    match header.event_type {
        EventType::PREVIOUS_GTIDS => header.size <= MAX_PREVIOUS_GTIDS_SIZE,
        kind => !kind.is_gtid() && !is_about_the_log(kind),
    }
}

#[inline]
fn is_about_the_log(kind: EventType) -> bool {
    use EventType as T;
    kind.is_heartbeat()
        || matches!(kind, T::ROTATE | T::FORMAT_DESCRIPTION | T::PREVIOUS_GTIDS | T::STOP)
}

#[cfg(test)]
mod tests {
    use gtid_binlog::Encoder;

    use super::*;

    #[test]
    fn previous_gtids_are_read_even_if_they_come_in_pieces() {
        let sources = (1..5000).map(|source| format!("{source:08}-0000-0000-0000-000000000000:1"));
        let set: GtidSet = sources.collect::<Vec<_>>().join(",").parse().unwrap();
        for checksum in [Checksum::Crc32, Checksum::None] {
            let (mut event, mut decoder) = (Vec::new(), Decoder::new(checksum));
            Encoder::new(1, checksum).append(&mut event, &PreviousGtids(set.clone()));
            for piece in event.chunks(Event::START_LEN) {
                assert_eq!(decoder.take_previous_gtids(), None);
                assert_eq!(decoder.push(piece).unwrap().count(), 0);
            }
            assert!(decoder.take_previous_gtids().as_ref() == Some(&set));
        }
    }
}
