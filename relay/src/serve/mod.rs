//! The `[serve]` section: what replicas, CDC clients and operators connect to.
//!
//! Each connection has a thread, and reads the logs for itself. A client that stalls therefore
//! blocks only its own thread, and nothing is queued for it.

mod access;
mod certificate;
mod clients;
mod commands;
mod cursor;
mod dump;
mod errors;
#[cfg(feature = "fuzzing")]
pub(crate) mod fuzzing;
mod login;
mod options;
mod parse;
mod plugin;
mod reply;
mod server;
mod session;
mod sql;
mod user_variables;

pub(crate) use self::plugin::{plugin, plugin_for};
