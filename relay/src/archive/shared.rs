//! What the section's threads and the relay's clients share.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use gtid_archive::Bucket;
use gtid_core::GtidSet;
use parking_lot::{Condvar, Mutex};

use crate::status::{ArchiveStatus, Status};
use crate::store::Store;

/// How long a client that asks for `gtid_purged` waits for the first look at the bucket.
const FIRST_LOOK: Duration = Duration::from_secs(3);

pub(super) struct Archive {
    pub(super) store: Arc<Store>,
    pub(super) bucket: Bucket,
    /// Where objects are unpacked for clients.
    pub(super) scratch: PathBuf,
    status: Arc<Status>,
    /// What neither the store nor the archive holds. `None` before the first look.
    gone: Mutex<Option<GtidSet>>,
    looked: Condvar,
}

impl Archive {
    pub(super) fn new(
        store: Arc<Store>,
        bucket: Bucket,
        status: Arc<Status>,
        scratch: &Path,
    ) -> Self {
        let (scratch, (gone, looked)) = (scratch.to_owned(), Default::default());
        Self { store, bucket, scratch, status, gone, looked }
    }

    pub(super) fn report(&self, change: impl FnOnce(&mut ArchiveStatus)) {
        self.status.update_archive(|status| status.as_mut().map_or((), change));
    }

    /// Takes the outcome of a look at the bucket; `None` if it failed.
    pub(super) fn set_gone(&self, gone: Option<&GtidSet>) {
        let mut known = self.gone.lock();
        *known = Some(gone.cloned().or(known.take()).unwrap_or_default());
        self.looked.notify_all();
    }

    /// While the bucket cannot be reached, it is taken to hold everything: a client that is told
    /// otherwise gives up for good, and one that asks for too much is refused later.
    pub(super) fn gone(&self) -> GtidSet {
        let mut gone = self.gone.lock();
        if !self.store.state().purged().is_empty() {
            self.looked.wait_while_for(&mut gone, |gone| gone.is_none(), FIRST_LOOK);
            gone.get_or_insert_default();
        }
        gone.as_ref().unwrap_or(&GtidSet::new()) | self.store.declared()
    }
}
