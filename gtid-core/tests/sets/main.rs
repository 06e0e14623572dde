//! `gtid-core` through its public interface.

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
