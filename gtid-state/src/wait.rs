//! Waiting until a set is executed.
//!
//! A waiter watches just one GTID that it lacks. Whoever executes that GTID moves the waiter on to
//! another, and wakes it only when none is left. Other commits never touch it.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll, Waker};

use gtid_core::{Gno, GnoSet, Gtid, GtidSet, Sid};
use parking_lot::Mutex;

use crate::ledger::Wakeups;
use crate::watches::{Ticket, Watches};
use crate::{GtidState, WaitError, WaitLimit};

/// Waiting.
impl GtidState {
    /// Blocks until all of `set` is executed at one instant.
    ///
    /// If it is already, this succeeds whatever the limit. A zero timeout only looks; `None` or
    /// [`WaitLimit::FOREVER`] has no end. The state does not know who calls, so do not wait for a
    /// GTID whose [`Ownership`](crate::Ownership) you hold.
    ///
    /// ```
    /// # use gtid_state::{GtidSet, GtidState, WaitError};
    /// # use std::{thread, time::Duration};
    /// let state = GtidState::new();
    /// let written: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-3".parse()?;
    /// assert_eq!(state.wait_for(&written, Duration::ZERO), Err(WaitError::TimedOut));
    ///
    /// thread::scope(|scope| {
    ///     scope.spawn(|| state.add_executed(&written));
    ///     state.wait_for(&written, Duration::from_secs(60))
    /// })?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// A [`WaitError`] when the limit or [`close`](Self::close) ends the wait.
    #[doc(alias("wait_for_gtid_set", "WAIT_FOR_EXECUTED_GTID_SET"))]
    pub fn wait_for(&self, set: &GtidSet, limit: impl Into<WaitLimit>) -> Result<(), WaitError> {
        if self.has_executed(set) {
            return Ok(());
        }
        limit.into().block_on(self.wait_for_async(set))?
    }

    /// [`wait_for`](Self::wait_for) as a future, for any runtime. To give up, drop it.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// # use gtid_state::{GtidState, WaitError};
    /// /// Holds a read back until this replica has the client's own writes.
    /// async fn read(replica: &GtidState, written: &GtidSet) -> Result<(), WaitError> {
    ///     replica.wait_for_async(written).await?;
    ///     // Run the query.
    ///     Ok(())
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// [`WaitError::Closed`] when [`close`](Self::close) ends the wait.
    pub fn wait_for_async(
        &self,
        set: &GtidSet,
    ) -> impl Future<Output = Result<(), WaitError>> + Send + Unpin + use<> {
        PendingWait(Arc::new(Waiter {
            state: self.clone(),
            ticket: Ticket::issue(),
            wanted: set.sources().map(|(sid, gnos)| (*sid, gnos.clone())).collect(),
            progress: Mutex::default(),
        }))
    }

    /// Ends every wait and every waiting claim, now and later, with [`WaitError::Closed`].
    ///
    /// Whatever needs no waiting still works, so transactions in progress can finish.
    ///
    /// ```
    /// # use gtid_state::{GtidState, WaitError};
    /// let state = GtidState::new();
    /// state.close();
    /// let missing = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1".parse()?;
    /// assert_eq!(state.wait_for(&missing, None), Err(WaitError::Closed));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn close(&self) {
        self.shared.closed.store(true, SeqCst);
        let mut due = Wakeups::default();
        // These first: they can move to a ledger, but never back.
        for mut waiters in std::mem::take(&mut *self.shared.sources.unknown.lock()).into_values() {
            waiters.take_all(&mut due.waiters);
        }
        self.shared.sources.with_all(|all| {
            for mut ledger in all {
                ledger.claimants.take_all(&mut due.claimants);
                ledger.waiters.take_all(&mut due.waiters);
            }
        });
        due.deliver();
    }

    /// How many claims and waits are held up. It is a gauge: one that is just moving from one GTID
    /// to the next can be missed or counted twice.
    pub fn waiting_count(&self) -> usize {
        let unknown: usize = self.shared.sources.unknown.lock().values().map(Watches::len).sum();
        let known = self.cut(|ledger| ledger.claimants.len() + ledger.waiters.len());
        unknown + known.iter().map(|(_, count)| count).sum::<usize>()
    }
}

/// One wait for a set, shared by its future and the place where it watches.
pub(crate) struct Waiter {
    state: GtidState,
    ticket: Ticket,
    wanted: Vec<(Sid, GnoSet)>,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    stage: Stage,
    /// This many entries of `wanted` were seen to be executed during `epoch`.
    done: usize,
    epoch: u64,
    waker: Option<Waker>,
}

#[derive(Clone, Copy, Default)]
enum Stage {
    #[default]
    Unpolled,
    Watching(Gtid),
    Ended(Result<(), WaitError>),
}

impl Waiter {
    /// Moves on a waiter that was taken from its watch. Call this with no lock held.
    pub(crate) fn advance(self: &Arc<Self>) {
        let mut progress = self.progress.lock();
        if let Stage::Watching(_) = progress.stage {
            progress.stage = self.watch_next(&mut progress);
        }
        let ended = matches!(progress.stage, Stage::Ended(_));
        if let Some(waker) = progress.waker.take_if(|_| ended) {
            drop(progress);
            waker.wake();
        }
    }

    /// Watches a GTID that is still missing, or ends.
    fn watch_next(self: &Arc<Self>, progress: &mut Progress) -> Stage {
        let shared = &self.state.shared;
        loop {
            let epoch = shared.epoch.load(SeqCst);
            if progress.epoch != epoch {
                (progress.epoch, progress.done) = (epoch, 0);
            }
            let Some((sid, wanted)) = self.wanted.get(progress.done) else {
                return Stage::Ended(Ok(()));
            };
            let held_up = shared.sources.with_waiters(sid, |executed, waiters| {
                let gno = last_missing(wanted, executed)?;
                if shared.closed.load(SeqCst) {
                    return Some(Stage::Ended(Err(WaitError::Closed)));
                }
                waiters.insert(gno, self.ticket, Arc::clone(self));
                Some(Stage::Watching(Gtid::new(*sid, gno)))
            });
            match held_up {
                Some(stage) => return stage,
                None => progress.done += 1,
            }
        }
    }
}

/// Commits come roughly in order, so the highest missing number is the one to watch: when it
/// arrives, the rest usually has.
fn last_missing(wanted: &GnoSet, executed: &GnoSet) -> Option<Gno> {
    wanted.last().filter(|&last| !executed.contains(last)).or_else(|| (wanted - executed).last())
}

struct PendingWait(Arc<Waiter>);

impl Future for PendingWait {
    type Output = Result<(), WaitError>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let mut waker = Some(context.waker().clone());
        let mut progress = self.0.progress.lock();
        if let Stage::Unpolled = progress.stage {
            progress.stage = self.0.watch_next(&mut progress);
        }
        if let Stage::Ended(outcome) = progress.stage {
            return Poll::Ready(outcome);
        }
        std::mem::swap(&mut progress.waker, &mut waker);
        Poll::Pending
    }
}

impl Drop for PendingWait {
    fn drop(&mut self) {
        let Waiter { state, ticket, progress, .. } = &*self.0;
        // A committer may hold the waiter right now; this keeps it from filing it anew.
        let ended =
            Progress { stage: Stage::Ended(Err(WaitError::Cancelled)), ..Progress::default() };
        let last = std::mem::replace(&mut *progress.lock(), ended);
        if let Stage::Watching(gtid) = last.stage {
            let sources = &state.shared.sources;
            sources.with_waiters(&gtid.sid(), |_, waiters| waiters.remove(gtid.gno(), *ticket));
        }
    }
}
