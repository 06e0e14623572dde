#![doc = include_str!("../README.md")]

mod abi;
mod args;
mod config;
mod failure;
#[cfg(feature = "gtid-state")]
mod gtid_plugin;
mod loader;
mod plugin;
mod process;
mod services;

pub use clap;

#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub use abi::fuzzing;
pub use args::{ArgumentError, Arguments, CommandLine};
pub use config::{Config, ConfigError, ConfigErrorKind, Folders, Overwrites, Section, decode_text};
pub use failure::{BoxError, PluginResult};
#[cfg(feature = "gtid-state")]
pub use gtid_plugin::GtidStatePlugin;
pub use loader::{Error, ErrorKind, Loader, Setting, Values};
pub use plugin::{
    Context, Manifest, OptionSpec, Plugin, Requirement, RequirementError, SectionContext, Version,
};
pub use process::{Log, LogReopener, Readiness, ReopenState, Shutdown, ShutdownReason};
pub use services::{
    Endpoint, Registry, ServiceCache, ServiceChannel, ServiceError, ServiceErrorKind, ServiceRef,
};

/// What [`export_plugin!`] expands to. Not part of the API.
#[doc(hidden)]
pub mod __private {
    pub use crate::abi::{Descriptor, Handle, export};
}

#[cfg(all(doctest, feature = "gtid-state"))]
#[doc = include_str!("../../docs/harness.md")]
struct Guide;
