//! Looking for the transactions of a set.

use gtid_binlog::{Boundary, GtidEvent, ReadError, Step, Transaction};
use gtid_core::{Gtid, GtidSet};

use crate::chain::Chain;
use crate::changes::{Change, Changes};
use crate::error::{At, Error};
use crate::log::{Log, Reading};
use crate::payload::MAX_PAYLOAD;
use crate::series::Series;
use crate::walk::SeriesWalk;

/// The complete transactions of a set, once for each series that has them, as
/// [`Logs::search`](crate::Logs::search) finds them. It ends after an error.
#[derive(Debug)]
pub struct Search<'a> {
    rest: &'a [Series],
    reading: &'a Reading,
    wanted: &'a GtidSet,
    changes: Option<Changes>,
    walk: SeriesWalk<'a>,
    /// What is still to be found in this series.
    left: GtidSet,
    /// The log that is open.
    log: Option<&'a Log>,
    /// Where a transaction that was open at the start of that log began.
    earlier_log: Option<&'a Log>,
}

/// A transaction that a [`Search`] has found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Found<'a> {
    /// Its GTID.
    pub gtid: Gtid,
    /// The log in which it begins.
    pub log: &'a Log,
    /// Its offsets, times and ending.
    pub transaction: Transaction,
    /// What it did, if that was [asked for](Search::with_changes).
    pub changes: Option<Vec<Change>>,
}

impl<'a> Search<'a> {
    pub(crate) fn new(rest: &'a [Series], wanted: &'a GtidSet, reading: &'a Reading) -> Self {
        let (walk, left) = (SeriesWalk::new(&[], reading), GtidSet::new());
        Self { rest, reading, wanted, changes: None, walk, left, log: None, earlier_log: None }
    }

    /// Also tells what each transaction did, which is slower.
    #[must_use]
    pub fn with_changes(self) -> Self {
        Self { changes: Some(Changes::default()), ..self }
    }

    fn find_next(&mut self) -> Result<Option<Found<'a>>, Error> {
        loop {
            if let Some(log) = self.log.filter(|_| !self.left.is_empty()) {
                if let Some((gtid, transaction)) = self.find_in(log)? {
                    self.left.remove(&gtid);
                    let log =
                        self.earlier_log.filter(|_| transaction.began_earlier()).unwrap_or(log);
                    let changes = self.changes.as_mut().map(Changes::take);
                    return Ok(Some(Found { gtid, log, transaction, changes }));
                }
                if !self.walk.is_in_transaction_of_earlier_log() {
                    self.earlier_log = Some(log);
                }
            }
            self.log = self.walk.next_log_with(&self.left)?;
            if self.log.is_none() {
                let Some(series) = self.rest.split_off_first() else { return Ok(None) };
                self.start(series)?;
            }
        }
    }

    fn start(&mut self, series: &'a Series) -> Result<(), Error> {
        let mut logs = series.logs();
        if series.is_archived && !logs.is_empty() {
            logs =
                &logs[Chain { logs, is_archived: true }.places_for(self.wanted, self.reading)?];
        }
        let hold_limit = if self.changes.is_some() { MAX_PAYLOAD } else { 0 };
        self.walk = SeriesWalk::new(logs, self.reading).hold_events_up_to(hold_limit);
        self.left = self.wanted.clone();
        Ok(())
    }

    /// The next transaction that is wanted and ends in the log that is open.
    fn find_in(&mut self, log: &Log) -> Result<Option<(Gtid, Transaction)>, Error> {
        let wanted = |gtid: Option<Gtid>| gtid.filter(|gtid| self.left.contains(gtid));
        loop {
            let step = match &mut self.changes {
                None => self.walk.next_step()?.map(Some),
                Some(changes) => match self.walk.next_event()? {
                    Some(found) if wanted(found.gtid_event.and_then(GtidEvent::gtid)).is_some() => {
                        if found.boundary == Boundary::Begin {
                            changes.take();
                        }
                        let pushed = changes.push(&found.event);
                        pushed
                            .map_err(|error| ReadError::new(found.offset, error))
                            .at(log.name())?;
                        Some(found.step)
                    }
                    found => found.map(|_| None),
                },
            };
            let Some(step) = step else { return Ok(None) };
            if let Some(Step::Transaction(transaction)) = step
                && let Some(gtid) = wanted(transaction.gtid())
            {
                return Ok(Some((gtid, transaction.clone())));
            }
        }
    }
}

impl<'a> Iterator for Search<'a> {
    type Item = Result<Found<'a>, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.find_next().inspect_err(|_| (self.rest, self.left) = (&[], GtidSet::new())).transpose()
    }
}
