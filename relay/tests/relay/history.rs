//! Sources whose history does not continue the relay's, in ways that a real one shows only by chance.

use std::fs;

use gtid_binlog::{Checksum, EventType, FormatDescription, GtidEvent, PreviousGtids, RawBody};
use gtid_testkit::eventually_eq;

use crate::logs;
use crate::scripted::{Peer, ScriptedSource, full, set};
use crate::support::{relay, relay_of};

#[test]
fn an_incident_or_a_transaction_without_a_gtid_stops_the_intake_for_good() {
    let incident = RawBody { event_type: EventType::INCIDENT, bytes: &[1, 0, 0] };
    for is_incident in [true, false] {
        let source = ScriptedSource::new();
        let mut relay = relay_of([source.port]);
        let mut stream = source.stream("A:1-2", "", "");
        stream.transactions("A:1");
        if is_incident {
            stream.event(&incident);
        } else {
            stream.event(&GtidEvent::anonymous());
        }
        let place = format!("ends at source.000001:{} belongs to no GTID", stream.position());
        stream.transactions("A:2");
        relay.wait_for_log("every source is refused");

        relay.kill();
        relay.start().wait_for_log(&place);
        assert_eq!(source.answer("A:1-2", "").1, None);
        relay.wait_for_log("every source is refused");
        let (code, health) = relay.http("/health");
        assert!(code == 503 && health.contains(&place), "{health}");
        assert_eq!(relay.executed(), set("A:1"));

        fs::write(relay.data_folder().join("relay.refused"), "{").unwrap();
        assert!(relay.refusal().contains("relay.refused"));
    }
}

/// Sends transactions that began at this second.
fn send_at(stream: &mut Peer, second: u32, gtids: &str) {
    stream.set_timestamp(second);
    stream.transactions(gtids);
}

#[test]
fn nothing_that_a_host_logged_ahead_of_the_last_transaction_is_stored_before_that_is_compared() {
    let (first, second, third) =
        (ScriptedSource::new(), ScriptedSource::new(), ScriptedSource::new());
    let mut relay = relay_of([first.port]);
    send_at(&mut first.stream("A:1-2", "", ""), 1000, "A:1-2");
    relay.wait_for(set("A:1-2"));

    relay.follow([second.port, third.port]).start();
    let mut stream = second.stream("A:1-2,B:1", "", "A:1");
    send_at(&mut stream, 1001, "B:1");
    send_at(&mut stream, 1002, "A:2");
    relay.wait_for_log(&full("its A:2 is not the transaction that was received"));
    assert_eq!(relay.executed(), set("A:1-2"));

    let mut stream = third.stream("A:1-2,B:1", "", "A:1");
    send_at(&mut stream, 1001, "B:1");
    send_at(&mut stream, 1000, "A:2");
    let mut stream = third.stream("A:1-2,B:1", "", "A:1-2");
    send_at(&mut stream, 1001, "B:1");
    relay.wait_for(set("B:1"));
    assert_eq!(logs::gtids(relay.binlogs()).len(), 3);
    eventually_eq("it is well", 200, || relay.http("/health").0);
    assert!(relay.http("/health").1.contains(&format!("ok\nsource 127.0.0.1:{} (", second.port)));
}

#[test]
fn a_host_that_is_behind_is_compared_once_it_gets_the_last_transaction() {
    let (source, mut relay) = (ScriptedSource::new(), relay());
    relay.follow([source.port]).set("source.allow_behind", "on").start();
    send_at(&mut source.stream("A:1-3", "", ""), 1000, "A:1-3");
    send_at(&mut source.stream("A:1", "", "A:1-2"), 1000, "A:3-4");
    let mut stream = source.stream("A:1", "", "A:1-3");
    send_at(&mut stream, 2000, "A:4-5");
    relay.wait_for_log(&full("its A:4 is not the transaction that was received"));
    assert_eq!(relay.executed(), set("A:1-4"));
}

#[test]
fn the_last_transaction_of_each_writer_is_found_in_whichever_log_holds_it() {
    let (source, mut relay) = (ScriptedSource::new(), relay());
    relay.follow([source.port]).set("store.max_file_size", "4K").start();
    let mut stream = source.stream("A:1-2,B:1-9", "", "");
    send_at(&mut stream, 1000, "A:1-2");
    (1..=9).for_each(|number| stream.transaction(&format!("B:{number}"), 5000));
    relay.wait_for(set("B:9"));

    relay.start();
    send_at(&mut source.stream("A:1-3,B:1-9", "", "A:1:3,B:1-9"), 1000, "A:2");
    let (mut stream, asked) = source.answer("A:1-3,B:1-9", "");
    assert_eq!(asked, Some(set("A:1-2,B:1-8")));
    // The source takes the relay for one that has seen nothing of this log.
    stream.start_log(
        "source.000001",
        &FormatDescription::new("8.4.3", Checksum::Crc32).with_created(7),
    );
    send_at(&mut stream, 1000, "B:9");
    stream.transactions("A:3");
    relay.wait_for(set("A:3"));
    assert_eq!(relay.metric("duplicate_transactions_total"), 0.0);
    let newest = fs::read(relay.binlogs().pop().unwrap()).unwrap();
    let mut reader = gtid_binlog::Reader::new(&newest[..]);
    reader.next_event().unwrap();
    assert_eq!(reader.format().unwrap().created(), 0, "replicas would drop their temporary tables");
}

#[test]
fn a_gap_between_a_hosts_logs_is_filled_from_another_and_never_stored() {
    let (first, second) = (ScriptedSource::new(), ScriptedSource::new());
    let relay = relay_of([first.port, second.port]);
    let mut stream = first.stream("A:1-6", "", "");
    for (log, previous, gtids) in [(2, "", "A:1"), (3, "A:1", "A:2"), (4, "A:1-4", "")] {
        let format = FormatDescription::new("8.4.3", Checksum::Crc32);
        stream.start_log(&format!("source.00000{log}"), &format);
        stream.event(&PreviousGtids(set(previous)));
        stream.transactions(gtids);
    }
    relay.wait_for_log(&full("transactions that the relay needs: A:3-4"));
    assert_eq!((relay.executed(), relay.http("/health").0), (set("A:1-2"), 503));

    let mut stream = second.stream("A:1-6", "", "A:1-2");
    stream.transactions("A:3-6");
    relay.wait_for(set("A:1-6"));
}

#[test]
fn a_damaged_old_log_does_not_keep_the_last_transaction_from_being_compared() {
    for is_deleted in [true, false] {
        let (source, mut relay) = (ScriptedSource::new(), relay());
        relay.follow([source.port]).set("store.max_file_size", "4K").start();
        let mut stream = source.stream("A:1-2,B:1-2", "", "");
        stream.set_timestamp(1000);
        ["B:1", "A:1", "A:2", "B:2"].iter().for_each(|gtid| stream.transaction(gtid, 5000));
        relay.wait_for(set("B:2"));
        relay.stop();

        let logs = relay.binlogs();
        match is_deleted {
            true => fs::remove_file(&logs[2]),
            false => fs::write(&logs[2], &fs::read(&logs[2]).unwrap()[..1000]),
        }
        .unwrap();
        relay.start();
        send_at(&mut source.stream("A:1-2,B:1-3", "A:1-2", "A:1-2,B:1"), 2000, "B:2");
        relay.wait_for_log(&full("its B:2 is not the transaction that was received"));
    }
}
