#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod error;
mod finding;
mod listing;
mod log;
mod logs;
mod name;
mod scan;
mod series;
mod text;
mod unpack;
mod walk;

pub use error::{Error, ErrorKind};
pub use finding::{Finding, FindingKind};
pub use log::Log;
pub use logs::Logs;
pub use scan::{Scan, ScannedLog};
pub use series::Series;
pub use walk::SeriesWalk;
