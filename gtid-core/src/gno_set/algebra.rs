//! Set algebra: one pass over both sets, or look-ups in the larger when the other is far smaller.

use super::storage::{INLINE, List, Storage};
use super::{GnoSet, merge};
use crate::{Gno, Interval};

/// About how many steps of a pass cost as much as one look-up or edit.
const LOOK_UP_COST: usize = 32;

impl GnoSet {
    /// The numbers in either set. Also `a | b`.
    #[inline]
    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        // Of two servers' short sets, one nearly always holds the other.
        match (self.is_subset_if_short(other), other.is_subset_if_short(self)) {
            (_, Some(true)) => self.clone(),
            (Some(true), _) => other.clone(),
            _ => self.merged(other, merge::union),
        }
    }

    /// The numbers in both sets. Also `a & b`.
    #[inline]
    #[must_use]
    pub fn intersection(&self, other: &Self) -> Self {
        let (small, large) = self.smaller_first(other);
        if small.is_dwarfed_by(large) {
            return small.intervals().flat_map(|interval| large.within(interval)).collect();
        }
        self.merged(other, merge::intersection)
    }

    /// The numbers in this set but not in `other`. Also `a - b`.
    #[inline]
    #[must_use]
    pub fn difference(&self, other: &Self) -> Self {
        // A server and its replica nearly always differ only in where their last interval ends.
        if let (Some([low, high]), Some([their_low, their_high])) =
            (self.storage.pair(), other.storage.pair())
        {
            if high.first == their_high.first && low == their_low {
                let lead = Interval::new(Gno(their_high.last.0 + 1), high.last);
                return lead.map_or_else(Self::new, Self::from);
            }
        }
        self.difference_of_any_size(other)
    }

    fn difference_of_any_size(&self, other: &Self) -> Self {
        if self.is_dwarfed_by(other) {
            return self.merged(&self.intersection(other), merge::difference);
        }
        self.merged(other, merge::difference)
    }

    /// The numbers in just one of the sets. Also `a ^ b`.
    #[must_use]
    pub fn symmetric_difference(&self, other: &Self) -> Self {
        self.difference(other).union(&other.difference(self))
    }

    /// Whether `other` holds every number of this set.
    #[inline]
    pub fn is_subset(&self, other: &Self) -> bool {
        self.is_subset_if_short(other).unwrap_or_else(|| self.is_subset_of_any_size(other))
    }

    #[inline]
    fn is_subset_if_short(&self, other: &Self) -> Option<bool> {
        let ([low, high], [outer_low, outer_high]) = (self.storage.pair()?, other.storage.pair()?);
        let is_covered = |interval| outer_high.covers(interval) || outer_low.covers(interval);
        // The intervals of a server and its replica nearly always pair off.
        Some(
            outer_high.covers(high) && outer_low.covers(low) || is_covered(high) && is_covered(low),
        )
    }

    #[inline(never)]
    fn is_subset_of_any_size(&self, other: &Self) -> bool {
        if self.is_dwarfed_by(other) {
            return self
                .intervals()
                .all(|interval| other.within(interval).next() == Some(interval));
        }
        merge::is_subset(&self.storage.to_flat(), &other.storage.to_flat())
    }

    /// Whether this set holds every number of `other`.
    #[inline]
    pub fn is_superset(&self, other: &Self) -> bool {
        other.is_subset(self)
    }

    /// Whether the sets have no number in common.
    pub fn is_disjoint(&self, other: &Self) -> bool {
        let (small, large) = self.smaller_first(other);
        if small.is_dwarfed_by(large) {
            return small.intervals().all(|interval| large.within(interval).next().is_none());
        }
        merge::is_disjoint(&self.storage.to_flat(), &other.storage.to_flat())
    }

    pub(crate) fn insert_all(&mut self, other: &Self) {
        if other.interval_count() == 1 || other.is_dwarfed_by(self) {
            self.extend(other.intervals());
        } else {
            *self = self.union(other);
        }
    }

    pub(crate) fn remove_all(&mut self, other: &Self) {
        if other.interval_count() == 1 || other.is_dwarfed_by(self) {
            other.intervals().for_each(|interval| self.remove_range(interval));
        } else {
            *self = self.difference(other);
        }
    }

    pub(crate) fn retain_all(&mut self, other: &Self) {
        *self = self.intersection(other);
    }

    pub(crate) fn toggle_all(&mut self, other: &Self) {
        let common = self.intersection(other);
        self.insert_all(other);
        self.remove_all(&common);
    }

    #[inline]
    fn is_dwarfed_by(&self, other: &Self) -> bool {
        self.interval_count() < other.interval_count() / LOOK_UP_COST
    }

    #[inline]
    fn smaller_first<'a>(&'a self, other: &'a Self) -> (&'a Self, &'a Self) {
        if self.interval_count() <= other.interval_count() { (self, other) } else { (other, self) }
    }

    /// The part of the set inside `bounds`.
    fn within(&self, bounds: Interval) -> impl Iterator<Item = Interval> {
        self.intervals_from(bounds.first)
            .map_while(move |part| Interval::new(part.first, part.last.min(bounds.last)))
    }

    #[inline]
    fn merged(
        &self,
        other: &Self,
        merge: impl Fn(&[Interval], &[Interval], &mut [Interval]) -> usize,
    ) -> Self {
        const FILLER: Interval = Interval { first: Gno(0), last: Gno(0) };
        let (a, b) = (self.storage.to_flat(), other.storage.to_flat());
        let storage = if a.len() + b.len() <= 2 * INLINE {
            let mut out = [FILLER; 2 * INLINE];
            let len = merge(&a, &b, &mut out);
            Storage::from_slice(&out[..len])
        } else {
            let mut out = vec![FILLER; a.len() + b.len()];
            let len = merge(&a, &b, &mut out);
            out.truncate(len);
            Storage::from_list(List::from_vec(out))
        };
        Self::from_storage(storage)
    }
}
