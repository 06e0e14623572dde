//! All that is known about one source, and the rules for changing it. Nothing here locks.

use std::sync::Arc;
use std::task::Waker;

use gtid_core::{Gno, GnoSet, Sid};
use owned_gtids::{OwnedGnos, Owner};

use crate::wait::Waiter;
use crate::watches::Watches;

/// The books of one source.
///
/// `only_in_table` ⊆ `purged` ⊆ `executed`. A number is both owned and executed only between the
/// commit of one co-owner and the end of the others.
pub(crate) struct Ledger {
    pub(crate) sid: Sid,
    pub(crate) executed: GnoSet,
    pub(crate) purged: GnoSet,
    pub(crate) only_in_table: GnoSet,
    pub(crate) owned: OwnedGnos,
    /// Every number below this is executed or owned.
    next_free: Gno,
    /// The ownership that may have committed since the ledger was last locked.
    pub(crate) shortcut_holder: Option<(Gno, Owner)>,
    /// Claims that wait for an owned number.
    pub(crate) claimants: Watches<Waker>,
    /// Waits for a set, each at one number that it lacks.
    pub(crate) waiters: Watches<Arc<Waiter>>,
}

/// What a claim comes to at this moment.
#[derive(Clone, Copy)]
pub(crate) enum Verdict {
    Granted,
    Executed,
    /// Held by this owner, which is the claimant if that is among the holders.
    Held(Owner),
}

impl Verdict {
    /// Whether `claimant` would have to wait.
    #[inline]
    pub(crate) fn holds_up(self, claimant: Owner) -> bool {
        matches!(self, Self::Held(holder) if holder != claimant)
    }
}

/// Whether a claim puts up with other owners.
#[derive(Clone, Copy, Eq, PartialEq)]
pub(crate) enum Sharing {
    Exclusive,
    Shared,
}

/// How an ownership ends.
#[derive(Clone, Copy, Eq, PartialEq)]
pub(crate) enum Ending {
    Commit,
    CommitUnlogged,
    RollBack,
}

impl Ledger {
    pub(crate) fn new(sid: Sid, waiters: Watches<Arc<Waiter>>) -> Self {
        Self {
            sid,
            executed: GnoSet::new(),
            purged: GnoSet::new(),
            only_in_table: GnoSet::new(),
            owned: OwnedGnos::new(),
            next_free: Gno::MIN,
            shortcut_holder: None,
            claimants: Watches::default(),
            waiters,
        }
    }

    #[inline]
    pub(crate) fn claim(&mut self, gno: Gno, owner: Owner, sharing: Sharing) -> Verdict {
        if self.executed.contains(gno) {
            return Verdict::Executed;
        }
        if self.owned.contains(gno) {
            if let Some(holder) = self.obstacle(gno, owner, sharing) {
                return Verdict::Held(holder);
            }
        }
        self.owned.insert(gno, owner);
        Verdict::Granted
    }

    /// The owner that stands in the way of this claim.
    #[cold]
    fn obstacle(&self, gno: Gno, owner: Owner, sharing: Sharing) -> Option<Owner> {
        if self.owned.is_owned_by(gno, owner) {
            return Some(owner);
        }
        self.owned.owners(gno).min().filter(|_| sharing == Sharing::Exclusive)
    }

    /// Claims the smallest number that is neither executed nor owned.
    pub(crate) fn claim_next(&mut self, owner: Owner) -> Option<Gno> {
        let mut gno = self.executed.first_free_from(self.next_free)?;
        while self.owned.contains(gno) {
            gno = self.executed.first_free_from(gno.next()?)?;
        }
        self.owned.insert(gno, owner);
        self.next_free = gno.next().unwrap_or(gno);
        Some(gno)
    }

    /// Call [`take_watchers`](Self::take_watchers) before unlocking.
    #[inline]
    pub(crate) fn release(&mut self, gno: Gno, owner: Owner, ending: Ending) {
        self.owned.remove(gno, owner);
        if ending == Ending::RollBack {
            self.next_free = self.next_free.min(gno);
        } else if self.executed.insert(gno) && ending == Ending::CommitUnlogged {
            self.purged.insert(gno);
            self.only_in_table.insert(gno);
        }
    }

    #[inline]
    pub(crate) fn is_watched(&self, gno: Gno) -> bool {
        self.claimants.contains(gno) || self.waiters.contains(gno)
    }

    /// Takes those whom a released `gno` no longer holds up.
    pub(crate) fn take_watchers(&mut self, gno: Gno, due: &mut Wakeups) {
        if self.executed.contains(gno) {
            self.waiters.take(gno, &mut due.waiters);
        } else if self.owned.contains(gno) {
            return;
        }
        self.claimants.take(gno, &mut due.claimants);
    }

    /// Executes numbers that nobody is working on.
    pub(crate) fn add_executed(&mut self, gnos: &GnoSet, due: &mut Wakeups) {
        self.executed |= gnos;
        self.waiters.take_set(gnos, &mut due.waiters);
    }

    /// The watchers stay: what they watch is still owned, or still missing.
    pub(crate) fn reset(&mut self) {
        self.executed = GnoSet::new();
        self.purged = GnoSet::new();
        self.only_in_table = GnoSet::new();
        self.next_free = Gno::MIN;
    }

    pub(crate) fn owned_gnos(&self) -> GnoSet {
        self.owned.iter().map(|(gno, _)| gno).collect()
    }
}

/// Those who must hear of a change once its locks are released.
#[derive(Default)]
pub(crate) struct Wakeups {
    pub(crate) claimants: Vec<Waker>,
    pub(crate) waiters: Vec<Arc<Waiter>>,
}

impl Wakeups {
    /// Call this with no lock held.
    pub(crate) fn deliver(self) {
        self.claimants.into_iter().for_each(Waker::wake);
        self.waiters.iter().for_each(Waiter::advance);
    }
}
