/// The two timestamps in a transaction's GTID event, which say what it may be applied in parallel with.
///
/// A transaction may start once every earlier one whose sequence number is at most its `last_committed` is done.
///
/// ```
/// # use gtid_core::LogicalClock;
/// // Both depend only on transaction 2, so they may overlap.
/// let (third, fourth) = (LogicalClock::new(2, 3), LogicalClock::new(2, 4));
/// assert!(fourth.last_committed() < third.sequence_number());
/// ```
#[doc(alias = "LOGICAL_CLOCK")]
#[derive(Clone, Copy, Debug, Default, Eq, Hash, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct LogicalClock {
    last_committed: u64,
    sequence_number: u64,
}

impl LogicalClock {
    /// For a transaction without timestamps. It runs alone, and the numbering may restart after it.
    pub const NONE: Self = Self::new(0, 0);

    /// As in the log, 0 stands for "none".
    pub const fn new(last_committed: u64, sequence_number: u64) -> Self {
        Self { last_committed, sequence_number }
    }

    /// The sequence number of the latest transaction that this one may depend on.
    pub const fn last_committed(self) -> u64 {
        self.last_committed
    }

    /// The transaction's own number, counted from 1 in each of the source's log files.
    pub const fn sequence_number(self) -> u64 {
        self.sequence_number
    }
}
