//! What the owner of some logs should know about them.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::text::shown;

/// Something about the logs that their owner should know, though it does not stop the reading.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Finding {
    kind: FindingKind,
    is_warning: bool,
    path: PathBuf,
    offset: Option<u64>,
    message: String,
}

/// What a [`Finding`] is about.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
#[non_exhaustive]
pub enum FindingKind {
    /// A log's last event is incomplete, which is normal while it is being written.
    Torn,
    /// A log's last transaction has no end.
    NoEnd,
    /// Events belong to a transaction whose GTID event is in no log.
    NoBeginning,
    /// In a binary log, a transaction begins before the last one has ended.
    Abandoned,
    /// A GTID was logged before.
    Duplicates,
    /// Two writers of an archive hold different transactions under one GTID.
    Conflict,
    /// An index or the numbering has a file that is not there.
    MissingFile,
    /// A `Previous_gtids` names transactions that came after an older log, and are in none.
    MissingGtids,
    /// A log is not in the index beside it, and was not read.
    NotInIndex,
    /// A file looks like a log, and was not read.
    NotRead,
    /// The server logged that it made changes which it could not log.
    Incident,
    /// There are only relay logs, which tell what was received and not what was executed.
    OnlyReceived,
    /// A gap looks like the unused rest of a block of numbers in Group Replication.
    UnusedBlock,
}

impl FindingKind {
    /// Its name in snake case, such as `missing_gtids`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Torn => "torn",
            Self::NoEnd => "no_end",
            Self::NoBeginning => "no_beginning",
            Self::Abandoned => "abandoned",
            Self::Duplicates => "duplicates",
            Self::Conflict => "conflict",
            Self::MissingFile => "missing_file",
            Self::MissingGtids => "missing_gtids",
            Self::NotInIndex => "not_in_index",
            Self::NotRead => "not_read",
            Self::Incident => "incident",
            Self::OnlyReceived => "only_received",
            Self::UnusedBlock => "unused_block",
        }
    }
}

impl Finding {
    pub(crate) fn warning(kind: FindingKind, path: &Path, message: impl Into<String>) -> Self {
        Self { kind, is_warning: true, path: path.into(), offset: None, message: message.into() }
    }

    pub(crate) fn note(kind: FindingKind, path: &Path, message: impl Into<String>) -> Self {
        Self { is_warning: false, ..Self::warning(kind, path, message) }
    }

    pub(crate) fn at(self, offset: u64) -> Self {
        Self { offset: Some(offset), ..self }
    }

    /// What it is about.
    pub fn kind(&self) -> FindingKind {
        self.kind
    }

    /// False if it is normal for the logs of a healthy, running server.
    pub fn is_warning(&self) -> bool {
        self.is_warning
    }

    /// The file that it concerns.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The place in that file, if it has one.
    pub fn offset(&self) -> Option<u64> {
        self.offset
    }

    /// What was found, in words and without the path.
    pub fn message(&self) -> &str {
        &self.message
    }
}

/// The path and the message.
impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", shown(&self.path), self.message)
    }
}
