//! Set algebra on two lists of ascending intervals that neither overlap nor touch.
//!
//! Which list comes next is a coin toss that no branch predictor wins, so these loops select instead of branching: each
//! step writes a candidate to `out`, and moves past it only if it counts. `out` has room for both lists together, and
//! each function returns how much of it is the result.

use crate::Interval;

#[inline]
pub(super) fn union(a: &[Interval], b: &[Interval], out: &mut [Interval]) -> usize {
    let (mut i, mut j, mut len) = (0, 0, 0);
    let Some(&(mut open)) =
        a.first().into_iter().chain(b.first()).min_by_key(|interval| interval.first)
    else {
        return 0;
    };
    let mut absorb = |next: Interval| {
        let apart = open.last.0 + 1 < next.first.0;
        out[len] = open;
        len += usize::from(apart);
        open = Interval {
            first: [open.first, next.first][usize::from(apart)],
            last: open.last.max(next.last),
        };
    };
    while let (Some(x), Some(y)) = (a.get(i), b.get(j)) {
        let from_a = x.first <= y.first;
        absorb(*[y, x][usize::from(from_a)]);
        i += usize::from(from_a);
        j += usize::from(!from_a);
    }
    (if i < a.len() { &a[i..] } else { &b[j..] }).iter().copied().for_each(absorb);
    out[len] = open;
    len + 1
}

#[inline]
pub(super) fn intersection(a: &[Interval], b: &[Interval], out: &mut [Interval]) -> usize {
    let (mut i, mut j, mut len) = (0, 0, 0);
    while let (Some(x), Some(y)) = (a.get(i), b.get(j)) {
        let common = Interval { first: x.first.max(y.first), last: x.last.min(y.last) };
        out[len] = common;
        len += usize::from(common.first <= common.last);
        i += usize::from(x.last <= y.last);
        j += usize::from(y.last <= x.last);
    }
    len
}

/// Intersects `a` with the gaps of `b`.
#[inline]
pub(super) fn difference(a: &[Interval], b: &[Interval], out: &mut [Interval]) -> usize {
    let (mut i, mut j, mut len) = (0, 0, 0);
    let mut keep = |first: u64, last: u64| {
        out[len] = Interval::between(first, last);
        len += usize::from(first <= last);
    };
    let mut gap_start = 1;
    while let (Some(x), Some(y)) = (a.get(i), b.get(j)) {
        keep(x.first.0.max(gap_start), x.last.0.min(y.first.0 - 1));
        let x_ends_first = x.last <= y.last;
        gap_start = [y.last.0 + 1, gap_start][usize::from(x_ends_first)];
        i += usize::from(x_ends_first);
        j += usize::from(!x_ends_first);
    }
    a[i..].iter().for_each(|x| keep(x.first.0.max(gap_start), x.last.0));
    len
}

/// Each step waits for the loads of the one before, so a long list is walked in several places at once.
pub(super) fn is_subset(a: &[Interval], b: &[Interval]) -> bool {
    const LANES: usize = 4;
    const SHORT: usize = 32;

    if a.len() < SHORT {
        return Walk { i: 0, j: 0 }.finish(a, b);
    }
    let bound = |lane: usize| a.len() * lane / LANES;
    let mut walks: [Walk; LANES] = std::array::from_fn(|lane| {
        let i = bound(lane);
        Walk { i, j: b.partition_point(|y| y.last < a[i].last) }
    });
    loop {
        let room = |(lane, walk): (usize, &Walk)| (bound(lane + 1) - walk.i).min(b.len() - walk.j);
        let steps = walks.iter().enumerate().map(room).min().unwrap_or(0);
        if steps == 0 {
            let finish = |(lane, walk): (usize, Walk)| walk.finish(&a[..bound(lane + 1)], b);
            return walks.into_iter().enumerate().all(finish);
        }
        if !(0..steps).all(|_| walks.iter_mut().all(|walk| walk.step(a[walk.i], b[walk.j]))) {
            return false;
        }
    }
}

/// The place of a subset test in both lists.
struct Walk {
    i: usize,
    j: usize,
}

impl Walk {
    /// Says whether the answer may still be yes.
    #[inline(always)]
    fn step(&mut self, x: Interval, y: Interval) -> bool {
        self.i += usize::from(x.last <= y.last);
        self.j += usize::from(y.last <= x.last);
        // The intervals before `y` all ended too early for `x`, and those after it start later still.
        y.first <= x.first
    }

    fn finish(mut self, a: &[Interval], b: &[Interval]) -> bool {
        while let (Some(&x), Some(&y)) = (a.get(self.i), b.get(self.j)) {
            if !self.step(x, y) {
                return false;
            }
        }
        self.i == a.len()
    }
}

#[inline]
pub(super) fn is_disjoint(a: &[Interval], b: &[Interval]) -> bool {
    let (mut i, mut j) = (0, 0);
    while let (Some(x), Some(y)) = (a.get(i), b.get(j)) {
        if x.first.max(y.first) <= x.last.min(y.last) {
            return false;
        }
        i += usize::from(x.last < y.last);
        j += usize::from(y.last < x.last);
    }
    true
}
