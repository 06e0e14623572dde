//! `gtid-core` through its public interface.

#![allow(clippy::incompatible_msrv, reason = "only the library must build on the oldest Rust")]

mod binary;
mod large;
mod live;
mod memory;
mod model;
mod mysql_common;
mod resume;
mod serde;
mod text;
mod untidy;
