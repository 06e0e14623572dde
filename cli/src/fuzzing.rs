//! The program's parsers, for the targets in `fuzz/`.

use gtid_core::GtidSet;

use crate::pasted::{self, Pick};

/// The set in pasted text, as `@FILE` or `@FILE#PICK` reads it.
///
/// # Errors
///
/// The message that the user would see. Writing it is part of what may go wrong.
pub fn pasted(bytes: &[u8], pick: Option<&str>) -> Result<GtidSet, String> {
    let pick = pick.map_or(Pick::Executed, Pick::Only);
    // These share the search, and must not fail in ways of their own.
    let _ = pasted::read_server(bytes, pick).map_err(|error| error.to_string());
    let _ = pasted::read_servers(bytes, pick).map_err(|error| error.to_string());
    pasted::read_set(bytes, pick).map(|set| set.value).map_err(|error| error.to_string())
}
