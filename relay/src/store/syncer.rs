//! Group commit: a thread that makes written transactions durable, and only then visible.
//!
//! One `fsync` covers every batch that was handed over while the one before it ran. A writer that
//! would only wait for the thread does that work itself, which saves two switches between threads.

use std::fs::File;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::{io, mem};

use gtid_core::Gtid;
use gtid_state::Ownership;
use parking_lot::{Condvar, Mutex, MutexGuard};

use super::error::StoreError;
use super::handle::Store;
use super::log_file::LogFile;

/// Bounds the memory that claims take while the disk is slower than the source.
const MAX_WAITING_BATCHES: usize = 32;

/// The log that is being written.
pub(super) struct Target {
    pub(super) log: Arc<LogFile>,
    pub(super) file: File,
}

/// Whole transactions that have been written, up to `end`.
pub(super) struct Batch {
    pub(super) target: Arc<Target>,
    pub(super) end: u64,
    pub(super) transactions: Vec<Ownership>,
}

pub(super) struct Syncer {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

type Observer = Box<dyn FnMut(&[Gtid]) + Send>;

struct Shared {
    store: Arc<Store>,
    observer: Mutex<Observer>,
    queue: Mutex<Queue>,
    /// Wakes the thread.
    has_work: Condvar,
    /// Wakes the writer.
    changed: Condvar,
}

#[derive(Default)]
struct Queue {
    /// All for one log: the writer drains the queue before it rotates.
    waiting: Vec<Batch>,
    busy: bool,
    /// While this is set nothing is accepted, since a later `fsync` would succeed without having
    /// written the pages that this one lost.
    failure: Option<StoreError>,
    closed: bool,
}

impl Syncer {
    /// `observer` gets the GTIDs of each group, in log order, once they are executed.
    pub(super) fn start(
        store: Arc<Store>,
        observer: impl FnMut(&[Gtid]) + Send + 'static,
    ) -> io::Result<Self> {
        let (queue, has_work, changed) = Default::default();
        let shared = Arc::new(Shared {
            store,
            observer: Mutex::new(Box::new(observer)),
            queue,
            has_work,
            changed,
        });
        let theirs = Arc::clone(&shared);
        let thread = thread::Builder::new().name("sync".into()).spawn(move || theirs.run())?;
        Ok(Self { shared, thread: Some(thread) })
    }

    /// Hands a batch over, for [`wake`](Self::wake) or [`drain`](Self::drain) to follow.
    /// After an error, all that is not yet durable has been rolled back.
    pub(super) fn submit(&self, batch: Batch) -> Result<(), StoreError> {
        let mut queue = self.shared.queue.lock();
        self.shared
            .changed
            .wait_while(&mut queue, |queue| queue.waiting.len() >= MAX_WAITING_BATCHES);
        queue.failure.take().map_or(Ok(()), Err)?;
        queue.waiting.push(batch);
        Ok(())
    }

    /// Has the thread commit what was handed over.
    pub(super) fn wake(&self) {
        self.shared.has_work.notify_one();
    }

    /// Reports a failure that has already happened.
    pub(super) fn check(&self) -> Result<(), StoreError> {
        self.shared.queue.lock().failure.take().map_or(Ok(()), Err)
    }

    /// Waits until every batch is committed or, with an error, rolled back.
    pub(super) fn drain(&self) -> Result<(), StoreError> {
        let mut queue = self.shared.queue.lock();
        self.shared.changed.wait_while(&mut queue, |queue| queue.busy);
        self.shared.commit_waiting(&mut queue);
        queue.failure.take().map_or(Ok(()), Err)
    }
}

impl Drop for Syncer {
    fn drop(&mut self) {
        self.shared.queue.lock().closed = true;
        self.wake();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

impl Shared {
    fn run(&self) {
        let mut queue = self.queue.lock();
        loop {
            self.has_work.wait_while(&mut queue, |queue| queue.waiting.is_empty() && !queue.closed);
            if queue.waiting.is_empty() {
                return;
            }
            self.commit_waiting(&mut queue);
        }
    }

    /// Only the writer hands batches over, so none come while it is here, and two calls never overlap.
    fn commit_waiting(&self, queue: &mut MutexGuard<'_, Queue>) {
        let group = mem::take(&mut queue.waiting);
        if group.is_empty() {
            return;
        }
        queue.busy = true;
        self.changed.notify_all();
        let outcome = MutexGuard::unlocked(queue, || {
            commit(&self.store, group).map(|gtids| self.observer.lock()(&gtids))
        });
        if let Err(error) = outcome {
            queue.waiting.clear();
            queue.failure = Some(error);
        }
        queue.busy = false;
        self.changed.notify_all();
    }
}

fn commit(store: &Store, group: Vec<Batch>) -> Result<Vec<Gtid>, StoreError> {
    let Some(last) = group.last() else { return Ok(Vec::new()) };
    let (target, end) = (Arc::clone(&last.target), last.end);
    store.folder.sync_file(&target.file, &target.log.path)?;

    let gtids = group.iter().flat_map(|batch| &batch.transactions).map(Ownership::gtid).collect();
    let catalog = store.catalog.lock();
    // In this order, no replica can have a GTID that the relay does not show as executed.
    store.state.commit_group(group.into_iter().flat_map(|batch| batch.transactions));
    target.log.set_end(end);
    drop(catalog);
    store.changed.notify_all();
    Ok(gtids)
}
