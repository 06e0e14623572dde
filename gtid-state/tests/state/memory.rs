use std::time::Duration;

use allocation_counter::measure;
use gtid_core::{Gno, Gtid, GtidSet, Uuid};
use gtid_state::{CancelToken, GtidState, WaitLimit};
use gtid_testkit::sets::set;
use gtid_testkit::state::Task;

use crate::{ALICE, BOB, gtid, own, sid};

#[test]
fn claims_and_commits_do_not_allocate() {
    let (state, a, tagged) = (GtidState::new(), sid("A"), sid("B:batch"));
    let mut wait = Task::new(state.wait_for_async(&set("A:1-1000000")));
    assert!(wait.poll().is_pending());
    let run = |number| {
        let gtid = Gtid::new(a, Gno::new(number).unwrap());
        state.claim(gtid, ALICE).unwrap().into_ownership().unwrap().roll_back();
        state.claim(gtid, ALICE).unwrap().into_ownership().unwrap().commit();
        assert!(state.claim(gtid, BOB).unwrap().into_ownership().is_none());
        let in_flight = [ALICE, BOB].map(|owner| state.claim_next(tagged, owner).unwrap());
        in_flight.into_iter().for_each(gtid_state::Ownership::commit);
    };
    run(1);
    assert_eq!(measure(|| (2..=10_000).for_each(run)).count_total, 0);
    assert_eq!(state.executed(), set("A:1-10000,B:batch:1-20000"));
}

#[test]
fn a_satisfied_wait_does_not_allocate() {
    let done = set("A:1-5:9,B:1");
    let state = GtidState::restore(done.clone(), set("")).unwrap();
    assert_eq!(measure(|| state.wait_for(&done, None).unwrap()).count_total, 0);
}

#[test]
fn abandoned_waits_leave_nothing_behind() {
    let (state, token) = (GtidState::new(), CancelToken::new());
    let _held = own(&state, "A:1");
    let abandon = |numbers: std::ops::Range<u64>| {
        let mut waits = Vec::new();
        let mut claims = Vec::new();
        for number in numbers {
            let unknown = Gtid::new(Uuid::from_u128(number.into()).into(), Gno::MIN);
            let known = Gtid::new(sid("A"), Gno::new(number).unwrap());
            for set in [unknown, known].map(GtidSet::from) {
                let limit = WaitLimit::from(&token).with_timeout(Duration::ZERO);
                assert!(state.wait_for(&set, limit).is_err());
                waits.push(Task::new(state.wait_for_async(&set)));
            }
            claims.push(Task::new(state.claim_async(gtid("A:1"), BOB)));
        }
        assert!(waits.iter_mut().all(|wait| wait.poll().is_pending()));
        assert!(claims.iter_mut().all(|claim| claim.poll().is_pending()));
    };
    abandon(1..2);
    assert_eq!(measure(|| abandon(2..1000)).bytes_current, 0);
}

#[test]
fn a_source_costs_about_a_kilobyte() {
    let state = GtidState::new();
    let add = |n| state.claim_next(Uuid::from_u128(n).into(), ALICE).unwrap().commit();
    let bytes = measure(|| (0..1000).for_each(add)).bytes_current / 1000;
    assert!(bytes < 1500, "{bytes} bytes per source");
}

#[test]
fn an_ownership_that_outlives_its_state_frees_the_rest() {
    let (a, token) = (sid("A"), set("A:1-2"));
    let run = || {
        let state = GtidState::new();
        let ownership = state.claim_next(a, ALICE).unwrap();
        assert!(Task::new(state.wait_for_async(&token)).poll().is_pending());
        drop(state);
        ownership.commit();
    };
    assert_eq!(measure(run).bytes_current, 0);
}

#[test]
fn a_state_that_is_dropped_after_a_commit_frees_everything() {
    let a = sid("A");
    let used = measure(|| {
        let state = GtidState::new();
        state.claim_next(a, ALICE).unwrap().commit();
    });
    assert_eq!(used.bytes_current, 0);
}
