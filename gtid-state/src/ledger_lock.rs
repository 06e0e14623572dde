//! A ledger's lock, and the one commit that need not take it.
//!
//! An applier that works through a source in order has one GTID in progress, which nobody else asks about. Its commit
//! only leaves a mark, in one atomic instruction where a lock takes two. Whoever locks the ledger next enters the
//! marked commit first, so a locked ledger is always exact.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use gtid_core::Gno;
use owned_gtids::Owner;
use parking_lot::{Mutex, MutexGuard};

use crate::ledger::{Ending, Ledger};

pub(crate) type LockedLedger<'a> = MutexGuard<'a, Ledger>;

/// Every commit must lock.
const CLOSED: u64 = 0;
/// The owner has used the shortcut. No number is this large.
const COMMITTED: u64 = u64::MAX;

pub(crate) struct LedgerLock {
    ledger: Mutex<Ledger>,
    /// [`CLOSED`], [`COMMITTED`], or the number that may commit without the lock. Only that commit changes it while
    /// the ledger is unlocked.
    shortcut: AtomicU64,
}

impl LedgerLock {
    pub(crate) fn new(ledger: Ledger) -> Self {
        Self { ledger: Mutex::new(ledger), shortcut: AtomicU64::new(CLOSED) }
    }

    /// Closes the shortcut, so nothing changes behind the guard's back, and a watcher that is added is woken.
    #[inline(always)]
    pub(crate) fn lock(&self) -> LockedLedger<'_> {
        let mut ledger = self.ledger.lock();
        if let Some((gno, owner)) = ledger.shortcut_holder.take() {
            // A mark stays as it is, so only an unused shortcut needs the costly swap.
            if self.shortcut.load(Acquire) == COMMITTED
                || self.shortcut.swap(CLOSED, AcqRel) == COMMITTED
            {
                self.shortcut.store(CLOSED, Relaxed);
                ledger.release(gno, owner, Ending::Commit);
            }
        }
        ledger
    }

    /// Unlocks after `owner` was granted `gno`, and opens the shortcut if that is a commit with nothing else to it.
    #[inline(always)]
    pub(crate) fn unlock_granted(&self, mut ledger: LockedLedger<'_>, gno: Gno, owner: Owner) {
        // With a co-owner the mark would be ambiguous. Out of order, entering it might make a reader allocate.
        if ledger.owned.len() == 1
            && ledger.executed.last() == gno.previous()
            && !ledger.is_watched(gno)
        {
            ledger.shortcut_holder = Some((gno, owner));
            self.shortcut.store(gno.get(), Relaxed);
        }
    }

    /// Commits `gno`, which the caller owns, if the shortcut is open for it.
    #[inline]
    pub(crate) fn try_commit(&self, gno: Gno) -> bool {
        self.shortcut.load(Relaxed) == gno.get()
            && self.shortcut.compare_exchange(gno.get(), COMMITTED, AcqRel, Relaxed).is_ok()
    }
}
