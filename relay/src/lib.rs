//! A crash-safe binlog server: it follows a MySQL source by GTID, stores the log, and serves it to
//! replicas and CDC clients.
//!
//! The program is five harness plugins. [`store`] owns the data folder; [`source`] writes to it;
//! [`serve`], [`archive`] and [`metrics`] read from it.
//!
//! This library target exists for the program and the fuzz targets. Nothing in it is an API.

#![doc(hidden)]
#![forbid(unsafe_code)]

mod archive;
#[cfg(feature = "fuzzing")]
pub mod fuzzing;
mod listener;
mod metrics;
mod program;
mod registry;
mod reload;
mod restore;
mod serve;
mod services;
mod settings;
mod source;
mod status;
mod store;

pub use self::program::run;

/// The version of the built-in plugins, as other plugins may require it.
const VERSION: gtid_harness::Version = gtid_harness::Version::new(1, 0, 0);
