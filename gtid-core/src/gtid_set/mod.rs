//! Sets of transactions from any number of sources.

mod algebra;
mod hints;
mod iter;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::RangeBounds;

use self::hints::Hints;
pub use self::iter::{Gtids, IntoGtids};
use crate::{Gno, GnoSet, Gtid, Interval, Sid};

/// A set of transactions, such as a server's `gtid_executed`.
///
/// It is a self-contained value and always canonical: sets that hold the same GTIDs are equal, hash alike and print
/// alike.
///
/// Sets are ordered by inclusion: `a <= b` is [`a.is_subset(&b)`](Self::is_subset). That order is partial. If each of
/// two sets holds something that the other lacks, [`partial_cmp`](PartialOrd::partial_cmp) gives `None`, and `<`, `<=`,
/// `>` and `>=` are all false.
///
/// `{}` prints one line. `{:#}` puts a newline after each comma, byte for byte as the server does.
///
/// ```
/// # use gtid_core::GtidSet;
/// let mut executed: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-3:7-9".parse()?;
/// assert!(executed.insert("3e11fa47-71ca-11e1-9e33-c80aa9429562:4".parse()?));
/// assert_eq!(executed.len(), 7);
/// assert_eq!(executed.gaps().to_string(), "3e11fa47-71ca-11e1-9e33-c80aa9429562:5-6");
/// # Ok::<(), gtid_core::ParseError>(())
/// ```
#[doc(alias = "Gtid_set")]
#[derive(Default)]
pub struct GtidSet {
    /// In ascending order of source, each once, and none empty.
    sources: Vec<Source>,
    /// Where the last insertion went, since the next nearly always goes there too. Only a guess; it may be stale.
    recent: usize,
    hints: Hints,
}

pub(crate) type Source = (Sid, GnoSet);

