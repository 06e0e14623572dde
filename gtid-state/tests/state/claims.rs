use std::thread;
use std::time::Duration;

use gtid_core::Gno;
use gtid_state::{CancelToken, Claim, ClaimError, GtidState, Ownership, WaitError};
use gtid_testkit::sets::{expand, set};
use gtid_testkit::state::Task;

use crate::{ALICE, BOB, gtid, own, sid, until_waiting};

/// What Bob's claim comes to if it is blocked by Alice's ownership when `event` happens.
fn blocked_claim(
    event: impl FnOnce(&GtidState, &mut Option<Ownership>, &CancelToken),
) -> Result<Claim, ClaimError> {
    let (state, token) = (GtidState::new(), CancelToken::new());
    let mut held = Some(own(&state, "A:1"));
    thread::scope(|scope| {
        let claimant = scope.spawn(|| state.claim_within(gtid("A:1"), BOB, &token));
        until_waiting(&state, 1);
        event(&state, &mut held, &token);
        let answer = claimant.join().unwrap();
        assert_eq!(state.waiting_count(), 0);
        answer
    })
}

#[track_caller]
fn why_it_gave_up(answer: Result<Claim, ClaimError>) -> WaitError {
    match answer {
        Err(ClaimError::GaveUp { gtid: claimed, cause, .. }) if claimed == gtid("A:1") => cause,
        other => panic!("{other:?}"),
    }
}

#[test]
fn the_owners_commit_makes_a_blocked_claim_skip() {
    let answer = blocked_claim(|_, held, _| held.take().unwrap().commit());
    assert!(matches!(answer, Ok(Claim::AlreadyExecuted)));
}

#[test]
fn the_owners_rollback_hands_the_gtid_to_a_blocked_claim() {
    let answer = blocked_claim(|_, held, _| held.take().unwrap().roll_back());
    assert_eq!(answer.unwrap().into_ownership().unwrap().owner(), BOB);
}

#[test]
fn cancelling_or_closing_ends_a_blocked_claim() {
    let cancelled = blocked_claim(|_, _, token| token.cancel());
    assert_eq!(why_it_gave_up(cancelled), WaitError::Cancelled);
    let closed = blocked_claim(|state, _, _| state.close());
    assert_eq!(why_it_gave_up(closed), WaitError::Closed);
}

#[test]
fn a_claim_that_times_out_leaves_the_owner_alone() {
    let state = GtidState::new();
    let _held = own(&state, "A:1");
    for timeout in [Duration::ZERO, Duration::from_millis(2)] {
        let answer = state.claim_within(gtid("A:1"), BOB, timeout);
        assert_eq!(why_it_gave_up(answer), WaitError::TimedOut);
    }
    assert_eq!((state.owners().to_string(), state.waiting_count()), (expand("A:1#1"), 0));
}

#[test]
fn a_woken_claim_that_is_dropped_strands_no_other() {
    let state = GtidState::new();
    let held = own(&state, "A:1");
    let [mut first, mut second] = [(); 2].map(|()| Task::new(state.claim_async(gtid("A:1"), BOB)));
    assert!(first.poll().is_pending() && second.poll().is_pending());
    held.roll_back();
    drop(first);
    assert_eq!(second.wakes(), 1);
    assert!(second.poll().is_ready());
}

#[test]
fn a_panic_rolls_back() {
    let state = GtidState::new();
    let ownership = own(&state, "A:4");
    let worker = thread::spawn(move || panic!("while applying {}", ownership.gtid()));
    assert!(worker.join().is_err());
    assert_eq!(state.snapshot(), GtidState::new().snapshot());
}

#[test]
fn an_ownership_lives_across_an_await() {
    let state = GtidState::new();
    let apply = |state: GtidState, owner| async move {
        let claim = state.claim_async(gtid("A:1"), owner).await.unwrap();
        tokio::task::yield_now().await;
        claim.into_ownership().map(Ownership::commit).is_some()
    };
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
        let reader = tokio::spawn(state.wait_for_async(&set("A:1")));
        let [first, second] = [ALICE, BOB].map(|owner| tokio::spawn(apply(state.clone(), owner)));
        assert_ne!(first.await.unwrap(), second.await.unwrap());
        assert_eq!(reader.await.unwrap(), Ok(()));
    });
}

#[test]
fn commits_may_come_out_of_order() {
    let state = GtidState::restore(set("A:1-3"), set("")).unwrap();
    own(&state, "A:5").commit();
    own(&state, "A:4").commit();
    assert_eq!(state.executed(), set("A:1-5"));
}

#[test]
fn automatic_numbers_fill_the_lowest_hole_of_their_tag() {
    let state = GtidState::restore(set("A:4"), set("")).unwrap();
    let next = |source| {
        let ownership = state.claim_next(sid(source), BOB).unwrap();
        let number = ownership.gtid().gno().get();
        ownership.commit();
        number
    };
    let held = own(&state, "A:2");
    assert_eq!(["A", "A", "A:batch", "A"].map(next), [1, 3, 1, 5]);
    held.roll_back();
    assert_eq!(["A", "A"].map(next), [2, 6]);
}

#[test]
fn a_group_may_mix_states() {
    let (one, other) = (GtidState::new(), GtidState::new());
    one.commit_group([own(&one, "A:1"), own(&other, "A:2"), own(&one, "A:3")]);
    assert_eq!((one.executed(), other.executed()), (set("A:1:3"), set("A:2")));
}

#[test]
fn anonymous_transactions_are_only_counted() {
    let state = GtidState::new();
    let (first, second) = (state.claim_anonymous(), state.clone().claim_anonymous());
    state.reset();
    assert_eq!((state.anonymous_count(), state.owners().len()), (2, 0));
    drop(first);
    assert_eq!(state.anonymous_count(), 1);
    drop(second);
    assert_eq!((state.anonymous_count(), state.executed()), (0, set("")));
}

#[test]
fn refusals_name_the_gtid_and_the_cause() {
    let all_but_last = set(&format!("A:1-{}", Gno::MAX.get() - 1));
    let state = GtidState::restore(all_but_last, set("")).unwrap();
    let _held = (state.claim_next(sid("A"), ALICE).unwrap(), own(&state, "B:7"));
    let errors = [
        (state.claim_next(sid("A"), BOB).err(), "source A has no transaction number left"),
        (state.try_claim(gtid("B:7"), BOB).err(), "B:7 is held by owner 1"),
        (state.claim(gtid("B:7"), ALICE).err(), "owner 1 claimed B:7, which it already holds"),
        (
            state.claim_within(gtid("B:7"), BOB, Duration::ZERO).err(),
            "gave up waiting for the owner of B:7: the wait timed out",
        ),
    ];
    for (error, message) in errors {
        assert_eq!(error.unwrap().to_string(), expand(message));
    }
}
