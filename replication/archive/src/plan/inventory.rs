//! What planning needs to know of one log.

use std::collections::{HashMap, HashSet};
use std::io;
use std::path::PathBuf;

use gtid_binlog::{
    Checksum, Ending, Event, EventError, EventType, Query, ReadError, ReadErrorKind, Step,
};
use gtid_core::{Gtid, GtidSet};

use crate::chain::previous;
use crate::error::{At, Error};
use crate::log::{Log, Reading};
use crate::payload::{MAX_PAYLOAD, PayloadOpener};

/// What a log holds, as a value for [`Plan::new`](crate::Plan::new).
#[derive(Clone, Debug)]
pub struct Inventory {
    pub(super) log: Log,
    pub(super) previous: GtidSet,
    pub(super) gtids: GtidSet,
    /// Logged more than once here.
    pub(super) repeated: GtidSet,
    /// Under these GTIDs, that log holds other transactions than this one.
    pub(super) conflicts: Vec<(GtidSet, PathBuf)>,
    pub(super) incidents: GtidSet,
    pub(super) without_gtid: Vec<WithoutGtid>,
    pub(super) xa: Xa,
}

/// Changes that no GTID names, and so no set can account for. They lie between two that one does.
#[derive(Clone, Debug)]
pub(super) struct WithoutGtid {
    pub(super) offset: u64,
    pub(super) is_incident: bool,
    pub(super) after: Option<Gtid>,
    pub(super) before: Option<Gtid>,
}

/// The halves of XA transactions, as far as they lie before the point.
#[derive(Clone, Debug, Default)]
pub(super) struct Xa {
    /// Prepared and not finished in this log, by XID.
    pub(super) prepared: HashMap<Vec<u8>, Gtid>,
    /// Prepared and finished in this log.
    pub(super) settled: GtidSet,
    /// The XIDs that are finished here, and were prepared in an earlier log.
    pub(super) finished: HashSet<Vec<u8>>,
    pub(super) all: GtidSet,
}

impl Inventory {
    /// A log that follows `previous`, and holds the complete transactions `gtids`.
    pub fn new(log: Log, previous: GtidSet, gtids: GtidSet) -> Self {
        let (repeated, incidents) = Default::default();
        let (conflicts, without_gtid, xa) = Default::default();
        Self { log, previous, gtids, repeated, conflicts, incidents, without_gtid, xa }
    }

    /// Damage counts only if it comes before the last transaction that is still `needed`. What the
    /// log holds is taken from that set.
    pub(super) fn read(
        log: &Log,
        target: &GtidSet,
        needed: &mut GtidSet,
        reading: &Reading,
    ) -> Result<Self, Error> {
        let mut walk = gtid_binlog::Walk::new(reading.reader(log)?.hold_events_up_to(MAX_PAYLOAD));
        let previous = previous(walk.read_head().at(log.name())?);
        let mut inventory = Self::new(log.clone(), previous, GtidSet::new());
        let (mut opener, mut xa, mut last) = (PayloadOpener::default(), None, None);
        let mut read = || {
            while let Some(found) = walk.next_event()? {
                let noted = opener.see(&found.event, |event| note_xa(event, &mut xa));
                noted.map_err(|error| ReadError::new(found.offset, error))?;
                match found.step {
                    Some(Step::Transaction(transaction)) => {
                        let is_incident = transaction.ending() == Ending::Incident;
                        match transaction.gtid() {
                            Some(gtid) => {
                                inventory.add(gtid, is_incident);
                                last = Some(gtid);
                            }
                            None => {
                                inventory.add_without_gtid(transaction.start(), is_incident, last);
                            }
                        }
                        if let Some((half, gtid)) = xa.take().zip(transaction.gtid())
                            && target.contains(&gtid)
                        {
                            inventory.xa.add(gtid, half);
                        }
                    }
                    Some(Step::Incident { offset, .. }) => {
                        inventory.add_without_gtid(offset, true, last);
                    }
                    Some(_) => xa = None,
                    None => {}
                }
            }
            Ok::<_, ReadError>(())
        };
        let outcome = read();
        let is_used = !needed.is_disjoint(&inventory.gtids);
        *needed -= &inventory.gtids;
        let Err(error) = outcome else { return Ok(inventory) };

        let has_checksums = walk.head().format().is_some_and(|it| it.checksum() != Checksum::None);
        let spoils_what_was_read = match error.kind() {
            ReadErrorKind::Io(cause) => match cause.kind() {
                io::ErrorKind::UnexpectedEof => false,
                // A compressor's checksum comes last, and is about all that came before it.
                io::ErrorKind::InvalidData => {
                    is_used && (!has_checksums || reading.skips_checksums)
                }
                // The rest may be sound, and show a conflict.
                _ => true,
            },
            _ => false,
        };
        if spoils_what_was_read || !needed.is_subset(&inventory.previous) {
            return Err(Error::new(log.name(), error));
        }
        Ok(inventory)
    }

    fn add(&mut self, gtid: Gtid, is_incident: bool) {
        if !self.gtids.insert(gtid) {
            self.repeated.insert(gtid);
        }
        self.incidents.extend(is_incident.then_some(gtid));
        if let Some(without_gtid) = self.without_gtid.last_mut() {
            without_gtid.before.get_or_insert(gtid);
        }
    }

    fn add_without_gtid(&mut self, offset: u64, is_incident: bool, after: Option<Gtid>) {
        if self.without_gtid.last().is_none_or(|last| last.before.is_some()) {
            self.without_gtid.push(WithoutGtid { offset, is_incident, after, before: None });
        }
    }
}

/// What the open transaction has shown of XA, with the XID as the server spells it.
enum XaHalf {
    Started(Vec<u8>),
    Prepared(Vec<u8>),
    Finished(Vec<u8>),
}

fn note_xa(event: &Event<'_>, half: &mut Option<XaHalf>) -> Result<(), EventError> {
    match (event.event_type(), &mut *half) {
        (EventType::QUERY, None) => {
            let statement = Query::decode(event)?.statement();
            let xid = |words: &[u8]| statement.strip_prefix(words).map(<[u8]>::to_vec);
            let finished = || xid(b"XA COMMIT ").or_else(|| xid(b"XA ROLLBACK "));
            *half =
                xid(b"XA START ").map(XaHalf::Started).or_else(|| finished().map(XaHalf::Finished));
        }
        // Its first byte says whether it commits in one phase.
        (EventType::XA_PREPARE, Some(XaHalf::Started(xid))) if event.body().first() == Some(&0) => {
            *half = Some(XaHalf::Prepared(std::mem::take(xid)));
        }
        _ => {}
    }
    Ok(())
}

impl Xa {
    fn add(&mut self, gtid: Gtid, half: XaHalf) {
        match half {
            XaHalf::Started(_) => return,
            XaHalf::Prepared(xid) => _ = self.prepared.insert(xid, gtid),
            XaHalf::Finished(xid) => match self.prepared.remove(&xid) {
                Some(prepared) => _ = self.settled.insert(prepared),
                None => _ = self.finished.insert(xid),
            },
        }
        self.all.insert(gtid);
    }
}
