//! Taking the log in, from a source that breaks off, repeats itself, lags or lies.

use std::fs;
use std::io::Write;

use gtid_binlog::{Checksum, FormatDescription, Query, Reader, Xid};
use gtid_core::GtidSet;
use gtid_testkit::relay::Relay;
use gtid_testkit::wire::{Client, NON_BLOCKING, by_gtid};
use gtid_testkit::{corpus, eventually, eventually_eq};

use crate::drivers::streamed_by_mysql_async;
use crate::logs;
use crate::replica::Dump;
use crate::scripted::{Peer, ScriptedSource, full, set};
use crate::support::{relay, relay_of};

/// Waits for exactly these transactions, each stored once and in order.
#[track_caller]
fn assert_stored(relay: &Relay, gtids: &str) {
    relay.wait_for(set(gtids));
    assert_eq!(logs::gtids(relay.binlogs()), set(gtids).iter().collect::<Vec<_>>());
}

#[test]
fn a_partial_transaction_is_dropped_and_fetched_again() {
    let source = ScriptedSource::new();
    let relay = relay_of([source.port]);
    let mut asked = "";
    // The second is large enough to have reached the file.
    for (whole, partial, size) in [("A:1-3", "A:4", 100), ("A:1-5", "A:6", 1 << 20)] {
        let mut stream = source.stream("A:1-9", "", asked);
        stream.transactions(&(&set(whole) - &set(asked)).to_string());
        stream.begin(partial, size);
        relay.wait_for(set(whole));
        asked = whole;
    }
    source.stream("A:1-9", "", asked).transactions("A:6");
    assert_stored(&relay, "A:1-6");
    assert_eq!(relay.binlogs().len(), 1);
    assert!(fs::metadata(&relay.binlogs()[0]).unwrap().len() < 4096);
}

#[test]
fn the_torn_end_of_a_sources_log_is_dropped() {
    let source = ScriptedSource::new();
    let relay = relay_of([source.port]);
    let mut stream = source.stream("A:1-9", "", "");
    stream.transactions("A:1");
    stream.begin("A:2", 1 << 20);
    stream.start_log("source.000002", &FormatDescription::new("8.4.3", Checksum::None));
    stream.transactions("A:2-3");
    assert_stored(&relay, "A:1-3");
}

#[test]
fn a_transaction_that_arrives_twice_is_stored_once() {
    let source = ScriptedSource::new();
    let relay = relay_of([source.port]);
    let mut stream = source.stream("A:1-9", "", "");
    stream.transactions("A:1-2");
    stream.transaction("A:2", 1 << 20);
    stream.transactions("A:1-3");
    assert_stored(&relay, "A:1-3");
    assert_eq!(relay.metric("duplicate_transactions_total"), 3.0);
}

#[test]
fn gaps_and_purged_history_survive_a_restart() {
    let source = ScriptedSource::new();
    let mut relay = relay_of([source.port]);
    let mut stream = source.stream("A:1-103", "A:1-10", "A:1-10");
    stream.transactions("A:11-12:100-103");
    assert_stored(&relay, "A:11-12:100-103");
    relay.kill();
    relay.start();
    assert_eq!((relay.executed(), relay.purged()), (set("A:1-12:100-103"), set("A:1-10")));
    source.stream("A:1-103", "A:1-10", "A:1-12:100-103");
}

#[test]
fn lost_history_is_named_and_not_retried_while_the_rest_is_served() {
    let source = ScriptedSource::new();
    let relay = relay_of([source.port]);
    source.stream("A:1-4", "", "").transactions("A:1-4");
    assert_eq!(source.answer("A:1-20", "A:1-10").1, None);

    let why = full("it has purged transactions that the relay needs: A:5-10");
    let report = format!("stopped: source 127.0.0.1:{}: {why}\n", source.port);
    eventually_eq("it gives up", (503, report), || relay.http("/health"));
    assert_stored(&relay_of([relay.port()]), "A:1-4");
}

