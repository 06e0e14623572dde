//! What the tests of whole transactions share.

use gtid_core::GtidSet;
use gtid_follow::{Change, Follower, Next, Progress, Transaction};
use gtid_testkit::DEADLINE;
use gtid_testkit::mysql::Server;

pub(crate) fn executed(server: &Server) -> GtidSet {
    server.executed().parse().unwrap()
}

pub(crate) fn follow(server: &Server, progress: &Progress) -> Follower {
    Follower::new(server.url().parse().unwrap(), progress)
}

pub(crate) fn from_now(server: &Server) -> Follower {
    follow(server, &Progress::new(executed(server)))
}

/// The next transaction, which must come.
#[track_caller]
pub(crate) fn next(follower: &mut Follower) -> Transaction {
    match follower.next_within(DEADLINE).unwrap() {
        Next::Transaction(transaction) => transaction,
        other => panic!("expected a transaction, but got {other:?}"),
    }
}

/// The changes that the server logs for `sql`.
pub(crate) fn changes_of(server: &Server, sql: &str) -> Vec<Change> {
    let (before, mut changes) = (executed(server), Vec::new());
    let mut follower = from_now(server);
    server.execute(sql);
    for _ in &(executed(server) - &before) {
        let transaction = next(&mut follower);
        changes.extend(transaction.changes().map(Result::unwrap));
        transaction.ack();
    }
    changes
}
