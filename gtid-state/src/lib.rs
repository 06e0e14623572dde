#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

// Locks nest in two ways only:
//
// - the list of sources, then either the waiters on unknown sources or ledgers in `Sidno` order;
// - one waiter's progress, then either the waiters on unknown sources or one ledger.
//
// Wakers are foreign code, so they are woken and dropped with no lock held.

mod blocking;
mod claim;
mod error;
mod history;
mod ledger;
mod ledger_lock;
mod ownership;
mod snapshot;
mod source_ref;
mod sources;
mod state;
mod trie;
mod wait;
mod watches;

pub use blocking::{CancelToken, WaitLimit};
pub use claim::Claim;
pub use error::{ClaimError, HistoryError, WaitError};
#[doc(no_inline)]
pub use gtid_core::{Gno, GnoSet, Gtid, GtidSet, Interval, ParseError, Sid, Tag, Uuid};
pub use owned_gtids::{OwnedGtids, Owner};
pub use ownership::{AnonymousOwnership, Ownership};
pub use snapshot::Snapshot;
pub use state::GtidState;
