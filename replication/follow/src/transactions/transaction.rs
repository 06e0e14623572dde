//! One whole transaction, in the sink's hands.

use std::fmt;
use std::time::{Duration, SystemTime};

use gtid_binlog::{Ending, Event, GtidEvent};
use gtid_core::{Gtid, LogicalClock};

use super::ack::Ack;
use crate::contents::{Contents, Events};
use crate::{Checkpoint, Progress};

/// A whole transaction, which must be [acknowledged](Self::ack) once the sink has it.
///
/// It borrows nothing, so it can move to any thread or task. Dropping it unacknowledged, in a panic too, leaves it out of the
/// checkpoint and ends its follower with [`ErrorKind::Dropped`](crate::ErrorKind::Dropped). The next follower delivers it again.
#[must_use = "dropping a transaction stops its follower; call `ack` once the sink has it, or to skip it"]
pub struct Transaction {
    pub(super) contents: Contents,
    pub(super) epoch: u64,
    pub(super) ack: Ack,
}

impl Transaction {
    /// The GTID.
    pub fn gtid(&self) -> Gtid {
        self.ack.gtid()
    }

    /// How it ended, which is never [`Ending::Compressed`] or [`Ending::Incident`].
    ///
    /// The rows of an [`Ending::XaPrepare`] are not committed yet, and may never be.
    pub fn ending(&self) -> Ending {
        self.contents.ending()
    }

    /// When it committed on the server where it first ran. Before MySQL 8.0 this is in whole seconds.
    #[doc(alias = "original_commit_timestamp")]
    pub fn commit_time(&self) -> SystemTime {
        let event = self.gtid_event();
        event.original_commit_time().unwrap_or_else(|| {
            SystemTime::UNIX_EPOCH
                + Duration::from_secs(self.first_event().header().timestamp.into())
        })
    }

    /// Which earlier transactions of the same [`clock_epoch`](Self::clock_epoch) it must wait for, if a sink applies several
    /// at once.
    pub fn clock(&self) -> LogicalClock {
        self.gtid_event().clock().unwrap_or(LogicalClock::NONE)
    }

    /// Grows whenever clocks may start again: with each log of the source, and each connection. Finish all transactions of one
    /// epoch before starting the next.
    pub fn clock_epoch(&self) -> u64 {
        self.epoch
    }

