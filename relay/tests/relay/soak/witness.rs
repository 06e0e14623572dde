//! The relay as the only acknowledger, while it and its source are killed.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use gtid_testkit::eventually;
use gtid_testkit::mysql::{Conn, OptsBuilder, Queryable, Server};
use gtid_testkit::relay::{PASSWORD, Relay, USER};

use super::setting;
use crate::ledger;
use crate::semi_sync::Plugin;
use crate::support::relay;

const WRITERS: usize = 4;

#[derive(Default)]
struct Writers {
    last_id: AtomicU32,
    /// For each writer, the rows whose commit has returned.
    returned: [Mutex<Vec<u32>>; WRITERS],
    are_done: AtomicBool,
}

impl Writers {
    fn write(&self, writer: usize, options: &OptsBuilder) {
        while !self.are_done.load(Relaxed) {
            if let Ok(mut session) = Conn::new(options.clone()) {
                let ids = std::iter::repeat_with(|| self.last_id.fetch_add(1, Relaxed));
                for id in ids.take_while(|&id| session.query_drop(ledger::insert(id)).is_ok()) {
                    self.returned[writer].lock().unwrap().push(id);
                }
            }
            thread::sleep(Duration::from_millis(20));
        }
    }

    fn await_a_commit_of_each(&self) {
        let counts = || self.returned.each_ref().map(|ids| ids.lock().unwrap().len());
        let before = counts();
        eventually("no commit hangs", || {
            counts().iter().zip(before).all(|(now, before)| *now > before)
        });
    }

    fn returned(&self) -> BTreeSet<u32> {
        self.returned.iter().flat_map(|ids| ids.lock().unwrap().clone()).collect()
    }
}

/// The rows in a relay's logs. Only the newest of those that were read is read again.
#[derive(Default)]
struct Stored {
    rows: BTreeSet<u32>,
    closed_logs: usize,
}

impl Stored {
    #[track_caller]
    fn assert_holds(&mut self, relay: &Relay, returned: &BTreeSet<u32>) {
        let logs = relay.binlogs();
        self.rows.extend(ledger::logged(&logs[self.closed_logs..]));
        self.closed_logs = logs.len() - 1;
        assert_eq!(returned - &self.rows, BTreeSet::new(), "commits are lost:\n{}", relay.log());
    }
}

#[test]
#[ignore = "needs a MySQL server"]
fn no_commit_that_returned_is_lost_and_none_hangs() {
    let plugin = Plugin::NEW;
    // It has no use for these, and starts faster without.
    let lean = Server::builder()
        .option("--performance-schema=OFF")
        .option("--innodb-buffer-pool-size=32M");
    let mut source =
        plugin.options().into_iter().fold(lean, |it, option| it.option(option)).start();
    source.create_replication_user(USER, PASSWORD);
    let mut relay = relay();
    relay.follow([source.port()]).set("source.semi_sync", "on").set("source.writable", "required");
    relay.set("store.max_file_size", "64K").start();
    source.execute(ledger::SCHEMA);
    let candidate = Server::start();

    let writers = Arc::new(Writers::default());
    for writer in 0..WRITERS {
        let (writers, options) = (Arc::clone(&writers), source.options());
        thread::spawn(move || writers.write(writer, &options));
    }
    let (mut random, mut stored) =
        (fastrand::Rng::with_seed(setting("SEED", 0)), Stored::default());
    let kills = setting("KILLS", 200);
    for kill in 1..=kills {
        writers.await_a_commit_of_each();
        assert_eq!(
            [plugin.status(&source, "no_tx"), plugin.status(&source, "no_times")],
            ["0", "0"]
        );
        thread::sleep(Duration::from_micros(random.u64(..10_000)));
        // A source takes a hundred times as long to start.
        let (kills_source, kills_relay) = match random.u8(..10) {
            _ if kill == kills => (true, true),
            0 => (true, false),
            1 => (true, true),
            _ => (false, true),
        };
        if kills_relay {
            relay.kill();
        }
        if kills_source {
            source.kill();
        }
        // Before either is back, so that the relay cannot have fetched anything since.
        stored.assert_holds(&relay, &writers.returned());
        if kills_relay {
            relay.start();
        }
        if kills_source && kill < kills {
            source.restart();
        }
    }

    writers.are_done.store(true, Relaxed);
    candidate.replicate_from(relay.port(), USER, PASSWORD);
    candidate.wait_for(&relay.executed().to_string());
    candidate.stop_replica();
    let returned = writers.returned();
    assert_eq!(&returned - &ledger::rows(&candidate), BTreeSet::new());
    println!("{} commits have outlived {kills} kills", returned.len());
}
