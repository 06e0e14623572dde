//! The relay beside a real MySQL server that has the same logs. Both are read over loopback,
//! without TLS, by a client that only counts what it gets.

mod archive;
mod logs;

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::path::PathBuf;
use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use gtid_benches::{Goal, Table, Time};
use gtid_binlog::EventType;
use gtid_core::GtidSet;
use gtid_testkit::mysql::Server;
use gtid_testkit::peak_resident_megabytes;
use gtid_testkit::relay::{PASSWORD, Relay, USER};
use gtid_testkit::s3::Minio;
use gtid_testkit::wire::{Client, EOF, NON_BLOCKING, by_gtid};

use self::logs::{Template, up_to};

const LOGS: u64 = 10;
const PER_LOG: u64 = 40_000;
const ROUNDS: usize = 5;
const REPLICAS: u32 = 100;
const MEMORY_GOAL: f64 = 100.0;

fn main() {
    let (mut table, template) = (Table::new(), Template::record());
    // A word on the command line picks one part.
    let filter = std::env::args().skip(1).find(|word| !word.starts_with('-'));
    let wanted = |part| filter.as_deref().is_none_or(|filter| filter == part);
    if wanted("backlog") {
        backlog(&mut table, &template);
    }
    if wanted("large") {
        large_transaction(&mut table, &template);
    }
    if wanted("restore") {
        archive::restore(&mut table);
    }
}

fn backlog(table: &mut Table, template: &Template) {
    let folder = tempfile::tempdir().unwrap();
    let mysql =
        source((0..LOGS).map(|log| template.write(folder.path(), log * PER_LOG, PER_LOG, 1)));
    drop(folder);
    let (all, expected) = (up_to(LOGS * PER_LOG), dump(mysql.port(), 1, &up_to(0), || ()));
    assert_eq!(expected.commits, LOGS * PER_LOG);

    let time_dump = |port| timed(|| assert_eq!(dump(port, 1, &up_to(0), || ()), expected));
    let rounds = [(); ROUNDS].map(|()| {
        let (relay, intake) = filled_from(&mysql, &all);
        [intake, time_dump(relay.port()), time_dump(mysql.port())]
    });
    let [intake, ours, theirs] = Time::medians(rounds);
    let workload = format!("{} transactions, {} MB", expected.commits, expected.bytes / 1_000_000);
    table.compare(
        "relay: serve a backlog",
        &workload,
        ours,
        [("MySQL", theirs)],
        Goal::AtLeast(2.0),
    );
    let discarding = [("a client that discards it", theirs)];
    table.compare("relay: take in a backlog", &workload, intake, discarding, Goal::AtLeast(0.8));
    archive::intake(table, &workload, &mysql, &all);

    let (relay, _) = filled_from(&mysql, &all);
    let [ours, theirs] =
        [relay.port(), mysql.port()].map(|port| Some(timed(|| crowd(port)).into()));
    let workload = format!("{REPLICAS} replicas at once, {PER_LOG} transactions each");
    table.compare("relay: serve many", &workload, ours, [("MySQL", theirs)], Goal::None);
    memory(table, &workload, &relay, &mysql);
}

fn large_transaction(table: &mut Table, template: &Template) {
    let (folder, rows) =
        (tempfile::tempdir().unwrap(), 1_000_000_000_u64.div_ceil(template.bytes_per_row()));
    // The empty log after it saves the server reading it as it starts.
    let mysql =
        source([template.write(folder.path(), 0, 1, rows), template.write(folder.path(), 1, 0, 0)]);
    drop(folder);
    let (relay, _) = filled_from(&mysql, &up_to(1));
    let served = dump(relay.port(), 1, &up_to(0), || ());
    assert_eq!((served.commits, served.rows), (1, rows));
    memory(table, "taking in and serving a 1 GB transaction of small rows", &relay, &mysql);
    drop(relay);

    let minio = Minio::start();
    let mut relay = archive::archiving_relay(&minio);
    fill(&mut relay, &mysql, &up_to(1));
    archive::wait_until_archived(&relay, &up_to(1));
    memory(table, "taking in and archiving that transaction", &relay, &mysql);
    relay.stop();
    fs::remove_dir_all(relay.data_folder()).unwrap();
    assert_eq!(dump(relay.unset("source.").start().port(), 1, &up_to(0), || ()), served);
    memory(table, "serving it from the archive", &relay, &mysql);
}

