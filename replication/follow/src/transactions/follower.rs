//! The follower as its users see it.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::ack::Shared;
use super::reader::{Patience, Reader};
use super::transaction::Transaction;
use crate::{Error, ErrorKind, EventFollower, Limits, Options, Progress, StopHandle};

/// Delivers whole transactions from one of several hosts, each once and in the source's order.
///
/// It reconnects and fails over by itself, and fails only when going on could lose or falsify data. Dropping it closes its
/// connections and loses nothing: what was not acknowledged is not in the checkpoint.
///
/// It is an iterator that ends after an error, or when it is [stopped](Self::stop_handle). For async code, turn it
/// [into a stream](Self::into_stream).
///
/// ```no_run
/// use gtid_follow::{Checkpoint, Follower, Progress};
///
/// let progress = Progress::new(Checkpoint::now());
/// for transaction in Follower::new("mysql://repl:secret@db1,db2".parse()?, &progress) {
///     let transaction = transaction?;
///     println!("{} ended in {:?}", transaction.gtid(), transaction.ending());
///     transaction.ack();
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "a follower does nothing until it is asked for a transaction"]
pub struct Follower {
    pub(super) shared: Arc<Shared>,
    limits: Limits,
    state: State,
}

enum State {
    Following(Box<Reader>),
    /// With the error, unless it was stopped.
    Ended {
        error: Option<Error>,
        is_reported: bool,
    },
}

/// What [`Follower::next_within`] has found.
#[derive(Debug)]
#[must_use]
pub enum Next {
    /// The next transaction.
    Transaction(Transaction),
    /// None has come in time, or the sink holds as many as the [`Limits`] allow. Finish and acknowledge those, and ask again.
    Idle,
    /// The follower was [stopped](Follower::stop_handle).
    Stopped,
}

impl Follower {
    /// A follower that delivers whatever is not in the checkpoint of `progress`. It connects when it is first asked for a
    /// transaction.
    ///
    /// If the sink still holds a transaction from an earlier follower, this one waits there until that is acknowledged or
    /// dropped, and then skips or delivers it.
    ///
    /// ```
    /// use gtid_follow::{Checkpoint, Follower, Options, Progress};
    ///
    /// let options = "mysql://repl:secret@db1,db2".parse::<Options>()?.server_id(4001);
    /// let follower = Follower::new(options, &Progress::new(Checkpoint::oldest()));
    /// # Ok::<(), gtid_follow::OptionError>(())
    /// ```
    pub fn new(options: Options, progress: &Progress) -> Self {
        let (limits, is_semi_sync) = (Limits::default(), options.semi_sync);
        let events = EventFollower::new(options, progress.hand_over().into_start());
        let acknowledger = is_semi_sync.then(|| events.acknowledger());
        let shared = Arc::new(Shared::new(progress.clone(), events.stop_handle(), acknowledger));
        Self { shared, limits, state: State::Following(Box::new(Reader::new(events))) }
    }

    /// Sets how large a transaction may be, and how much the sink may hold unacknowledged.
    ///
    /// ```
    /// # use gtid_follow::{Checkpoint, Follower, Limits, Progress};
    /// # let (options, progress) = ("mysql://repl@db1".parse()?, Progress::new(Checkpoint::now()));
    /// let follower = Follower::new(options, &progress).with_limits(Limits::default().with_unacknowledged(64));
    /// # Ok::<(), gtid_follow::OptionError>(())
    /// ```
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Fails once no host could be followed for this long. With [`Duration::MAX`] it tries for ever.
    ///
    /// By default a follower that has never been connected fails after one try of each host, so that a wrong password or address
    /// shows at once; it waits only for a host that is behind or takes no writes yet. After that it tries for ever.
    /// Whatever the limit, it fails at its start if every host refuses the account or has unsuitable settings.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use gtid_follow::{Checkpoint, Follower, Progress};
    /// # let (options, progress) = ("mysql://repl@db1".parse()?, Progress::new(Checkpoint::now()));
    /// let follower = Follower::new(options, &progress).with_outage_limit(Duration::from_secs(600));
    /// # Ok::<(), gtid_follow::OptionError>(())
    /// ```
    pub fn with_outage_limit(mut self, limit: Duration) -> Self {
        if let State::Following(reader) = &mut self.state {
            reader.outage.limit = Some(limit);
        }
        self
    }

