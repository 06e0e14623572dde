//! Taking a source's stream of events into the store.

use std::convert::Infallible;
use std::time::{Duration, SystemTime};

use gtid_binlog::{
    Boundary, BoundaryTracker, Checksum, Event, EventType, FormatDescription, GtidEvent, Header,
    Heartbeat, Rotate,
};
use gtid_core::{GtidSet, Uuid};
use gtid_wire::{Connection, ServerError};

use super::fault::Fault;
use crate::status::{SourceState, Status};
use crate::store::{Admission, Writer};

/// How many bytes may arrive between two updates of the status.
const REPORT_INTERVAL: u64 = 1 << 20;

/// A source that is silent for this long has no backlog.
const LULL: Duration = Duration::from_millis(10);

/// Longer than any file name that MySQL allows.
const MAX_FILE_NAME: usize = 512;

/// One log of one source: the scope of a logical clock.
#[derive(Debug, Eq, PartialEq)]
pub(super) struct Origin {
    server: Uuid,
    file: String,
    /// Tells the log from one of the same name that the server had before a reset.
    opened: u32,
}

/// What outlasts a connection.
pub(super) struct Sink {
    pub(super) writer: Writer,
    pub(super) origin: Option<Origin>,
}

pub(super) struct Intake<'a> {
    sink: &'a mut Sink,
    status: &'a Status,
    server: Uuid,
    /// The history that an empty store starts after.
    attach: Option<GtidSet>,
    checksum: Checksum,
    /// Whether a format description has come, and so the source has accepted the request.
    accepted: bool,
    tracker: BoundaryTracker,
    /// Whether the open transaction is being stored.
    storing: bool,
    file: String,
    position: u64,
    /// How many seconds the source's clock is ahead of ours.
    clock_skew: f64,
    /// When the last transaction was committed, by the source's clock. `None` if it is idle.
    committed: Option<f64>,
    unreported_bytes: u64,
}

impl<'a> Intake<'a> {
    pub(super) fn new(
        sink: &'a mut Sink,
        status: &'a Status,
        server: Uuid,
        source_time: u64,
        attach: Option<GtidSet>,
    ) -> Self {
        // The source gives whole seconds, which can show a clock that is wrong, but no more.
        let skew = source_time as f64 + 0.5 - seconds(SystemTime::now());
        Self {
            sink,
            status,
            server,
            attach,
            checksum: Checksum::Crc32,
            accepted: false,
            tracker: BoundaryTracker::new(),
            storing: false,
            file: String::new(),
            position: 0,
            clock_skew: if skew.abs() < 1.5 { 0.0 } else { skew },
            committed: None,
            unreported_bytes: 0,
        }
    }

    /// Runs until the connection fails. The caller must then drop the open transaction.
    pub(super) fn run(mut self, connection: &mut Connection) -> Result<Infallible, Fault> {
        loop {
            if !connection.has_input()? {
                // The sync starts at once. Only an idle source leaves time to wait for its outcome.
                self.sink.writer.start_sync()?;
                if !connection.has_input_within(LULL)? {
                    self.sink.writer.sync()?;
                }
                self.report();
            } else if self.unreported_bytes >= REPORT_INTERVAL {
                self.report();
            }
            let part = connection.read_part()?;
            match part.bytes {
                [0x00, event @ ..] if part.last => {
                    self.take(&Event::decode(event, self.checksum)?)?;
                }
                [0x00, start @ ..] => {
                    let start = start.to_vec();
                    self.take_large(&Event::decode_start(&start, self.checksum)?, connection)?;
                }
                [0xfe, ..] => return Err(Fault::Ended),
                other => {
                    let garbage =
                        || Fault::Protocol("its stream has a packet that is no event".into());
                    return Err(ServerError::decode(other).map_or_else(garbage, Fault::from));
                }
            }
        }
    }

    fn take(&mut self, event: &Event<'_>) -> Result<(), Fault> {
        event.verify()?;
        self.advance(event.header());
        if is_about_the_log(event.event_type()) {
            return self.take_notice(event);
        }
        let boundary = self.tracker.push(event)?;
        if boundary == Boundary::Begin {
            self.begin(event.header())?;
        }
        if self.storing {
            self.sink.writer.append(event)?;
        }
        self.pass(boundary, event)
    }

