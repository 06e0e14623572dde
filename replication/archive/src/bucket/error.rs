//! What can go wrong with an archive.

use std::fmt::Display;
use std::io;

/// Why an archive could not be opened, read or written. It never holds a key.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct BucketError {
    kind: Kind,
    message: String,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) enum Kind {
    /// The URL, the variables, the layout's version, or a log that was handed in.
    Unusable,
    /// The store did not answer, or failed.
    Store,
    Refused,
    NotFound,
    /// An object arrived whole, and is no log of whole transactions.
    Damaged,
}

impl BucketError {
    pub(super) fn new(kind: Kind, message: impl Display) -> Self {
        Self { kind, message: message.to_string() }
    }

    pub(super) fn unusable(message: impl Display) -> Self {
        Self::new(Kind::Unusable, message)
    }

    pub(super) fn is_refusal(&self) -> bool {
        self.kind == Kind::Refused
    }

    /// Whether an object or the bucket does not exist. Retention may delete an object at any time
    /// after it was listed.
    pub fn is_not_found(&self) -> bool {
        self.kind == Kind::NotFound
    }

    /// Whether an object is damaged, so that trying again will not help.
    pub fn is_damage(&self) -> bool {
        self.kind == Kind::Damaged
    }
}

impl From<BucketError> for io::Error {
    fn from(error: BucketError) -> Self {
        Self::other(error)
    }
}
