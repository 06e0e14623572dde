use std::sync::Arc;

use gtid_state::{GtidState, Owner};
use shuttle::thread;
use sid_map::SidMap;

use crate::{A, B, explore, set, spawn};

#[test]
fn racing_adds_agree_on_dense_numbers() {
    explore(|| {
        let map = Arc::new(SidMap::new());
        let adders = [A, A, B].map(|sid| {
            let map = map.clone();
            thread::spawn(move || {
                let sidno = map.add(sid);
                assert_eq!(map.sid(sidno), Some(sid));
                sidno.get()
            })
        });
        let [a, again, b] = adders.map(|adder| adder.join().unwrap());
        assert_eq!((a, a + b, map.len()), (again, 3, 2));
    });
}

#[test]
fn racing_first_claims_share_one_ledger_for_each_source() {
    explore(|| {
        let state = GtidState::new();
        let committers = [A, A, B].map(|sid| {
            spawn(&state, move |state| state.claim_next(sid, Owner::new(1)).unwrap().commit())
        });
        committers.into_iter().for_each(|committer| committer.join().unwrap());
        assert_eq!(state.executed(), set([(A, 1), (A, 2), (B, 1)]));
    });
}
