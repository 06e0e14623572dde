//! What the search finds.

use std::fmt::Display;

use gtid_core::GtidSet;

use super::names::Kind;

/// A set in the text, or what is left of one.
#[derive(Debug)]
pub(super) struct Found {
    pub(super) at: usize,
    /// Empty if there is none.
    pub(super) label: String,
    /// What the label calls it.
    pub(super) kind: Option<Kind>,
    /// How many characters it has as a server spells it. 0 unless it was written as one value.
    pub(super) length: usize,
    /// Whether a UUID stands here, and not only a label.
    pub(super) is_written: bool,
    /// It is a blank value, and its label does not say that it is a set.
    pub(super) is_assumed: bool,
    pub(super) set: Result<GtidSet, Fault>,
    /// Where an entry follows that no comma joins to it.
    pub(super) stray_entry: Option<usize>,
    /// Whose it is, as an index into the search's servers.
    pub(super) server: Option<usize>,
    /// Of a retrieved set: the name of the channel.
    pub(super) channel: Option<String>,
}

impl Found {
    pub(super) fn new(at: usize, set: Result<GtidSet, Fault>) -> Self {
        Self {
            at,
            label: String::new(),
            kind: None,
            length: 0,
            is_written: false,
            is_assumed: false,
            set,
            stray_entry: None,
            server: None,
            channel: None,
        }
    }

    pub(super) fn empty(at: usize, label: &str) -> Self {
        Self::new(at, Ok(GtidSet::new())).labelled(label)
    }

    pub(super) fn labelled(mut self, label: &str) -> Self {
        self.set_label(label);
        self
    }

    /// A heading may be of any length, and each set below it gets a copy.
    pub(super) fn set_label(&mut self, label: &str) {
        self.label = label.chars().filter(|c| !c.is_control()).take(100).collect();
        self.kind = Kind::of(&self.label);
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
