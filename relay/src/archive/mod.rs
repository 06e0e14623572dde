//! The `[archive]` section: copies the logs to a bucket, and serves from there what is gone here.
//!
//! It reads the store as any client does, and so cannot hold up intake.

mod first_log;
mod history;
mod plugin;
mod retry;
mod shared;
mod upkeep;
mod uploader;

pub(crate) use self::plugin::plugin;
