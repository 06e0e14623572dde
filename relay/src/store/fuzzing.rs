//! What the fuzzer checks of the small files in a data folder.

use super::{identity, variables, verdicts};

/// Reads `bytes` as each kind of file. What is read must survive being written.
pub fn folder_file(bytes: &[u8]) {
    let _ = identity::decode(bytes);
    if let Ok(read) = verdicts::decode(bytes) {
        assert_eq!(verdicts::decode(verdicts::encode(&read).as_bytes()).ok(), Some(read));
    }
    if let Ok(read) = variables::decode(bytes) {
        assert_eq!(variables::decode(variables::encode(&read).as_bytes()).ok(), Some(read));
    }
}
