//! A checkpoint as one line: `checkpoint=1 newest=NUMBER@FINGERPRINT,... executed=SET;`.
//!
//! The semicolon shows that a column or a write has not cut the set short. `newest` may be empty.

use std::fmt;
use std::str::FromStr;

use gtid_core::GtidSet;

use super::error::malformed;
use super::{Checkpoint, CheckpointError, Delivery, Newest, Place};

const VERSION: u64 = 1;

impl fmt::Display for Checkpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let executed = match &self.place {
            Place::Now => return f.write_str("now"),
            Place::Oldest => return f.write_str("oldest"),
            Place::After(executed) => executed,
        };
        write!(f, "checkpoint={VERSION} newest=")?;
        for (count, Delivery { number, fingerprint }) in self.newest.iter().enumerate() {
            write!(f, "{}{number}@{fingerprint}", if count == 0 { "" } else { "," })?;
        }
        write!(f, " executed={executed};")
    }
}

impl FromStr for Checkpoint {
    type Err = CheckpointError;

    fn from_str(text: &str) -> Result<Self, CheckpointError> {
        let text = text.trim_start_matches('\u{feff}').trim().to_ascii_lowercase();
        match text.as_str() {
            // This is what a file or a column holds after a write that failed.
            "" => Err(malformed("it is empty; to start from the beginning, write \"oldest\"")),
            "now" => Ok(Self::now()),
            "oldest" => Ok(Self::oldest()),
            text if text.contains('=') => versioned(text),
            set => Ok(set.parse::<GtidSet>().map_err(malformed)?.into()),
        }
    }
}

fn versioned(mut text: &str) -> Result<Checkpoint, CheckpointError> {
    match take_field(&mut text, "checkpoint=").and_then(|version| version.parse().ok()) {
        Some(VERSION) => {}
        Some(version) if version > VERSION => return Err(CheckpointError::Newer { version }),
        _ => return Err(malformed("it does not start with its version")),
    }
    text = text
        .strip_suffix(';')
        .ok_or_else(|| malformed("it lacks its final semicolon, and may be cut short"))?;
    let list = take_field(&mut text, "newest=")
        .ok_or_else(|| malformed("\"newest\" is not where it belongs"))?;
    let mut newest = Newest::default();
    for entry in list.split_terminator(',') {
        // A number is below 2^63, so that counting on cannot overflow.
        let numbered = entry
            .split_once('@')
            .and_then(|(number, rest)| Some((number.parse::<i64>().ok()?.try_into().ok()?, rest)));
        let (number, fingerprint) =
            numbered.ok_or_else(|| malformed("a fingerprint has no number"))?;
        newest.add(Delivery { number, fingerprint: fingerprint.parse().map_err(malformed)? });
    }
    let executed = text
        .strip_prefix("executed=")
        .ok_or_else(|| malformed("\"executed\" is not where it belongs"))?;
    Ok(Checkpoint::after(executed.parse().map_err(malformed)?, newest))
}

fn take_field<'a>(text: &mut &'a str, start: &str) -> Option<&'a str> {
    let field = text.strip_prefix(start)?;
    let (value, rest) = field.split_once(char::is_whitespace).unwrap_or((field, ""));
    *text = rest.trim_start();
    Some(value)
}

/// As its text, in every format.
#[cfg(feature = "serde")]
impl serde::Serialize for Checkpoint {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Checkpoint {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
