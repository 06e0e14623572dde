//! The certifier and its pipeline through their public interface.

mod agreement;
mod formats;
mod pipeline;
mod real_group;
mod rules;

use std::num::NonZeroU64;

use gtid_certifier::{Certifier, Options, TransactionContext};
use gtid_core::{GtidSet, Uuid};
use gtid_testkit::sets::set;

/// Prints as `A` in the sets of these tests.
const GROUP: Uuid = Uuid::from_bytes([0xaa; 16]);
const ONE: Uuid = Uuid::from_u128(1);
const TWO: Uuid = Uuid::from_u128(2);

fn options(block_size: u64, local_member: Option<Uuid>) -> Options {
    Options::new(GROUP)
        .with_block_size(NonZeroU64::new(block_size).unwrap())
        .with_local_member(local_member)
}

fn certifier(block_size: u64, executed: &str) -> Certifier {
    Certifier::new(options(block_size, None), numbers(executed))
}

/// The group's GTIDs with these numbers, such as `1-2:4`.
fn numbers(text: &str) -> GtidSet {
    if text.is_empty() { GtidSet::new() } else { set(&format!("A:{text}")) }
}

fn context(origin: Uuid, snapshot: &str, write_set: &str) -> TransactionContext {
    TransactionContext::new(origin, numbers(snapshot), write_set.split_whitespace())
}
