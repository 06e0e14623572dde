//! Names and numbers in messages.

use std::path::Path;
use std::time::{Duration, SystemTime};

/// A path with the characters escaped that would steer a terminal or reorder a line.
pub(crate) fn shown(path: &Path) -> String {
    let steers =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let escaped = |c: char| if steers(c) { c.escape_default().to_string() } else { c.into() };
    path.to_string_lossy().chars().map(escaped).collect()
}

/// "1,204".
pub(crate) fn grouped(count: impl Into<u128>) -> String {
    let digits = count.into().to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

/// In UTC, as a point is written, and with microseconds if it has any.
pub(crate) fn utc(time: SystemTime) -> String {
    /// The year 10000 has no such spelling.
    const LATEST: Duration = Duration::from_secs(253_402_300_799);
    let since = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().min(LATEST);
    match (SystemTime::UNIX_EPOCH + since, since.subsec_nanos()) {
        (time, 0) => humantime::format_rfc3339_seconds(time).to_string(),
        (time, _) => humantime::format_rfc3339_micros(time).to_string(),
    }
}
