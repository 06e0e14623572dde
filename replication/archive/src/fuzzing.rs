//! What the fuzz targets check. Nothing here is an API.

pub use crate::bucket::fuzzing::bucket_text;