impl GtidSet {
    /// The empty set. It does not allocate.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let set = GtidSet::new();
    /// assert_eq!(set.to_string(), "");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub const fn new() -> Self {
        Self { sources: Vec::new(), recent: 0, hints: Hints::NONE }
    }

    #[inline]
    fn from_canonical(sources: Vec<Source>) -> Self {
        Self { hints: Hints::new(&sources), sources, recent: 0 }
    }

    /// To be called after sources were added or removed.
    fn renew_hints(&mut self) {
        self.hints = Hints::new(&self.sources);
    }

    /// Takes sources that are not empty, in any order and with repeats, in O(n log n).
    #[inline]
    pub(crate) fn from_sources(mut sources: Vec<Source>) -> Self {
        if !sources.is_sorted_by(|(lower, _), (upper, _)| lower < upper) {
            sources = tidy(sources);
        }
        Self::from_canonical(sources)
    }

    /// How many GTIDs the set holds. Three full sources would overflow a `u64`. This visits each interval.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let set: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-3:7:batch:1".parse()?;
    /// assert_eq!(set.len(), 5);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "get_count", alias = "get_gtid_count")]
    pub fn len(&self) -> u128 {
        self.sources.iter().map(|(_, gnos)| u128::from(gnos.len())).sum()
    }

    /// Whether the set holds nothing.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// assert!("".parse::<GtidSet>()?.is_empty());
    /// assert!(!"3e11fa47-71ca-11e1-9e33-c80aa9429562:1".parse::<GtidSet>()?.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.sources.is_empty()
    }

    /// Whether any GTID has a tag, which servers before MySQL 8.3 refuse.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// assert!("3e11fa47-71ca-11e1-9e33-c80aa9429562:batch:1".parse::<GtidSet>()?.has_tags());
    /// assert!(!"3e11fa47-71ca-11e1-9e33-c80aa9429562:1".parse::<GtidSet>()?.has_tags());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "contains_tags")]
    pub fn has_tags(&self) -> bool {
        self.sources.iter().any(|(sid, _)| sid.tag().is_some())
    }

    /// Whether the set holds `gtid`.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let set: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-3:7".parse()?;
    /// assert!(set.contains(&"3e11fa47-71ca-11e1-9e33-c80aa9429562:7".parse()?));
    /// assert!(!set.contains(&"3e11fa47-71ca-11e1-9e33-c80aa9429562:5".parse()?));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    #[doc(alias = "contains_gtid")]
    pub fn contains(&self, gtid: &Gtid) -> bool {
        self.get(&gtid.sid).is_some_and(|gnos| gnos.contains(gtid.gno))
    }

    /// The numbers of one source, or `None` if the set has none.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let set: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-3:batch:9".parse()?;
    /// let untagged = set.get(&"3e11fa47-71ca-11e1-9e33-c80aa9429562".parse()?);
    /// assert_eq!(untagged, Some(&"1-3".parse()?));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn get(&self, sid: &Sid) -> Option<&GnoSet> {
        self.position(sid).ok().map(|index| &self.sources[index].1)
    }

    /// The GTID that prints first.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let set: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:4-6:9".parse()?;
    /// assert_eq!(set.first(), Some("3e11fa47-71ca-11e1-9e33-c80aa9429562:4".parse()?));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn first(&self) -> Option<Gtid> {
        self.iter().next()
    }

    /// The GTID that prints last. Among several sources it need not be the newest, since a set keeps no order of commits.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let set: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:4-6:9".parse()?;
    /// assert_eq!(set.last(), Some("3e11fa47-71ca-11e1-9e33-c80aa9429562:9".parse()?));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn last(&self) -> Option<Gtid> {
        self.iter().next_back()
    }

    /// The smallest number of `sid` that the set lacks, or `None` if it holds them all.
    ///
    /// ```
    /// # use gtid_core::{Gno, GtidSet};
    /// let sid = "3e11fa47-71ca-11e1-9e33-c80aa9429562".parse()?;
    /// let set: GtidSet = format!("{sid}:1-3:7").parse()?;
    /// assert_eq!(set.first_free(&sid), Some(Gno::new(4)?));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn first_free(&self, sid: &Sid) -> Option<Gno> {
        self.get(sid).map_or(Some(Gno::MIN), GnoSet::first_free)
    }

    /// What the set lacks below each source's highest number, counting from 1.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let set: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:3-4:8".parse()?;
    /// assert_eq!(set.gaps().to_string(), "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-2:5-7");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn gaps(&self) -> Self {
        let gaps = self.sources.iter().map(|(sid, gnos)| (*sid, gnos.gaps()));
        Self::from_canonical(gaps.filter(|(_, gnos)| !gnos.is_empty()).collect())
    }

    /// Adds `gtid`, and says whether it was new. Adding the one after a source's last never allocates.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let mut set: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-3".parse()?;
    /// let gtid = "3e11fa47-71ca-11e1-9e33-c80aa9429562:4".parse()?;
    /// assert!(set.insert(gtid));
    /// assert!(!set.insert(gtid));
    /// assert_eq!(set.to_string(), "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-4");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline(always)]
    #[doc(alias = "_add_gtid")]
    pub fn insert(&mut self, gtid: Gtid) -> bool {
        self.source_to_fill(&gtid.sid).insert(gtid.gno)
    }

    /// Adds the numbers `range` of `sid`. The range may be empty.
    ///
    /// ```
    /// # use gtid_core::{Gno, GtidSet, Sid};
    /// let sid: Sid = "3e11fa47-71ca-11e1-9e33-c80aa9429562".parse()?;
    /// let mut set = GtidSet::new();
    /// set.insert_range(sid, ..=Gno::new(100)?);
    /// set.remove_range(&sid, Gno::new(10)?..Gno::new(20)?);
    /// assert_eq!(set.to_string(), format!("{sid}:1-9:20-100"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "add_gno_interval")]
    pub fn insert_range(&mut self, sid: Sid, range: impl RangeBounds<Gno>) {
        if let Some(interval) = Interval::from_bounds(&range) {
            self.source_to_fill(&sid).insert_range(interval);
        }
    }

    /// Adds `gnos` to what the set already has of `sid`.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let sid = "3e11fa47-71ca-11e1-9e33-c80aa9429562".parse()?;
    /// let mut set: GtidSet = format!("{sid}:1-3").parse()?;
    /// set.insert_source(sid, "4:8-9".parse()?);
    /// assert_eq!(set.to_string(), format!("{sid}:1-4:8-9"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn insert_source(&mut self, sid: Sid, gnos: GnoSet) {
        if !gnos.is_empty() {
            match self.source_to_fill(&sid) {
                known if known.is_empty() => *known = gnos,
                known => known.insert_all(&gnos),
            }
        }
    }

    /// Removes `gtid`, and says whether it was there.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let mut set: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-5".parse()?;
    /// assert!(set.remove(&"3e11fa47-71ca-11e1-9e33-c80aa9429562:3".parse()?));
    /// assert_eq!(set.to_string(), "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-2:4-5");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "_remove_gtid")]
    pub fn remove(&mut self, gtid: &Gtid) -> bool {
        self.shrink_source(&gtid.sid, |gnos| gnos.remove(gtid.gno)).unwrap_or(false)
    }

    /// Removes the numbers `range` of `sid`. The range may be empty.
    ///
    /// ```
    /// # use gtid_core::{Gno, GtidSet};
    /// let sid = "3e11fa47-71ca-11e1-9e33-c80aa9429562".parse()?;
    /// let mut set: GtidSet = format!("{sid}:1-100").parse()?;
    /// set.remove_range(&sid, Gno::new(51)?..);
    /// assert_eq!(set.to_string(), format!("{sid}:1-50"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "remove_gno_interval")]
    pub fn remove_range(&mut self, sid: &Sid, range: impl RangeBounds<Gno>) {
        self.shrink_source(sid, |gnos| gnos.remove_range(range));
    }

    /// Removes and returns all that the set has of `sid`. Other tags of the same UUID stay.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let sid = "3e11fa47-71ca-11e1-9e33-c80aa9429562".parse()?;
    /// let mut set: GtidSet = format!("{sid}:1-9:batch:1").parse()?;
    /// assert_eq!(set.remove_source(&sid), Some("1-9".parse()?));
    /// assert_eq!(set.to_string(), format!("{sid}:batch:1"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "remove_intervals_for_sidno")]
    pub fn remove_source(&mut self, sid: &Sid) -> Option<GnoSet> {
        self.shrink_source(sid, std::mem::take)
    }

    /// Keeps only the sources for which `keep` is true.
    ///
    /// ```
    /// # use gtid_core::{GtidSet, Uuid};
    /// let mut set: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-9:batch:1".parse()?;
    /// let retired: Uuid = "3e11fa47-71ca-11e1-9e33-c80aa9429562".parse()?;
    /// set.retain_sources(|sid| sid.uuid() != retired);
    /// assert!(set.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn retain_sources(&mut self, mut keep: impl FnMut(&Sid) -> bool) {
        self.sources.retain(|(sid, _)| keep(sid));
        self.renew_hints();
    }

    /// Removes everything, but keeps the room for sources.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let mut set: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-9".parse()?;
    /// set.clear();
    /// assert!(set.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn clear(&mut self) {
        self.sources.clear();
    }

    /// The numbers of `sid`, which the caller must not leave empty.
    #[inline]
    fn source_to_fill(&mut self, sid: &Sid) -> &mut GnoSet {
        if self.sources.get(self.recent).is_none_or(|(recent, _)| recent != sid) {
            self.recent = self.find_or_add(sid);
        }
        &mut self.sources[self.recent].1
    }

    /// Where `sid` is, or else where it belongs.
    #[inline]
    fn position(&self, sid: &Sid) -> Result<usize, usize> {
        match self.hints.guess(sid) {
            Some(index) if self.sources.get(index).is_some_and(|(known, _)| known == sid) => {
                Ok(index)
            }
            _ => search(&self.sources, sid),
        }
    }

    #[inline(never)]
    fn find_or_add(&mut self, sid: &Sid) -> usize {
        self.position(sid).unwrap_or_else(|index| {
            self.sources.insert(index, (*sid, GnoSet::new()));
            self.renew_hints();
            index
        })
    }

    fn shrink_source<T>(&mut self, sid: &Sid, edit: impl FnOnce(&mut GnoSet) -> T) -> Option<T> {
        let index = self.position(sid).ok()?;
        let result = edit(&mut self.sources[index].1);
        if self.sources[index].1.is_empty() {
            self.sources.remove(index);
            self.renew_hints();
        }
        Some(result)
    }
}

