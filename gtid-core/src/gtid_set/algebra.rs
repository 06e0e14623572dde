//! Set algebra, source by source.

use std::cmp::Ordering;

use super::{GtidSet, Source, search};
use crate::{GnoSet, Sid};

impl GtidSet {
    /// The GTIDs in either set. Also `a | b`.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let a: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-5".parse()?;
    /// let b: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:4-9".parse()?;
    /// assert_eq!(a.union(&b).to_string(), "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-9");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    #[doc(alias = "add_gtid_set")]
    pub fn union(&self, other: &Self) -> Self {
        self.join_all(other, GnoSet::union)
    }

    /// The GTIDs in both sets. Also `a & b`.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let a: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-5".parse()?;
    /// let b: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:4-9".parse()?;
    /// assert_eq!(a.intersection(&b).to_string(), "3e11fa47-71ca-11e1-9e33-c80aa9429562:4-5");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn intersection(&self, other: &Self) -> Self {
        self.join_own(other, |ours, theirs| {
            theirs.map_or_else(GnoSet::new, |theirs| ours.intersection(theirs))
        })
    }

    /// The GTIDs in this set but not in `other`. Also `a - b`.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let source: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-6:100-103".parse()?;
    /// let replica: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-4:100-103".parse()?;
    /// assert_eq!((&source - &replica).to_string(), "3e11fa47-71ca-11e1-9e33-c80aa9429562:5-6");
    /// # Ok::<(), gtid_core::ParseError>(())
    /// ```
    #[must_use]
    #[doc(alias = "GTID_SUBTRACT", alias = "remove_gtid_set", alias = "subtract")]
    pub fn difference(&self, other: &Self) -> Self {
        self.join_own(other, |ours, theirs| {
            theirs.map_or_else(|| ours.clone(), |theirs| ours.difference(theirs))
        })
    }

    /// The GTIDs in just one of the sets. Also `a ^ b`.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let a: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-5".parse()?;
    /// let b: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:4-9".parse()?;
    /// assert_eq!((&a ^ &b).to_string(), "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-3:6-9");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn symmetric_difference(&self, other: &Self) -> Self {
        self.join_all(other, GnoSet::symmetric_difference)
    }

    /// Whether `other` holds every GTID of this set. Also `a <= b`.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let source: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-9".parse()?;
    /// let mut replica: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-5".parse()?;
    /// assert!(replica.is_subset(&source));
    ///
    /// // After an errant transaction, neither holds the other.
    /// replica.insert("8d2c6e10-71ca-11e1-9e33-c80aa9429562:1".parse()?);
    /// assert!(!replica.is_subset(&source));
    /// assert_eq!(replica.partial_cmp(&source), None);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "GTID_SUBSET")]
    pub fn is_subset(&self, other: &Self) -> bool {
        // Sets that meet usually have the same sources, so walk both in step while they do.
        for (index, (ours, theirs)) in self.sources.iter().zip(&other.sources).enumerate() {
            if ours.0 != theirs.0 {
                return is_subset_by_search(&self.sources[index..], &other.sources[index..]);
            }
            if !ours.1.is_subset(&theirs.1) {
                return false;
            }
        }
        self.sources.len() <= other.sources.len()
    }

    /// Whether this set holds every GTID of `other`. Also `a >= b`.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let executed: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-9".parse()?;
    /// assert!(executed.is_superset(&"3e11fa47-71ca-11e1-9e33-c80aa9429562:2:7".parse()?));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn is_superset(&self, other: &Self) -> bool {
        other.is_subset(self)
    }

    /// Whether the sets have no GTID in common.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let a: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-5".parse()?;
    /// let b: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:4-9".parse()?;
    /// assert!(!a.is_disjoint(&b));
    /// assert!(a.is_disjoint(&(&b - &a)));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "is_intersection_nonempty")]
    pub fn is_disjoint(&self, other: &Self) -> bool {
        let mut theirs = Cursor(&other.sources);
        self.sources
            .iter()
            .all(|(sid, ours)| theirs.seek(sid).is_none_or(|theirs| ours.is_disjoint(theirs)))
    }

    pub(crate) fn insert_all(&mut self, other: &Self) {
        let known = self.sources.len();
        for (sid, theirs) in &other.sources {
            match search(&self.sources[..known], sid) {
                Ok(index) => self.sources[index].1.insert_all(theirs),
                Err(_) => self.sources.push((*sid, theirs.clone())),
            }
        }
        self.sort_in_from(known);
    }

    pub(crate) fn remove_all(&mut self, other: &Self) {
        let (mut theirs, before) = (Cursor(&other.sources), self.sources.len());
        self.sources.retain_mut(|(sid, ours)| {
            if let Some(theirs) = theirs.seek(sid) {
                ours.remove_all(theirs);
            }
            !ours.is_empty()
        });
        if self.sources.len() < before {
            self.renew_hints();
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

    /// Gives their places to the new, ascending sources that were pushed after the first `known`.
    pub(super) fn sort_in_from(&mut self, known: usize) {
        if known < self.sources.len() {
            // The stable sort finds the two runs and merges them in linear time.
            self.sources.sort_by_key(|(sid, _)| *sid);
            self.renew_hints();
        }
    }

    /// Keeps the sources that one set has alone, and combines those that both have.
    #[inline]
    fn join_all(&self, other: &Self, combine: impl Fn(&GnoSet, &GnoSet) -> GnoSet) -> Self {
        let (mut ours, mut theirs) = (&self.sources[..], &other.sources[..]);
        let mut sources = Vec::with_capacity(ours.len().max(theirs.len()));
        while let ([a, after_a @ ..], [b, after_b @ ..]) = (ours, theirs) {
            match if a.0 == b.0 { Ordering::Equal } else { a.0.cmp(&b.0) } {
                Ordering::Less => {
                    sources.push(a.clone());
                    ours = after_a;
                }
                Ordering::Greater => {
                    sources.push(b.clone());
                    theirs = after_b;
                }
                Ordering::Equal => {
                    let gnos = combine(&a.1, &b.1);
                    if !gnos.is_empty() {
                        sources.push((a.0, gnos));
                    }
                    (ours, theirs) = (after_a, after_b);
                }
            }
        }
        sources.extend_from_slice(if ours.is_empty() { theirs } else { ours });
        Self::from_canonical(sources)
    }

    /// Combines each source of this set with what `other` has of it.
    #[inline]
    fn join_own(&self, other: &Self, combine: impl Fn(&GnoSet, Option<&GnoSet>) -> GnoSet) -> Self {
        let mut theirs = Cursor(&other.sources);
        let mut sources = Vec::new();
        for (index, (sid, ours)) in self.sources.iter().enumerate() {
            let gnos = combine(ours, theirs.seek(sid));
            if !gnos.is_empty() {
                // An empty result is common and should not allocate; any other allocates once.
                if sources.is_empty() {
                    sources = Vec::with_capacity(self.sources.len() - index);
                }
                sources.push((*sid, gnos));
            }
        }
        Self::from_canonical(sources)
    }
}

#[inline(never)]
fn is_subset_by_search(ours: &[Source], theirs: &[Source]) -> bool {
    let mut theirs = Cursor(theirs);
    ours.iter().all(|(sid, ours)| theirs.seek(sid).is_some_and(|theirs| ours.is_subset(theirs)))
}

/// Looks up ascending sources. Sets that meet usually have the same ones, so it tries the next before it searches.
struct Cursor<'a>(&'a [Source]);

impl<'a> Cursor<'a> {
    #[inline]
    fn seek(&mut self, sid: &Sid) -> Option<&'a GnoSet> {
        if self.0.first()?.0 != *sid {
            let (Ok(index) | Err(index)) = search(self.0, sid);
            self.0 = &self.0[index..];
            self.0.first().filter(|(next, _)| next == sid)?;
        }
        let ((_, gnos), rest) = self.0.split_first()?;
        self.0 = rest;
        Some(gnos)
    }
}
