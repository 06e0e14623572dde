//! How other plugins stop, start and reconfigure the intake.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Sender};
use std::time::Duration;

use gtid_follow::StopHandle;
use gtid_harness::{Registry, ServiceError};
use parking_lot::{Condvar, Mutex, MutexGuard};

use super::config::Config;
use crate::registry;
use crate::status::{SourceState, Status};
use crate::store::{Store, StoreError, WriteError};

pub(crate) struct Control {
    store: Arc<Store>,
    status: Arc<Status>,
    state: Mutex<State>,
    changed: Condvar,
    /// Spares the intake the lock for each transaction.
    wants_rotation: AtomicBool,
    /// Keeps the file and the state in step when two admins give orders at once.
    ordering: Mutex<()>,
}

struct State {
    config: Arc<Config>,
    is_stopped: bool,
    is_shut_down: bool,
    /// Whether the intake is to start anew, unless it is stopped.
    is_due: bool,
    /// Set from an order to follow until the intake has ended and made everything durable.
    is_running: bool,
    follower: Option<StopHandle>,
    rotations: Vec<Sender<Result<(), String>>>,
}

/// What the intake's thread does next.
pub(super) enum Order {
    Follow(Arc<Config>),
    Rotate,
    ShutDown,
}

impl Control {
    /// `None` if the relay has no `[source]`. It is there once every plugin is initialised.
    pub(crate) fn find(registry: &Registry) -> Option<Arc<Self>> {
        registry::shared(registry, "source").ok()
    }

    /// Ends the intake, also across restarts. Once this returns, nothing more is stored or
    /// acknowledged, even if it fails to write that down.
    pub(crate) fn stop(&self) -> Result<(), StoreError> {
        let _ordering = self.ordering.lock();
        let saved = self.store.set_intake_stopped(true);
        let mut state = self.state.lock();
        state.is_stopped = true;
        self.interrupt(&mut state);
        self.changed.wait_while(&mut state, |state| state.is_running);
        self.show_stopped();
        saved
    }

    /// Lets the intake go on after [`stop`](Self::stop), or after it has given up on every host. It
    /// reads the verdicts again, and goes by them.
    pub(crate) fn start(&self) -> Result<(), StoreError> {
        let _ordering = self.ordering.lock();
        self.store.verdicts()?;
        self.store.set_intake_stopped(false)?;
        let mut state = self.state.lock();
        state.is_stopped = false;
        let shown = self.status.source();
        if shown.state != SourceState::Streaming || !shown.refusals.is_empty() {
            self.status.update_source(|source| source.state = SourceState::Connecting);
            state.is_due = true;
            self.interrupt(&mut state);
        }
        Ok(())
    }

    /// Connects anew with these settings. A stopped intake stays stopped.
    pub(super) fn reconfigure(&self, config: Config) {
        let mut state = self.state.lock();
        (state.config, state.is_due) = (Arc::new(config), true);
        self.interrupt(&mut state);
    }

    /// Starts a new log after the transaction that is arriving, and waits for that.
    pub(crate) fn rotate(&self) -> Result<(), String> {
        let (reply, outcome) = mpsc::channel();
        let mut state = self.state.lock();
        if !state.is_shut_down {
            state.rotations.push(reply.clone());
            self.wants_rotation.store(true, Ordering::Relaxed);
            self.changed.notify_all();
        }
        drop((state, reply));
        outcome.recv().unwrap_or_else(|_| Err("the relay is shutting down".into()))
    }

    pub(super) fn new(
        store: Arc<Store>,
        status: Arc<Status>,
        config: Config,
    ) -> Result<Self, StoreError> {
        // A file that cannot be read should keep the relay from starting, as a bad option does.
        store.verdicts()?;
        let is_stopped = store.is_intake_stopped()?;
        let state = Mutex::new(State {
            config: Arc::new(config),
            is_stopped,
            is_shut_down: false,
            is_due: true,
            is_running: false,
            follower: None,
            rotations: Vec::new(),
        });
        let (changed, wants_rotation, ordering) = Default::default();
        let control = Self { store, status, state, changed, wants_rotation, ordering };
        if is_stopped {
            control.show_stopped();
        }
        Ok(control)
    }

    pub(super) fn register(self: &Arc<Self>, registry: &Registry) -> Result<(), ServiceError> {
        registry::offer(registry, "source", self)
    }

    pub(super) fn shut_down(&self) {
        let mut state = self.state.lock();
        state.is_shut_down = true;
        state.rotations.clear();
        self.interrupt(&mut state);
    }

    /// Reports that the last order is done, and waits for the next. After `retry_in`, the intake is
    /// due again by itself.
    pub(super) fn next_order(&self, retry_in: Option<Duration>) -> Order {
        let mut state = self.state.lock();
        (state.is_running, state.follower) = (false, None);
        self.changed.notify_all();
        if let Some(pause) = retry_in {
            self.changed.wait_while_for(&mut state, |state| !state.has_order(), pause);
            state.is_due = true;
        }
        self.changed.wait_while(&mut state, |state| !state.has_order());
        if state.is_shut_down {
            Order::ShutDown
        } else if state.rotations.is_empty() {
            (state.is_due, state.is_running) = (false, true);
            Order::Follow(Arc::clone(&state.config))
        } else {
            Order::Rotate
        }
    }

    /// Puts a new follower under control. An order that has come meanwhile stops it at once.
    pub(super) fn adopt(&self, follower: StopHandle) {
        let mut state = self.state.lock();
        state.follower = Some(follower);
        if state.is_stopped || state.is_shut_down || state.is_due {
            self.interrupt(&mut state);
        }
    }

    /// Calls `rotate` if someone waits for that.
    #[inline]
    pub(super) fn serve_rotations(
        &self,
        rotate: impl FnOnce() -> Result<(), WriteError>,
    ) -> Result<(), WriteError> {
        if !self.wants_rotation.load(Ordering::Relaxed) {
            return Ok(());
        }
        let mut state = self.state.lock();
        self.wants_rotation.store(false, Ordering::Relaxed);
        let waiting = std::mem::take(&mut state.rotations);
        let outcome = MutexGuard::unlocked(&mut state, rotate);
        for reply in waiting {
            // Fails only if nobody waits any more.
            let _ = reply.send(outcome.as_ref().map_err(ToString::to_string).copied());
        }
        outcome
    }

    fn interrupt(&self, state: &mut State) {
        state.follower.iter().for_each(StopHandle::stop);
        self.changed.notify_all();
    }

    fn show_stopped(&self) {
        tracing::warn!("the intake is stopped until START REPLICA");
        self.status.update_source(|source| {
            (source.state, source.error, source.lag) = (SourceState::Stopped, None, None);
            source.acknowledging = false;
        });
    }
}

impl State {
    fn has_order(&self) -> bool {
        self.is_shut_down || !self.rotations.is_empty() || (self.is_due && !self.is_stopped)
    }
}
