//! A long list of intervals, cut up so that an edit moves few of them.

use super::edit::{Replacement, overlapping, splice};
use super::search::partition_point;
use crate::{Gno, Interval};

/// The most intervals in a chunk. Smaller chunks make an edit cheaper and a split dearer.
pub(super) const CAPACITY: usize = 256;

/// Chunks grow by this many intervals, since doubling would leave up to half of the memory unused.
const GROWTH: usize = 32;

pub(super) struct Chunks {
    /// None is empty.
    chunks: Vec<Vec<Interval>>,
    /// The last number of each chunk but the final one, so that a search reads a single chunk.
    fences: Vec<Gno>,
    len: usize,
}

impl Chunks {
    pub(super) fn new(intervals: &[Interval]) -> Self {
        let chunks: Vec<_> = intervals.chunks(CAPACITY - GROWTH).map(<[_]>::to_vec).collect();
        let fences = chunks[..chunks.len() - 1].iter().map(|chunk| last_number(chunk)).collect();
        Self { chunks, fences, len: intervals.len() }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(super) fn all(&self) -> &[Vec<Interval>] {
        &self.chunks
    }

    /// The first chunk that reaches `gno`, or else the final one, and the chunks after it.
    #[inline]
    pub(super) fn reaching(&self, gno: Gno) -> (&[Interval], &[Vec<Interval>]) {
        let index = self.index_reaching(gno);
        (&self.chunks[index], &self.chunks[index + 1..])
    }

    #[inline]
    fn index_reaching(&self, gno: Gno) -> usize {
        partition_point(&self.fences, |&fence| fence < gno)
    }

    #[inline]
    pub(super) fn last_mut(&mut self) -> Option<&mut Interval> {
        self.chunks.last_mut()?.last_mut()
    }

    /// Replaces the intervals that overlap `range` by what `with` makes of their span, and returns that span.
    pub(super) fn replace(
        &mut self,
        range: Interval,
        with: impl FnOnce(Option<Interval>) -> Replacement,
    ) -> Option<Interval> {
        let index = self.index_reaching(range.first);
        if self.fences.get(index).is_some_and(|&fence| fence < range.last) {
            self.join_through(index, self.index_reaching(range.last));
        }

        let chunk = &mut self.chunks[index];
        let (run, span) = overlapping(chunk, range);
        if chunk.len() == chunk.capacity() && run.len() < 2 {
            chunk.reserve_exact(GROWTH);
        }
        let before = chunk.len();
        splice!(chunk, run, with(span));
        self.len = self.len - before + chunk.len();

        self.rebalance(index);
        span
    }

    /// Makes one chunk of those from `first` to `last`.
    fn join_through(&mut self, first: usize, last: usize) {
        self.chunks[first] = self.chunks[first..=last].concat();
        self.chunks.drain(first + 1..=last);
        self.fences.drain(first..last);
    }

    /// Restores the size, the spare room and the fence of the chunk that was edited.
    fn rebalance(&mut self, mut index: usize) {
        if self.chunks[index].len() < CAPACITY / 4 && !self.fences.is_empty() {
            index = index.min(self.fences.len() - 1);
            self.join_through(index, index + 1);
        }

        let chunk = &mut self.chunks[index];
        if chunk.len() > CAPACITY {
            let upper = chunk.split_off(chunk.len() / 2);
            chunk.shrink_to_fit();
            self.fences.insert(index, last_number(chunk));
            self.chunks.insert(index + 1, upper);
            index += 1;
        } else if chunk.capacity() > chunk.len() + 2 * GROWTH {
            chunk.shrink_to_fit();
        }

        if let Some(fence) = self.fences.get_mut(index) {
            *fence = last_number(&self.chunks[index]);
        }
    }
}

fn last_number(chunk: &[Interval]) -> Gno {
    chunk[chunk.len() - 1].last
}
