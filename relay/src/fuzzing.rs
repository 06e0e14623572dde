//! What the fuzz targets check of the relay's parsers. Each function panics if a check fails.

pub use crate::serve::fuzzing::{command, event, statement};
pub use crate::store::fuzzing::folder_file;
