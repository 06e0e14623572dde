//! Where a reader's logs come from: the data folder, or a place that keeps older ones.

use std::io;
use std::time::Duration;

use gtid_core::GtidSet;

use super::damage::Damage;
use super::error::{OpenError, StoreError};

/// A series of logs.
pub(crate) trait History: Send + Sync {
    /// Opens the newest log before which there is nothing that `replica` lacks. `reason` says who
    /// reads, and completes "binlog.000001 is ...".
    fn open_for(&self, replica: &GtidSet, reason: &str) -> Result<Box<dyn Log>, OpenError>;

    /// What is executed, and in none of the logs.
    fn purged(&self) -> GtidSet;
}

/// One log of a series, which stays readable while this lives.
pub(crate) trait Log: Send {
    fn name(&self) -> &str;

    /// The transactions that came before this log.
    fn previous_gtids(&self) -> &GtidSet;

    /// The end of what may be served, which lies between transactions. It can grow.
    fn end(&self) -> u64;

    /// Reads at `offset`, never past the end. Gives 0 before the end only if the log was cut.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize>;

    /// Waits until there is something to do for a reader that stands at `offset`.
    fn wait(&self, offset: u64, timeout: Duration) -> Progress;

    /// The next log that can be opened, if there is one yet. It may repeat transactions, and it is
    /// for the reader to check that it leaves none out.
    fn next(&self) -> Result<Option<Box<dyn Log>>, StoreError>;

    /// Looks for damage from the start of this log to the start of the [next](Self::next), and
    /// tells the operator of it. This reads the whole log, so it is for a reader that has doubts.
    fn inspect(&self) -> Result<Option<Damage>, StoreError> {
        Ok(None)
    }
}

/// Why [`Log::wait`] returned.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Progress {
    /// The end lies beyond the offset.
    More,
    /// The log ends at the offset, and there is a next one.
    Finished,
    /// The time ran out.
    Idle,
    /// The relay is shutting down.
    Closed,
}