    /// Takes an event of which only `start` has been read, without ever holding the rest.
    fn take_large(&mut self, start: &Event<'_>, connection: &mut Connection) -> Result<(), Fault> {
        let keep = self.storing && !is_about_the_log(start.event_type());
        let mut pieces =
            keep.then(|| self.sink.writer.append_in_pieces(start.header())).transpose()?;
        let mut push = |piece: &[u8]| pieces.as_mut().map_or(Ok(()), |pieces| pieces.push(piece));
        push(&start.bytes()[Header::LEN..])?;
        loop {
            let part = connection.read_part()?;
            push(part.bytes)?;
            if part.last {
                break;
            }
        }
        pieces.map(|pieces| pieces.finish()).transpose()?;
        self.advance(start.header());
        match self.tracker.push(start)? {
            Boundary::Begin => Err(Fault::Protocol(format!(
                "it sent a GTID event of {} bytes",
                start.header().size
            ))),
            boundary => self.pass(boundary, start),
        }
    }

    fn begin(&mut self, header: Header) -> Result<(), Fault> {
        let gtid = self.tracker.gtid().ok_or_else(|| self.without_gtid(header))?;
        if !self.accepted {
            return Err(Fault::Protocol(
                "it sent a transaction before any format description".into(),
            ));
        }
        let precise = self.tracker.gtid_event().and_then(GtidEvent::immediate_commit_time);
        self.committed = Some(precise.map_or(header.timestamp.into(), seconds));
        self.storing = self.sink.writer.begin(gtid)? == Admission::New;
        if !self.storing {
            self.status.counters.duplicate_transactions.add(1);
        }
        Ok(())
    }

    fn pass(&mut self, boundary: Boundary, event: &Event<'_>) -> Result<(), Fault> {
        match boundary {
            Boundary::Begin | Boundary::Inside | Boundary::Control => {}
            Boundary::End if self.tracker.gtid().is_some() => {
                self.sink.writer.end();
                self.storing = false;
            }
            // Going on would hide a change, or an incident, from every replica.
            _ => return Err(self.without_gtid(event.header())),
        }
        Ok(())
    }

    fn without_gtid(&self, header: Header) -> Fault {
        let (kind, file, end) = (header.event_type, &self.file, header.log_pos);
        Fault::Unsuitable(format!("the {kind} event that ends at {file}:{end} belongs to no GTID"))
    }

    /// Takes an event that describes the source's log. The store writes its own.
    fn take_notice(&mut self, event: &Event<'_>) -> Result<(), Fault> {
        match event.event_type() {
            EventType::ROTATE => {
                let Rotate { file, position } = Rotate::decode(event)?;
                self.file = String::from_utf8_lossy(&file[..file.len().min(MAX_FILE_NAME)])
                    .replace(char::is_control, "?");
                self.position = position;
            }
            EventType::FORMAT_DESCRIPTION => self.take_format(event)?,
            kind if kind.is_heartbeat() => {
                self.position = Heartbeat::decode(event)?.position;
                self.committed = None;
            }
            _ => {}
        }
        Ok(())
    }

    fn take_format(&mut self, event: &Event<'_>) -> Result<(), Fault> {
        let format = FormatDescription::decode(event)?;
        // No transaction spans binary logs, so an open one is the torn end of the last.
        if self.tracker.is_inside() {
            self.tracker.reset();
            self.storing = false;
            self.sink.writer.abandon()?;
        }
        self.checksum = format.checksum();
        let origin = Some(Origin {
            server: self.server,
            file: self.file.clone(),
            opened: event.header().timestamp,
        });
        let same_log = origin == self.sink.origin;
        self.sink.origin = origin;
        self.sink.writer.describe(format, same_log);
        if let Some(purged) = self.attach.take() {
            self.sink.writer.attach(&purged)?;
        }
        if !self.accepted {
            self.accepted = true;
            self.report();
        }
        Ok(())
    }

    fn advance(&mut self, header: Header) {
        self.unreported_bytes += u64::from(header.size);
        self.position = self.position.max(header.log_pos.into());
    }

    fn report(&mut self) {
        self.status.counters.received_bytes.add(std::mem::take(&mut self.unreported_bytes));
        if !self.accepted {
            return;
        }
        let age = self
            .committed
            .map_or(0.0, |committed| seconds(SystemTime::now()) + self.clock_skew - committed);
        self.status.update_source(|source| {
            (source.state, source.error) = (SourceState::Streaming, None);
            source.file.clone_from(&self.file);
            source.position = self.position;
            source.lag = Some(Duration::try_from_secs_f64(age).unwrap_or_default());
        });
    }
}

fn is_about_the_log(kind: EventType) -> bool {
    kind.is_heartbeat()
        || matches!(
            kind,
            EventType::ROTATE
                | EventType::FORMAT_DESCRIPTION
                | EventType::PREVIOUS_GTIDS
                | EventType::STOP
        )
}

fn seconds(time: SystemTime) -> f64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}
