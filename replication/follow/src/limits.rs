//! How much a follower and its sink may hold.

/// Bounds on the memory that a [`Follower`](crate::Follower) and its sink take for transactions.
///
/// ```
/// let limits = gtid_follow::Limits::default().with_transaction_size(4 << 30).with_unacknowledged(500);
/// ```
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Limits {
    pub(crate) transaction_size: usize,
    unacknowledged: usize,
    unacknowledged_bytes: usize,
}

impl Limits {
    /// The most bytes that one transaction's events may take, once a compressed one is opened. The default is 1 GiB.
    ///
    /// A larger transaction ends the stream with an error. [`EventFollower`](crate::EventFollower) reads any size.
    #[must_use]
    pub fn with_transaction_size(self, bytes: usize) -> Self {
        Self { transaction_size: bytes, ..self }
    }

    /// The follower waits while this many transactions are unacknowledged. The default is 10,000, and 0 counts as 1.
    #[must_use]
    pub fn with_unacknowledged(self, transactions: usize) -> Self {
        Self { unacknowledged: transactions.max(1), ..self }
    }

    /// The follower waits while the unacknowledged transactions take this many bytes, or more. The default is 256 MiB, and
    /// 0 counts as 1.
    #[must_use]
    pub fn with_unacknowledged_bytes(self, bytes: usize) -> Self {
        Self { unacknowledged_bytes: bytes.max(1), ..self }
    }

    pub(crate) fn has_room(&self, transactions: usize, bytes: usize) -> bool {
        transactions < self.unacknowledged && bytes < self.unacknowledged_bytes
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self { transaction_size: 1 << 30, unacknowledged: 10_000, unacknowledged_bytes: 256 << 20 }
    }
}
