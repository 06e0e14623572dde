//! The data folder: binary logs in MySQL's own format, with one writer and any number of readers.
//!
//! Readers see a log only up to its *durable end*, and a GTID is executed from the moment that
//! this end passes its transaction. Nothing before a durable end is ever rewritten, apart from the
//! in-use flag.

mod catalog;
mod damage;
mod declared;
mod error;
mod fingerprints;
mod folder;
#[cfg(feature = "fuzzing")]
pub(crate) mod fuzzing;
mod handle;
mod history;
mod hold;
mod identity;
mod inspect;
mod journal;
mod json_file;
mod log_file;
mod name;
mod patrol;
mod plugin;
mod purge;
mod reader;
mod recovery;
mod scan;
mod syncer;
#[cfg(test)]
mod tests;
mod variables;
mod verdicts;
mod writer;

pub(crate) use self::damage::Damage;
pub(crate) use self::declared::NAME as PURGED_FILE;
pub(crate) use self::error::{OpenError, PurgeError, StoreError};
pub(crate) use self::handle::Store;
pub(crate) use self::history::{History, Log, Progress};
pub(crate) use self::hold::Hold;
pub(crate) use self::journal::Journal;
pub(crate) use self::name::has_default_name;
pub(crate) use self::plugin::plugin;
pub(crate) use self::purge::Purged;
pub(crate) use self::verdicts::{NAME as REFUSED_FILE, Verdict};
pub(crate) use self::writer::{Admission, WriteError, Writer};