    /// Waits for the next transaction. `None` if the follower was stopped.
    ///
    /// It also waits while the sink holds as much as the [`Limits`] allow. So a thread that gathers transactions and
    /// acknowledges them itself should use [`next_within`](Self::next_within).
    ///
    /// ```no_run
    /// # use gtid_follow::{Checkpoint, Follower, Progress, Transaction};
    /// # let mut follower = Follower::new("mysql://repl@db1".parse()?, &Progress::new(Checkpoint::now()));
    /// let (sink, work) = std::sync::mpsc::channel::<Transaction>();
    /// std::thread::spawn(move || work.into_iter().for_each(Transaction::ack));
    /// while let Some(transaction) = follower.next_transaction()? {
    ///     sink.send(transaction)?;
    /// }
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Every error is final, and each later call gives it again. See [`ErrorKind`]: no host can continue the checkpoint's
    /// history, none [can be reached](Self::with_outage_limit), or a transaction is too large, damaged or was dropped.
    pub fn next_transaction(&mut self) -> Result<Option<Transaction>, Error> {
        loop {
            match self.next_by(Patience::Endless)? {
                Next::Transaction(transaction) => return Ok(Some(transaction)),
                Next::Idle => {}
                Next::Stopped => return Ok(None),
            }
        }
    }

    /// Like [`next_transaction`](Self::next_transaction), but waits at most `timeout`, which may be zero. It takes longer only
    /// to try a host, or to read on while events keep arriving.
    ///
    /// ```no_run
    /// # use std::time::Duration;
    /// # use gtid_follow::{Checkpoint, Follower, Next, Progress, Transaction};
    /// # let mut follower = Follower::new("mysql://repl@db1".parse()?, &Progress::new(Checkpoint::now()));
    /// # fn write(_: &[Transaction]) {}
    /// let mut batch = Vec::new();
    /// loop {
    ///     match follower.next_within(Duration::from_millis(50))? {
    ///         Next::Transaction(transaction) if batch.len() < 999 => {
    ///             batch.push(transaction);
    ///             continue;
    ///         }
    ///         Next::Transaction(last) => batch.push(last),
    ///         Next::Idle => {}
    ///         Next::Stopped => break,
    ///     }
    ///     write(&batch);
    ///     batch.drain(..).for_each(Transaction::ack);
    /// }
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for `next_transaction`.
    pub fn next_within(&mut self, timeout: Duration) -> Result<Next, Error> {
        self.next_by(Instant::now().checked_add(timeout).map_or(Patience::Endless, Patience::Until))
    }

    /// A handle with which any thread can end the stream without an error, even while the follower waits. Transactions that
    /// were delivered can still be acknowledged.
    ///
    /// ```
    /// # use gtid_follow::{Checkpoint, Follower, Progress};
    /// # let mut follower = Follower::new("mysql://repl@db1".parse()?, &Progress::new(Checkpoint::now()));
    /// let handle = follower.stop_handle();
    /// std::thread::spawn(move || handle.stop()).join().unwrap();
    /// assert!(follower.next_transaction()?.is_none());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn stop_handle(&self) -> StopHandle {
        self.shared.stop.clone()
    }

    #[inline]
    pub(super) fn next_by(&mut self, patience: Patience) -> Result<Next, Error> {
        let error = match &mut self.state {
            State::Ended { error, .. } => return error.clone().map_or(Ok(Next::Stopped), Err),
            State::Following(reader) => match reader.next(&self.shared, &self.limits, patience) {
                Ok(transaction) => return Ok(transaction.map_or(Next::Idle, Next::Transaction)),
                Err(error) if matches!(error.kind(), ErrorKind::Stopped) => self.shared.fault(),
                Err(error) => Some(error),
            },
        };
        self.state = State::Ended { error: error.clone(), is_reported: false };
        error.map_or(Ok(Next::Stopped), Err)
    }
}

impl Iterator for Follower {
    type Item = Result<Transaction, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.next_transaction().transpose();
        match &mut self.state {
            State::Ended { is_reported, .. } => {
                next.filter(|_| !std::mem::replace(is_reported, true))
            }
            State::Following(_) => next,
        }
    }
}

impl std::iter::FusedIterator for Follower {}

impl fmt::Debug for Follower {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Follower").field("progress", &self.shared.progress).finish_non_exhaustive()
    }
}
