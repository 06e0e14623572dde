//! What log files hold.

use std::fs;
use std::path::Path;

use gtid_binlog::{Boundary, BoundaryTracker, Reader};
use gtid_core::Gtid;

/// A transaction without the two things that depend on its file: positions and checksums.
#[derive(Debug, PartialEq)]
pub(crate) struct Transaction {
    pub(crate) gtid: Gtid,
    pub(crate) events: Vec<u8>,
}

/// The whole transactions of these logs, in order.
pub(crate) fn transactions(logs: impl IntoIterator<Item = impl AsRef<Path>>) -> Vec<Transaction> {
    let mut whole = Vec::new();
    for log in logs {
        let bytes = fs::read(log).unwrap();
        let mut reader = Reader::new(&bytes[..]).hold_events_up_to(usize::MAX);
        let (mut tracker, mut events) = (BoundaryTracker::new(), Vec::new());
        while let Some((_, event)) = reader.next_event().unwrap() {
            let boundary = tracker.push(&event).unwrap();
            if boundary == Boundary::Begin {
                events.clear();
            }
            events.extend([&event.bytes()[..13], &event.bytes()[17..19], event.body()].concat());
            if boundary == Boundary::End {
                whole.push(Transaction { gtid: tracker.gtid().unwrap(), events: events.clone() });
            }
        }
    }
    whole
}

pub(crate) fn gtids(logs: impl IntoIterator<Item = impl AsRef<Path>>) -> Vec<Gtid> {
    transactions(logs).into_iter().map(|transaction| transaction.gtid).collect()
}
