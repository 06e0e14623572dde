//! The hub's order of entries, and the leases of those who may add to it.

use std::collections::VecDeque;
use std::time::Duration;

use crate::session::{Entry, Incarnation, Peer};
use crate::{MemberId, Options};

#[derive(Debug, Default)]
pub(super) struct Log {
    entries: VecDeque<Entry>,
    /// The position of the oldest entry that is kept.
    first: u64,
    cost: u64,
    leases: Vec<Lease>,
}

#[derive(Debug)]
struct Lease {
    holder: Peer,
    options: Options,
    silent_since: Option<Duration>,
}

impl Log {
    /// The position that the next entry will have.
    pub(super) fn end(&self) -> u64 {
        self.first + self.entries.len() as u64
    }

    pub(super) fn get(&self, position: u64) -> Option<&Entry> {
        self.entries.get(position.checked_sub(self.first)? as usize)
    }

    pub(super) fn push(&mut self, entry: Entry) {
        self.cost += entry.cost();
        self.entries.push_back(entry);
    }

    /// Drops what lies before `unread`, and then whatever does not fit the cache.
    pub(super) fn trim(&mut self, unread: u64, cache_size: u64) {
        while (self.first < unread || self.cost > cache_size)
            && let Some(entry) = self.entries.pop_front()
        {
            self.first += 1;
            self.cost -= entry.cost();
        }
    }

    pub(super) fn roster(&self) -> impl Iterator<Item = &Peer> {
        self.leases.iter().map(|lease| &lease.holder)
    }

    pub(super) fn has_lease(&self, incarnation: Incarnation) -> bool {
        self.roster().any(|peer| peer.incarnation == incarnation)
    }

    pub(super) fn admit(&mut self, id: &MemberId, options: &Options) -> Incarnation {
        let incarnation = Incarnation(self.end().cast_signed());
        let holder = Peer { id: id.clone(), incarnation, suspected: false };
        self.leases.push(Lease { holder, options: options.clone(), silent_since: None });
        self.push(Entry::Joined(id.clone(), incarnation));
        incarnation
    }

    pub(super) fn revoke(&mut self, incarnation: Incarnation) {
        let index = self.roster().position(|peer| peer.incarnation == incarnation);
        if let Some(lease) = index.map(|index| self.leases.remove(index)) {
            self.push(Entry::Gone(lease.holder.id));
        }
    }

    pub(super) fn refresh_leases(&mut self) {
        self.leases.iter_mut().for_each(|lease| lease.silent_since = None);
    }

    /// Suspects, clears and expels. `has_come` says whether a time has come, and remembers it if not.
    pub(super) fn check_leases(
        &mut self,
        now: Duration,
        is_heard: impl Fn(Incarnation) -> bool,
        mut has_come: impl FnMut(Duration) -> bool,
    ) {
        let (mut changes, mut expired) = (Vec::new(), Vec::new());
        for Lease { holder, options, silent_since } in &mut self.leases {
            *silent_since = (!is_heard(holder.incarnation)).then(|| silent_since.unwrap_or(now));
            let mut silent_for =
                |time| silent_since.is_some_and(|since| has_come(since.saturating_add(time)));
            let suspected =
                silent_for(options.suspect_timeout) || holder.suspected && silent_since.is_some();
            if suspected != holder.suspected {
                holder.suspected = suspected;
                changes.push(Entry::Suspected(holder.incarnation, suspected));
            }
            if silent_for(options.lease()) {
                expired.push(holder.incarnation);
            }
        }
        changes.into_iter().for_each(|entry| self.push(entry));
        expired.into_iter().for_each(|incarnation| self.revoke(incarnation));
    }
}
