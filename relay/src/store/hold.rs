//! Keeping logs from being purged.

use std::sync::Arc;

use super::catalog::HoldKey;
use super::handle::Store;

/// Keeps one log and all later ones from retention and `PURGE`, for a stated reason.
#[must_use = "dropping a hold lets its logs be purged"]
pub(crate) struct Hold {
    pub(super) store: Arc<Store>,
    reason: Arc<str>,
    key: HoldKey,
}

impl Store {
    /// Holds every log. `reason` completes "binlog.000001 is ...", as "not yet archived" does.
    pub(crate) fn hold(self: &Arc<Self>, reason: &str) -> Hold {
        Hold::new(self, reason.into(), 0)
    }
}

impl Hold {
    fn new(store: &Arc<Store>, reason: Arc<str>, from: u32) -> Self {
        let key = store.catalog.lock().add_hold(from, Arc::clone(&reason));
        Self { store: Arc::clone(store), reason, key }
    }

    /// Another hold for the same reason, on the logs from this number on.
    pub(crate) fn starting_at(&self, number: u32) -> Self {
        Self::new(&self.store, Arc::clone(&self.reason), number)
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        self.store.catalog.lock().remove_hold(self.key);
    }
}
