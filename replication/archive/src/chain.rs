//! Stretches of binary logs that can be searched by their heads.

use std::ops::Range;

use gtid_binlog::Head;
use gtid_core::{Gtid, GtidSet};

use crate::error::Error;
use crate::log::{Log, Reading};
use crate::series::{Series, partition_point};

/// Binary logs of one writer, at least one, whose `Previous_gtids` only grow.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Chain<'a> {
    pub(crate) logs: &'a [Log],
    /// Its writer vouches for that. Otherwise only the numbering and the heads suggest it.
    pub(crate) is_archived: bool,
}

impl<'a> Chain<'a> {
    /// The chains in all of the series, in the order of their first `Previous_gtids`.
    pub(crate) fn all(all: &'a [Series], reading: &Reading) -> Result<Vec<Self>, Error> {
        let (mut chains, mut left_out) = (Vec::new(), None);
        for series in all {
            if let Some(first) = series.logs.first().filter(|_| series.is_archived) {
                chains.push((
                    previous(&reading.head(first)?).len(),
                    Self { logs: &series.logs, is_archived: true },
                ));
                continue;
            }
            let (mut start, mut earlier) = (0, None::<(&Log, GtidSet)>);
            for (index, log) in series.logs.iter().enumerate() {
                log.make_rereadable()?;
                let head = reading.head(log)?;
                if head.format().is_none() || head.is_relay_log() {
                    (earlier, left_out) = (None, Some((log, head.is_relay_log())));
                    continue;
                }
                let previous = previous(&head);
                let goes_on = earlier.is_some_and(|(earlier, before)| {
                    has_next_number(earlier, log) && before.is_subset(&previous)
                });
                match chains.last_mut().filter(|_| goes_on) {
                    Some((_, chain)) => chain.logs = &series.logs[start..=index],
                    None => {
                        start = index;
                        chains.push((
                            previous.len(),
                            Self { logs: &series.logs[index..=index], is_archived: false },
                        ));
                    }
                }
                // The head of a log that was cut short must not speak for the one before it.
                earlier = head.previous_gtids().map(|_| (log, previous));
            }
        }
        match left_out.filter(|_| chains.is_empty()) {
            Some((log, true)) => {
                let why = "relay logs tell what a replica received, not what was executed at a \
                           point; give the binary logs";
                return Err(Error::unusable(log.name(), why));
            }
            Some((log, false)) => return Err(Error::unusable(log.name(), "the log is empty")),
            None => {}
        }
        chains.sort_by_key(|(count, _)| *count);
        Ok(chains.into_iter().map(|(_, chain)| chain).collect())
    }

    /// The log that would hold `gtid`; `None` if it is older than the chain.
    pub(crate) fn log_for(self, gtid: Gtid, reading: &Reading) -> Result<Option<&'a Log>, Error> {
        let lacks = |log: &Log| Ok(!previous(&reading.head(log)?).contains(&gtid));
        Ok(self.logs[..partition_point(self.logs, lacks)?].last())
    }

    /// The places of the logs that may hold part of `wanted`.
    pub(crate) fn places_for(
        self,
        wanted: &GtidSet,
        reading: &Reading,
    ) -> Result<Range<usize>, Error> {
        let previous = |log: &Log| reading.head(log).map(|head| previous(&head));
        let wanted = wanted - &previous(&self.logs[0])?;
        if wanted.is_empty() {
            return Ok(0..0);
        }
        let first =
            partition_point(&self.logs[1..], |log| Ok(previous(log)?.is_disjoint(&wanted)))?;
        let logs = &self.logs[first..];
        let more = partition_point(&logs[1..], |log| Ok(!previous(log)?.is_superset(&wanted)))?;
        Ok(first..first + more + 1)
    }
}

/// Empty for a log that has no such event.
pub(crate) fn previous(head: &Head) -> GtidSet {
    head.previous_gtids().cloned().unwrap_or_default()
}

/// The numbers below the lowest that a log holds or names, which its server may have been restored with.
pub(crate) fn unnamed_past(logged: &GtidSet) -> GtidSet {
    let mut past = GtidSet::new();
    for (sid, numbers) in logged.sources() {
        if let Some(first) = numbers.first() {
            past.insert_range(*sid, ..first);
        }
    }
    past
}

fn has_next_number(earlier: &Log, later: &Log) -> bool {
    earlier.numbered.as_ref().zip(later.numbered.as_ref()).is_some_and(|(earlier, later)| {
        earlier.base_name() == later.base_name()
            && later.number.checked_sub(earlier.number) == Some(1)
    })
}
