//! A shortcut past the comparison of whole sets.
//!
//! A version must be a whole set, since MySQL refuses a writer that has seen the last writer but not all that this one
//! saw. But most versions are old, and their sets are far from the processor's caches. So every few transactions, a
//! set is kept that contains all versions so far: a snapshot that contains it contains each of them.

use std::collections::VecDeque;

use gtid_core::GtidSet;

/// Transactions between two milestones.
const SPACING: usize = 32;

/// A snapshot that is older than this many milestones is compared with each version.
const KEPT: usize = 128;

#[derive(Clone, Debug, Default)]
pub(super) struct Milestones {
    /// What versions have held that the group had not given out. It is nearly always empty.
    foreign: GtidSet,
    /// Sets, oldest first, each with how many of the first versions it contains.
    kept: VecDeque<(GtidSet, usize)>,
}

impl Milestones {
    /// Takes the version that makes `count` in all. `used` is what the group has given out, which never shrinks.
    #[inline]
    pub(super) fn add(&mut self, version: &GtidSet, count: usize, used: &GtidSet) {
        if !version.is_subset(used) {
            self.foreign |= version - used;
        }
        if count.is_multiple_of(SPACING) {
            if self.kept.len() == KEPT {
                self.kept.pop_front();
            }
            self.kept.push_back((used | &self.foreign, count));
        }
    }

    /// How many of the first versions are known to lie within `snapshot`.
    #[inline]
    pub(super) fn count_within(&self, snapshot: &GtidSet) -> usize {
        let is_within = |(set, _): &(GtidSet, usize)| set.is_subset(snapshot);
        let within = match self.kept.back() {
            Some(newest) if is_within(newest) => self.kept.len(),
            _ => self.kept.partition_point(is_within),
        };
        within.checked_sub(1).map_or(0, |index| self.kept[index].1)
    }

    /// Some versions were dropped: of the first `n`, `left_of[n]` are left.
    pub(super) fn recount(&mut self, left_of: &[usize]) {
        self.kept.iter_mut().for_each(|(_, count)| *count = left_of[*count]);
    }
}
