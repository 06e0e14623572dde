//! What the sink has acknowledged, and what it still holds.

mod ledger;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use gtid_core::{Gtid, GtidSet};
pub(crate) use ledger::{Admission, Entry};
use parking_lot::{Condvar, Mutex, MutexGuard};

use self::ledger::Ledger;
use crate::{Checkpoint, Fingerprint, Limits};

/// The record of what a sink has acknowledged, from which its [`Checkpoint`] is read.
///
/// This is a handle: clones refer to the same record, and any thread or task may use one. It outlives a
/// [`Follower`](crate::Follower), so transactions can be acknowledged after theirs is gone, and a new follower goes on from it.
///
/// ```
/// use gtid_follow::{Checkpoint, Progress};
///
/// let progress = Progress::new(Checkpoint::load("shop.checkpoint")?.unwrap_or(Checkpoint::now()));
/// assert_eq!(progress.unacknowledged(), 0);
/// # Ok::<(), gtid_follow::CheckpointError>(())
/// ```
#[derive(Clone)]
pub struct Progress(Arc<Shared>);

struct Shared {
    guarded: Mutex<Guarded>,
    /// Signalled whenever a transaction is acknowledged or dropped, or the start becomes known.
    moved: Condvar,
}

struct Guarded {
    ledger: Ledger,
    /// The tasks in [`Progress::changed`], by a number that each has to itself.
    tasks: BTreeMap<u64, Waker>,
    next_task: u64,
}

impl Progress {
    /// Starts at a [`Checkpoint`], or after a plain [`GtidSet`].
    pub fn new(start: impl Into<Checkpoint>) -> Self {
        let guarded =
            Guarded { ledger: Ledger::new(start.into()), tasks: BTreeMap::new(), next_task: 0 };
        Self(Arc::new(Shared { guarded: Mutex::new(guarded), moved: Condvar::new() }))
    }

