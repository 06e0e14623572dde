use super::GnoSet;
use super::storage::{List, Storage};
use crate::Interval;

/// Gathers intervals in any order: in linear time if they ascend, else with one sort at the end.
#[derive(Default)]
pub(crate) struct GnoSetBuilder {
    list: List,
}

impl GnoSetBuilder {
    pub(crate) fn with_capacity(intervals: usize) -> Self {
        Self { list: List::with_capacity(intervals) }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    #[inline]
    pub(crate) fn push(&mut self, interval: Interval) {
        self.list.push(interval);
    }

    #[inline]
    pub(crate) fn finish(mut self) -> GnoSet {
        if !self.list.is_sorted_by(|lower, upper| lower.last.0 + 1 < upper.first.0) {
            tidy(&mut self.list);
        }
        GnoSet::from_storage(Storage::from_list(self.list))
    }
}

#[cold]
fn tidy(list: &mut List) {
    list.sort_unstable_by_key(|interval| interval.first);
    list.dedup_by(|upper, lower| {
        let joined = upper.first.0 <= lower.last.0 + 1;
        if joined {
            lower.last = lower.last.max(upper.last);
        }
        joined
    });
}
