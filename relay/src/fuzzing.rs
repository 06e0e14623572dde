//! What the fuzz targets check of the relay's parsers. Each function panics if a check fails.

use std::net::SocketAddr;

use gtid_harness::{Config, Section};

pub use crate::restore::fuzzing::restore_marker;
pub use crate::serve::fuzzing::{command, event, statement};
pub use crate::store::fuzzing::folder_file;
use crate::{serve, settings, source, store};

/// Reads `bytes` as a password file, and as a configuration. A refusal is one line of plain text.
pub fn options(bytes: &[u8]) {
    if let Ok(password) = settings::decode_password(bytes) {
        assert!(!password.expose().trim().is_empty() && !password.expose().contains(['\r', '\n']));
    }

    let mut config = Config::new();
    if config.read_bytes("fuzz.conf", bytes).is_err() {
        return;
    }
    for section in config.sections().filter(|section| needs_no_input(*section)) {
        let outcome = match section.name() {
            "store" => store::fuzzing::options(section),
            "source" => source::fuzzing::options(section),
            "serve" => serve::fuzzing::options(section),
            _ => Ok(()),
        };
        if let Err(error) = outcome {
            assert!(!error.to_string().contains(char::is_control), "{error:?}");
        }
    }
}

/// Whether the section can be read without opening a file or looking up a host's name.
fn needs_no_input(section: Section<'_>) -> bool {
    !source::FILE_OPTIONS.iter().any(|option| section.contains(option))
        && section.parse_optional::<SocketAddr>("bind").is_ok()
}
