use gtid_core::Sid;
use gtid_state::GtidState;

use crate::{A, B, explore, gtid, own, set, spawn};

fn second_never_shows_without_first(state: &GtidState, first: Sid, second: Sid) {
    let committer = spawn(state, move |state| {
        own(state, first, 1).commit();
        own(state, second, 1).commit();
    });
    let snapshot = state.snapshot();
    let shows = |sid| snapshot.executed().contains(&gtid(sid, 1));
    assert!(shows(first) || !shows(second), "{snapshot:?}");
    assert!(snapshot.executed().is_disjoint(snapshot.owned()), "{snapshot:?}");
    committer.join().unwrap();
}

fn state_that_knows(sids: &[Sid]) -> GtidState {
    let state = GtidState::new();
    sids.iter().for_each(|&sid| own(&state, sid, 1).roll_back());
    state
}

#[test]
fn a_snapshot_keeps_the_order_of_commits_on_known_sources() {
    explore(|| second_never_shows_without_first(&state_that_knows(&[A, B]), A, B));
    explore(|| second_never_shows_without_first(&state_that_knows(&[A, B]), B, A));
}

#[test]
fn a_snapshot_keeps_the_order_of_commits_when_a_source_is_new() {
    explore(|| second_never_shows_without_first(&state_that_knows(&[B]), A, B));
    explore(|| second_never_shows_without_first(&state_that_knows(&[]), A, B));
}

#[test]
fn groups_are_seen_whole_and_do_not_deadlock() {
    explore(|| {
        let state = GtidState::new();
        let groups =
            [[own(&state, A, 1), own(&state, B, 1)], [own(&state, B, 2), own(&state, A, 2)]];
        let committers = groups.map(|group| spawn(&state, |state| state.commit_group(group)));
        let executed = state.executed();
        assert_eq!(executed.get(&A), executed.get(&B));
        assert!(!state.is_executed(&gtid(A, 1)) || state.is_executed(&gtid(B, 1)));
        committers.into_iter().for_each(|committer| committer.join().unwrap());
    });
}

#[test]
fn purged_history_arrives_whole_and_does_not_deadlock() {
    explore(|| {
        // The sources' numbers run against their sorted order.
        let (state, backup) = (state_that_knows(&[B, A]), set([(A, 1), (B, 1)]));
        let loader = spawn(&state, move |state| state.append_purged(&backup).unwrap());
        let snapshot = state.snapshot();
        assert_eq!(snapshot.executed(), snapshot.purged());
        assert_ne!(snapshot.executed().len(), 1);
        loader.join().unwrap();
    });
}
