//! The numbers of one source.

mod algebra;
mod builder;
mod chunks;
mod edit;
mod iter;
mod merge;
mod search;
mod storage;

use std::borrow::Cow;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::mem::{self, ManuallyDrop};
use std::ops::RangeBounds;

pub(crate) use self::builder::GnoSetBuilder;
pub use self::iter::{Gnos, IntoGnos};
use self::storage::Storage;
use crate::{Gno, Interval};

/// A set of transaction numbers, kept as ascending intervals that neither overlap nor touch.
///
/// Memory and time depend on the number of intervals, not of transactions. Adding the number after the last one takes
/// constant time and never allocates; other edits and look-ups search in logarithmic time.
///
/// ```
/// # use gtid_core::{Gno, GnoSet};
/// let mut done: GnoSet = "1-3:5".parse()?;
/// assert_eq!(done.first_free(), Some(Gno::new(4)?));
/// done.insert(Gno::new(4)?);
/// assert_eq!(done.to_string(), "1-5");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Default)]
pub struct GnoSet {
    /// Dropped by hand: the compiler's own code for that is too long to inline, and so costs a call for each source.
    storage: ManuallyDrop<Storage>,
}

impl GnoSet {
    /// The empty set. It does not allocate.
    #[inline]
    pub const fn new() -> Self {
        Self::from_storage(Storage::new())
    }

    #[inline]
    const fn from_storage(storage: Storage) -> Self {
        Self { storage: ManuallyDrop::new(storage) }
    }

    /// How many numbers the set holds. This visits each interval.
    pub fn len(&self) -> u64 {
        self.intervals().map(Interval::len).sum()
    }

    /// Whether the set holds nothing.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.interval_count() == 0
    }

    /// How many intervals the set is made of.
    #[inline]
    pub fn interval_count(&self) -> usize {
        self.storage.len()
    }

    /// The smallest number.
    pub fn first(&self) -> Option<Gno> {
        self.intervals().next().map(Interval::first)
    }

    /// The largest number.
    #[inline]
    pub fn last(&self) -> Option<Gno> {
        self.storage.last().map(Interval::last)
    }

    /// Whether the set holds `gno`.
    #[inline]
    pub fn contains(&self, gno: Gno) -> bool {
        match self.storage.pair() {
            Some([low, high]) => low.contains(gno) | high.contains(gno),
            None => self.storage.first_reaching(gno).is_some_and(|interval| interval.first <= gno),
        }
    }

    /// The smallest number that the set lacks, or `None` if it holds them all.
    #[inline]
    pub fn first_free(&self) -> Option<Gno> {
        self.first_free_from(Gno::MIN)
    }

    /// The smallest number from `start` on that the set lacks, or `None` if it holds them all.
    #[inline]
    pub fn first_free_from(&self, start: Gno) -> Option<Gno> {
        match self.storage.first_reaching(start) {
            Some(interval) if interval.first <= start => interval.last.next(),
            _ => Some(start),
        }
    }

    /// The numbers below the largest one that the set lacks.
    #[must_use]
    pub fn gaps(&self) -> Self {
        let Some(last) = self.last() else { return Self::new() };
        Self::from(Interval { first: Gno::MIN, last }).difference(self)
    }

    /// Adds `gno`, and says whether it was new.
    #[inline]
    pub fn insert(&mut self, gno: Gno) -> bool {
        match self.storage.last_mut() {
            Some(interval) if interval.last.0 + 1 == gno.0 => {
                interval.last = gno;
                true
            }
            _ => self.insert_out_of_order(gno),
        }
    }

    fn insert_out_of_order(&mut self, gno: Gno) -> bool {
        if self.storage.extend_interval(gno) {
            return true;
        }
        let before = self.interval_count();
        let touched = self.add(gno.into());
        // The touched span also covers `gno` when that fills a gap, but then two intervals became one.
        !touched.is_some_and(|span| span.contains(gno)) || self.interval_count() != before
    }

    /// Adds every number of `range`, which may be empty.
    pub fn insert_range(&mut self, range: impl RangeBounds<Gno>) {
        if let Some(interval) = Interval::from_bounds(&range) {
            self.add(interval);
        }
    }

    /// Removes `gno`, and says whether it was there.
    pub fn remove(&mut self, gno: Gno) -> bool {
        self.cut(gno.into()).is_some()
    }

    /// Removes every number of `range`, which may be empty.
    pub fn remove_range(&mut self, range: impl RangeBounds<Gno>) {
        if let Some(interval) = Interval::from_bounds(&range) {
            self.cut(interval);
        }
    }

    /// Removes everything.
    pub fn clear(&mut self) {
        *self = Self::new();
    }

    #[inline]
    pub(crate) fn to_flat(&self) -> Cow<'_, [Interval]> {
        self.storage.to_flat()
    }

    /// Whether the set has nothing on the heap.
    #[inline]
    pub(crate) fn is_inline(&self) -> bool {
        self.storage.pair().is_some()
    }

    /// A copy if the set [is inline](Self::is_inline), and else the empty set.
    #[inline]
    pub(crate) fn copy_inline(&self) -> Self {
        Self::from_storage(self.storage.pair().map_or(Storage::new(), Storage::Inline))
    }

    /// Returns the span of the intervals that `new` was joined with.
    fn add(&mut self, new: Interval) -> Option<Interval> {
        let with_neighbours = Interval::between(new.first.0 - 1, new.last.0 + 1);
        self.storage.replace(with_neighbours, |span| {
            let span = span.unwrap_or(new);
            [Interval::new(span.first.min(new.first), span.last.max(new.last)), None]
        })
    }

    /// Returns the span of the intervals that `hole` was cut from.
    fn cut(&mut self, hole: Interval) -> Option<Interval> {
        self.storage.replace(hole, |span| {
            let span = span.unwrap_or(hole);
            [
                Interval::new(span.first, Gno(hole.first.0 - 1)),
                Interval::new(Gno(hole.last.0 + 1), span.last),
            ]
        })
    }
}

#[doc(hidden)]
impl Drop for GnoSet {
    #[inline]
    fn drop(&mut self) {
        #[inline(never)]
        fn free(storage: &mut Storage) {
            drop(mem::take(storage));
        }

        if !self.is_inline() {
            free(&mut self.storage);
        }
    }
}

impl From<Interval> for GnoSet {
    #[inline]
    fn from(interval: Interval) -> Self {
        Self::from_storage(Storage::from_slice(&[interval]))
    }
}

impl From<Gno> for GnoSet {
    #[inline]
    fn from(gno: Gno) -> Self {
        Interval::from(gno).into()
    }
}

impl<const N: usize> From<[Gno; N]> for GnoSet {
    fn from(gnos: [Gno; N]) -> Self {
        gnos.into_iter().collect()
    }
}

impl PartialEq for GnoSet {
    fn eq(&self, other: &Self) -> bool {
        self.interval_count() == other.interval_count() && self.intervals().eq(other.intervals())
    }
}

impl Eq for GnoSet {}

impl Hash for GnoSet {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_usize(self.interval_count());
        self.intervals().for_each(|interval| interval.hash(state));
    }
}

impl fmt::Debug for GnoSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "GnoSet({self})")
    }
}
