//! Where a set's intervals live.
//!
//! Nearly every real set has one or two intervals, which fit inline. Parsing and set algebra are fastest on one flat
//! list of any length, so that is what they produce. But an edit in the middle of a long list moves half of it, so the
//! first such edit cuts the list into [`Chunks`].

use std::borrow::Cow;

use smallvec::SmallVec;

use super::chunks::{self, Chunks};
use super::edit::{Replacement, overlapping, splice};
use super::search::partition_point;
use crate::{Gno, Interval};

pub(super) const INLINE: usize = 2;

pub(super) type List = SmallVec<[Interval; INLINE]>;

/// Fills the unused places of a [`Pair`]. It holds no number, and any interval covers it.
const VACANT: Interval = Interval::between(u64::MAX, 0);

/// Up to two intervals, after as many [`VACANT`] ones as it takes. Questions thus need no branch on how many there are.
type Pair = [Interval; INLINE];

/// Ascending intervals that neither overlap nor touch.
pub(super) enum Storage {
    Inline(Pair),
    Flat(Vec<Interval>),
    Chunked(Box<Chunks>),
}

#[inline]
fn occupied(pair: &Pair) -> &[Interval] {
    let is_vacant = |interval: Interval| usize::from(interval.last == VACANT.last);
    &pair[is_vacant(pair[0]) + is_vacant(pair[1])..]
}

impl Storage {
    #[inline]
    pub(super) const fn new() -> Self {
        Self::Inline([VACANT; INLINE])
    }

    #[inline]
    pub(super) fn from_slice(intervals: &[Interval]) -> Self {
        match *intervals {
            [] => Self::new(),
            [only] => Self::Inline([VACANT, only]),
            [first, second] => Self::Inline([first, second]),
            _ => Self::Flat(intervals.to_vec()),
        }
    }

    #[inline]
    pub(super) fn from_list(list: List) -> Self {
        if list.len() <= INLINE {
            Self::from_slice(&list)
        } else {
            Self::from_long(list.into_vec())
        }
    }

    fn from_long(mut list: Vec<Interval>) -> Self {
        // Some slack is cheaper to keep than to give back.
        if list.capacity() > list.len() + list.len() / 4 + INLINE {
            list.shrink_to_fit();
        }
        Self::Flat(list)
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Inline(pair) => occupied(pair).len(),
            Self::Flat(list) => list.len(),
            Self::Chunked(chunks) => chunks.len(),
        }
    }

    /// Both places, of which the lower or both may be [`VACANT`], if the intervals are inline.
    #[inline]
    pub(super) fn pair(&self) -> Option<Pair> {
        match self {
            Self::Inline(pair) => Some(*pair),
            _ => None,
        }
    }

    /// The intervals as a first slice and the slices after it.
    #[inline]
    pub(super) fn slices(&self) -> (&[Interval], &[Vec<Interval>]) {
        match self {
            Self::Inline(pair) => (occupied(pair), &[]),
            Self::Flat(list) => (list, &[]),
            Self::Chunked(chunks) => (&[], chunks.all()),
        }
    }

    /// As [`Self::slices`], without the intervals that end before `gno`.
    #[inline]
    pub(super) fn slices_reaching(&self, gno: Gno) -> (&[Interval], &[Vec<Interval>]) {
        let (head, rest) = match self {
            Self::Chunked(chunks) => chunks.reaching(gno),
            _ => self.slices(),
        };
        (&head[partition_point(head, |interval| interval.last < gno)..], rest)
    }

    /// The first interval that ends at or after `gno`.
    #[inline]
    pub(super) fn first_reaching(&self, gno: Gno) -> Option<Interval> {
        self.slices_reaching(gno).0.first().copied()
    }

    /// All intervals in one slice. Copying chunks costs far less than the pass over them that follows.
    #[inline]
    pub(super) fn to_flat(&self) -> Cow<'_, [Interval]> {
        match self {
            Self::Inline(pair) => Cow::Borrowed(occupied(pair)),
            Self::Flat(list) => Cow::Borrowed(list),
            Self::Chunked(chunks) => Cow::Owned(chunks.all().concat()),
        }
    }

    #[inline]
    pub(super) fn last(&self) -> Option<Interval> {
        match self {
            Self::Inline([_, high]) => (high.last != VACANT.last).then_some(*high),
            Self::Flat(list) => list.last().copied(),
            Self::Chunked(chunks) => chunks.all().last()?.last().copied(),
        }
    }

    /// The caller may move the interval's end up.
    #[inline]
    pub(super) fn last_mut(&mut self) -> Option<&mut Interval> {
        match self {
            Self::Inline([_, high]) => (high.last != VACANT.last).then_some(high),
            Self::Flat(list) => list.last_mut(),
            Self::Chunked(chunks) => chunks.last_mut(),
        }
    }

    /// Adds `gno` if that only moves the end of an interval below the last, as when several writers each fill a block.
    #[inline]
    pub(super) fn extend_interval(&mut self, gno: Gno) -> bool {
        let list = match self {
            Self::Inline(pair) => &mut pair[..],
            Self::Flat(list) => list,
            Self::Chunked(_) => return false,
        };
        let index = partition_point(list, |interval| interval.last.0 + 1 < gno.0);
        match &mut list[index..] {
            [interval, next, ..]
                if gno.previous() == Some(interval.last) && gno.0 + 1 < next.first.0 =>
            {
                interval.last = gno;
                true
            }
            _ => false,
        }
    }

    #[inline(never)]
    fn clone_long(&self) -> Self {
        match self.to_flat() {
            Cow::Borrowed(list) => Self::from_slice(list),
            Cow::Owned(list) => Self::Flat(list),
        }
    }

    /// Replaces the intervals that overlap `range` by what `with` makes of their span, and returns that span.
    pub(super) fn replace(
        &mut self,
        range: Interval,
        with: impl FnOnce(Option<Interval>) -> Replacement,
    ) -> Option<Interval> {
        match self {
            Self::Inline(pair) => {
                let mut list = List::from_slice(occupied(pair));
                let (run, span) = overlapping(&list, range);
                splice!(list, run, with(span));
                *self = Self::from_list(list);
                span
            }
            Self::Flat(list) if list.len() <= chunks::CAPACITY => {
                let (run, span) = overlapping(list, range);
                splice!(list, run, with(span));
                span
            }
            Self::Flat(list) => {
                *self = Self::Chunked(Box::new(Chunks::new(list)));
                self.replace(range, with)
            }
            Self::Chunked(chunks) => {
                let span = chunks.replace(range, with);
                if chunks.len() <= chunks::CAPACITY / 2 {
                    *self = Self::from_slice(&chunks.all().concat());
                }
                span
            }
        }
    }
}

impl Default for Storage {
    fn default() -> Self {
        Self::new()
    }
}

impl Clone for Storage {
    #[inline]
    fn clone(&self) -> Self {
        match self {
            Self::Inline(pair) => Self::Inline(*pair),
            _ => self.clone_long(),
        }
    }
}
