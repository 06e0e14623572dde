//! One host after another, for as long as any can continue the stream.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use gtid_core::{Gtid, GtidSet, Uuid};
use gtid_wire::Address;

use super::admission::Probation;
use super::attempt::Attempt;
use super::failover::{Failover, Outcome};
use super::item::Item;
use super::options::{Options, Skip, Start};
use super::position::Position;
use super::signals::{Acknowledger, Signals, StopHandle};
use super::source::Source;
use super::stream::{Stream, StreamStep};
use crate::error::{Error, ErrorKind};

/// Follows one of several hosts by GTID, event by event, in constant memory.
///
/// It reconnects and fails over by itself, and delivers each transaction whole exactly once. It
/// fails only when no host can continue what it has delivered. Dropping it closes its connections.
///
/// ```no_run
/// use gtid_follow::{EventFollower, Item, Start};
///
/// let mut follower = EventFollower::new("mysql://repl@db1,db2".parse()?, Start::now());
/// loop {
///     match follower.next_item()? {
///         Item::Event(event) => println!("  {}", event.event_type()),
///         Item::End(end) => println!("{} ends at {}", end.gtid(), end.position()),
///         Item::Disconnected(error) => eprintln!("{error}"),
///         _ => {}
///     }
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct EventFollower {
    options: Options,
    /// Where a new connection would start.
    resume_at: Start,
    state: State,
    notices: VecDeque<Notice>,
    last_error: Option<Error>,
    abandoned: Option<Gtid>,
    failover: Failover,
    /// The host that was followed last, unless it has been left as no longer writable.
    incumbent: Option<usize>,
    /// For each host.
    probations: Vec<Probation>,
    /// The latest end that was delivered, if a source may wait for its acknowledgement.
    to_acknowledge: Option<Position>,
    /// By earlier connections.
    received_bytes: u64,
    signals: Arc<Signals>,
}

#[derive(Debug)]
enum State {
    Pausing { since: Instant, pause: Duration },
    Connecting,
    Streaming(Box<Stream>),
    Failed(Error),
}

/// An [`Item`] without its data, so that it passes in a register.
#[derive(Clone, Copy, Debug)]
enum Notice {
    Stream(StreamStep),
    Abandoned,
    Connecting,
    Disconnected,
}

