//! Commits on a source that waits for one acknowledger: the relay, or a stock replica whose applier
//! is stopped. The source syncs its own logs at each commit, and all files are on one disk.

use std::io::Write;
use std::thread;
use std::time::{Duration, Instant};

use gtid_benches::{Goal, Table, Time};
use gtid_testkit::eventually_eq;
use gtid_testkit::mysql::{Conn, Queryable, Server};
use gtid_testkit::relay::{PASSWORD, Relay, USER};

const WRITERS: [usize; 2] = [1, 16];
const ROUNDS: usize = 3;
const ROUND: Duration = Duration::from_secs(1);

/// The commits of one acknowledger at one number of writers.
#[derive(Default)]
struct Commits {
    latencies: Vec<Duration>,
    elapsed: Duration,
}

fn main() {
    let replica = Server::start();
    let (source_word, replica_word) =
        if replica.version() >= (8, 0, 26) { ("source", "replica") } else { ("master", "slave") };
    let source = Server::builder()
        .option("--sync-binlog=1")
        .option("--innodb-flush-log-at-trx-commit=1")
        .start();
    source.create_replication_user(USER, PASSWORD);
    source.execute(
        "CREATE DATABASE shop; CREATE TABLE shop.orders (id SERIAL PRIMARY KEY, note CHAR(100))",
    );
    replica.replicate_from(source.port(), USER, PASSWORD);
    replica.stop_replica();
    for (server, word) in [(&source, source_word), (&replica, replica_word)] {
        server.execute(&format!(
            "INSTALL PLUGIN rpl_semi_sync_{word} SONAME 'semisync_{word}.so';
             SET GLOBAL rpl_semi_sync_{word}_enabled = ON"
        ));
    }
    let status = |name: &str| {
        let query = format!("SHOW GLOBAL STATUS LIKE 'Rpl_semi_sync_{source_word}_{name}'");
        source.connect().query_first::<(String, u64), _>(query).unwrap().unwrap().1
    };
    let await_acknowledgers =
        |count| eventually_eq("the source counts them", count, || status("clients"));
    // An idle source would notice only at its next heartbeat that an acknowledger has gone.
    let end_dumps = || {
        let dumps =
            "SELECT id FROM information_schema.processlist WHERE command LIKE 'Binlog Dump%'";
        let mut session = source.connect();
        for id in session.query::<u64, _>(dumps).unwrap() {
            // Fails if it has ended by itself.
            let _ = session.query_drop(format!("KILL {id}"));
        }
        await_acknowledgers(0);
    };
    let mut relay = Relay::new(gtid_testkit::binary("gtid-relay", "gtid-relay"));
    relay.follow([source.port()]).set("source.tls_mode", "disabled").set("source.semi_sync", "on");

    let [mut ours, mut durable, mut unsynced] = <[[Commits; 2]; 3]>::default();
    let mut fsync = Commits::default();
    for _ in 0..ROUNDS {
        fsync.latencies.extend(bare_fsyncs());
        relay.start().wait_for(source.executed());
        await_acknowledgers(1);
        measure(&source, &mut ours);
        assert_eq!(status("no_tx"), 0, "the relay has missed commits:\n{}", source.log());
        relay.stop();
        end_dumps();

        for (sync_relay_log, commits) in [("DEFAULT", &mut unsynced), ("1", &mut durable)] {
            // It starts at the source's present end, and so has nothing to catch up on.
            let reset =
                if replica.version() >= (8, 2, 0) { "BINARY LOGS AND GTIDS" } else { "MASTER" };
            replica.execute(&format!(
                "RESET {reset}; SET GLOBAL gtid_purged = '{}';
                 SET GLOBAL sync_relay_log = {sync_relay_log}",
                source.executed()
            ));
            replica.execute(&format!("START {replica_word} IO_THREAD"));
            await_acknowledgers(1);
            measure(&source, commits);
            assert_eq!(status("no_tx"), 0, "the replica has missed commits:\n{}", source.log());
            replica.stop_replica();
            end_dumps();
        }
    }

    let mut table = Table::new();
    for (index, writers) in WRITERS.into_iter().enumerate() {
        let (ours, durable, unsynced) = (&ours[index], &durable[index], &unsynced[index]);
        let workload = format!("{writers} writer{}", if writers == 1 { "" } else { "s" });
        let mut compare = |work: &str, figure: &dyn Fn(&Commits) -> Time, peer, theirs, goal| {
            table.compare(work, &workload, Some(figure(ours)), [(peer, Some(theirs))], goal);
        };
        let (work, peer) = ("witness: time per commit", "a replica with sync_relay_log=1");
        compare(work, &Commits::period, peer, durable.period(), Goal::AtLeast(1.5));
        compare(
            work,
            &Commits::period,
            "a default replica, which does not sync",
            unsynced.period(),
            Goal::None,
        );
        for (name, share) in [("median", 0.5), ("99th percentile", 0.99)] {
            let (work, figure) =
                (format!("witness: a commit's {name}"), |it: &Commits| it.latency(share));
            compare(&work, &figure, peer, durable.latency(share), Goal::None);
            compare(&work, &figure, "one bare fsync", fsync.latency(share), Goal::None);
        }
    }
}

fn measure(source: &Server, commits: &mut [Commits; 2]) {
    for (writers, commits) in WRITERS.into_iter().zip(commits) {
        let sessions: Vec<Conn> = (0..writers).map(|_| source.connect()).collect();
        let start = Instant::now();
        thread::scope(|scope| {
            let write = |mut session: Conn| {
                let insert = "INSERT INTO shop.orders VALUES (NULL, REPEAT('n', 100))";
                scope.spawn(move || repeat(start, || session.query_drop(insert).unwrap()))
            };
            let threads: Vec<_> = sessions.into_iter().map(write).collect();
            commits.latencies.extend(threads.into_iter().flat_map(|it| it.join().unwrap()));
        });
        commits.elapsed += start.elapsed();
    }
}

/// Appending about one transaction to a file, and syncing it.
fn bare_fsyncs() -> Vec<Duration> {
    let mut file = tempfile::tempfile().unwrap();
    let append = || file.write_all(&[b'n'; 400]).and_then(|()| file.sync_data()).unwrap();
    repeat(Instant::now(), append)
}

/// How long `work` took each time, for one round.
fn repeat(start: Instant, mut work: impl FnMut()) -> Vec<Duration> {
    let mut latencies = Vec::new();
    while start.elapsed() < ROUND {
        let before = Instant::now();
        work();
        latencies.push(before.elapsed());
    }
    latencies
}

impl Commits {
    /// The inverse of the commits per second.
    fn period(&self) -> Time {
        Time::from(self.elapsed).per(self.latencies.len() as u64)
    }

    fn latency(&self, share: f64) -> Time {
        let mut latencies = self.latencies.clone();
        let index = (latencies.len() as f64 * share) as usize;
        Time::from(*latencies.select_nth_unstable(index).1)
    }
}
