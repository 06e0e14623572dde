//! The names of logs, such as `binlog.000042`.

use std::fmt;
use std::str::FromStr;

/// Also MySQL's default, so a source's file and position may be valid in the relay by chance.
pub(super) const DEFAULT_BASE: &str = "binlog";

const MAX_BASE_LEN: usize = 200;

/// What comes before a log's number.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(super) struct BaseName(String);

/// Numbers ascend through a folder's logs, even where the base name changes.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(super) struct LogName {
    pub(super) base: BaseName,
    pub(super) number: u32,
}

impl BaseName {
    pub(super) fn numbered(&self, number: u32) -> LogName {
        LogName { base: self.clone(), number }
    }
}

impl Default for BaseName {
    fn default() -> Self {
        Self(DEFAULT_BASE.to_owned())
    }
}

impl FromStr for BaseName {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
        if (1..=MAX_BASE_LEN).contains(&text.len()) && text.bytes().all(is_plain) {
            Ok(Self(text.to_owned()))
        } else {
            Err("write up to 200 letters, digits, '-' and '_', such as relay")
        }
    }
}

impl LogName {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (base, digits) = text.split_once('.')?;
        // MySQL's numbers end at 2^31 - 1, which also leaves room to count on.
        let number = digits.parse::<i32>().ok()?.try_into().ok()?;
        let name = Self { base: base.parse().ok()?, number };
        (name.to_string() == text).then_some(name)
    }
}

impl fmt::Display for LogName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:06}", self.base.0, self.number)
    }
}

/// Whether a source with MySQL's default settings could have a log of this name too.
pub(crate) fn has_default_name(log: &str) -> bool {
    LogName::parse(log).is_some_and(|name| name.base == BaseName::default())
}
