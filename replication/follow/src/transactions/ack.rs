//! The way from a sink back to its follower.

use std::fmt;
use std::sync::{Arc, OnceLock};

use gtid_core::Gtid;
use parking_lot::Mutex;

use super::semi_sync::LowWaterMark;
use crate::progress::Entry;
use crate::{Acknowledger, Error, ErrorKind, Position, Progress, StopHandle};

/// What a follower shares with the transactions that it has delivered.
pub(super) struct Shared {
    pub(super) progress: Progress,
    pub(super) stop: StopHandle,
    /// The first transaction that was dropped, unless the follower had been stopped before.
    dropped: OnceLock<Gtid>,
    semi_sync: Option<(Acknowledger, Mutex<LowWaterMark<Position>>)>,
    #[cfg(feature = "rows")]
    pub(super) tables: crate::rows::TableCache,
}

impl Shared {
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
            semi_sync: semi_sync.map(|source| (source, Mutex::new(LowWaterMark::new()))),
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
        self.tell_source(|mark| mark.pass(position.clone()));
    }

    fn tell_source(&self, news: impl FnOnce(&mut LowWaterMark<Position>) -> Option<Position>) {
        let Some((source, mark)) = &self.semi_sync else { return };
        let position = news(&mut mark.lock());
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
    shared: Arc<Shared>,
}

impl Ack {
    #[inline]
    pub(super) fn new(entry: Entry, end: Option<Position>, shared: Arc<Shared>) -> Self {
        let ticket = shared
            .semi_sync
            .as_ref()
            .zip(end)
            .map_or(0, |((_, mark), end)| mark.lock().deliver(end));
        Self { entry: Some(entry), ticket, shared }
    }

    /// The transaction's GTID.
    pub fn gtid(&self) -> Gtid {
        self.entry().gtid()
    }

    /// Does what [`Transaction::ack`](crate::Transaction::ack) does.
    pub fn ack(mut self) {
        if let Some(entry) = self.entry.take() {
            self.shared.progress.acknowledge(entry);
            self.shared.tell_source(|mark| mark.acknowledge(self.ticket));
        }
    }

    pub(super) fn entry(&self) -> &Entry {
        self.entry.as_ref().expect("only `ack` and `drop` take it")
    }

    pub(super) fn shared(&self) -> &Shared {
        &self.shared
    }
}

impl Drop for Ack {
    fn drop(&mut self) {
        let Some(entry) = self.entry.take() else { return };
        // The follower stops first, or it would use the room to deliver another.
        if !self.shared.stop.is_stopped() {
            self.shared.dropped.get_or_init(|| entry.gtid());
            self.shared.stop.stop();
        }
        self.shared.progress.give_back(entry);
    }
}

impl fmt::Debug for Ack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Ack").field(&self.gtid()).finish()
    }
}
