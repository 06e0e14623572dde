//! A shortcut past the comparison of whole sets.
//!
//! A version must be a whole set, since MySQL refuses a writer that has seen the last writer but not all that this one
//! saw. But most versions are old, and their sets are far from the processor's caches. So the union of all versions is
//! kept every few transactions: a snapshot that contains such a union contains every version before it.

use std::collections::VecDeque;

use gtid_core::{Gtid, GtidSet};

/// Transactions between two milestones.
const SPACING: u64 = 32;

/// A snapshot that is older than this many milestones is compared with each version.
const KEPT: usize = 128;

/// How many transactions this certifier had passed when it stored a version.
#[derive(Clone, Copy, Debug, Default, Eq, Ord, PartialEq, PartialOrd)]
pub(super) struct Place(u64);

impl Place {
    /// That of a version from a transfer, which no milestone covers.
    pub(super) const UNKNOWN: Self = Self(u64::MAX);
}

#[derive(Clone, Debug, Default)]
pub(super) struct Milestones {
    /// The union of the versions up to `latest`.
    union: GtidSet,
    latest: Place,
    /// Earlier values of both, oldest first.
    earlier: VecDeque<(GtidSet, Place)>,
}

impl Milestones {
    /// Gives a place to the version that consists of `snapshot` and `gtid`.
    #[inline]
    pub(super) fn add(&mut self, snapshot: &GtidSet, gtid: Gtid) -> Place {
        if !snapshot.is_subset(&self.union) {
            self.union |= snapshot;
        }
        self.union.insert(gtid);
        self.latest.0 += 1;
        if self.latest.0.is_multiple_of(SPACING) {
            if self.earlier.len() == KEPT {
                self.earlier.pop_front();
            }
            self.earlier.push_back((self.union.clone(), self.latest));
        }
        self.latest
    }

    /// A place up to which every version lies within `snapshot`.
    #[inline]
    pub(super) fn latest_within(&self, snapshot: &GtidSet) -> Place {
        let is_within = |(union, _): &(GtidSet, Place)| union.is_subset(snapshot);
        let within = match self.earlier.back() {
            Some(newest) if is_within(newest) => self.earlier.len(),
            _ => self.earlier.partition_point(is_within),
        };
        within.checked_sub(1).map_or(Place::default(), |index| self.earlier[index].1)
    }
}
