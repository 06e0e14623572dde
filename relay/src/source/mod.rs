//! The `[source]` section: follows one of the listed hosts by GTID, and feeds the store.
//!
//! `gtid-follow` has the rules. `intake` is the loop from it into the store, `supervisor` starts
//! that loop anew as `control` orders, and `report` tells operators how it goes.

mod config;
mod control;
#[cfg(feature = "fuzzing")]
pub(crate) mod fuzzing;
mod intake;
mod observers;
mod plugin;
mod reload;
mod report;
mod supervisor;

#[cfg(feature = "fuzzing")]
pub(crate) use self::config::FILES as FILE_OPTIONS;
pub(crate) use self::control::Control;
pub(crate) use self::plugin::plugin;
