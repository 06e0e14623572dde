//! `gtid-relay restore`: brings a server that was restored from a backup to a point in the logs.
//!
//! It writes what must be applied into a scratch folder, serves that folder as a relay would, and
//! has the server replicate from it through a channel of its own.

mod args;
mod channel;
mod command;
#[cfg(feature = "fuzzing")]
pub(crate) mod fuzzing;
mod marker;
mod offer;
mod own_writes;
mod progress;
mod scratch;
mod target;

pub(crate) use self::command::run;
