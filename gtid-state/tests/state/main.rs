//! The state, through its public interface.

mod claims;
mod history;
mod live;
mod memory;
mod threads;
mod waits;

use gtid_core::{Gtid, Sid};
use gtid_state::{GtidState, Owner, Ownership};
use gtid_testkit::sets::{self, expand};
use gtid_testkit::state as model;
use proptest::prelude::*;

const ALICE: Owner = Owner::new(1);
const BOB: Owner = Owner::new(2);

fn sid(text: &str) -> Sid {
    expand(text).parse().unwrap()
}

fn gtid(text: &str) -> Gtid {
    expand(text).parse().unwrap()
}

/// Claims a free GTID for [`ALICE`].
#[track_caller]
fn own(state: &GtidState, text: &str) -> Ownership {
    state.try_claim(gtid(text), ALICE).unwrap().into_ownership().expect("it is not executed")
}

#[track_caller]
fn until_waiting(state: &GtidState, count: usize) {
    gtid_testkit::eventually_eq("all are waiting", count, || state.waiting_count());
}

proptest! {
    #![proptest_config(sets::config(400))]

    #[test]
    fn operations_agree_with_the_model(steps in prop::collection::vec(any::<model::Step>(), 0..80)) {
        model::check(model::Numbers::Smallest, &steps);
    }

    #[test]
    fn operations_agree_with_the_model_at_the_largest_numbers(
        steps in prop::collection::vec(any::<model::Step>(), 0..80),
    ) {
        model::check(model::Numbers::Largest, &steps);
    }
}
