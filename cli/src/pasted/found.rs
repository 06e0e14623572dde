//! What the search finds.

use std::fmt::Display;

use gtid_core::GtidSet;

/// A set in the text, or what is left of one.
#[derive(Debug)]
pub(super) struct Found {
    pub(super) at: usize,
    /// Empty if there is none.
    pub(super) label: String,
    /// How many characters it has as a server spells it. 0 unless it was written as one value.
    pub(super) length: usize,
    pub(super) set: Result<GtidSet, Fault>,
}

impl Found {
    pub(super) fn new(at: usize, set: Result<GtidSet, Fault>) -> Self {
        Self { at, label: String::new(), length: 0, set }
    }

    pub(super) fn empty(at: usize, label: &str) -> Self {
        Self::new(at, Ok(GtidSet::new())).labelled(label)
    }

    pub(super) fn labelled(self, label: &str) -> Self {
        Self { label: label.to_owned(), ..self }
    }
}

/// Damage, at an offset in the text.
#[derive(Debug)]
pub(super) struct Fault {
    pub(super) at: usize,
    pub(super) cause: String,
}

impl Fault {
    pub(super) fn new(at: usize, cause: impl Display) -> Self {
        Self { at, cause: cause.to_string() }
    }
}
