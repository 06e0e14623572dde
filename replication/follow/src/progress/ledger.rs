//! The bookkeeping behind a `Progress`, with no waiting. A delivered transaction is owned, and an acknowledged one executed.

use std::collections::HashMap;

use gtid_core::{Gtid, GtidSet};
use gtid_state::{Claim, GtidState, Owner, Ownership};

use crate::checkpoint::{Delivery, Newest, Place};
use crate::{Checkpoint, Fingerprint, Limits};

const SINK: Owner = Owner::new(1);

pub(super) struct Ledger {
    state: GtidState,
    /// What `state` has executed, which copies several times faster from here.
    executed: GtidSet,
    /// "Now" or "oldest", until a source has said what that is. `state` is empty until then.
    unresolved: Option<Place>,
    newest: Newest,
    deliveries: u64,
    /// How many deliveries had been made when the latest follower was created.
    inherited: u64,
    /// Those of them that were acknowledged afterwards. That follower gets them again, perhaps from a source that has been restored.
    late: HashMap<Gtid, Fingerprint>,
    held: usize,
    held_bytes: usize,
}

/// What is to happen to a transaction that has arrived.
pub(crate) enum Admission {
    Deliver(Entry),
    /// An earlier follower delivered it, and the sink has acknowledged it since. With its fingerprint then, if that is known.
    Acknowledged(Option<Fingerprint>),
    /// The sink holds too much, or holds this very transaction from an earlier follower.
    Wait,
}

/// A transaction that the sink holds. It must come back to the ledger that it is from.
pub(crate) struct Entry {
    ownership: Ownership,
    /// `None` if it only fills a gap, or nothing identifies it.
    delivery: Option<Delivery>,
    size: usize,
}

impl Entry {
    pub(crate) fn gtid(&self) -> Gtid {
        self.ownership.gtid()
    }

    #[cfg(feature = "rpl-info")]
    pub(crate) fn delivery(&self) -> Option<Delivery> {
        self.delivery
    }
}

impl Ledger {
    pub(super) fn new(start: Checkpoint) -> Self {
        let mut ledger = Self {
            state: GtidState::new(),
            executed: GtidSet::new(),
            unresolved: Some(start.place.clone()),
            newest: start.newest.clone(),
            deliveries: start.newest.iter().last().map_or(0, |delivery| delivery.number),
            inherited: 0,
            late: HashMap::new(),
            held: 0,
            held_bytes: 0,
        };
        if let Some(executed) = start.executed() {
            ledger.resolve(executed);
        }
        ledger
    }

    /// False if `start` lies beyond the start that is already known, so that following from there would leave a gap.
    pub(super) fn resolve(&mut self, start: &GtidSet) -> bool {
        if self.unresolved.take().is_some() {
            self.state.add_executed(start).expect("nothing is owned before the start is known");
            self.executed = start.clone();
        }
        self.state.has_executed(start)
    }

    /// The checkpoint as it would be with `entries` acknowledged.
    pub(super) fn checkpoint<'a>(
        &self,
        entries: impl IntoIterator<Item = &'a Entry>,
    ) -> Checkpoint {
        if let Some(place) = self.unresolved.clone() {
            return Checkpoint { place, newest: Newest::default() };
        }
        let (mut executed, mut newest) = (self.executed.clone(), self.newest.clone());
        for entry in entries {
            executed.insert(entry.gtid());
            newest.extend(entry.delivery);
        }
        Checkpoint::after(executed, newest)
    }

    /// Where a new follower starts.
    pub(super) fn hand_over(&mut self) -> Checkpoint {
        self.inherited = self.deliveries;
        self.late.clear();
        self.checkpoint([])
    }

    pub(super) fn held(&self) -> usize {
        self.held
    }

    #[inline]
    pub(super) fn admit(
        &mut self,
        gtid: Gtid,
        fingerprint: Option<Fingerprint>,
        size: usize,
        limits: &Limits,
    ) -> Admission {
        if !limits.has_room(self.held, self.held_bytes) {
            return Admission::Wait;
        }
        let Ok(claim) = self.state.try_claim(gtid, SINK) else { return Admission::Wait };
        self.deliveries += 1;
        let number = self.deliveries;
        let Claim::Owned(ownership) = claim else {
            // The fingerprint that counts is that of what the sink has.
            let earlier = self.late.remove(&gtid);
            self.newest.extend(
                fingerprint.map(|new| Delivery { number, fingerprint: earlier.unwrap_or(new) }),
            );
            return Admission::Acknowledged(earlier);
        };
        let delivery = fingerprint.map(|fingerprint| Delivery { number, fingerprint });
        self.held += 1;
        self.held_bytes += size;
        Admission::Deliver(Entry { ownership, delivery, size })
    }

    #[inline]
    pub(super) fn acknowledge(&mut self, entry: Entry) {
        if let Some(delivery) = entry.delivery.filter(|delivery| delivery.number <= self.inherited)
        {
            self.late.insert(entry.gtid(), delivery.fingerprint);
        }
        self.newest.extend(entry.delivery);
        self.executed.insert(entry.gtid());
        self.release(entry).commit();
    }

    pub(super) fn give_back(&mut self, entry: Entry) {
        self.release(entry).roll_back();
    }

    fn release(&mut self, entry: Entry) -> Ownership {
        self.held -= 1;
        self.held_bytes -= entry.size;
        entry.ownership
    }
}
