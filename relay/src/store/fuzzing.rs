//! What the fuzzer checks of the store's options, and of the small files in a data folder.

use gtid_harness::{PluginResult, Section};

use super::name::LogName;
use super::{identity, plugin, variables, verdicts};

/// A log that is named by the options is known again by that name.
pub(crate) fn options(section: Section<'_>) -> PluginResult {
    let (options, _) = plugin::read_options(section)?;
    let name = options.log_name.numbered(1);
    assert_eq!(LogName::parse(&name.to_string()), Some(name));
    Ok(())
}

/// Reads `bytes` as each kind of file. What is read must survive being written.
pub fn folder_file(bytes: &[u8]) {
    let _ = identity::decode(bytes);
    if let Some(name) = str::from_utf8(bytes).ok().and_then(LogName::parse) {
        assert!(!name.to_string().contains('/'), "a line of the index stays in the folder");
    }
    if let Ok(read) = verdicts::decode(bytes) {
        assert_eq!(verdicts::decode(verdicts::encode(&read).as_bytes()).ok(), Some(read));
    }
    if let Ok(read) = variables::decode(bytes) {
        assert_eq!(variables::decode(variables::encode(&read).as_bytes()).ok(), Some(read));
    }
}
