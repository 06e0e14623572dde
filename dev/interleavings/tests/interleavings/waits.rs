use std::pin::Pin;
use std::task::{Context, Waker};

use gtid_state::{CancelToken, GtidState, WaitError};

use crate::{A, B, explore, own, set, spawn};

#[test]
fn a_wait_ends_after_the_last_commit_of_its_set_and_no_sooner() {
    explore(|| {
        // Both sources are new, so their ledgers open while the waiter files itself.
        let (state, wanted) = (GtidState::new(), set([(A, 1), (A, 2), (B, 1)]));
        let committers = [(A, 1), (A, 2), (B, 1)]
            .map(|(sid, number)| spawn(&state, move |state| own(state, sid, number).commit()));
        state.wait_for(&wanted, None).unwrap();
        assert_eq!(state.executed(), wanted);
        committers.into_iter().for_each(|committer| committer.join().unwrap());
    });
}

#[test]
fn a_wait_that_is_dropped_while_a_commit_moves_it_leaves_nothing_behind() {
    explore(|| {
        let state = GtidState::new();
        let mut wait = state.wait_for_async(&set([(A, 1), (B, 1)]));
        assert!(Pin::new(&mut wait).poll(&mut Context::from_waker(Waker::noop())).is_pending());
        let committer = spawn(&state, |state| own(state, A, 1).commit());
        drop(wait);
        committer.join().unwrap();
        assert_eq!(state.waiting_count(), 0);
    });
}

#[test]
fn a_wait_does_not_add_up_gtids_from_both_sides_of_a_reset() {
    explore(|| {
        let state = GtidState::new();
        own(&state, A, 1).commit();
        let waiter = spawn(&state, |state| state.wait_for(&set([(A, 1), (B, 1)]), None));
        state.reset();
        own(&state, B, 1).commit();
        state.close();
        assert_eq!(waiter.join().unwrap(), Err(WaitError::Closed));
    });
}

#[test]
fn closing_ends_a_wait_whose_source_is_just_being_added() {
    explore(|| {
        let state = GtidState::new();
        let waiter = spawn(&state, |state| state.wait_for(&set([(A, 2)]), None));
        let committer = spawn(&state, |state| own(state, A, 1).commit());
        state.close();
        assert_eq!(waiter.join().unwrap(), Err(WaitError::Closed));
        committer.join().unwrap();
    });
}

#[test]
fn cancelling_ends_a_wait_that_is_just_starting() {
    explore(|| {
        let token = CancelToken::new();
        let limit = token.clone();
        let waiter = spawn(&GtidState::new(), move |state| state.wait_for(&set([(A, 1)]), &limit));
        token.cancel();
        assert_eq!(waiter.join().unwrap(), Err(WaitError::Cancelled));
    });
}
