//! Editing one short list of intervals: a small set, or a chunk of a large one.

use crate::Interval;

/// A list is searched by blocks and then within one, so this is the square root of the longest.
const BLOCK: usize = 16;

/// What takes the place of a run of intervals: an edit leaves at most two, in ascending order.
pub(super) type Replacement = [Option<Interval>; 2];

/// Where the intervals of a short list that overlap `range` are, or would be, and their span.
#[inline]
pub(super) fn overlapping(
    list: &[Interval],
    range: Interval,
) -> (std::ops::Range<usize>, Option<Interval>) {
    // Unlike those of a binary search, the loads of each count do not wait for one another's cache misses.
    let ends_before = |interval: &&Interval| interval.last < range.first;
    let block_ends = list.chunks_exact(BLOCK).map(|block| &block[BLOCK - 1]);
    let skipped = BLOCK * block_ends.filter(ends_before).count();
    let start = skipped + list[skipped..].iter().take(BLOCK).filter(ends_before).count();
    // Each interval passed here is about to be removed, which pays for the linear search.
    let end =
        start + list[start..].iter().take_while(|interval| interval.first <= range.last).count();
    (
        start..end,
        (start < end).then(|| Interval { first: list[start].first, last: list[end - 1].last }),
    )
}

/// `Vec::splice` for a [`Replacement`], on a `Vec` or a `SmallVec`. It moves the tail only if the length changes.
macro_rules! splice {
    ($list:expr, $run:expr, $replacement:expr) => {{
        let mut run = $run;
        for interval in $replacement.into_iter().flatten() {
            if run.start < run.end {
                $list[run.start] = interval;
            } else {
                $list.insert(run.start, interval);
            }
            run.start += 1;
        }
        if run.start < run.end {
            $list.drain(run);
        }
    }};
}
pub(super) use splice;
