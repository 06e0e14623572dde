//! The executed set at a point.

mod locate;
mod time;

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use gtid_binlog::Transaction;
use gtid_core::{Gtid, GtidSet};

use crate::chain::unnamed_past;
use crate::log::Log;
use crate::remark::{Remark, RemarkKind};
use crate::text::{shown, utc};

/// A [`Point`](crate::Point) as [`Logs::at`](crate::Logs::at) found it in the logs.
#[derive(Clone, Debug)]
pub struct Cut {
    pub(crate) executed: GtidSet,
    last: Option<Place>,
    next: Option<Place>,
    pub(crate) warnings: Vec<Remark>,
}

impl Cut {
    /// The executed set at the point.
    pub fn executed(&self) -> &GtidSet {
        &self.executed
    }

    /// The last transaction before the point, if it is in a log that was read.
    pub fn last(&self) -> Option<&Place> {
        self.last.as_ref()
    }

    /// The first transaction after the point, if it is in a log that was read.
    pub fn next(&self) -> Option<&Place> {
        self.next.as_ref()
    }

    /// What the set alone does not tell.
    pub fn warnings(&self) -> &[Remark] {
        &self.warnings
    }
}

/// Where a transaction is logged, and when it committed.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Place {
    gtid: Option<Gtid>,
    log: PathBuf,
    offset: u64,
    time: SystemTime,
}

impl Place {
    fn of(log: &Log, transaction: &Transaction) -> Self {
        let (gtid, offset, time) =
            (transaction.gtid(), transaction.start(), transaction.commit_time());
        Self { gtid, log: log.name().to_owned(), offset, time }
    }

    /// Its GTID; `None` if it is anonymous.
    pub fn gtid(&self) -> Option<Gtid> {
        self.gtid
    }

    /// The log's name.
    pub fn log(&self) -> &Path {
        &self.log
    }

    /// The offset of its first event.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Its [commit time](Transaction::commit_time).
    pub fn time(&self) -> SystemTime {
        self.time
    }
}

/// `GTID at TIME (LOG:OFFSET)`.
impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let gtid = self.gtid.map_or("an anonymous transaction".into(), |gtid| gtid.to_string());
        write!(f, "{gtid} at {} ({}:{})", utc(self.time), shown(&self.log), self.offset)
    }
}

/// A log up to some place.
struct Prefix<'a> {
    log: &'a Log,
    /// Its `Previous_gtids`, and its transactions up to that place.
    executed: GtidSet,
    last: Option<Transaction>,
    next: Option<Transaction>,
}

/// The union of the prefixes of several servers' logs.
struct Union<'a> {
    cut: Cut,
    /// The prefixes that no other one covers.
    tips: Vec<(&'a Log, GtidSet)>,
}

impl<'a> Union<'a> {
    fn new() -> Self {
        let cut = Cut { executed: GtidSet::new(), last: None, next: None, warnings: Vec::new() };
        Self { cut, tips: Vec::new() }
    }

    fn add(&mut self, prefix: Prefix<'a>) {
        let Prefix { log, executed, last, next } = prefix;
        let place = |transaction: Transaction| Place::of(log, &transaction);
        let cut = &mut self.cut;
        cut.last = cut.last.take().into_iter().chain(last.map(place)).max_by_key(Place::time);
        cut.next = cut.next.take().into_iter().chain(next.map(place)).min_by_key(Place::time);
        cut.executed |= &executed;
        let executed = unnamed_past(&executed) | executed;
        if !self.tips.iter().any(|(_, tip)| executed.is_subset(tip)) {
            self.tips.retain(|(_, tip)| !tip.is_subset(&executed));
            self.tips.push((log, executed));
        }
    }

    fn finish(mut self) -> Cut {
        if let [(one, has), (other, other_has), ..] = &self.tips[..] {
            let (one, other) = (shown(one.name()), shown(other.name()));
            let message = format!(
                "no one server's logs show all of this set: {one} has {} and {other} has {}, each \
                 without the other's. If a failover abandoned one of them, leave its logs out",
                has - other_has,
                other_has - has,
            );
            self.cut.warnings.push(Remark::new(RemarkKind::SeveralHistories, message));
        }
        self.cut
    }
}
