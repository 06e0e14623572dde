//! Small races on the real code, each under thousands of schedules.
//!
//! Shuttle fails a schedule in which every thread is blocked, so a lost wake-up needs no assertion.

mod claims;
mod cuts;
mod sources;
mod waits;

use std::time::Duration;

use gtid_core::{Gno, Gtid, GtidSet, Sid, Uuid};
use gtid_state::{GtidState, Owner, Ownership};
use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::thread::{self, JoinHandle};
use shuttle::{Config, FailurePersistence, Runner};

const A: Sid = Sid::new(Uuid::from_u128(0xa));
const B: Sid = Sid::new(Uuid::from_u128(0xb));

/// Random schedules switch often. Those by priority hold one thread back for long, at a few places.
fn explore(race: fn()) {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (seed, schedules) = (setting("SEED", 1), setting("SCHEDULES", 3000) as usize);
    let mut config = Config::new();
    config.failure_persistence = FailurePersistence::Print;
    Runner::new(RandomScheduler::new_from_seed(seed, schedules), config.clone()).run(race);
    for depth in [2, 4] {
        Runner::new(PctScheduler::new_from_seed(seed, depth, schedules), config.clone()).run(race);
    }
}

fn spawn<T: Send + 'static>(
    state: &GtidState,
    work: impl FnOnce(&GtidState) -> T + Send + 'static,
) -> JoinHandle<T> {
    let state = state.clone();
    let handle = thread::spawn(move || work(&state));
    // Shuttle cannot see the state's atomics. Without a switch here, a store that follows the spawn
    // would always come before the new thread's first step.
    thread::sleep(Duration::ZERO);
    handle
}

fn gtid(sid: Sid, number: u64) -> Gtid {
    Gtid::new(sid, Gno::new(number).unwrap())
}

fn set<const N: usize>(gtids: [(Sid, u64); N]) -> GtidSet {
    gtids.into_iter().map(|(sid, number)| gtid(sid, number)).collect()
}

fn own(state: &GtidState, sid: Sid, number: u64) -> Ownership {
    state.try_claim(gtid(sid, number), Owner::new(0)).unwrap().into_ownership().unwrap()
}
