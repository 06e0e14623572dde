//! Finding a time in the logs.
//!
//! Commit times need not ascend, but only a prefix of a log is a state that its server was in. So
//! the cut comes before the first transaction that is later than the time, whatever follows it.

use std::time::SystemTime;

use gtid_binlog::Walk;
use gtid_core::GtidSet;

use super::{Cut, Place, Prefix, Union};
use crate::chain::Chain;
use crate::error::{At, Error};
use crate::log::{Log, Reading};
use crate::remark::{Remark, RemarkKind};
use crate::text::{shown, utc};
use crate::unpack::Bytes;

struct TimeSearch<'a> {
    time: SystemTime,
    union: Union<'a>,
    /// The first transaction beyond the cut, in each chain that has one.
    first_beyond: GtidSet,
    has_found_cut: bool,
    latest_commit: Option<SystemTime>,
    /// Logs that begin after the time. Their `Previous_gtids` may or may not be older than it.
    late_starts: Vec<Prefix<'a>>,
    /// Beyond the cut, though not later than the time.
    older: GtidSet,
    /// A whole log beyond the cut had no such transaction, so no more are looked for.
    is_past_older: bool,
}

pub(super) fn locate(
    time: SystemTime,
    chains: &[Chain<'_>],
    reading: &Reading,
) -> Result<Cut, Error> {
    let mut search = TimeSearch {
        time,
        union: Union::new(),
        first_beyond: GtidSet::new(),
        has_found_cut: false,
        latest_commit: None,
        late_starts: Vec::new(),
        older: GtidSet::new(),
        is_past_older: false,
    };
    chains.iter().try_for_each(|chain| search.read_chain(*chain, reading))?;
    search.finish()
}

impl<'a> TimeSearch<'a> {
    fn read_chain(&mut self, chain: Chain<'a>, reading: &Reading) -> Result<(), Error> {
        let earlier_commit = |log: &Log| log.latest_earlier_commit.filter(|&it| it <= self.time);
        let start = chain.logs.iter().rposition(|log| earlier_commit(log).is_some()).unwrap_or(0);
        self.latest_commit = self.latest_commit.max(earlier_commit(&chain.logs[start]));
        // That time says nothing of what a head names and the series never held. Unless a commit in
        // the log itself dates its head, only the log before it shows that there is no such gap.
        let looks_back = start > 0 && !self.begins_in_time(&chain.logs[start], reading)?;
        let start = start - usize::from(looks_back);

        let mut is_beyond = false;
        for log in &chain.logs[start..] {
            if is_beyond && self.is_past_older {
                break;
            }
            let mut walk = reading.walk(log)?;
            let previous = walk.read_head().at(log.name())?.previous_gtids();
            is_beyond |= previous.is_some_and(|previous| !previous.is_disjoint(&self.first_beyond));
            if !is_beyond {
                is_beyond = self.read_prefix(log, &mut walk)?;
            } else if !self.is_past_older {
                let (any, older) = self.look_for_older(log, &mut walk)?;
                self.is_past_older = any && !older;
            }
        }
        Ok(())
    }

    fn begins_in_time(&self, log: &Log, reading: &Reading) -> Result<bool, Error> {
        let mut walk = reading.walk(log)?;
        let first = walk.next_transaction().at(log.name())?;
        Ok(first.is_some_and(|first| first.commit_time() <= self.time))
    }

    /// Says whether the cut is in this log.
    fn read_prefix(&mut self, log: &'a Log, walk: &mut Walk<Bytes<'_>>) -> Result<bool, Error> {
        let prefix = Prefix::read(log, walk, |transaction| {
            let committed = transaction.commit_time();
            let is_beyond = committed > self.time
                || transaction.gtid().is_some_and(|gtid| self.first_beyond.contains(&gtid));
            self.latest_commit = self.latest_commit.max(Some(committed));
            is_beyond
        })?;
        let stop = prefix.next.as_ref().map(|next| next.gtid());
        if prefix.last.is_some() || walk.head().time().is_some_and(|began| began <= self.time) {
            self.union.add(prefix);
        } else if stop.is_some() {
            self.late_starts.push(prefix);
        }
        if let Some(gtid) = stop {
            self.first_beyond.extend(gtid);
            (self.has_found_cut, self.is_past_older) = (true, false);
            self.look_for_older(log, walk)?;
        }
        Ok(stop.is_some())
    }

    /// Reads the rest of a log, and says whether it has any transaction, and any older one.
    fn look_for_older(
        &mut self,
        log: &Log,
        walk: &mut Walk<Bytes<'_>>,
    ) -> Result<(bool, bool), Error> {
        let (mut any, mut older) = (false, false);
        // Damage beyond the cut must not stand in the way of a recovery to before it.
        while let Ok(Some(transaction)) = walk.next_transaction().at(log.name()) {
            any = true;
            if transaction.commit_time() <= self.time {
                older = true;
                self.older.extend(transaction.gtid());
            }
        }
        Ok((any, older))
    }

    fn finish(mut self) -> Result<Cut, Error> {
        let time = utc(self.time);
        if !self.has_found_cut && self.latest_commit < Some(self.time) {
            return Err(Error::unreachable(match self.latest_commit.map(utc) {
                Some(last) => format!(
                    "{time} is past the end of the logs. The last recoverable time is {last}; \
                     give that, or end"
                ),
                None => format!("the logs hold no transaction, and so do not reach {time}"),
            }));
        }
        for prefix in self.late_starts {
            let unknown = &prefix.executed - &self.union.cut.executed;
            if unknown.is_empty() {
                self.union.add(prefix);
            } else if prefix.executed.is_disjoint(&self.first_beyond) {
                let next = Place::of(prefix.log, prefix.next.as_ref().expect("it has a stop"));
                return Err(Error::unreachable(format!(
                    "the logs do not tell how much of {unknown} was executed at {time}: that came \
                     before {}, which begins at {}",
                    shown(next.log()),
                    utc(next.time()),
                )));
            }
        }
        let mut cut = self.union.finish();
        let older = self.older - &cut.executed;
        if !older.is_empty() {
            let message = format!(
                "{older} committed by {time} too, but is logged after a later transaction, and so \
                 is left out"
            );
            cut.warnings.push(Remark::new(RemarkKind::OlderBeyondCut, message));
        }
        Ok(cut)
    }
}
