#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

#[cfg(feature = "bucket")]
mod bucket;
mod chain;
mod changes;
mod conflicts;
mod cut;
mod discovery;
mod error;
mod finding;
mod fingerprint;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod log;
mod logs;
mod name;
mod payload;
mod plan;
mod point;
mod remark;
mod scan;
mod search;
mod series;
mod text;
mod unpack;
mod walk;

#[cfg(feature = "bucket")]
pub use bucket::{Archiver, Bucket, BucketError, Listing, Object};
pub use changes::{Change, RowChange};
pub use cut::{Cut, Place};
pub use error::{Error, ErrorKind};
pub use finding::{Finding, FindingKind};
pub use log::Log;
pub use logs::Logs;
pub use plan::{Inventory, Plan, Recovery};
pub use point::{ParsePointError, Point};
pub use remark::{Remark, RemarkKind};
pub use scan::{Scan, ScannedLog};
pub use search::{Found, Search};
pub use series::Series;
pub use walk::SeriesWalk;
