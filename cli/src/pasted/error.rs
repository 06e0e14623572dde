//! Why no set could be read.

use std::fmt::{self, Display};
use std::io;

use crate::output::grouped;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("{place}: {cause}{excerpt}")]
    Damaged { place: Place, cause: String, excerpt: String },
    #[error("{problem}; choose with --pick LABEL, --pick NUMBER or @FILE#LABEL:{list}")]
    Undecided { problem: String, list: String },
    #[error("no GTID set found; one looks like 3e11fa47-71ca-11e1-9e33-c80aa9429562:1-5")]
    NoSet,
    #[error("{0}: this is a MariaDB position (domain-server-sequence), not a MySQL GTID set")]
    MariaDb(Place),
    #[error("no GTID set found: this dump does not set GTID_PURGED (see --set-gtid-purged)")]
    DumpWithoutSet,
    #[error("more than {} MiB of text, and not a dump; cut out the part with the set", .limit >> 20)]
    TooLong { limit: usize },
    #[error("more than {} {what}; cut out the part with the set", grouped(*.limit as u64))]
    TooMany { limit: usize, what: &'static str },
}

/// A position in the input. Both numbers start at 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    pub(super) line: u64,
    pub(super) column: usize,
}

impl Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}, column {}", self.line, self.column)
    }
}
