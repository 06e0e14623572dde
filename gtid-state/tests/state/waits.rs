use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread;
use std::time::Duration;

use gtid_state::{CancelToken, GtidState, WaitError, WaitLimit};
use gtid_testkit::sets::set;
use gtid_testkit::state::Task;

use crate::{BOB, gtid, own, until_waiting};

/// What a wait for `A:1-2,B:1` comes to if it is blocked when `event` happens.
fn blocked_wait(
    limit: impl Into<WaitLimit> + Send,
    event: impl FnOnce(&GtidState),
) -> Result<(), WaitError> {
    let state = GtidState::new();
    thread::scope(|scope| {
        let waiter = scope.spawn(|| state.wait_for(&set("A:1-2,B:1"), limit));
        until_waiting(&state, 1);
        event(&state);
        let outcome = waiter.join().unwrap();
        assert_eq!(state.waiting_count(), 0);
        outcome
    })
}

#[test]
fn commits_and_purged_history_end_a_wait() {
    let commit = |state: &GtidState| ["A:2", "B:1", "A:1"].map(|text| own(state, text).commit());
    assert_eq!(blocked_wait(None, |state| _ = commit(state)), Ok(()));
    let load = |state: &GtidState| state.set_purged(&set("A:1-9,B:1-9")).unwrap();
    assert_eq!(blocked_wait(Duration::MAX, load), Ok(()));
}

#[test]
fn cancelling_or_closing_ends_a_wait() {
    let token = CancelToken::new();
    assert_eq!(blocked_wait(&token, |_| token.cancel()), Err(WaitError::Cancelled));
    assert_eq!(blocked_wait(WaitLimit::FOREVER, GtidState::close), Err(WaitError::Closed));
}

#[test]
fn a_limit_ends_only_waits_that_have_to_wait() {
    let state = GtidState::restore(set("A:1"), set("")).unwrap();
    let check = |limit: WaitLimit, error| {
        assert_eq!(state.wait_for(&set(""), limit.clone()), Ok(()));
        assert_eq!(state.wait_for(&set("A:1"), limit.clone()), Ok(()));
        assert_eq!(state.wait_for(&set("A:1-2"), limit), Err(error));
    };
    check(Duration::ZERO.into(), WaitError::TimedOut);
    check(Duration::from_millis(2).into(), WaitError::TimedOut);
    let token = CancelToken::new();
    token.cancel();
    check(WaitLimit::from(&token), WaitError::Cancelled);
    state.close();
    check(WaitLimit::FOREVER, WaitError::Closed);
}

#[test]
fn a_reset_makes_a_wait_need_its_whole_set_again() {
    let state = GtidState::restore(set("A:1"), set("")).unwrap();
    let mut wait = Task::new(state.wait_for_async(&set("A:1,B:1")));
    assert!(wait.poll().is_pending());
    state.reset();
    own(&state, "B:1").commit();
    assert_eq!(wait.wakes(), 0);
    own(&state, "A:1").commit();
    assert_eq!((wait.wakes(), wait.poll()), (1, Poll::Ready(Ok(()))));
}

/// A waker that takes every lock of the state when it is woken or dropped.
struct Meddler(GtidState);

impl Wake for Meddler {
    fn wake(self: Arc<Self>) {
        assert!(self.0.has_executed(&set("A:1,B:1")), "woken before the whole group was in");
    }
}

impl Drop for Meddler {
    fn drop(&mut self) {
        self.0.waiting_count();
    }
}

#[test]
fn wakers_may_call_back_into_the_state() {
    fn poll_twice(state: &GtidState, future: &mut (impl Future + Unpin)) {
        for _ in 0..2 {
            let waker = Waker::from(Arc::new(Meddler(state.clone())));
            let poll = std::pin::Pin::new(&mut *future).poll(&mut Context::from_waker(&waker));
            assert!(poll.is_pending());
        }
    }
    let state = GtidState::new();
    let group = [own(&state, "A:1"), own(&state, "B:1")];
    let futures = || {
        let mut both = (state.wait_for_async(&set("A:1")), state.claim_async(gtid("A:1"), BOB));
        poll_twice(&state, &mut both.0);
        poll_twice(&state, &mut both.1);
        both
    };
    drop(futures());
    let _woken = futures();
    assert_eq!(state.waiting_count(), 2);
    state.commit_group(group);
    assert_eq!(state.waiting_count(), 0);
}
