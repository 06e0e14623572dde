use std::sync::atomic::{AtomicU32, Ordering};
use std::thread;

use gtid_core::{Gtid, GtidSet};
use gtid_state::{Claim, GtidState, Owner};
use gtid_testkit::DEADLINE;
use gtid_testkit::sets::set;

use crate::{ALICE, sid};

#[test]
fn racing_threads_commit_each_gtid_exactly_once() {
    let (state, all) = (GtidState::new(), set("A:1-1000,A:batch:1-1000,B:1-1000"));
    let work: Vec<(Gtid, AtomicU32)> = all.iter().map(|gtid| (gtid, AtomicU32::new(0))).collect();
    let apply_all = |id: usize| {
        for (index, (gtid, applied)) in work.iter().enumerate() {
            let claim = state.claim_within(*gtid, Owner::new(id as u64), DEADLINE).unwrap();
            let Claim::Owned(ownership) = claim else { continue };
            if index % 16 == 0 {
                thread::yield_now();
            }
            // Each GTID is given up by half of the threads.
            if (index + id).is_multiple_of(2) {
                applied.fetch_add(1, Ordering::Relaxed);
                ownership.commit();
            }
        }
    };
    thread::scope(|scope| {
        scope.spawn(|| state.wait_for(&all, DEADLINE).unwrap());
        for id in 0..16 {
            scope.spawn(move || apply_all(id));
        }
    });
    assert!(work.iter().all(|(_, applied)| applied.load(Ordering::Relaxed) == 1));
    assert_eq!((state.executed(), state.owners().len(), state.waiting_count()), (all, 0, 0));
}

/// These commits do without the lock, unless the reader gets in between.
#[test]
fn a_reader_beside_commits_in_order_loses_none() {
    let (state, all) = (GtidState::new(), set("A:1-50000"));
    thread::scope(|scope| {
        let applier = scope.spawn(|| {
            for gtid in &all {
                state.claim(gtid, ALICE).unwrap().into_ownership().unwrap().commit();
            }
        });
        while !applier.is_finished() {
            let snapshot = state.snapshot();
            assert!(snapshot.owned().len() <= 1, "{snapshot:?}");
            assert!((snapshot.executed() | snapshot.owned()).gaps().is_empty(), "{snapshot:?}");
        }
    });
    assert_eq!((state.executed(), state.owners().len()), (all, 0));
}

#[test]
fn racing_automatic_numbers_are_distinct_and_leave_no_gap() {
    let (state, a) = (&GtidState::new(), sid("A"));
    let number = move |id| {
        let commit_one = |_| {
            state.claim_next(a, Owner::new(id)).unwrap().roll_back();
            let ownership = state.claim_next(a, Owner::new(id)).unwrap();
            let gtid = ownership.gtid();
            ownership.commit();
            gtid
        };
        (0..500).map(commit_one).collect::<Vec<_>>()
    };
    let numbered: GtidSet = thread::scope(|scope| {
        let threads: Vec<_> = (0..8).map(|id| scope.spawn(move || number(id))).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    assert_eq!((&numbered, &state.executed()), (&set("A:1-4000"), &numbered));
}

#[test]
fn a_snapshot_is_a_cut_through_a_running_sequence() {
    let (state, sids) = (GtidState::new(), ["A", "B", "C"].map(sid));
    thread::scope(|scope| {
        let committer = scope.spawn(|| {
            for sid in sids.into_iter().cycle().take(30_000) {
                state.claim_next(sid, ALICE).unwrap().commit();
            }
        });
        while !committer.is_finished() {
            let executed = state.executed();
            let [a, b, c] = sids.map(|sid| executed.get(&sid).map_or(0, |gnos| gnos.len()));
            assert!(a >= b && b >= c && c + 1 >= a, "{executed} never was the executed set");
        }
    });
}