    /// The start, and exactly the transactions that were acknowledged since. It is never ahead of the sink.
    ///
    /// It has gaps while acknowledgements come out of order, and a follower that starts from it fills just those.
    ///
    /// ```
    /// # use gtid_follow::{GtidSet, Progress};
    /// let backup: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-90".parse()?;
    /// let progress = Progress::new(backup.clone());
    /// assert_eq!(progress.checkpoint().executed(), Some(&backup));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn checkpoint(&self) -> Checkpoint {
        self.lock().ledger.checkpoint([])
    }

    /// How many transactions have been read from the source, and neither acknowledged nor dropped.
    pub fn unacknowledged(&self) -> usize {
        self.lock().ledger.held()
    }

    /// Waits until the checkpoint differs from `seen`, and gives it. It works in any runtime, and dropping it loses nothing.
    ///
    /// ```no_run
    /// use gtid_follow::{Checkpoint, Progress};
    /// # async fn store(_: &Checkpoint) {}
    ///
    /// async fn keep_stored(progress: Progress, mut stored: Checkpoint) {
    ///     loop {
    ///         stored = progress.changed(&stored).await;
    ///         store(&stored).await; // what is acknowledged meanwhile comes as one change
    ///     }
    /// }
    /// ```
    pub fn changed<'a>(
        &'a self,
        seen: &'a Checkpoint,
    ) -> impl Future<Output = Checkpoint> + Send + Unpin + 'a {
        Changed { progress: self, seen, task: None }
    }

    /// Like [`changed`](Self::changed), for a thread. `None` if `timeout` passes first.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use gtid_follow::{Checkpoint, Progress};
    /// # let progress = Progress::new(Checkpoint::now());
    /// let saved = progress.checkpoint();
    /// if let Some(newer) = progress.changed_within(&saved, Duration::from_millis(10)) {
    ///     newer.save("shop.checkpoint")?;
    /// }
    /// # Ok::<(), gtid_follow::CheckpointError>(())
    /// ```
    pub fn changed_within(&self, seen: &Checkpoint, timeout: Duration) -> Option<Checkpoint> {
        let (deadline, mut guarded) = (Instant::now().checked_add(timeout), self.lock());
        loop {
            let checkpoint = guarded.ledger.checkpoint([]);
            if checkpoint != *seen {
                return Some(checkpoint);
            }
            if !self.wait(&mut guarded, deadline) {
                return None;
            }
        }
    }

    pub(crate) fn checkpoint_with_entries<'a>(
        &self,
        entries: impl IntoIterator<Item = &'a Entry>,
    ) -> Checkpoint {
        self.lock().ledger.checkpoint(entries)
    }

    /// Where a new follower starts.
    pub(crate) fn hand_over(&self) -> Checkpoint {
        self.lock().ledger.hand_over()
    }

    /// Turns "now" or "oldest" into a set. False if another follower has turned it into another.
    pub(crate) fn resolve(&self, start: &GtidSet) -> bool {
        self.update(|ledger| ledger.resolve(start))
    }

    /// Waits until the transaction may be delivered, or is known to be acknowledged. It gives [`Admission::Wait`] at the
    /// deadline, or once `give_up` is true; whoever makes that so must then wake the [`waker`](Self::waker).
    #[inline]
    pub(crate) fn admit(
        &self,
        gtid: Gtid,
        fingerprint: Option<Fingerprint>,
        size: usize,
        limits: &Limits,
        deadline: impl Fn() -> Option<Instant>,
        give_up: impl Fn() -> bool,
    ) -> Admission {
        let mut guarded = self.lock();
        while !give_up() {
            match guarded.ledger.admit(gtid, fingerprint, size, limits) {
                Admission::Wait if self.wait(&mut guarded, deadline()) => {}
                known @ Admission::Acknowledged(_) => {
                    self.announce(guarded);
                    return known;
                }
                other => return other,
            }
        }
        Admission::Wait
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    #[inline]
    pub(crate) fn acknowledge(&self, entry: Entry) {
        self.update(|ledger| ledger.acknowledge(entry));
    }

    pub(crate) fn give_back(&self, entry: Entry) {
        self.update(|ledger| ledger.give_back(entry));
    }

    pub(crate) fn waker(&self) -> Waker {
        Arc::clone(&self.0).into()
    }

    fn update<T>(&self, change: impl FnOnce(&mut Ledger) -> T) -> T {
        let mut guarded = self.lock();
        let result = change(&mut guarded.ledger);
        self.announce(guarded);
        result
    }

    /// Wakers are foreign code, so they are woken and dropped with no lock held.
    fn announce(&self, mut guarded: MutexGuard<'_, Guarded>) {
        let tasks = (!guarded.tasks.is_empty()).then(|| std::mem::take(&mut guarded.tasks));
        drop(guarded);
        self.0.moved.notify_all();
        if let Some(tasks) = tasks {
            tasks.into_values().for_each(Waker::wake);
        }
    }

    /// False if the deadline has passed.
    fn wait(&self, guarded: &mut MutexGuard<'_, Guarded>, deadline: Option<Instant>) -> bool {
        match deadline {
            Some(deadline) => !self.0.moved.wait_until(guarded, deadline).timed_out(),
            None => {
                self.0.moved.wait(guarded);
                true
            }
        }
    }

    fn lock(&self) -> MutexGuard<'_, Guarded> {
        self.0.guarded.lock()
    }
}

impl Wake for Shared {
    fn wake(self: Arc<Self>) {
        Progress(self).update(|_| ());
    }
}

impl fmt::Debug for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Progress")
            .field("checkpoint", &format_args!("{}", self.checkpoint()))
            .field("unacknowledged", &self.unacknowledged())
            .finish()
    }
}

struct Changed<'a> {
    progress: &'a Progress,
    seen: &'a Checkpoint,
    task: Option<u64>,
}

impl Future for Changed<'_> {
    type Output = Checkpoint;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Checkpoint> {
        let (waker, progress) = (context.waker().clone(), self.progress);
        let mut guarded = progress.lock();
        let checkpoint = guarded.ledger.checkpoint([]);
        if checkpoint != *self.seen {
            return Poll::Ready(checkpoint);
        }
        guarded.next_task += 1;
        let task = *self.task.get_or_insert(guarded.next_task);
        let _replaced = guarded.tasks.insert(task, waker);
        drop(guarded);
        Poll::Pending
    }
}

impl Drop for Changed<'_> {
    fn drop(&mut self) {
        if let Some(task) = self.task {
            let _waker = self.progress.lock().tasks.remove(&task);
        }
    }
}
