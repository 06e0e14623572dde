use std::collections::BTreeMap;
use std::iter::FlatMap;
use std::{slice, vec};

use super::{GtidSet, Source, search};
use crate::set_iterator::set_iterator;
use crate::{Gno, GnoSet, Gnos, Gtid, Interval, IntoGnos, Sid};

impl GtidSet {
    /// Each GTID, in the order in which the set prints. There may be billions;
    /// [`intervals`](Self::intervals) is usually what you want.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let set: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-3:7".parse()?;
    /// let highest: Vec<u64> = set.iter().rev().take(2).map(|gtid| gtid.gno().get()).collect();
    /// assert_eq!(highest, [7, 3]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "Gtid_iterator")]
    pub fn iter(&self) -> Gtids<'_> {
        let gtids: fn(&Source) -> OfSource<Gnos<'_>> = |(sid, gnos)| OfSource(*sid, gnos.iter());
        Gtids { items: self.sources.iter().flat_map(gtids), taken: 0, set: self }
    }

    /// Each source with its numbers, in ascending order. None is empty.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let set: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-3:batch:1".parse()?;
    /// let counts: Vec<u64> = set.sources().map(|(_, gnos)| gnos.len()).collect();
    /// assert_eq!(counts, [3, 1]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn sources(
        &self,
    ) -> impl DoubleEndedIterator<Item = (&Sid, &GnoSet)> + ExactSizeIterator + Clone {
        self.sources.iter().map(|(sid, gnos)| (sid, gnos))
    }

    /// Each interval with its source, in the order in which the set prints.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let set: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-3:7:batch:2".parse()?;
    /// let lengths: Vec<u64> = set.intervals().map(|(_, interval)| interval.len()).collect();
    /// assert_eq!(lengths, [3, 1, 1]);
    /// # Ok::<(), gtid_core::ParseError>(())
    /// ```
    pub fn intervals(&self) -> impl DoubleEndedIterator<Item = (Sid, Interval)> + Clone {
        self.sources().flat_map(|(sid, gnos)| gnos.intervals().map(|interval| (*sid, interval)))
    }

    /// Lets `fill` add each item to its source. New sources are placed together at the end, since placing each as it
    /// comes would take quadratic time. No item may be empty.
    fn fill<T>(&mut self, items: impl Iterator<Item = (Sid, T)>, fill: impl Fn(&mut GnoSet, T)) {
        let mut new = BTreeMap::<Sid, GnoSet>::new();
        for (sid, item) in items {
            match search(&self.sources, &sid) {
                Ok(index) => fill(&mut self.sources[index].1, item),
                Err(_) => fill(new.entry(sid).or_default(), item),
            }
        }
        let known = self.sources.len();
        self.sources.extend(new);
        self.sort_in_from(known);
    }
}

/// The GTIDs of the sources that `I` gives as `S`, whose numbers `N` goes through.
type Flattened<I, S, N> = FlatMap<I, OfSource<N>, fn(S) -> OfSource<N>>;

/// The GTIDs of one source.
#[derive(Clone, Debug)]
struct OfSource<N>(Sid, N);

impl<N: Iterator<Item = Gno>> Iterator for OfSource<N> {
    type Item = Gtid;

    #[inline]
    fn next(&mut self) -> Option<Gtid> {
        Some(Gtid::new(self.0, self.1.next()?))
    }
}

impl<N: DoubleEndedIterator<Item = Gno>> DoubleEndedIterator for OfSource<N> {
    #[inline]
    fn next_back(&mut self) -> Option<Gtid> {
        Some(Gtid::new(self.0, self.1.next_back()?))
    }
}

/// The GTIDs of a [`GtidSet`], in the order in which it prints.
#[derive(Clone, Debug)]
pub struct Gtids<'a> {
    items: Flattened<slice::Iter<'a, Source>, &'a Source, Gnos<'a>>,
    taken: u128,
    set: &'a GtidSet,
}

impl Gtids<'_> {
    fn total(&self) -> u128 {
        self.set.len()
    }
}

set_iterator!(Gtids<'_>, Gtid);

/// The GTIDs of a [`GtidSet`] that was consumed, in the order in which it prints.
#[derive(Clone, Debug)]
pub struct IntoGtids {
    items: Flattened<vec::IntoIter<Source>, Source, IntoGnos>,
    taken: u128,
    total: u128,
}

impl IntoGtids {
    fn total(&self) -> u128 {
        self.total
    }
}

set_iterator!(IntoGtids, Gtid);

impl IntoIterator for GtidSet {
    type Item = Gtid;
    type IntoIter = IntoGtids;

    fn into_iter(self) -> IntoGtids {
        let total = self.len();
        let gtids: fn(Source) -> _ = |(sid, gnos)| OfSource(sid, gnos.into_iter());
        IntoGtids { items: self.sources.into_iter().flat_map(gtids), taken: 0, total }
    }
}

impl<'a> IntoIterator for &'a GtidSet {
    type Item = Gtid;
    type IntoIter = Gtids<'a>;

    fn into_iter(self) -> Gtids<'a> {
        self.iter()
    }
}

impl Extend<Gtid> for GtidSet {
    fn extend<I: IntoIterator<Item = Gtid>>(&mut self, gtids: I) {
        self.fill(gtids.into_iter().map(|gtid| (gtid.sid, gtid.gno)), |gnos, gno| {
            gnos.insert(gno);
        });
    }
}

impl Extend<(Sid, Interval)> for GtidSet {
    fn extend<I: IntoIterator<Item = (Sid, Interval)>>(&mut self, intervals: I) {
        self.fill(intervals.into_iter(), GnoSet::insert_range);
    }
}

impl Extend<(Sid, GnoSet)> for GtidSet {
    fn extend<I: IntoIterator<Item = (Sid, GnoSet)>>(&mut self, sources: I) {
        self.insert_all(&sources.into_iter().collect());
    }
}

impl FromIterator<Gtid> for GtidSet {
    fn from_iter<I: IntoIterator<Item = Gtid>>(gtids: I) -> Self {
        let mut set = Self::new();
        set.extend(gtids);
        set
    }
}

impl FromIterator<(Sid, Interval)> for GtidSet {
    fn from_iter<I: IntoIterator<Item = (Sid, Interval)>>(intervals: I) -> Self {
        let mut set = Self::new();
        set.extend(intervals);
        set
    }
}

impl FromIterator<(Sid, GnoSet)> for GtidSet {
    fn from_iter<I: IntoIterator<Item = (Sid, GnoSet)>>(sources: I) -> Self {
        Self::from_sources(sources.into_iter().filter(|(_, gnos)| !gnos.is_empty()).collect())
    }
}
