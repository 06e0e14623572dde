//! What the coordinator and the workers share, and who wakes whom.
//!
//! Waking a thread costs far more than scheduling a transaction. So at most one worker is on its
//! way to the queue at a time, and it calls the next only if it leaves work behind. And while
//! transactions start about as fast as the lock allows, that worker only stands by.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::Error;
use crate::schedule::Schedule;

/// How often an idle worker looks for work again before it sleeps.
const LOOKS_BEFORE_SLEEP: u32 = 8;

/// At a transaction in this time, one more worker would only compete for the lock.
const FULL_PACE: Duration = Duration::from_nanos(400);

/// How often a worker that stands by looks whether the others have slowed down.
const STANDBY_PERIOD: Duration = Duration::from_micros(200);

pub(crate) struct Pool<T, P, E> {
    state: Mutex<State<T, P, E>>,
    wake_worker: Condvar,
    wake_coordinator: Condvar,
}

pub(crate) struct State<T, P, E> {
    pub(crate) schedule: Schedule<T, P>,
    /// Nothing starts any more.
    stopped: bool,
    /// Why, until the coordinator has been told.
    failure: Option<Error<E>>,
    running: usize,
    /// An idle worker is awake or being woken, and will look at the schedule.
    scouting: bool,
    /// An idle worker will look at the schedule within [`STANDBY_PERIOD`].
    standing_by: bool,
    /// Since a worker was last called, or looked while standing by.
    pace: Pace,
    /// What the sleeping coordinator waits for.
    awaited: Option<Goal>,
}

struct Pace {
    since: Instant,
    started: u32,
}

impl Pace {
    fn from_now() -> Self {
        Self { since: Instant::now(), started: 0 }
    }

    fn is_full(&self) -> bool {
        self.since.elapsed() < FULL_PACE * self.started
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Goal {
    Room,
    Empty,
}

type Locked<'a, T, P, E> = MutexGuard<'a, State<T, P, E>>;

impl<T, P, E> Pool<T, P, E> {
    pub(crate) fn new(capacity: usize) -> Self {
        let state = State {
            schedule: Schedule::new(capacity),
            stopped: false,
            failure: None,
            running: 0,
            scouting: false,
            standing_by: false,
            pace: Pace::from_now(),
            awaited: None,
        };
        Self { state: state.into(), wake_worker: Condvar::new(), wake_coordinator: Condvar::new() }
    }

    pub(crate) fn lock(&self) -> Locked<'_, T, P, E> {
        self.state.lock()
    }

    /// Waits for `goal`. After a stop it waits for the running transactions instead, and fails.
    pub(crate) fn wait_for(&self, goal: Goal) -> Result<Locked<'_, T, P, E>, Error<E>> {
        let mut state = self.lock();
        while !state.has_reached(goal) {
            state.awaited = Some(goal);
            self.wake_coordinator.wait(&mut state);
        }
        if state.stopped { Err(state.failure.take().unwrap_or(Error::Stopped)) } else { Ok(state) }
    }

    pub(crate) fn stop(&self) {
        self.lock().stopped = true;
        self.wake_worker.notify_all();
    }

    /// Makes sure that a worker is on its way if a transaction can start.
    pub(crate) fn call_worker(&self, state: &mut State<T, P, E>) {
        let is_covered = state.scouting || state.standing_by && state.running > 0;
        if !is_covered && state.schedule.can_start() && self.wake_worker.notify_one() {
            (state.scouting, state.pace) = (true, Pace::from_now());
        }
    }

    fn call_coordinator(&self, state: &mut State<T, P, E>) {
        if state.awaited.is_some_and(|goal| state.is_worth_waking_for(goal)) {
            state.awaited = None;
            self.wake_coordinator.notify_one();
        }
    }

    /// The life of a worker thread.
    pub(crate) fn work(&self, mut apply: impl FnMut(T) -> Result<(), E>) {
        let mut state = self.lock();
        let mut looks = 0;
        while !state.stopped {
            let Some((slot, transaction)) = state.schedule.start() else {
                self.call_coordinator(&mut state);
                self.idle(&mut state, &mut looks);
                continue;
            };
            looks = 0;
            state.running += 1;
            state.pace.started = state.pace.started.saturating_add(1);
            self.call_worker(&mut state);
            self.call_coordinator(&mut state);
            drop(state);

            // After a panic `apply` is only dropped, so nothing sees it half changed.
            let outcome = panic::catch_unwind(AssertUnwindSafe(|| apply(transaction)));

            state = self.lock();
            state.running -= 1;
            match outcome {
                Ok(Ok(())) => state.schedule.finish(slot),
                Ok(Err(error)) => state.fail(Error::Worker(error)),
                Err(panic) => state.fail(Error::Panic(message_of(&*panic))),
            }
        }
        self.call_coordinator(&mut state);
        self.wake_worker.notify_all();
    }

    fn idle(&self, state: &mut Locked<'_, T, P, E>, looks: &mut u32) {
        if !state.scouting && *looks < LOOKS_BEFORE_SLEEP {
            *looks += 1;
            state.scouting = true;
            MutexGuard::unlocked(state, thread::yield_now);
            state.scouting = false;
        } else {
            self.wake_worker.wait(state);
            state.scouting = false;
            *looks = 0;
            self.stand_by(state);
        }
    }

    fn stand_by(&self, state: &mut Locked<'_, T, P, E>) {
        while !state.stopped && !state.standing_by && state.running > 0 && state.pace.is_full() {
            (state.standing_by, state.pace) = (true, Pace::from_now());
            let was_called = !self.wake_worker.wait_for(state, STANDBY_PERIOD).timed_out();
            state.standing_by = false;
            state.scouting &= !was_called;
        }
    }
}

impl<T, P, E> State<T, P, E> {
    pub(crate) fn is_stopped(&self) -> bool {
        self.stopped
    }

    fn fail(&mut self, failure: Error<E>) {
        self.stopped = true;
        self.failure.get_or_insert(failure);
    }

    fn has_reached(&self, goal: Goal) -> bool {
        match goal {
            _ if self.stopped => self.running == 0,
            Goal::Room => !self.schedule.is_full(),
            Goal::Empty => self.schedule.len() == 0,
        }
    }

    /// A coordinator that waits for room sleeps on while the workers have plenty to do.
    fn is_worth_waking_for(&self, goal: Goal) -> bool {
        self.has_reached(goal)
            && (self.stopped || self.schedule.waiting() <= self.schedule.capacity() / 2)
    }
}

fn message_of(panic: &(dyn Any + Send)) -> String {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    text.or_else(|| panic.downcast_ref().copied()).unwrap_or("no message").to_owned()
}
