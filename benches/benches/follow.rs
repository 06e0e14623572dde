//! The follower beside `mysql_async`'s binlog stream. Both read one backlog from a real server, over loopback and without TLS.
//!
//! The server sets the pace, so what counts is the client's processor time. Ours includes verifying checksums, acknowledging
//! and keeping a checkpoint, none of which the peer does.

#[path = "relay/logs.rs"]
mod logs;

use std::hint::black_box;
use std::process::Command;
use std::time::Duration;

use futures_util::TryStreamExt;
use gtid_benches::{Goal, Table, Time};
use gtid_follow::{EventFollower, EventType, Follower, Item, Options, Progress, Start};
use gtid_testkit::mysql::Server;
use gtid_testkit::peak_resident_megabytes;
use mysql_async::binlog::events::EventData;
use mysql_async::{BinlogStreamRequest, Conn};
use rustix::time::{ClockId, clock_gettime};

use self::logs::{Template, up_to};

const TRANSACTIONS: u64 = 200_000;
const ROUNDS: usize = 3;
const MEMORY_GOAL: f64 = 32.0;

/// Makes this program the client whose memory is measured.
const CLIENT_OF: &str = "GTID_BENCH_CLIENT_OF";

fn main() {
    if let Ok(url) = std::env::var(CLIENT_OF) {
        return println!("{} {}", single_events(&url), peak_resident_megabytes(std::process::id()));
    }
    let (mut table, template) = (Table::new(), Template::record());
    backlog(&mut table, &template);
    large_transaction(&mut table, &template);
}

fn backlog(table: &mut Table, template: &Template) {
    let server = source(template, TRANSACTIONS, 1);
    let url = &server.url();
    let clients: [&dyn Fn() -> u64; 5] = [
        &|| blocking(url, false),
        &|| block_on(stream(url)),
        &|| block_on(peer(url, false)),
        &|| blocking(url, true),
        &|| block_on(peer(url, true)),
    ];
    let rounds = [(); ROUNDS].map(|()| {
        clients.map(|client| {
            let start = processor_time();
            assert_eq!(client(), TRANSACTIONS);
            Time::from(processor_time() - start).per(TRANSACTIONS)
        })
    });
    let [whole, streamed, events, rows, their_rows] = Time::medians(rounds);
    let workload = format!("processor time for each of {TRANSACTIONS} transactions of one row");
    for (work, ours, theirs, most) in [
        ("follow: whole transactions", whole, events, 0.5),
        ("follow: whole transactions as a Stream", streamed, events, 0.5),
        ("follow: rows decoded", rows, their_rows, 1.0),
    ] {
        table.compare(work, &workload, ours, [("mysql_async", theirs)], Goal::CostsAtMost(most));
    }
}

fn large_transaction(table: &mut Table, template: &Template) {
    let rows = 1_000_000_000_u64.div_ceil(template.bytes_per_row());
    let server = source(template, 1, rows);
    let mut client = Command::new(std::env::current_exe().unwrap());
    let output =
        String::from_utf8(client.env(CLIENT_OF, server.url()).output().unwrap().stdout).unwrap();
    let (seen, peak) = output.trim().split_once(' ').expect("the client has finished");
    assert_eq!(seen.parse(), Ok(rows));
    let (peak, goal) = (peak.parse::<f64>().unwrap(), format!("< {MEMORY_GOAL} MB"));
    let workload = "single events of a 1 GB transaction of small rows";
    table.figure(
        "follow: peak memory",
        workload,
        format!("{peak:.1} MB"),
        "",
        &goal,
        peak < MEMORY_GOAL,
    );
}

fn source(template: &Template, transactions: u64, rows: u64) -> Server {
    let folder = tempfile::tempdir().unwrap();
    // The empty log after the other saves the server reading that as it starts.
    let logs = [(0, transactions), (transactions, 0)];
    Server::builder()
        .binlogs(logs.map(|(before, count)| template.write(folder.path(), before, count, rows)))
        .start()
}

fn options(url: &str) -> Options {
    format!("{url}?ssl-mode=disabled").parse().unwrap()
}

/// Counts something that the optimiser must not skip.
fn one<T>(decoded: T) -> u64 {
    black_box(decoded);
    1
}

/// Counts transactions, or rows.
fn blocking(url: &str, decode_rows: bool) -> u64 {
    let (progress, mut count) = (Progress::new(up_to(0)), 0);
    for transaction in Follower::new(options(url), &progress).take(TRANSACTIONS as usize) {
        let transaction = transaction.unwrap();
        if decode_rows {
            count += transaction.changes().map(|change| one(change.unwrap())).sum::<u64>();
        } else {
            count += 1;
        }
        transaction.ack();
    }
    assert_eq!(progress.checkpoint().executed(), Some(&up_to(TRANSACTIONS)));
    count
}

async fn stream(url: &str) -> u64 {
    let progress = Progress::new(up_to(0));
    let mut stream = Follower::new(options(url), &progress).into_stream();
    for _ in 0..TRANSACTIONS {
        stream.try_next().await.unwrap().unwrap().ack();
    }
    progress.checkpoint().executed().unwrap().len().try_into().unwrap()
}

async fn peer(url: &str, decode_rows: bool) -> u64 {
    let connection = Conn::from_url(format!("{url}?prefer_socket=false")).await.unwrap();
    let request = BinlogStreamRequest::new(1).with_gtid().with_non_blocking();
    let (mut stream, mut count) = (connection.get_binlog_stream(request).await.unwrap(), 0);
    while let Some(event) = stream.try_next().await.unwrap() {
        let event_type = EventType::new(event.header().event_type_raw());
        if !decode_rows {
            count += u64::from(event_type == EventType::XID);
        } else if event_type == EventType::WRITE_ROWS
            && let Some(EventData::RowsEvent(event)) = event.read_data().unwrap()
        {
            let rows = event.rows(stream.get_tme(event.table_id()).unwrap());
            count += rows.map(|row| one(row.unwrap())).sum::<u64>();
        }
    }
    count
}

/// Counts the row events of the first transaction.
fn single_events(url: &str) -> u64 {
    let (mut follower, mut count) = (EventFollower::new(options(url), Start::oldest()), 0);
    loop {
        match follower.next_item().unwrap() {
            Item::Event(event) => count += u64::from(event.event_type() == EventType::WRITE_ROWS),
            Item::End(_) => return count,
            Item::Disconnected(error) => panic!("{error}"),
            _ => {}
        }
    }
}

fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}

/// Of all threads, in the kernel too.
fn processor_time() -> Duration {
    clock_gettime(ClockId::ProcessCPUTime).try_into().unwrap()
}
