//! The way from a sink back to its follower.

use std::fmt;
use std::sync::{Arc, OnceLock};

use gtid_core::Gtid;
use parking_lot::Mutex;

use super::witness::Witness;
use crate::progress::Entry;
use crate::{Acknowledger, Error, ErrorKind, Position, Progress, StopHandle};

/// What a follower shares with the transactions that it has delivered.
pub(super) struct Link {
    pub(super) progress: Progress,
    pub(super) stop: StopHandle,
    /// The first transaction that was dropped, unless the follower had been stopped before.
    dropped: OnceLock<Gtid>,
    semi_sync: Option<(Acknowledger, Mutex<Witness<Position>>)>,
    #[cfg(feature = "rows")]
    pub(super) tables: crate::rows::TableCache,
}

impl Link {
    pub(super) fn new(
        progress: Progress,
        stop: StopHandle,
        semi_sync: Option<Acknowledger>,
    ) -> Self {
        stop.wake_on_stop(progress.waker());
        Self {
            progress,
            stop,
            dropped: OnceLock::new(),
            semi_sync: semi_sync.map(|source| (source, Mutex::new(Witness::new()))),
            #[cfg(feature = "rows")]
            tables: crate::rows::TableCache::default(),
        }
    }

    /// Why the follower was stopped, unless someone asked for it.
    pub(super) fn fault(&self) -> Option<Error> {
        self.dropped.get().map(|&gtid| ErrorKind::Dropped(gtid).into())
    }

    pub(super) fn is_semi_sync(&self) -> bool {
        self.semi_sync.is_some()
    }

    /// Notes that the source has nothing else for the sink up to `position`.
    pub(super) fn pass(&self, position: &Position) {
        self.tell_source(|witness| witness.pass(position.clone()));
    }

    fn tell_source(&self, news: impl FnOnce(&mut Witness<Position>) -> Option<Position>) {
        let Some((source, witness)) = &self.semi_sync else { return };
        let position = news(&mut witness.lock());
        position.inspect(|position| source.acknowledge(position));
    }
}

/// The duty to acknowledge one transaction, without its data. See [`Transaction::into_ack`](crate::Transaction::into_ack).
///
/// Dropping it stops the follower, as dropping the transaction would.
#[must_use = "dropping this stops the follower; call `ack` once the sink has the transaction"]
pub struct Ack {
    /// `None` once it has gone back.
    entry: Option<Entry>,
    ticket: u64,
    link: Arc<Link>,
}

impl Ack {
    #[inline]
    pub(super) fn new(entry: Entry, end: Option<Position>, link: Arc<Link>) -> Self {
        let ticket = link
            .semi_sync
            .as_ref()
            .zip(end)
            .map_or(0, |((_, witness), end)| witness.lock().deliver(end));
        Self { entry: Some(entry), ticket, link }
    }

    /// The transaction's GTID.
    pub fn gtid(&self) -> Gtid {
        self.entry().gtid()
    }

    /// Does what [`Transaction::ack`](crate::Transaction::ack) does.
    pub fn ack(mut self) {
        if let Some(entry) = self.entry.take() {
            self.link.progress.acknowledge(entry);
            self.link.tell_source(|witness| witness.acknowledge(self.ticket));
        }
    }

    pub(super) fn entry(&self) -> &Entry {
        self.entry.as_ref().expect("only `ack` and `drop` take it")
    }

    pub(super) fn link(&self) -> &Link {
        &self.link
    }
}

impl Drop for Ack {
    fn drop(&mut self) {
        let Some(entry) = self.entry.take() else { return };
        // The follower stops first, or it would use the room to deliver another.
        if !self.link.stop.is_stopped() {
            self.link.dropped.get_or_init(|| entry.gtid());
            self.link.stop.stop();
        }
        self.link.progress.give_back(entry);
    }
}

impl fmt::Debug for Ack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Ack").field(&self.gtid()).finish()
    }
}
