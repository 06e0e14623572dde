//! One suite for both bindings, and what is particular to each.

mod bank;
#[cfg(feature = "etcd")]
mod bank_on_etcd;
mod conformance;
#[cfg(feature = "etcd")]
mod etcd;
#[cfg(feature = "etcd")]
mod etcd_compaction;
mod in_process;
mod member;

// The example's own code, for the seeded schedules.
#[path = "../../examples/bank/accounts.rs"]
mod accounts;
#[path = "../../examples/bank/applier.rs"]
mod applier;
#[path = "../../examples/bank/branch.rs"]
mod branch;
#[path = "../../examples/bank/replica.rs"]
mod replica;
