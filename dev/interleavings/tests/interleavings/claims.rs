use gtid_state::{CancelToken, Claim, ClaimError, GtidState, Owner, Ownership, WaitError};

use crate::{A, explore, gtid, own, spawn};

/// Two claims race with the end of an ownership. Gives how many of them committed.
fn commits_after(end: fn(Ownership)) -> usize {
    let state = GtidState::new();
    let ownership = own(&state, A, 1);
    let claimants = [1, 2].map(|id| {
        spawn(&state, move |state| {
            let claim = state.claim(gtid(A, 1), Owner::new(id)).unwrap();
            claim.into_ownership().map(Ownership::commit)
        })
    });
    end(ownership);
    let commits = claimants.into_iter().filter_map(|claimant| claimant.join().unwrap()).count();
    assert!(state.is_executed(&gtid(A, 1)) && state.owners().is_empty());
    commits
}

#[test]
fn after_a_commit_every_claim_skips() {
    explore(|| assert_eq!(commits_after(Ownership::commit), 0));
}

#[test]
fn after_a_rollback_exactly_one_claim_commits() {
    explore(|| assert_eq!(commits_after(Ownership::roll_back), 1));
}

#[test]
fn a_cancelled_claim_does_not_swallow_anothers_wake_up() {
    explore(|| {
        let (state, token) = (GtidState::new(), CancelToken::new());
        let (ownership, limit) = (own(&state, A, 1), token.clone());
        let impatient =
            spawn(&state, move |state| drop(state.claim_within(gtid(A, 1), Owner::new(1), &limit)));
        let patient = spawn(&state, |state| {
            assert!(matches!(state.claim(gtid(A, 1), Owner::new(2)), Ok(Claim::Owned(_))));
        });
        token.cancel();
        ownership.roll_back();
        impatient.join().unwrap();
        patient.join().unwrap();
        assert_eq!((state.waiting_count(), state.owners().len()), (0, 0));
    });
}

#[test]
fn closing_ends_a_claim_that_is_just_starting_to_wait() {
    explore(|| {
        let state = GtidState::new();
        let _held = own(&state, A, 1);
        let claimant = spawn(&state, |state| state.claim(gtid(A, 1), Owner::new(1)).unwrap_err());
        state.close();
        let error = claimant.join().unwrap();
        assert!(matches!(error, ClaimError::GaveUp { cause: WaitError::Closed, .. }), "{error}");
    });
}

/// The first owner is alone when it claims, so its commit may do without the lock.
#[test]
fn a_commit_beside_a_late_co_owner_ends_only_its_own_ownership() {
    explore(|| {
        let state = GtidState::new();
        let first = own(&state, A, 1);
        let committer = spawn(&state, |_| first.commit());
        let second = state.claim_shared(gtid(A, 1), Owner::new(1)).unwrap().into_ownership();
        committer.join().unwrap();
        assert!(state.is_executed(&gtid(A, 1)));
        assert_eq!(state.snapshot().owned().is_empty(), second.is_none());
        second.into_iter().for_each(|second| second.commit());
        assert!(state.snapshot().owned().is_empty());
    });
}
