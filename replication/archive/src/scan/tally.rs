//! Adding up the steps of a walk over one log, or over a part of one.

use std::io::Read;

use gtid_binlog::{Ending, ReadError, Step, Transaction, Unfinished, Walk};
use gtid_core::{Gno, GnoSet, Gtid, GtidSet, Interval, Sid};

/// More would say nothing new, and memory must not grow with the log.
const MAX_INCIDENTS: usize = 10;

/// The transactions that begin and end in a stretch of a log.
#[derive(Debug, Default)]
pub(super) struct Tally {
    pub(super) gtids: GtidSet,
    pub(super) transactions: u64,
    pub(super) anonymous: u64,
    pub(super) irregularities: Irregularities,
}

/// What most logs have none of.
#[derive(Debug, Default)]
pub(super) struct Irregularities {
    /// Complete more than once.
    pub(super) duplicates: GtidSet,
    /// Begun, and given up for the next transaction.
    pub(super) abandoned: GtidSet,
    pub(super) incidents: Vec<(u64, Option<Gtid>)>,
    /// The first event of a transaction whose beginning is not here.
    pub(super) stray_at: Option<u64>,
    pub(super) torn_at: Option<u64>,
    pub(super) unfinished: Option<Box<Unfinished>>,
}

/// The numbers that have followed the last GTID put into the set. Nearly every transaction has the
/// next number of the same source, and only makes this longer.
#[derive(Default)]
struct PendingInterval {
    sid: Option<Sid>,
    first: u64,
    next: u64,
}

impl Tally {
    /// Reads to the log's end, or to a transaction that starts exactly at one of `stops`, which
    /// ascend. That one is not counted, and its place in `stops` is returned.
    pub(super) fn read(
        walk: &mut Walk<impl Read>,
        stops: &[u64],
    ) -> Result<(Self, Option<usize>), ReadError> {
        let (mut tally, mut pending) = (Self::default(), PendingInterval::default());
        let mut next_stop = stops.first().copied().unwrap_or(u64::MAX);
        let arrived = loop {
            match walk.next_step()? {
                Some(Step::Transaction(transaction)) if transaction.start() < next_stop => {
                    tally.count(transaction, &mut pending);
                    let successors = walk.skip_successors(next_stop);
                    tally.transactions += successors;
                    pending.next += successors;
                }
                Some(Step::Transaction(transaction)) => {
                    let transaction = transaction.clone();
                    let place = stops.binary_search(&transaction.start());
                    // Whoever reads on from there assumes the format in the log's head.
                    if place.is_ok() && walk.reader().format() == walk.head().format() {
                        break place.ok();
                    }
                    let later = stops.iter().find(|&&stop| stop > transaction.start());
                    next_stop = later.copied().unwrap_or(u64::MAX);
                    tally.count(&transaction, &mut pending);
                }
                Some(step) => tally.irregularities.note(step),
                None => {
                    tally.irregularities.torn_at = walk.torn_at();
                    tally.irregularities.unfinished = walk.unfinished().map(Box::new);
                    break None;
                }
            }
        };
        tally.insert_pending(&pending);
        Ok((tally, arrived))
    }

    fn count(&mut self, transaction: &Transaction, pending: &mut PendingInterval) {
        self.transactions += 1;
        if transaction.ending() == Ending::Incident {
            self.irregularities.add_incident(transaction.start(), transaction.gtid());
        }
        let Some(gtid) = transaction.gtid() else {
            self.anonymous += 1;
            return;
        };
        if gtid.gno().get() == pending.next && Some(gtid.sid()) == pending.sid {
            pending.next += 1;
            return;
        }
        self.insert_pending(pending);
        if !self.gtids.insert(gtid) {
            self.irregularities.duplicates.insert(gtid);
        }
        let next = gtid.gno().get() + 1;
        *pending = PendingInterval { sid: Some(gtid.sid()), first: next, next };
    }

    fn insert_pending(&mut self, pending: &PendingInterval) {
        let Some(sid) = pending.sid.filter(|_| pending.next > pending.first) else { return };
        let gno = |number| Gno::new(number).expect("a transaction had this number");
        let (first, last) = (gno(pending.first), gno(pending.next - 1));
        let numbers: GnoSet = Interval::new(first, last).into_iter().collect();
        if let Some(known) = self.gtids.get(&sid).filter(|known| known.last() >= Some(first)) {
            self.irregularities.duplicates.insert_source(sid, numbers.intersection(known));
        }
        self.gtids.insert_range(sid, first..=last);
    }

    /// Adds the stretch that starts where this one stopped.
    pub(super) fn append(&mut self, next: Self) {
        let (ours, theirs) = (&mut self.irregularities, next.irregularities);
        ours.duplicates |= &(&self.gtids & &next.gtids) | &theirs.duplicates;
        ours.abandoned |= theirs.abandoned;
        theirs.incidents.into_iter().for_each(|(offset, gtid)| ours.add_incident(offset, gtid));
        ours.stray_at = ours.stray_at.or(theirs.stray_at);
        (ours.torn_at, ours.unfinished) = (theirs.torn_at, theirs.unfinished);
        self.gtids |= next.gtids;
        self.transactions += next.transactions;
        self.anonymous += next.anonymous;
    }
}

impl Irregularities {
    #[cold]
    fn note(&mut self, step: Step<'_>) {
        match step {
            Step::Abandoned { gtid, .. } => self.abandoned.extend(gtid.copied()),
            Step::Stray { offset, .. } => _ = self.stray_at.get_or_insert(offset),
            Step::Incident { offset, .. } => self.add_incident(offset, None),
            _ => {}
        }
    }

    #[cold]
    fn add_incident(&mut self, offset: u64, gtid: Option<Gtid>) {
        if self.incidents.len() < MAX_INCIDENTS {
            self.incidents.push((offset, gtid));
        }
    }
}
