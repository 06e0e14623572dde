//! Which of the transactions that no log holds are purged, and which are missing.
//!
//! The logs are taken in the order of their `Previous_gtids`, whatever their folders and names.
//! What such a set names is missing if it came after an older log, and purged if it came before all.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::ptr;

use gtid_core::GtidSet;

use super::contents::Contents;
use super::group_replication::is_applier_log;
use super::packed::Sources;
use crate::finding::{Finding, FindingKind};
use crate::name::Numbered;
use crate::text::grouped;

/// How many of the logs just before it are tried as a log's predecessor.
const LOOK_BACK: usize = 16;

/// What the binary logs, or the relay logs, tell of their server's history.
#[derive(Debug, Default)]
pub(super) struct History {
    /// Complete in a log, or named by a `Previous_gtids`.
    pub(super) known: GtidSet,
    pub(super) purged: GtidSet,
    pub(super) missing: GtidSet,
}

pub(super) struct Continuity<'a> {
    pub(super) logs: &'a [Contents<'a>],
    pub(super) sources: &'a Sources,
    pub(super) of_relay_logs: bool,
    /// What the logs of that kind hold.
    pub(super) held: &'a GtidSet,
    /// For relay logs: what the binary logs beside them know.
    pub(super) executed: &'a GtidSet,
}

impl Continuity<'_> {
    /// Each finding goes with the place of its log.
    pub(super) fn check(&self, findings: &mut Vec<(usize, Finding)>) -> History {
        let mut order: Vec<_> = (0..self.logs.len()).filter(|&index| self.counts(index)).collect();
        order.sort_by_key(|&index| {
            let log = &self.logs[index];
            let previous = log.previous.as_ref().map(|previous| previous.len());
            (previous, log.gtids.len() + log.finished.len())
        });

        let (mut history, mut held_earlier) = (History::default(), GtidSet::new());
        for (rank, &index) in order.iter().enumerate() {
            let log = &self.logs[index];
            let previous = self.sources.unpack(log.previous.as_ref().expect("it counts"));
            let base = self.predecessor(index, &previous, &order[..rank]);
            let unseen = match &base {
                Some((_, end)) => &previous - end,
                None => after_held(&previous, &held_earlier) - &history.purged,
            };
            let mut lost = &unseen - self.held;
            if base.as_ref().is_some_and(|(base, _)| self.bypassed_relay_logs(base, log, &lost)) {
                history.purged |= std::mem::take(&mut lost);
            }
            if base.is_none() {
                history.purged |= &previous - self.held - &lost - &history.missing;
            }
            if let Some((base, _)) = base.filter(|(base, _)| !ptr::eq(base.series, log.series)) {
                let skipped = skipped_numbers(base, log).filter(|_| !lost.is_empty());
                findings.extend(skipped.map(|(finding, _)| (index, finding)));
            }
            lost -= &history.missing;
            if !lost.is_empty() {
                let message = format!("{lost} came before this file, but is missing from the logs");
                let finding = Finding::warning(FindingKind::MissingGtids, log.log.name(), message);
                findings.push((index, finding));
                history.missing |= lost;
            }
            history.known |= previous;
            held_earlier |= log.complete(self.sources);
        }
        history.known |= self.held;
        history.purged -= &history.missing;
        history
    }

    fn counts(&self, index: usize) -> bool {
        self.logs[index].is_relay_log == self.of_relay_logs && self.logs[index].previous.is_some()
    }

    /// A log whose history this one goes on with, and that history.
    fn predecessor(
        &self,
        index: usize,
        previous: &GtidSet,
        older: &[usize],
    ) -> Option<(&Contents<'_>, GtidSet)> {
        let log = &self.logs[index];
        let in_series =
            (0..index).rev().take_while(|&it| ptr::eq(self.logs[it].series, log.series));
        let neighbour = in_series.filter(|&it| self.counts(it)).take(1);
        let candidates = neighbour.chain(older.iter().rev().take(LOOK_BACK).copied());
        candidates.map(|it| &self.logs[it]).find_map(|earlier| {
            let end = earlier.end(self.sources);
            // Without numbers, only shared history shows that two logs belong together.
            let are_related = !end.is_empty()
                || distance(earlier, log).is_some()
                || (log.series.is_archived && ptr::eq(earlier.series, log.series));
            (are_related && end.is_subset(previous)).then_some((earlier, end))
        })
    }

    /// A group's applier counts the member's own transactions as received, though they never pass
    /// through its relay logs.
    fn bypassed_relay_logs(
        &self,
        earlier: &Contents<'_>,
        log: &Contents<'_>,
        lost: &GtidSet,
    ) -> bool {
        self.of_relay_logs
            && distance(earlier, log) == Some(1)
            && (is_applier_log(log.log) || lost.is_subset(self.executed))
    }
}

