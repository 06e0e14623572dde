use std::iter::{Chain, Copied, FlatMap, Flatten};
use std::ops::Range;
use std::{slice, vec};

use super::GnoSet;
use super::builder::GnoSetBuilder;
use crate::set_iterator::set_iterator;
use crate::{Gno, Interval};

type Intervals<'a> =
    Copied<Chain<slice::Iter<'a, Interval>, Flatten<slice::Iter<'a, Vec<Interval>>>>>;

#[inline]
fn chain<'a>((head, rest): (&'a [Interval], &'a [Vec<Interval>])) -> Intervals<'a> {
    head.iter().chain(rest.iter().flatten()).copied()
}

impl GnoSet {
    /// Each number, in ascending order. There may be billions; [`intervals`](Self::intervals) is usually what you want.
    pub fn iter(&self) -> Gnos<'_> {
        Gnos { items: numbers(chain(self.storage.slices())), taken: 0, set: self }
    }

    /// Each interval, in ascending order.
    #[inline]
    #[doc(alias = "Const_interval_iterator")]
    pub fn intervals(&self) -> impl DoubleEndedIterator<Item = Interval> + Clone {
        chain(self.storage.slices())
    }

    /// The part of the set from `start` on, as intervals in ascending order.
    ///
    /// ```
    /// # use gtid_core::{Gno, GnoSet};
    /// let set: GnoSet = "1-2:4-7:9".parse()?;
    /// let rest: GnoSet = set.intervals_from(Gno::new(6)?).collect();
    /// assert_eq!(rest.to_string(), "6-7:9");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn intervals_from(&self, start: Gno) -> impl DoubleEndedIterator<Item = Interval> + Clone {
        chain(self.storage.slices_reaching(start))
            .map(move |interval| Interval { first: interval.first.max(start), ..interval })
    }
}

type Numbers<I> = FlatMap<I, Run, fn(Interval) -> Run>;

fn numbers<I: Iterator<Item = Interval>>(intervals: I) -> Numbers<I> {
    intervals.flat_map(|interval| Run(interval.first.0..interval.last.0 + 1))
}

/// The numbers of one interval.
#[derive(Clone, Debug)]
struct Run(Range<u64>);

impl Iterator for Run {
    type Item = Gno;

    #[inline]
    fn next(&mut self) -> Option<Gno> {
        self.0.next().map(Gno)
    }
}

impl DoubleEndedIterator for Run {
    #[inline]
    fn next_back(&mut self) -> Option<Gno> {
        self.0.next_back().map(Gno)
    }
}

/// The numbers of a [`GnoSet`], in ascending order.
#[derive(Clone, Debug)]
pub struct Gnos<'a> {
    items: Numbers<Intervals<'a>>,
    taken: u128,
    set: &'a GnoSet,
}

impl Gnos<'_> {
    fn total(&self) -> u128 {
        self.set.len().into()
    }
}

set_iterator!(Gnos<'_>, Gno);

/// The numbers of a [`GnoSet`] that was consumed, in ascending order.
#[derive(Clone, Debug)]
pub struct IntoGnos {
    items: Numbers<vec::IntoIter<Interval>>,
    taken: u128,
    total: u64,
}

impl IntoGnos {
    fn total(&self) -> u128 {
        self.total.into()
    }
}

set_iterator!(IntoGnos, Gno);

impl IntoIterator for GnoSet {
    type Item = Gno;
    type IntoIter = IntoGnos;

    fn into_iter(self) -> IntoGnos {
        let items = numbers(self.to_flat().into_owned().into_iter());
        IntoGnos { items, taken: 0, total: self.len() }
    }
}

impl<'a> IntoIterator for &'a GnoSet {
    type Item = Gno;
    type IntoIter = Gnos<'a>;

    fn into_iter(self) -> Gnos<'a> {
        self.iter()
    }
}

impl Extend<Gno> for GnoSet {
    fn extend<I: IntoIterator<Item = Gno>>(&mut self, gnos: I) {
        for gno in gnos {
            self.insert(gno);
        }
    }
}

impl Extend<Interval> for GnoSet {
    fn extend<I: IntoIterator<Item = Interval>>(&mut self, intervals: I) {
        for interval in intervals {
            self.add(interval);
        }
    }
}

impl FromIterator<Gno> for GnoSet {
    fn from_iter<I: IntoIterator<Item = Gno>>(gnos: I) -> Self {
        let mut set = Self::new();
        set.extend(gnos);
        set
    }
}

impl FromIterator<Interval> for GnoSet {
    fn from_iter<I: IntoIterator<Item = Interval>>(intervals: I) -> Self {
        let mut builder = GnoSetBuilder::default();
        intervals.into_iter().for_each(|interval| builder.push(interval));
        builder.finish()
    }
}