#[test]
fn history_that_is_declared_purged_is_not_asked_for_and_replicas_must_have_it() {
    let source = ScriptedSource::new();
    let mut relay = relay_of([source.port]);
    source.stream("A:1-4", "", "").transactions("A:1-4");
    assert_eq!(source.answer("A:1-5,B:1-9", "B:1-9").1, None);
    relay.wait_for_log("add its set to relay.purged");

    let file = relay.data_folder().join("relay.purged");
    fs::write(&file, full("B:9-1")).unwrap();
    assert!(relay.refusal().contains("relay.purged"), "{}", relay.log());
    let text = full("\u{feff} B:1-3,\r\n\r\n B:4-9\r\n");
    fs::write(&file, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
    relay.start();
    source.stream("A:1-5,B:1-9", "B:1-9", "A:1-4,B:1-9").transactions("A:5");
    relay.wait_for(set("A:5"));

    relay.unset("source.").start();
    assert_eq!((relay.executed(), relay.purged()), (set("A:1-5,B:1-9"), set("B:1-9")));
    let dump = |has: &str| {
        let client = Client::new(relay.port()).set("@source_binlog_checksum = 'CRC32'");
        let mut replica = client.dump(&by_gtid(7, NON_BLOCKING, &set(has)));
        replica.rest().map(|_| GtidSet::from_iter(replica.gtids))
    };
    assert_eq!(dump("B:1-9"), Ok(set("A:1-5")));
    let (code, message) = dump("A:1,B:1-7").unwrap_err();
    assert!(code == 1236 && message.ends_with(&full("B:8-9")), "{message}");
}

#[test]
fn an_empty_relay_starts_after_what_is_declared_purged() {
    let (source, mut relay) = (ScriptedSource::new(), relay());
    fs::create_dir(relay.data_folder()).unwrap();
    fs::write(relay.data_folder().join("relay.purged"), full("A:1-7")).unwrap();
    relay.follow([source.port]).start();
    source.stream("A:1-8,B:1", "A:1-2,B:1", "A:1-7,B:1").transactions("A:8");
    assert_stored(&relay, "A:8");
    assert_eq!(relay.purged(), set("A:1-7,B:1"));
}

#[test]
fn an_upstream_that_is_behind_is_named_and_passed_over() {
    let (first, second) = (ScriptedSource::new(), ScriptedSource::new());
    let mut relay = relay_of([first.port, second.port]);
    first.stream("A:1-9", "", "").transactions("A:1-9");
    assert_eq!(first.answer("A:1-6,B:1", "").1, None);
    relay.wait_for_log(&full("it is behind the relay, and lacks A:7-9\n"));
    let mut stream = second.stream("A:1-10", "", "A:1-9");
    stream.transactions("A:10");
    assert_stored(&relay, "A:1-10");
    eventually_eq("it is well", 200, || relay.http("/health").0);

    // It comes back to the host that it followed last.
    relay.set("source.allow_behind", "on").start();
    second.stream("A:1-6,B:1", "", "A:1-10").transactions("B:1");
    assert_stored(&relay, "A:1-10,B:1");
}

#[test]
fn a_silent_source_is_given_up() {
    let source = ScriptedSource::new();
    let mut relay = relay();
    relay
        .follow([source.port])
        .set("source.heartbeat", "10ms")
        .set("source.read_timeout", "50ms")
        .start();
    let _silent = source.stream("", "", "");
    relay.wait_for_log("it sent nothing, not even a heartbeat, for 50ms");
    source.stream("", "", "");
}

#[test]
fn a_bad_stream_stores_nothing_and_is_named() {
    fn corrupt(stream: &mut Peer, size: usize) {
        stream.begin("A:2", 10);
        let mut event = stream.encode(&Query::new(b"", &vec![b'x'; size]));
        event[size] ^= 1;
        stream.send_event(&event);
    }
    type Misdeed = fn(&mut Peer);
    let misdeeds: [(Misdeed, &str); 6] = [
        (|stream| corrupt(stream, 100), "checksum"),
        (|stream| corrupt(stream, 1 << 20), "checksum"),
        (|stream| stream.event(&Query::new(b"", b"DROP TABLE t")), "belongs to no GTID"),
        (|stream| stream.send(b"\x00short"), "it sent a bad event"),
        (
            |stream| stream.send(b"\xff\xd4\x04#HY000out of\norder"),
            "error 1236 (HY000): out of\\norder",
        ),
        (|stream| stream.socket.write_all(&[1, 0, 0, 99, 0]).unwrap(), "sequence number 99"),
    ];
    for (misdeed, complaint) in misdeeds {
        let source = ScriptedSource::new();
        let relay = relay_of([source.port]);
        let mut stream = source.stream("A:1-2", "", "");
        stream.transactions("A:1");
        misdeed(&mut stream);
        stream.event(&Xid(1));
        relay.wait_for_log(complaint);
        source.stream("A:1-2", "", "A:1").transactions("A:2");
        assert_stored(&relay, "A:1-2");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_transaction_larger_than_the_relays_memory_streams_through() {
    let source = ScriptedSource::new();
    let first = relay_of([source.port]);
    let second = relay_of([first.port()]);
    let mut stream = source.stream("A:1-2", "", "");
    // With its marker, this event fills two packets exactly.
    let overhead = stream.encode(&Query::new(b"", b"")).len() + 1;
    stream.transaction("A:1", 2 * 0xff_ffff - overhead);
    stream.begin("A:2", 17 << 20);
    (0..400).for_each(|_| stream.event(&Query::new(b"", &[b'y'; 100_000])));
    stream.event(&Xid(2));

    second.wait_for(set("A:1-2"));
    assert!(logs::transactions(first.binlogs()) == logs::transactions(second.binlogs()));
    assert!(first.peak_megabytes() < 32.0, "{} MB", first.peak_megabytes());
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_loses_nothing_and_the_relay_goes_on_when_there_is_room() {
    let source = ScriptedSource::new();
    let relay = relay_of([source.port]);
    let follower = relay_of([relay.port()]);
    let mut stream = source.stream("A:1-9", "", "");
    stream.transactions("A:1-2");
    relay.wait_for(set("A:1-2"));

    relay.limit_file_size(Some(100_000));
    stream.transaction("A:3", 150_000);
    relay.wait_for_log("cannot write");
    eventually("the health check says why", || relay.http("/health").1.contains("binlog.000001"));
    assert_stored(&follower, "A:1-2");
    assert_eq!(relay.executed(), set("A:1-2"));

    relay.limit_file_size(None);
    source.stream("A:1-9", "", "A:1-2").transaction("A:3", 150_000);
    assert_stored(&follower, "A:1-3");
}

#[test]
fn old_logs_go_by_size_and_the_purged_set_follows() {
    let source = ScriptedSource::new();
    let mut relay = relay();
    relay
        .follow([source.port])
        .set("store.max_file_size", "4K")
        .set("store.max_total_size", "12K")
        .start();
    let mut stream = source.stream("A:1-10", "", "");
    (1..=10).for_each(|number| stream.transaction(&format!("A:{number}"), 5000));
    eventually_eq("the old logs are gone", set("A:1-8"), || relay.purged());
    relay.stop();
    assert_eq!(logs::gtids(relay.binlogs()), set("A:9-10").iter().collect::<Vec<_>>());
}

#[test]
#[ignore = "needs the public logs in GTID_CORPUS"]
fn recorded_logs_pass_through_two_relays_unchanged() {
    for name in [
        "5.6.24-gtid",
        "5.7.29-xa",
        "5.7.30-load-data",
        "5.7.30-user-var",
        "8.0.31-compressed",
        "9.6.0-tagged",
    ] {
        let path = corpus().join(format!("binlogs/{name}.binlog"));
        let (bytes, recorded) = (fs::read(&path).unwrap(), logs::transactions([&path]));
        let (mut reader, mut events, mut previous) =
            (Reader::new(&bytes[..]), Vec::new(), GtidSet::new());
        while let Some((_, event)) = reader.next_event().unwrap() {
            if let Ok(gtids) = gtid_binlog::PreviousGtids::decode(&event) {
                previous = gtids.0;
            }
            events.push(event.bytes().to_vec());
        }
        let executed = &previous | &recorded.iter().map(|transaction| transaction.gtid).collect();

        let source = ScriptedSource::new();
        let first = relay_of([source.port]);
        let (mut stream, asked) = source.answer(&executed.to_string(), &previous.to_string());
        assert_eq!(asked.as_ref(), Some(&previous), "{name}");
        stream.announce("source.000001");
        events.iter().for_each(|event| stream.send_event(event));
        first.wait_for(&executed);

        let second = relay_of([first.port()]);
        second.wait_for(&executed);
        let decoded = streamed_by_mysql_async(&second, &previous);
        assert!(recorded.iter().map(|it| it.gtid.to_string()).eq(decoded), "{name}");
        assert_eq!((second.executed(), second.purged()), (executed, previous), "{name}");
        assert!(!recorded.is_empty() && logs::transactions(second.binlogs()) == recorded, "{name}");
    }
}
