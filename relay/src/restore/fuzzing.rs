//! What the fuzz target checks of what a killed restore leaves.

use super::marker::Marker;

/// Reads `bytes` as the user name of a channel. A marker has only one spelling.
pub fn restore_marker(bytes: &[u8]) {
    let user = String::from_utf8_lossy(bytes);
    if let Ok(Some(marker)) = Marker::parse(&user) {
        assert_eq!(marker.to_string(), user);
    }
}
