//! The program's parsers, for the targets in `fuzz/`.

use gtid_core::GtidSet;

use crate::pasted::{self, Pick};
use crate::server::{login_file, option_file};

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

/// The options of `[client]` in an option file, or in a login file if the bytes are one. Nothing
/// is included.
///
/// # Errors
///
/// The message that the user would see.
pub fn option_file(bytes: &[u8]) -> Result<Vec<(&'static str, String)>, String> {
    let text = login_file::decrypt(bytes).filter(|_| bytes.starts_with(&[0; 4]));
    let entries = option_file::parse(text.as_deref().unwrap_or(bytes), &["client".to_owned()]);
    let options = entries.map_err(|error| error.to_string())?.into_iter().filter_map(|entry| {
        let option_file::Entry::Option(name, value) = entry else { return None };
        Some((name, value))
    });
    Ok(options.collect())
}