/// A binary search, first by half of the UUID alone, which nearly always decides and needs no branch.
#[inline]
fn search(sources: &[Source], sid: &Sid) -> Result<usize, usize> {
    let prefix = |sid: &Sid| sid.uuid().as_u64_pair().0;
    let start = sources.partition_point(|(known, _)| prefix(known) < prefix(sid));
    match sources.get(start) {
        Some((known, _)) if known == sid => Ok(start),
        Some((known, _)) if prefix(known) == prefix(sid) => {
            sources.binary_search_by(|(known, _)| known.cmp(sid))
        }
        _ => Err(start),
    }
}

#[cold]
fn tidy(mut sources: Vec<Source>) -> Vec<Source> {
    sources.sort_unstable_by_key(|(sid, _)| *sid);
    let join = |repeats: &mut [Source]| match repeats {
        [(sid, only)] => (*sid, std::mem::take(only)),
        _ => (repeats[0].0, repeats.iter().flat_map(|(_, gnos)| gnos.intervals()).collect()),
    };
    sources.chunk_by_mut(|(a, _), (b, _)| a == b).map(join).collect()
}

/// Fills an empty list. Long sets follow in a second pass, since a call in the first would send every source through
/// the stack.
#[inline(always)]
fn copy(from: &[Source], to: &mut Vec<Source>) {
    let mut all_inline = true;
    to.extend(from.iter().map(|(sid, gnos)| {
        all_inline &= gnos.is_inline();
        let gnos = gnos.copy_inline();
        (*sid, gnos)
    }));
    if !all_inline {
        copy_long(from, to);
    }
}