impl EventFollower {
    /// A follower that connects when it is first asked for an item.
    ///
    /// ```
    /// use gtid_follow::{EventFollower, GtidSet, Start};
    ///
    /// let stored: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-90".parse()?;
    /// let follower = EventFollower::new("mysql://repl@db1,db2".parse()?, Start::after(stored.clone()));
    /// assert_eq!(follower.received(), &stored);
    /// assert!(follower.source().is_none());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn new(options: Options, start: Start) -> Self {
        let hosts = options.connector.addresses();
        let first =
            hosts.iter().position(|it| Some(it) == options.first_host.as_ref()).unwrap_or(0);
        Self {
            resume_at: start,
            state: State::Pausing { since: Instant::now(), pause: Duration::ZERO },
            notices: VecDeque::new(),
            last_error: None,
            abandoned: None,
            failover: Failover::new(hosts.len(), first, options.retry_min, options.retry_max),
            incumbent: Some(first),
            probations: hosts.iter().map(|_| Probation::default()).collect(),
            to_acknowledge: None,
            received_bytes: 0,
            signals: Arc::default(),
            options,
        }
    }

    /// Waits for the next item.
    ///
    /// ```
    /// # use gtid_follow::{EventFollower, Item, Start};
    /// let mut follower = EventFollower::new("mysql://repl@db1,db2".parse()?, Start::now());
    /// let Item::Connecting(host) = follower.next_item()? else { unreachable!() };
    /// assert_eq!(host.to_string(), "db1:3306"); // the next call tries it
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If it was stopped, or every host has either purged what it needs or has a
    /// [broken history](ErrorKind::breaks_history). Each later call fails in the same way.
    #[inline(always)]
    pub fn next_item(&mut self) -> Result<Item<'_>, Error> {
        loop {
            if let Some(notice) = self.advance(Duration::from_secs(3600))? {
                return Ok(self.item(notice));
            }
        }
    }

    /// Like [`next_item`](Self::next_item), but gives `None` if nothing comes within `patience`,
    /// which may be zero. Only the call after an [`Item::Connecting`] can take longer.
    ///
    /// ```no_run
    /// # use std::io::{BufWriter, Write};
    /// # use std::time::Duration;
    /// # use gtid_follow::{EventFollower, Item, Start};
    /// # let mut follower = EventFollower::new("mysql://repl@db1".parse()?, Start::now());
    /// let mut out = BufWriter::new(std::io::stdout());
    /// loop {
    ///     match follower.next_within(Duration::from_millis(50))? {
    ///         Some(Item::End(end)) => writeln!(out, "{}", end.gtid())?,
    ///         Some(_) => {}
    ///         None => out.flush()?, // the source is idle
    ///     }
    /// }
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for `next_item`.
    #[inline(always)]
    pub fn next_within(&mut self, patience: Duration) -> Result<Option<Item<'_>>, Error> {
        Ok(self.advance(patience)?.map(|notice| self.item(notice)))
    }

    /// The set that it started after, and every transaction that it has delivered whole since.
    #[doc(alias = "Retrieved_Gtid_Set")]
    pub fn received(&self) -> &GtidSet {
        &self.resume_at.received
    }

    /// The bytes of all events that hosts have sent it.
    pub fn received_bytes(&self) -> u64 {
        self.received_bytes + self.stream().map_or(0, |stream| stream.dump.received_bytes)
    }

    /// The host that is being followed, if one is.
    pub fn source(&self) -> Option<&Source> {
        self.stream().map(|stream| &stream.source)
    }

    /// How far that host's stream has come.
    pub fn position(&self) -> Option<&Position> {
        self.stream().map(|stream| stream.dump.decoder.position())
    }

    /// A handle with which any thread can stop it.
    ///
    /// ```
    /// # use gtid_follow::{ErrorKind, EventFollower, Start};
    /// # let mut follower = EventFollower::new("mysql://repl@db1".parse()?, Start::now());
    /// let handle = follower.stop_handle();
    /// std::thread::spawn(move || handle.stop()).join().unwrap();
    /// assert!(matches!(follower.next_item().unwrap_err().kind(), ErrorKind::Stopped));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn stop_handle(&self) -> StopHandle {
        StopHandle(Arc::clone(&self.signals))
    }

    /// A handle with which any thread can acknowledge. It does nothing without
    /// [`Options::semi_sync`].
    ///
    /// ```no_run
    /// # use gtid_follow::{EventFollower, Item, Options, Start};
    /// # fn store(_: Item<'_>) {}
    /// # fn make_durable() {}
    /// let options = "mysql://repl@db1".parse::<Options>()?.semi_sync(true);
    /// let mut follower = EventFollower::new(options, Start::now());
    /// let acknowledger = follower.acknowledger();
    /// loop {
    ///     let item = follower.next_item()?;
    ///     store(item);
    ///     let position = match item {
    ///         Item::End(end) => end.position(),
    ///         Item::Heartbeat(position) => position,
    ///         _ => continue,
    ///     };
    ///     make_durable();
    ///     acknowledger.acknowledge(position);
    /// }
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn acknowledger(&self) -> Acknowledger {
        Acknowledger(Arc::clone(&self.signals))
    }

    #[inline]
    fn stream(&self) -> Option<&Stream> {
        match &self.state {
            State::Streaming(stream) => Some(stream),
            _ => None,
        }
    }

    fn address(&self) -> &Address {
        &self.options.connector.addresses()[self.failover.current()]
    }

    #[inline(always)]
    fn item(&self, notice: Notice) -> Item<'_> {
        let item = match notice {
            Notice::Stream(next) => self.stream().map(|stream| stream.item(next)),
            Notice::Abandoned => self.abandoned.map(Item::Abandoned),
            Notice::Connecting => Some(Item::Connecting(self.address())),
            Notice::Disconnected => self.last_error.as_ref().map(Item::Disconnected),
        };
        item.expect("a notice is given together with its data")
    }

    #[inline]
    fn advance(&mut self, patience: Duration) -> Result<Option<Notice>, Error> {
        // The clock is read only once there is something to wait for.
        let mut waiting_since = None;
        let mut left =
            || patience.saturating_sub(waiting_since.get_or_insert_with(Instant::now).elapsed());
        loop {
            let Self { resume_at, options, signals, .. } = self;
            match &mut self.state {
                State::Streaming(stream) => {
                    let outcome = match stream.poll(resume_at, options, signals) {
                        Ok(Some(next)) => return Ok(Some(Notice::Stream(next))),
                        Ok(None) => match left() {
                            Duration::ZERO => return Ok(None),
                            left => stream.wait(left, options, signals).map_err(ErrorKind::from),
                        },
                        Err(kind) => Err(kind),
                    };
                    if let Err(kind) = outcome {
                        self.end_stream(kind);
                    }
                }
                _ if !self.notices.is_empty() => return Ok(self.notices.pop_front()),
                State::Failed(error) => return Err(error.clone()),
                _ if signals.closer.is_closed() => {
                    self.state = State::Failed(ErrorKind::Stopped.into());
                }
                State::Connecting => self.connect(),
                State::Pausing { since, pause } => {
                    let acknowledged = signals.acknowledged().map(|it| it.rank());
                    let is_owed = self.to_acknowledge.as_ref().map(Position::rank) > acknowledged;
                    let pause =
                        if is_owed { Duration::MAX } else { pause.saturating_sub(since.elapsed()) };
                    if pause.is_zero() {
                        self.state = State::Connecting;
                        return Ok(Some(Notice::Connecting));
                    }
                    match left() {
                        Duration::ZERO => return Ok(None),
                        left => signals.sleep(left.min(pause)),
                    }
                }
            }
        }
    }

    #[cold]
    fn connect(&mut self) {
        let host = self.failover.current();
        let mut attempt = Attempt {
            closer: &self.signals.closer,
            options: &self.options,
            address: &self.options.connector.addresses()[host],
            start: &self.resume_at,
            probation: self
                .incumbent
                .is_some_and(|it| it != host)
                .then(|| &mut self.probations[host]),
            server_uuid: None,
        };
        let outcome = attempt.run().and_then(|accepted| {
            Ok(Stream::start(
                accepted,
                self.resume_at.fingerprints.clone(),
                &self.options,
                &self.signals,
            )?)
        });
        match (outcome, attempt.server_uuid) {
            (Ok(stream), _) => {
                self.resume_at.received.clone_from(stream.source.start());
                (self.resume_at.skip, self.incumbent) = (Skip::Nothing, Some(host));
                self.probations.fill_with(Probation::default);
                self.state = State::Streaming(Box::new(stream));
            }
            (Err(kind), server_uuid) => self.fail_over(kind, server_uuid, false),
        }
    }

    #[cold]
    fn end_stream(&mut self, kind: ErrorKind) {
        let State::Streaming(stream) = std::mem::replace(&mut self.state, State::Connecting) else {
            return;
        };
        let has_lasted = matches!(kind, ErrorKind::Connection(_) | ErrorKind::Ended)
            && stream.started.elapsed() > self.options.silence_limit();
        let has_worked = has_lasted || stream.last_end.is_some();
        self.received_bytes += stream.dump.received_bytes;
        self.abandoned = stream.open;
        self.notices.extend(stream.open.map(|_| Notice::Abandoned));
        if let Some((_, position)) = stream.last_end.filter(|_| self.options.semi_sync) {
            self.to_acknowledge = Some(position);
        }
        self.fail_over(kind, Some(stream.source.uuid), has_worked);
    }

    fn fail_over(&mut self, kind: ErrorKind, server_uuid: Option<Uuid>, has_worked: bool) {
        if self.signals.closer.is_closed() && !kind.breaks_history() {
            self.state = State::Failed(ErrorKind::Stopped.into());
            return;
        }
        if let Some(uuid) = server_uuid.filter(|_| kind.breaks_history()) {
            self.options.refusals.push((uuid, kind.to_string()));
        }
        if has_worked {
            // What was received may have filled the gap that made another host hopeless.
            self.failover.advance(Outcome::Worked);
        }
        let outcome = match kind {
            ErrorKind::Purged(_) | ErrorKind::Refused(_) => Outcome::Hopeless,
            _ if kind.breaks_history() => Outcome::Hopeless,
            ErrorKind::NotWritable(_) => {
                self.incumbent.take_if(|host| *host == self.failover.current());
                Outcome::NotWritable
            }
            _ if has_worked => Outcome::Worked,
            _ => Outcome::Failed,
        };
        let error = Error::at(kind, self.address(), server_uuid);
        self.state = match self.failover.advance(outcome) {
            Some(pause) => State::Pausing { since: Instant::now(), pause },
            None => State::Failed(error.clone()),
        };
        self.last_error = Some(error);
        self.notices.push_back(Notice::Disconnected);
    }
}
