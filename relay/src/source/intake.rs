//! The loop from a follower's items into the store.

use std::time::{Duration, SystemTime};

use gtid_core::{GtidSet, Uuid};
use gtid_follow::{Acknowledger, ErrorKind, EventFollower, Item, Log, Position};

use super::config::Config;
use super::control::Control;
use super::report::Report;
use crate::store::{Admission, WriteError, Writer};

/// How many bytes of a backlog may arrive between two updates of the status, or two acknowledgements.
const STRIDE: u64 = 1 << 20;

/// A source that is silent for this long has no backlog.
const LULL: Duration = Duration::from_millis(10);

/// How often an idle intake looks for orders.
const TICK: Duration = Duration::from_millis(100);

/// What outlasts a follower.
pub(super) struct Sink {
    pub(super) writer: Writer,
    /// The source, name and age of its present log: the scope of a logical clock.
    origin: Option<(Uuid, String, u32)>,
}

impl Sink {
    pub(super) fn new(writer: Writer) -> Self {
        Self { writer, origin: None }
    }
}

pub(super) struct Intake<'a, 'r> {
    sink: &'a mut Sink,
    report: &'a mut Report<'r>,
    control: &'a Control,
    config: &'a Config,
    acknowledger: Acknowledger,
    /// The source, and the history that its stream starts after.
    connected: (Uuid, GtidSet),
    /// Whether a transaction has begun and not ended.
    is_inside: bool,
    /// The latest place between transactions, unless it has been acknowledged.
    unacknowledged: Option<Position>,
    /// When the last transaction was committed, by the source's clock. `None` if it is idle.
    committed: Option<SystemTime>,
    reported_bytes: u64,
}

impl<'a, 'r> Intake<'a, 'r> {
    pub(super) fn new(
        sink: &'a mut Sink,
        report: &'a mut Report<'r>,
        control: &'a Control,
        config: &'a Config,
        follower: &EventFollower,
    ) -> Self {
        Self {
            sink,
            report,
            control,
            config,
            acknowledger: follower.acknowledger(),
            connected: Default::default(),
            is_inside: false,
            unacknowledged: None,
            committed: None,
            reported_bytes: 0,
        }
    }

    /// Runs until the follower ends or the store fails. The caller must then drop the open transaction.
    pub(super) fn run(mut self, follower: &mut EventFollower) -> Result<(), WriteError> {
        let mut patience = Duration::ZERO;
        loop {
            patience = match follower.next_within(patience) {
                Ok(Some(item)) => {
                    self.take(item)?;
                    if follower.received_bytes() - self.reported_bytes >= STRIDE {
                        self.commit()?;
                        self.show(follower);
                    }
                    Duration::ZERO
                }
                // The sync starts at once. Only an idle source leaves time to wait for its outcome.
                Ok(None) if patience.is_zero() => {
                    self.commit()?;
                    self.show(follower);
                    LULL
                }
                Ok(None) => {
                    self.sink.writer.sync()?;
                    self.report.idle();
                    TICK
                }
                Err(error) if matches!(error.kind(), ErrorKind::Stopped) => return Ok(()),
                Err(_) => {
                    self.report.gave_up();
                    return Ok(());
                }
            };
            if !self.is_inside {
                self.control.serve_rotations(|| self.sink.writer.rotate())?;
            }
        }
    }

    #[inline]
    fn take(&mut self, item: Item<'_>) -> Result<(), WriteError> {
        let writer = &mut self.sink.writer;
        match item {
            Item::Begin(gtid, event) => {
                if writer.begin(gtid)? == Admission::Duplicate {
                    return Err(WriteError::Duplicate(gtid));
                }
                (self.is_inside, self.committed) = (true, event.immediate_commit_time());
            }
            Item::Event(event) => {
                let started = || {
                    SystemTime::UNIX_EPOCH + Duration::from_secs(event.header().timestamp.into())
                };
                self.committed.get_or_insert_with(started);
                writer.append(&event)?;
            }
            Item::LargeEvent(start) => writer.append_start(&start)?,
            Item::Piece(piece) => writer.append_piece(piece)?,
            Item::End(end) => {
                writer.end();
                self.pass(end.position());
            }
            Item::Abandoned(_) => {
                self.is_inside = false;
                writer.abandon()?;
            }
            Item::Heartbeat(position) => {
                self.committed = None;
                self.pass(position);
            }
            Item::Format(log) => self.describe(log)?,
            Item::Duplicate(_) => self.report.duplicate(),
            Item::Connecting(address) => self.report.connecting(address, self.config),
            Item::Connected(source) => {
                self.connected = (source.uuid(), source.start().clone());
                self.report.connected(source, self.config);
            }
            Item::Changed(source) => self.report.changed(source, self.config),
            Item::Disconnected(error) => {
                writer.sync()?;
                self.commit()?;
                self.report.disconnected(error);
            }
            _ => {}
        }
        Ok(())
    }

    #[inline]
    fn pass(&mut self, position: &Position) {
        self.is_inside = false;
        self.unacknowledged = self.config.semi_sync.then(|| position.clone());
    }

    /// Sends every whole transaction to the disk. If the source waits for that, so does this.
    fn commit(&mut self) -> Result<(), WriteError> {
        let Some(position) = self.unacknowledged.take() else {
            return Ok(self.sink.writer.start_sync()?);
        };
        self.sink.writer.sync()?;
        self.acknowledger.acknowledge(&position);
        Ok(())
    }

    fn describe(&mut self, log: &Log) -> Result<(), WriteError> {
        let (server, start) = &self.connected;
        let origin = Some((*server, log.name().to_owned(), log.opened()));
        self.sink.writer.describe(log.format().clone(), origin == self.sink.origin);
        self.sink.origin = origin;
        if self.report.store.is_empty() { self.sink.writer.attach(start) } else { Ok(()) }
    }

    fn show(&mut self, follower: &EventFollower) {
        let bytes = follower.received_bytes();
        self.report.progress(follower, bytes - self.reported_bytes, self.committed);
        self.reported_bytes = bytes;
    }
}
