//! The program's parsers, for the targets in `fuzz/`.

use gtid_core::GtidSet;

use crate::pasted;

/// The set in pasted text, as `@FILE` or `@FILE#PICK` reads it.
///
/// # Errors
///
/// The message that the user would see. Writing it is part of what may go wrong.
pub fn pasted(bytes: &[u8], pick: Option<&str>) -> Result<GtidSet, String> {
    match pick {
        Some(pick) => pasted::read_picked(bytes, pick),
        None => pasted::read(bytes, None),
    }
    .map_err(|error| error.to_string())
}
