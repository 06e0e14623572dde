//! What stands in the way of a recovery, or should be known before it.

use std::fmt;

/// A problem that stops a [`Plan`](crate::Plan), or a warning about a plan or about a [`Cut`](crate::Cut).
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Remark {
    kind: RemarkKind,
    message: String,
}

/// What a [`Remark`] is about.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
#[non_exhaustive]
pub enum RemarkKind {
    /// The logs do not tell what was executed at the point.
    Unreachable,
    /// Transactions that must be applied are in no log.
    Missing,
    /// The backup has transactions that came after the point.
    BackupIsNewer,
    /// The backup has transactions of a source that the logs do not name up to the point.
    OtherHistory,
    /// Two different transactions have one GTID.
    Conflict,
    /// A server made changes that it could not log.
    Incident,
    /// Transactions have no GTID.
    Anonymous,
    /// Part of the set to skip cannot be skipped, need not be, or is half of an XA transaction.
    Skip,
    /// An XA transaction is prepared before the point, and not finished by then.
    PreparedXa,
    /// Transactions that are older than the point come after it in the log.
    OlderBeyondCut,
    /// No one server's logs show all of the set.
    SeveralHistories,
    /// The position lies inside a transaction.
    InsideTransaction,
    /// The set has holes that no log names.
    Gaps,
}

impl RemarkKind {
    /// Its name in snake case, such as `backup_is_newer`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Unreachable => "unreachable",
            Self::Missing => "missing",
            Self::BackupIsNewer => "backup_is_newer",
            Self::OtherHistory => "other_history",
            Self::Conflict => "conflict",
            Self::Incident => "incident",
            Self::Anonymous => "anonymous",
            Self::Skip => "skip",
            Self::PreparedXa => "prepared_xa",
            Self::OlderBeyondCut => "older_beyond_cut",
            Self::SeveralHistories => "several_histories",
            Self::InsideTransaction => "inside_transaction",
            Self::Gaps => "gaps",
        }
    }
}

impl Remark {
    pub(crate) fn new(kind: RemarkKind, message: String) -> Self {
        Self { kind, message }
    }

    /// What it is about.
    pub fn kind(&self) -> RemarkKind {
        self.kind
    }
}

/// The remark in words.
impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}
