use std::fmt;

use crate::ParseErrorKind;

/// A name that gives a source a second, separate numbering (MySQL 8.3 and later).
///
/// A tag has 1 to 32 letters, digits or underscores, does not start with a digit, and is kept in lower case.
///
/// ```
/// # use gtid_core::Tag;
/// assert_eq!("Nightly_Batch".parse::<Tag>()?.as_str(), "nightly_batch");
/// assert!("1st".parse::<Tag>().is_err());
/// # Ok::<(), gtid_core::ParseError>(())
/// ```
#[doc(alias = "mysql::gtid::Tag")]
#[derive(Clone, Copy, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct Tag([u8; Self::MAX_LEN]); // Padded with zeros, so the derived order is the text's.

impl Tag {
    /// The most characters that a tag may have.
    pub const MAX_LEN: usize = 32;

    /// How a [`Sid`](crate::Sid) stores "no tag". It sorts first, and never leaves the crate.
    pub(crate) const NONE: Self = Self([0; Self::MAX_LEN]);

    pub(crate) fn from_bytes(name: &[u8]) -> Result<Self, ParseErrorKind> {
        if !name.first().copied().is_some_and(Self::starts_with)
            || !name.iter().copied().all(Self::goes_on_with)
        {
            return Err(ParseErrorKind::InvalidTag);
        }
        let mut padded = [0; Self::MAX_LEN];
        padded
            .get_mut(..name.len())
            .ok_or(ParseErrorKind::TagTooLong { len: name.len() })?
            .copy_from_slice(name);
        padded.make_ascii_lowercase();
        Ok(Self(padded))
    }

    pub(crate) fn starts_with(byte: u8) -> bool {
        byte.is_ascii_alphabetic() || byte == b'_'
    }

    pub(crate) fn goes_on_with(byte: u8) -> bool {
        byte.is_ascii_alphanumeric() || byte == b'_'
    }

    #[inline]
    pub(crate) fn is_none(&self) -> bool {
        self.0[0] == 0
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        let len = self.0.iter().position(|&byte| byte == 0).unwrap_or(Self::MAX_LEN);
        &self.0[..len]
    }

    /// The tag's text, in lower case.
    pub fn as_str(&self) -> &str {
        std::str::from_utf8(self.as_bytes()).expect("a tag is ASCII")
    }
}

impl AsRef<str> for Tag {
    fn as_ref(&self) -> &str {
        self.as_str()
    }
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Debug for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Tag({self})")
    }
}
