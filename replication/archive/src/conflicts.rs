//! Finding the GTIDs under which logs hold different transactions.

use std::collections::HashMap;

use gtid_core::{Gno, GtidSet, Sid};

use crate::error::Error;
use crate::fingerprint::{Fingerprint, read_fingerprints};
use crate::log::{Log, Reading};

/// A log, with what it is known to hold.
pub(crate) struct Holding<'a> {
    pub(crate) log: &'a Log,
    pub(crate) gtids: &'a GtidSet,
    /// Logged more than once in it.
    pub(crate) repeated: &'a GtidSet,
}

/// Two logs, given by their places, hold different transactions under `gtids`. They are one log if
/// it repeats those.
pub(crate) struct Conflict {
    pub(crate) earlier: usize,
    pub(crate) later: usize,
    pub(crate) gtids: GtidSet,
}

/// Compares each further copy of a transaction with an earlier one.
pub(crate) fn find_conflicts(
    logs: &[Holding<'_>],
    reading: &Reading,
) -> Result<Vec<Conflict>, Error> {
    let (mut conflicts, mut held, mut last_overlap) = (Vec::new(), GtidSet::new(), 0);
    for (later, this) in logs.iter().enumerate() {
        let mut shared = this.gtids & &held;
        held |= this.gtids;
        if shared.is_empty() && this.repeated.is_empty() {
            continue;
        }
        let mut ours: HashMap<Sid, HashMap<Gno, Fingerprint>> = HashMap::new();
        let (wanted, mut gtids) = (&shared | this.repeated, GtidSet::new());
        read_fingerprints(this.log, &wanted, this.repeated, reading, |gtid, print| {
            let first = ours.entry(gtid.sid()).or_default().entry(gtid.gno()).or_insert(print);
            gtids.extend((!first.matches(print)).then_some(gtid));
        })?;
        conflicts.push(Conflict { earlier: later, later, gtids });

        // Two servers' logs run side by side, so the next overlap is near the last one.
        for earlier in (last_overlap..later).chain(0..last_overlap) {
            let (other, mut gtids) = (&logs[earlier], GtidSet::new());
            if shared.is_empty() {
                break;
            } else if shared.is_disjoint(other.gtids) {
                continue;
            }
            let wanted = &shared & other.gtids;
            read_fingerprints(other.log, &wanted, &GtidSet::new(), reading, |gtid, print| {
                let our = ours.get(&gtid.sid()).and_then(|prints| prints.get(&gtid.gno()));
                gtids.extend((!our.is_some_and(|our| our.matches(print))).then_some(gtid));
            })?;
            conflicts.push(Conflict { earlier, later, gtids });
            (shared, last_overlap) = (shared - wanted, earlier);
        }
    }
    conflicts.retain(|conflict| !conflict.gtids.is_empty());
    Ok(conflicts)
}
