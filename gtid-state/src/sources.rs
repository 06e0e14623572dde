//! Finding, adding and locking the ledgers of sources.

use std::collections::BTreeMap;
use std::sync::Arc;

use gtid_core::{GnoSet, Sid};
use parking_lot::Mutex;
use sid_map::{SidMap, Sidno};

use crate::ledger::Ledger;
use crate::ledger_lock::{LedgerLock, LockedLedger};
use crate::trie::Trie;
use crate::wait::Waiter;
use crate::watches::Watches;

/// A ledger and its lock, on cache lines of their own. Processors fetch lines in pairs, hence 128.
#[repr(align(128))]
pub(crate) struct Source {
    pub(crate) sid: Sid,
    sidno: Sidno,
    pub(crate) ledger: LedgerLock,
}

impl Source {
    /// Whoever locks several sources does so in this order. The address tells apart the sources of
    /// different states, which can meet in a group commit.
    pub(crate) fn lock_order(&self) -> (Sidno, usize) {
        (self.sidno, std::ptr::from_ref(self).addr())
    }
}

/// Every source that has been claimed from or executed. One that is only asked about, or waited
/// for, is not added.
#[derive(Default)]
pub(crate) struct Sources {
    /// A source enters this before `by_sid`, so freezing it keeps out every new source.
    sids: SidMap,
    by_sid: Trie<Sid, Arc<Source>>,
    /// Waiters on sources that have no ledger yet. Held for each insert into `by_sid`.
    pub(crate) unknown: Mutex<BTreeMap<Sid, Watches<Arc<Waiter>>>>,
}

impl Sources {
    #[inline]
    pub(crate) fn find(&self, sid: &Sid) -> Option<&Arc<Source>> {
        self.by_sid.get(sid)
    }

    #[inline]
    pub(crate) fn find_or_add(&self, sid: &Sid) -> &Arc<Source> {
        self.find(sid).unwrap_or_else(|| self.open(self.sids.add(*sid), *sid))
    }

    /// Opens the ledger of a numbered source, unless another thread just did.
    #[cold]
    fn open(&self, sidno: Sidno, sid: Sid) -> &Arc<Source> {
        let mut unknown = self.unknown.lock();
        self.by_sid.get_or_insert_with(sid, || {
            let ledger = Ledger::new(sid, unknown.remove(&sid).unwrap_or_default());
            Arc::new(Source { sid, sidno, ledger: LedgerLock::new(ledger) })
        })
    }

    /// Runs `action` with every ledger locked, while no source can be added.
    pub(crate) fn with_all<T>(&self, action: impl FnOnce(Vec<LockedLedger<'_>>) -> T) -> T {
        let frozen = self.sids.freeze();
        let sources: Vec<_> = frozen
            .iter()
            .map(|(sidno, sid)| self.find(&sid).unwrap_or_else(|| self.open(sidno, sid)))
            .collect();
        action(sources.iter().map(|source| source.ledger.lock()).collect())
    }

    /// Runs `action` on a source's executed numbers and waiters under one lock, without adding it.
    pub(crate) fn with_waiters<T>(
        &self,
        sid: &Sid,
        action: impl FnOnce(&GnoSet, &mut Watches<Arc<Waiter>>) -> T,
    ) -> T {
        loop {
            if let Some(source) = self.find(sid) {
                let ledger = &mut *source.ledger.lock();
                return action(&ledger.executed, &mut ledger.waiters);
            }
            let mut unknown = self.unknown.lock();
            // The ledger may have opened since the first look, and would never adopt this waiter.
            if self.find(sid).is_none() {
                let waiters = unknown.entry(*sid).or_default();
                let result = action(&GnoSet::new(), waiters);
                if waiters.is_empty() {
                    unknown.remove(sid);
                }
                return result;
            }
        }
    }
}