/// Finds the holes in each series' numbering, unless the lost logs are here under other paths.
pub(super) fn check_numbering(
    logs: &[Contents<'_>],
    sources: &Sources,
    held: [&GtidSet; 2],
    findings: &mut Vec<(usize, Finding)>,
) {
    let mut names: Option<HashSet<(&OsStr, u64)>> = None;
    for (index, (earlier, log)) in logs.iter().zip(logs.iter().skip(1)).enumerate() {
        let are_neighbours = ptr::eq(earlier.series, log.series) && !log.series.lacks_listed_logs;
        let Some((finding, name)) = skipped_numbers(earlier, log).filter(|_| are_neighbours) else {
            continue;
        };
        let names = names.get_or_insert_with(|| {
            let numbered = logs.iter().filter_map(|log| log.log.numbered.as_ref());
            numbered.map(|name| (name.base_name(), name.number)).collect()
        });
        let is_elsewhere = |back| names.contains(&(name.base_name(), name.number - back));
        let previous = log.previous.as_ref().map(|previous| sources.unpack(previous));
        let between = previous.unwrap_or_default() - earlier.end(sources);
        let is_made_up_for = match between.is_empty() {
            true => distance(earlier, log).is_some_and(|distance| (1..distance).all(is_elsewhere)),
            false => between.is_subset(held[usize::from(log.is_relay_log)]),
        };
        if !is_made_up_for {
            findings.push((index + 1, finding));
        }
    }
}

/// By how much the second log's number is higher, if the two are named alike.
fn distance(earlier: &Contents<'_>, later: &Contents<'_>) -> Option<u64> {
    let (earlier, later) = (earlier.log.numbered.as_ref()?, later.log.numbered.as_ref()?);
    let distance = later.number.checked_sub(earlier.number)?;
    (distance > 0 && earlier.base_name() == later.base_name()).then_some(distance)
}

fn skipped_numbers<'a>(
    earlier: &Contents<'_>,
    later: &Contents<'a>,
) -> Option<(Finding, &'a Numbered)> {
    let (distance, name) = (distance(earlier, later)?, later.log.numbered.as_ref()?);
    let message = match distance.checked_sub(2)? {
        0 => "this file is missing from the series".into(),
        more => format!("this file and {} after it are missing from the series", grouped(more)),
    };
    let path = name.path_of(name.number - distance + 1);
    Some((Finding::warning(FindingKind::MissingFile, &path, message), name))
}

/// The numbers in `previous` that run on from one that an older log holds. They show a gap between
/// two servers' logs even if the first server had transactions that the second never got.
fn after_held(previous: &GtidSet, held: &GtidSet) -> GtidSet {
    let mut after = GtidSet::new();
    for (sid, interval) in previous.intervals() {
        let first_held =
            held.get(&sid).and_then(|held| held.intervals_from(interval.first()).next());
        if let Some(first_held) = first_held {
            after.insert_range(sid, first_held.first()..=interval.last());
        }
    }
    after
}
