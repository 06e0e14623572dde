//! What is wrong with a stored log, and what to do about it.

use std::fmt;

use gtid_core::GtidSet;

/// A place at which the logs cannot be read on.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) struct Damage {
    /// The file, the offset if there is one, and what was found there.
    pub(crate) cause: String,
    /// The transactions from that place up to the next log that can be read.
    pub(crate) lost: GtidSet,
    /// That log.
    pub(super) next: Option<String>,
}

impl Damage {
    pub(crate) fn remedy(&self) -> String {
        let purge = match &self.next {
            Some(next) => format!("PURGE BINARY LOGS TO '{next}'"),
            None => "FLUSH BINARY LOGS and then PURGE BINARY LOGS TO the new log".to_owned(),
        };
        format!(
            "Restore the log and its line in binlog.index from a copy and restart the relay, \
             or give up the history so far with {purge}"
        )
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause)?;
        if !self.lost.is_empty() {
            write!(f, ", so the relay cannot serve {}", self.lost)?;
        }
        write!(f, ". {}", self.remedy())
    }
}
