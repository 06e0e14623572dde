//! How much is read. Within all of these, a search takes seconds and less than 256 MB.

use super::error::Error;

/// The most text that is searched. Dumps have no limit, since they are not kept.
pub(super) const MAX_TEXT: usize = 32 << 20;
pub(super) const MAX_LINES: usize = 1_000_000;
/// Blank values count too, as do hosts and the fields that describe them.
pub(super) const MAX_SETS: usize = 100_000;
/// More columns than any status table has.
pub(super) const MAX_COLUMNS: usize = 256;
/// In all sets together. A tag counts as a UUID.
const MAX_SOURCES: usize = 300_000;
const MAX_INTERVALS: usize = 2_000_000;

pub(super) fn check_sets(count: usize) -> Result<(), Error> {
    check(count, MAX_SETS, "sets")
}

pub(super) fn check(count: usize, limit: usize, what: &'static str) -> Result<(), Error> {
    if count > limit { Err(Error::TooMany { limit, what }) } else { Ok(()) }
}

/// What has been found so far, in all parts of one text.
#[derive(Default)]
pub(super) struct Tally {
    sources: usize,
    intervals: usize,
}

impl Tally {
    /// Counts a set by its text, before memory is spent on it.
    pub(super) fn add(&mut self, set: &str) -> Result<(), Error> {
        for entry in set.split(',').filter(|entry| !entry.is_empty()) {
            self.sources += 1;
            for item in entry.split(':').skip(1) {
                let is_tag = item.trim_start().starts_with(|c: char| c.is_alphabetic() || c == '_');
                *if is_tag { &mut self.sources } else { &mut self.intervals } += 1;
            }
        }
        self.check()
    }

    /// Counts a row of `mysql.gtid_executed`, which may have a UUID of its own.
    pub(super) fn add_row(&mut self) -> Result<(), Error> {
        self.sources += 1;
        check(self.sources, MAX_SOURCES, "rows")
    }

    fn check(&self) -> Result<(), Error> {
        check(self.sources, MAX_SOURCES, "UUIDs and tags")?;
        check(self.intervals, MAX_INTERVALS, "intervals")
    }
}
