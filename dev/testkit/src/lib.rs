//! What the workspace's tests share: real servers, certificates and set generators.
//!
//! Everything here panics on failure, with a message that says what was missing. A test that
//! cannot get its server therefore fails; it never skips.

#![forbid(unsafe_code)]

#[cfg(feature = "certs")]
pub mod certs;
pub mod etcd;
#[cfg(feature = "mysql")]
pub mod mysql;
#[cfg(feature = "mysql")]
pub mod relay;
pub mod s3;
#[cfg(feature = "sets")]
pub mod sets;
#[cfg(feature = "state")]
pub mod state;
#[cfg(feature = "mysql")]
pub mod wire;
pub mod workload;

mod paths;
mod ports;
mod process;
mod wait;

pub use paths::{binary, corpus, example, example_library, fetched, python, workspace};
pub use ports::{free_port, wait_for_port};
pub use process::{Process, Signal, peak_resident_megabytes};
pub use wait::{DEADLINE, eventually, eventually_eq, eventually_some};

#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
struct Readme;
