//! The names of objects: `v1/WRITER/NUMBER-after-TIME.binlog.zst`.
//!
//! A name says only where its object starts. Two attempts at one object therefore have one name,
//! however much each holds, and the store lets just one of them succeed.

use std::fmt;
use std::time::{Duration, SystemTime};

use gtid_core::Uuid;

/// Rises whenever an older reader would misread an archive.
pub(super) const VERSION: u32 = 1;

/// The last moment that a name can hold, in the year 9999.
const MAX_TIME: Duration = Duration::from_secs(253_402_300_799);

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub(super) struct Key {
    pub(super) writer: Uuid,
    /// Counts the writer's objects from 1.
    pub(super) number: u64,
    /// No transaction in the writer's earlier objects committed later than this.
    pub(super) after: SystemTime,
}

impl Key {
    pub(super) fn first(writer: Uuid) -> Self {
        Self { writer, number: 1, after: SystemTime::UNIX_EPOCH }
    }

    /// The key that follows this one, whose object's latest commit was at `newest`.
    pub(super) fn next(self, newest: SystemTime) -> Self {
        let after = self.after.max(newest.min(SystemTime::UNIX_EPOCH + MAX_TIME));
        Self { number: self.number.saturating_add(1), after, ..self }
    }

    /// Takes only what `Display` gives.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (writer, name) = text.split_once('/')?.1.split_once('/')?;
        let (number, time) = name.strip_suffix(".binlog.zst")?.split_once("-after-")?;
        let (hour, minute, second) = (time.get(..13)?, time.get(13..15)?, time.get(15..)?);
        let after = humantime::parse_rfc3339(&format!("{hour}:{minute}:{second}")).ok()?;
        let key = Self { writer: writer.parse().ok()?, number: number.parse().ok()?, after };
        (after <= SystemTime::UNIX_EPOCH + MAX_TIME && key.to_string() == text).then_some(key)
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Some file systems refuse a colon.
        let time = humantime::format_rfc3339_micros(self.after).to_string().replace(':', "");
        write!(f, "v{VERSION}/{}/{:010}-after-{time}.binlog.zst", self.writer, self.number)
    }
}

/// The version of the layout that keeps its objects in `folder`, if it is one.
pub(super) fn version_of(folder: &str) -> Option<u32> {
    folder.strip_prefix('v')?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "v1/3e11fa47-71ca-11e1-9e33-c80aa9429562/\
                        0000000042-after-2026-05-04T120000.000123Z.binlog.zst";

    #[test]
    fn a_key_has_one_spelling() {
        let key = Key::parse(TEXT).unwrap();
        assert_eq!(key.number, 42);
        assert_eq!(key.after, humantime::parse_rfc3339("2026-05-04T12:00:00.000123Z").unwrap());
        for (from, to) in [("v1", "v2"), ("3e", "3E"), ("0042", "42"), ("123Z", "Z"), ("T1", "é")]
        {
            assert_eq!(Key::parse(&TEXT.replace(from, to)), None, "{to}");
        }
        assert_eq!(Key::parse(&format!("{TEXT}.part")), None);
    }

    #[test]
    fn times_in_keys_never_go_back_and_always_fit() {
        let key = Key::parse(TEXT).unwrap();
        assert_eq!(key.next(SystemTime::UNIX_EPOCH), Key { number: 43, ..key });
        let last = key.next(SystemTime::UNIX_EPOCH + MAX_TIME * 2);
        assert_eq!(Key::parse(&last.to_string()), Some(last));
    }
}