    /// Its events, from the GTID event to the last. Those of a compressed transaction stand in the place of its payload.
    ///
    /// ```
    /// # use gtid_follow::{EventType, Transaction};
    /// fn has_deletes(transaction: &Transaction) -> bool {
    ///     transaction.events().any(|event| event.event_type() == EventType::DELETE_ROWS)
    /// }
    /// ```
    pub fn events(&self) -> Events<'_> {
        self.contents.events()
    }

    /// The bytes that its events take.
    pub fn size(&self) -> usize {
        self.contents.size()
    }

    /// What it changed, in order. Rows are decoded as they are asked for, on the caller's thread.
    ///
    /// ```
    /// # use gtid_follow::{Change, RowError, Transaction};
    /// fn new_orders(transaction: &Transaction) -> Result<Vec<u64>, RowError> {
    ///     let mut ids = Vec::new();
    ///     for change in transaction.changes() {
    ///         if let Change::Insert(row) = change? && row.table().name() == "orders" {
    ///             ids.push(row.get(0)?);
    ///         }
    ///     }
    ///     Ok(ids)
    /// }
    /// ```
    #[cfg(feature = "rows")]
    pub fn changes(&self) -> crate::Changes<'_> {
        crate::Changes::new(self.gtid(), &self.contents, &self.ack.shared().tables)
    }

    /// Adds it to the checkpoint in the sink's database, and says whether it was new there. Write its data through the same
    /// `access` only if it was; commit; then acknowledge it. Any number of workers may do this, in any order.
    ///
    /// Record the transactions that you do not want, too. One that is only acknowledged stays a gap in the database, and after a
    /// restart the source must still have it.
    ///
    /// ```
    /// # use gtid_follow::Transaction;
    /// fn apply(store: &mut gtid_rpl_info::Store, transaction: Transaction) -> Result<(), Box<dyn std::error::Error>> {
    ///     let access = store.write()?;
    ///     if transaction.record(&access)? {
    ///         access.connection().execute("UPDATE totals SET transactions = transactions + 1", [])?;
    ///     }
    ///     access.commit()?;
    ///     transaction.ack();
    ///     Ok(())
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// If the database fails, or a later release has written to it.
    #[cfg(feature = "rpl-info")]
    pub fn record(
        &self,
        access: &gtid_rpl_info::Access<'_>,
    ) -> Result<bool, crate::CheckpointError> {
        let start = || self.ack.shared().progress.checkpoint();
        Checkpoint::record(access, self.gtid(), self.ack.entry().delivery(), start)
    }

    /// Says that the sink has it for good, or does not want it. From now on it is in the checkpoint.
    ///
    /// This never waits, and transactions may be acknowledged in any order.
    ///
    /// ```
    /// # use gtid_follow::{Progress, Transaction};
    /// fn skip(transaction: Transaction, progress: &Progress) {
    ///     let gtid = transaction.gtid();
    ///     transaction.ack();
    ///     assert!(progress.checkpoint().executed().is_some_and(|set| set.contains(&gtid)));
    /// }
    /// ```
    #[doc(alias("acknowledge", "commit"))]
    pub fn ack(self) {
        self.ack.ack();
    }

    /// Frees its data, and keeps only the duty to acknowledge it: for a sink that confirms later, as a message broker does.
    /// Its size counts against the [`Limits`](crate::Limits) until then.
    ///
    /// ```
    /// # use gtid_follow::Transaction;
    /// # fn publish(_: String, on_delivery: impl FnOnce() + Send + 'static) {}
    /// fn send(transaction: Transaction) {
    ///     let message = transaction.gtid().to_string();
    ///     let ack = transaction.into_ack();
    ///     publish(message, move || ack.ack());
    /// }
    /// ```
    pub fn into_ack(self) -> Ack {
        self.ack
    }

    fn first_event(&self) -> Event<'_> {
        self.events().next().expect("a transaction has its GTID event")
    }

    fn gtid_event(&self) -> GtidEvent {
        GtidEvent::decode(&self.first_event()).expect("it was decoded when it arrived")
    }
}

/// Leaves out the events, which hold users' data.
impl fmt::Debug for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction")
            .field("gtid", &self.gtid())
            .field("ending", &self.ending())
            .field("size", &self.size())
            .finish_non_exhaustive()
    }
}

impl Progress {
    /// What the [`checkpoint`](Self::checkpoint) will be once `transactions` are acknowledged too.
    ///
    /// Store it in the same transaction of the sink as their data, commit, and then acknowledge them. A crash at any moment
    /// then neither loses nor repeats one. If several workers do this, each must finish before the next asks.
    ///
    /// ```no_run
    /// # use gtid_follow::{Progress, Transaction};
    /// # fn commit_together(_: &[Transaction], _: &str) -> std::io::Result<()> { Ok(()) }
    /// fn flush(progress: &Progress, batch: Vec<Transaction>) -> std::io::Result<()> {
    ///     commit_together(&batch, &progress.checkpoint_with(&batch).to_string())?;
    ///     batch.into_iter().for_each(Transaction::ack);
    ///     Ok(())
    /// }
    /// ```
    ///
    /// # Panics
    ///
    /// If a transaction is from a follower of another `Progress`.
    pub fn checkpoint_with<'a>(
        &self,
        transactions: impl IntoIterator<Item = &'a Transaction>,
    ) -> Checkpoint {
        let acks: Vec<_> = transactions.into_iter().map(|transaction| &transaction.ack).collect();
        assert!(
            acks.iter().all(|ack| ack.shared().progress.is(self)),
            "the transaction belongs to another Progress"
        );
        self.checkpoint_with_entries(acks.into_iter().map(Ack::entry))
    }
}