fn memory(table: &mut Table, workload: &str, relay: &Relay, mysql: &Server) {
    let (ours, theirs) =
        (relay.peak_megabytes(), peak_resident_megabytes(mysql.process_id().unwrap()));
    let (goal, met) = (format!("< {MEMORY_GOAL} MB"), ours < MEMORY_GOAL);
    let (ours, theirs) = (format!("{ours:.1} MB"), format!("all of MySQL: {theirs:.0} MB"));
    table.figure("relay: peak memory", workload, ours, theirs, &goal, met);
}

fn source(logs: impl IntoIterator<Item = PathBuf>) -> Server {
    let server = Server::builder().binlogs(logs).start();
    server.create_cached_user(USER, PASSWORD);
    // Or the relay's first `fsync` would wait for these.
    server.binlogs().iter().for_each(|log| File::open(log).unwrap().sync_all().unwrap());
    server
}

/// A new relay, and the time from its launch until `all` is durable.
fn filled_from(mysql: &Server, all: &GtidSet) -> (Relay, Duration) {
    let mut relay = Relay::new(gtid_testkit::binary("gtid-relay", "gtid-relay"));
    let time = fill(&mut relay, mysql, all);
    (relay, time)
}

fn fill(relay: &mut Relay, mysql: &Server, all: &GtidSet) -> Duration {
    relay.follow([mysql.port()]).set("source.tls_mode", "disabled");
    let wait = format!("SELECT WAIT_FOR_EXECUTED_GTID_SET('{all}', 100)");
    timed(|| assert_eq!(Client::new(relay.start().port()).brief(&wait), "[0]"))
}

/// Every replica is being served before any reads on.
fn crowd(port: u16) {
    let (barrier, has) = (&Barrier::new(REPLICAS as usize), &up_to((LOGS - 1) * PER_LOG));
    thread::scope(|scope| {
        for id in 1..=REPLICAS {
            scope.spawn(move || {
                assert_eq!(dump(port, id, has, || _ = barrier.wait()).commits, PER_LOG);
            });
        }
    });
}

/// What a dump held, apart from the events about the log itself.
#[derive(Debug, Default, PartialEq)]
struct Tally {
    commits: u64,
    rows: u64,
    bytes: u64,
}

fn dump(port: u16, server_id: u32, executed: &GtidSet, once_started: impl FnOnce()) -> Tally {
    let mut client = Client::new(port).set("@master_binlog_checksum = 'CRC32'");
    client.command(&by_gtid(server_id, NON_BLOCKING, executed)).unwrap();
    once_started();
    let mut stream = BufReader::with_capacity(256 << 10, client.packets.socket);
    let mut tally = Tally::default();
    loop {
        // The header, then EOF or the marker and the time that precede an event's type.
        let mut start = [0; 4 + EOF.len()];
        stream.read_exact(&mut start).unwrap();
        let len = u32::from_le_bytes([start[0], start[1], start[2], 0]) as usize;
        if start[4] != 0 {
            assert_eq!(start[4], EOF[0], "the dump has failed");
            return tally;
        }
        let kind = EventType::new(stream.fill_buf().unwrap()[0]);
        tally.commits += u64::from(kind == EventType::XID);
        tally.rows += u64::from(kind == EventType::WRITE_ROWS);
        if ![EventType::ROTATE, EventType::FORMAT_DESCRIPTION, EventType::PREVIOUS_GTIDS]
            .contains(&kind)
        {
            tally.bytes += len as u64 - 1;
        }
        let mut left = len - EOF.len();
        while left > 0 {
            let count = stream.fill_buf().unwrap().len().min(left);
            assert!(count > 0, "the server has hung up");
            stream.consume(count);
            left -= count;
        }
    }
}

fn timed(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}
