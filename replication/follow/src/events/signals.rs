//! What other threads tell a follower.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::task::Waker;
use std::time::Duration;

use gtid_wire::Closer;
use parking_lot::{Condvar, Mutex};

use super::position::Position;

#[derive(Debug, Default)]
pub(super) struct Signals {
    pub(super) closer: Closer,
    /// Spares the follower the lock for each event.
    is_raised: AtomicBool,
    /// Spares the level above the closer's lock for each transaction.
    is_stopped: AtomicBool,
    state: Mutex<State>,
    changed: Condvar,
    /// Ends a wait of the level above.
    on_stop: OnceLock<Waker>,
}

#[derive(Debug, Default)]
struct State {
    acknowledged: Option<Position>,
    /// Ends the follower's wait for its connection, while there is one.
    waker: Option<Waker>,
}

impl Signals {
    /// Makes the follower look at what has changed.
    pub(super) fn raise(&self) {
        let state = self.state.lock();
        self.is_raised.store(true, Ordering::Release);
        self.changed.notify_all();
        state.waker.iter().for_each(Waker::wake_by_ref);
    }

    #[inline]
    pub(super) fn take_raised(&self) -> bool {
        self.is_raised.load(Ordering::Relaxed) && self.is_raised.swap(false, Ordering::AcqRel)
    }

    /// Has a signal wake `waker`. Returns false if one has come already.
    pub(super) fn start_waiting(&self, waker: &Waker) -> bool {
        let mut state = self.state.lock();
        let is_quiet = !self.is_raised.load(Ordering::Acquire);
        state.waker = is_quiet.then(|| waker.clone());
        is_quiet
    }

    pub(super) fn stop_waiting(&self) {
        self.state.lock().waker = None;
    }

    /// Waits until the time is up or a signal comes.
    pub(super) fn sleep(&self, time: Duration) {
        let mut state = self.state.lock();
        if !self.take_raised() {
            self.changed.wait_for(&mut state, time);
        }
    }

    pub(super) fn acknowledged(&self) -> Option<Position> {
        self.state.lock().acknowledged.clone()
    }
}

/// Stops a follower from another thread.
#[derive(Clone, Debug)]
pub struct StopHandle(pub(super) Arc<Signals>);

impl StopHandle {
    /// Closes the connection, ends any wait, and makes an `EventFollower` fail with
    /// [`ErrorKind::Stopped`](crate::ErrorKind::Stopped); a `Follower` or its stream just ends.
    /// No acknowledgement goes out after this.
    pub fn stop(&self) {
        self.0.is_stopped.store(true, Ordering::SeqCst);
        self.0.closer.close();
        self.0.raise();
        self.0.on_stop.get().into_iter().for_each(Waker::wake_by_ref);
    }

    #[inline]
    pub(crate) fn is_stopped(&self) -> bool {
        self.0.is_stopped.load(Ordering::SeqCst)
    }

    pub(crate) fn wake_on_stop(&self, waker: Waker) {
        self.0.on_stop.get_or_init(|| waker);
    }
}

/// Tells a semi-synchronous source what is safe, from any thread.
///
/// Acknowledge the position of an [`End`](crate::Item::End) once that transaction and all before it
/// are durable; one call covers a whole group. Do the same with that of a
/// [`Heartbeat`](crate::Item::Heartbeat): after a reconnection, it releases commits that had been
/// stored but not acknowledged.
///
/// The follower's own thread sends the acknowledgement, at once if it waits for an item and
/// otherwise when it is asked for the next. After a lost connection, it makes a new one only when
/// all that it has delivered is acknowledged, because MySQL 5.7 takes the request's set as a promise.
#[derive(Clone, Debug)]
#[doc(alias = "semi_sync")]
pub struct Acknowledger(pub(super) Arc<Signals>);

impl Acknowledger {
    /// Promises that everything up to `position` is durable.
    pub fn acknowledge(&self, position: &Position) {
        let mut state = self.0.state.lock();
        if state.acknowledged.as_ref().is_none_or(|old| old.rank() < position.rank()) {
            state.acknowledged = Some(position.clone());
            drop(state);
            self.0.raise();
        }
    }
}
