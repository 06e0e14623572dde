//! Archives in S3 buckets and in folders. `docs/archive.md` describes their layout.

mod archiver;
mod client;
mod download;
mod error;
#[cfg(feature = "fuzzing")]
pub(crate) mod fuzzing;
mod handle;
mod key;
mod listing;
mod object;
mod pack;
mod paths;
mod retention;
mod settings;
mod upload;

pub use self::archiver::Archiver;
pub use self::error::BucketError;
pub use self::handle::Bucket;
pub use self::listing::Listing;
pub use self::object::Object;
pub(crate) use self::paths::{Stored, find};