fn copy_long(from: &[Source], to: &mut [Source]) {
    for ((_, gnos), (_, copy)) in from.iter().zip(to).filter(|((_, gnos), _)| !gnos.is_inline()) {
        *copy = gnos.clone();
    }
}

impl Clone for GtidSet {
    #[inline(always)]
    fn clone(&self) -> Self {
        let mut sources = Vec::with_capacity(self.sources.len());
        copy(&self.sources, &mut sources);
        Self { sources, recent: self.recent, hints: self.hints.clone() }
    }

    /// Reuses the room for sources, so that renewing a checkpoint does not allocate.
    #[inline]
    fn clone_from(&mut self, other: &Self) {
        self.sources.clear();
        copy(&other.sources, &mut self.sources);
        self.hints.clone_from(&other.hints);
    }
}

impl From<Gtid> for GtidSet {
    fn from(gtid: Gtid) -> Self {
        Self::from_canonical(vec![(gtid.sid, gtid.gno.into())])
    }
}

impl<const N: usize> From<[Gtid; N]> for GtidSet {
    fn from(gtids: [Gtid; N]) -> Self {
        gtids.into_iter().collect()
    }
}

impl PartialEq for GtidSet {
    fn eq(&self, other: &Self) -> bool {
        self.sources == other.sources
    }
}

impl Eq for GtidSet {}

impl Hash for GtidSet {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.sources.hash(state);
    }
}

impl fmt::Debug for GtidSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "GtidSet({self})")
    }
}
