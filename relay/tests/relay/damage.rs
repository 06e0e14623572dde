//! The relay never serves a gap or damage, and says what it has found.

use std::fs;

use gtid_binlog::{Checksum, EventType, FormatDescription};
use gtid_core::{Gtid, GtidSet};
use gtid_testkit::eventually_eq;
use gtid_testkit::relay::Relay;
use gtid_testkit::wire::{Client, NON_BLOCKING, by_gtid, by_position};

use crate::harm::{Harm, flip, transaction_ends};
use crate::replica::Dump;
use crate::scripted::{ScriptedSource, full, set};
use crate::support::relay;

/// A running relay without a source, whose four logs have three transactions each: `A:1-12`.
fn filled(checksum: Checksum, size: usize) -> Relay {
    let (source, mut relay) = (ScriptedSource::new(), relay());
    relay.set("serve.admin_user", "admin").set("serve.admin_password", "0ther");
    relay.follow([source.port]).start();
    let mut stream = source.answer("A:1-12", "").0;
    for number in 0..12 {
        if number % 3 == 0 {
            let format = FormatDescription::new("8.4.3", checksum);
            stream.start_log(&format!("source.00000{}", number / 3 + 1), &format);
        }
        stream.transaction(&format!("A:{}", number + 1), size);
    }
    relay.wait_for(set("A:12"));
    relay.unset("source.").start();
    relay
}

/// The transactions that a client gets whole, and the error that ends its dump.
fn fetch(relay: &Relay, request: &[u8]) -> (Vec<Gtid>, Option<String>) {
    let client = Client::new(relay.port()).set("@master_binlog_checksum = 'NONE'");
    let (mut replica, mut whole) = (client.dump(request), Vec::new());
    loop {
        match replica.next() {
            Ok(Some(event)) if event[4] == EventType::XID.get() => {
                whole.extend(replica.gtids.last());
            }
            Ok(Some(_)) => {}
            Ok(None) => return (whole, None),
            Err((code, message)) => {
                assert_eq!(code, 1236, "{message}");
                return (whole, Some(message));
            }
        }
    }
}

fn having(executed: &str) -> Vec<u8> {
    by_gtid(7, NON_BLOCKING, &set(executed))
}

fn gtids(text: &str) -> Vec<Gtid> {
    set(text).iter().collect()
}

#[track_caller]
fn assert_stops(relay: &Relay, request: &[u8], sent: &str, place: &str, missing: &str) {
    let (whole, error) = fetch(relay, request);
    let error = error.unwrap_or_default();
    assert_eq!(whole, gtids(sent), "{error}");
    let ending = full(&format!(". Missing transactions: {missing}"));
    assert!(error.contains(place) && error.ends_with(&ending), "{error}");
}

#[track_caller]
fn assert_reported(relay: &Relay, lost: &str, next: &str) {
    let (code, health) = relay.http("/health");
    let (lost, remedy) = (full(&format!("cannot serve {lost}. ")), format!("LOGS TO '{next}'"));
    assert!(code == 503 && health.contains(&lost) && health.contains(&remedy), "{health}");
    assert_eq!(relay.metric("damaged_logs"), 1.0);
    relay.wait_for_log(health.trim());
    assert_eq!(relay.log().matches(health.trim()).count(), 1, "{}", relay.log());
}

#[test]
fn no_harm_to_a_middle_log_gets_past_the_relay() {
    use Harm::*;
    for harm in [CutAtCommit, CutInEvent, Emptied, Deleted, Unlisted, FlippedBit] {
        for (checksum, restart) in
            [(Checksum::Crc32, false), (Checksum::Crc32, true), (Checksum::None, true)]
        {
            // The index is read only at the start, and only a checksum shows a changed value.
            if harm == Unlisted && !restart || harm == FlippedBit && checksum == Checksum::None {
                continue;
            }
            println!("{harm:?}, {checksum}, restart: {restart}");
            let mut relay = filled(checksum, 100);
            harm.apply(&relay.binlogs()[1]);
            if restart {
                relay.start();
            }
            let (sent, lost) = [("A:1-3", "A:4-6"), ("A:1-4", "A:5-6")][harm.spares()];
            let place =
                if harm == Unlisted { "between binlog.000001 and" } else { "binlog.000002" };
            assert_stops(&relay, &having(""), sent, place, lost);
            assert_stops(&relay, &by_position("", 4), sent, place, lost);
            assert_stops(&relay, &having("A:1-4"), "", place, "A:5-6");
            // Those that need nothing of that log are served.
            assert_eq!(fetch(&relay, &having("A:1-6")), (gtids("A:7-12"), None));
            assert_eq!(fetch(&relay, &having("A:2-6")), (gtids("A:1:7-12"), None));
            assert_eq!(fetch(&relay, &by_position("binlog.000003", 4)), (gtids("A:7-12"), None));
            assert_eq!(relay.metric("dump_errors_total"), 3.0);
            eventually_eq("errors are counted", 3.0, || relay.metric("client_errors_total"));

            assert_reported(&relay, lost, "binlog.000003");
            assert_reported(relay.start(), lost, "binlog.000003");
            let mut admin = Client::logged_in(relay.port(), "admin", "0ther");
            assert_eq!(admin.brief("PURGE BINARY LOGS TO 'binlog.000003'"), "ok");
            assert_eq!((relay.http("/health").0, relay.purged()), (200, set("A:1-6")));
            assert_eq!(relay.start().http("/health").0, 200);
        }
    }
}

#[test]
fn a_log_that_is_deleted_or_cut_is_noticed_without_a_client_and_can_be_restored() {
    let (deleted, cut) = ((Harm::Deleted, "A:4-6"), (Harm::CutAtCommit, "A:5-6"));
    for ((harm, lost), while_down) in [(deleted, false), (cut, false), (cut, true)] {
        let mut relay = filled(Checksum::Crc32, 100);
        let log = relay.binlogs().remove(1);
        let copy = fs::read(&log).unwrap();
        if while_down {
            relay.stop();
        }
        harm.apply(&log);
        if while_down {
            relay.start();
        }
        relay.wait_for_log("the logs are damaged");
        assert_reported(&relay, lost, "binlog.000003");

        fs::write(&log, copy).unwrap();
        assert_eq!(relay.start().http("/health").0, 200);
        assert_eq!(fetch(&relay, &having("")), (gtids("A:1-12"), None));
    }
}

#[test]
fn the_oldest_log_counts_as_purged_once_it_is_deleted() {
    let relay = filled(Checksum::Crc32, 100);
    Harm::Deleted.apply(&relay.binlogs()[0]);
    let (sent, error) = fetch(&relay, &having(""));
    assert!(sent.is_empty() && error.unwrap().ends_with(&full("needs: A:1-3")));
    eventually_eq("it is purged", set("A:1-3"), || relay.purged());
    assert_eq!(relay.http("/health").0, 200);
}

#[test]
fn a_client_that_resumes_by_position_at_a_cut_is_stopped_too() {
    let mut relay = filled(Checksum::Crc32, 100);
    let log = relay.binlogs().remove(1);
    let ends = transaction_ends(&log);
    let from = |at: usize| by_position("binlog.000002", ends[at] as u32);
    assert_eq!(fetch(&relay, &from(0)), (gtids("A:5-12"), None));
    Harm::CutAtCommit.apply(&log);
    relay.start();
    assert_stops(&relay, &from(0), "", "binlog.000002", "A:5-6");
    assert_stops(&relay, &from(1), "", "no event starts there", "A:5-6");
}

#[test]
fn a_client_that_has_the_damaged_transaction_goes_on() {
    let relay = filled(Checksum::Crc32, 100);
    let log = relay.binlogs().remove(1);
    let after = transaction_ends(&log)[1] as u32;
    Harm::FlippedBit.apply(&log);
    assert_eq!(fetch(&relay, &by_position("binlog.000002", after)), (gtids("A:6-12"), None));
    assert_eq!(fetch(&relay, &having("A:1-5")), (gtids("A:6-12"), None));
    assert_eq!(relay.http("/health").0, 503);
}

#[test]
fn no_part_of_a_large_damaged_event_is_sent() {
    let relay = filled(Checksum::Crc32, 400_000);
    assert_eq!(fetch(&relay, &having("")), (gtids("A:1-12"), None));
    Harm::FlippedBit.apply(&relay.binlogs()[1]);
    assert_stops(&relay, &having(""), "A:1-4", "binlog.000002", "A:5-6");
    assert_eq!(fetch(&relay, &having("A:1-5")), (gtids("A:6-12"), None));
}

#[test]
fn damage_to_the_newest_log_is_not_served() {
    for harm in [Harm::CutAtCommit, Harm::FlippedBit, Harm::Deleted] {
        let relay = filled(Checksum::Crc32, 100);
        harm.apply(&relay.binlogs()[3]);
        let (sent, lost) = [("A:7-9", "A:10-12"), ("A:7-10", "A:11-12")][harm.spares()];
        assert_stops(&relay, &having("A:1-6"), sent, "binlog.000004", lost);
        assert_eq!(relay.http("/health").0, 503);
    }
}

#[test]
fn a_log_of_another_history_is_not_served_past() {
    let mut relay = filled(Checksum::Crc32, 100);
    let logs = relay.binlogs();
    fs::copy(&logs[0], &logs[2]).unwrap();
    let (sent, error) = fetch(relay.start(), &by_position("", 4));
    assert!(sent == gtids("A:1-6") && error.unwrap().contains("does not continue binlog.000002"));
}

/// The test's replica also verifies each event that it is sent.
#[test]
fn whichever_bit_flips_a_client_gets_what_it_lacks_in_order_or_an_error() {
    let (relay, mut random) = (filled(Checksum::Crc32, 10), fastrand::Rng::with_seed(5));
    let (log, mut stopped) = (relay.binlogs().remove(1), 0);
    for offset in (0..fs::metadata(&log).unwrap().len()).step_by(3) {
        let bit = random.u8(..8);
        flip(&log, offset, bit);
        let has: GtidSet = set("A:1-7").iter().filter(|_| random.bool()).collect();
        let lacks: Vec<Gtid> = (&set("A:1-12") - &has).iter().collect();
        let (sent, error) = fetch(&relay, &by_gtid(7, NON_BLOCKING, &has));
        let is_right = if error.is_some() { lacks.starts_with(&sent) } else { lacks == sent };
        assert!(is_right, "bit {bit} at {offset}, for {has}: {sent:?}, {error:?}");
        stopped += usize::from(error.is_some());
        flip(&log, offset, bit);
    }
    assert!(stopped > 100, "{stopped}");
}

#[test]
fn without_checksums_a_changed_header_or_gtid_still_shows() {
    let relay = filled(Checksum::None, 100);
    let log = relay.binlogs().remove(1);
    let ends = transaction_ends(&log);
    let (gtid_event, xid_event) = (ends[0], ends[1] - 27);
    // Types, a size, a position, the UUID, and the number, which turns from 5 into 4.
    for offset in [4, 9, 13, 20, 36].map(|at| gtid_event + at).into_iter().chain([xid_event + 4]) {
        flip(&log, offset, 0);
        let (sent, error) = fetch(&relay, &having("A:1-4"));
        assert!(sent.is_empty() && error.is_some(), "at {offset}: {sent:?}, {error:?}");
        flip(&log, offset, 0);
    }
}

#[test]
fn a_new_log_name_applies_to_new_logs_and_turns_the_sources_coordinates_away() {
    let (source, mut relay) = (ScriptedSource::new(), filled(Checksum::Crc32, 100));
    relay.follow([source.port]).set("store.log_name", "relay").start();
    let mut stream = source.stream("A:1-13", "", "A:1-12");
    stream.transactions("A:13");
    relay.wait_for(set("A:13"));
    assert!(relay.binlogs()[4].ends_with("relay.000005"));

    assert_eq!(fetch(&relay, &by_position("relay.000005", 4)), (gtids("A:13"), None));
    assert!(!relay.log().contains("asks by position"));
    assert_eq!(fetch(&relay, &by_position("binlog.000004", 4)), (gtids("A:10-13"), None));
    relay.wait_for_log("asks by position, for binlog.000004:4");
    assert!(fetch(&relay, &by_position("binlog.000005", 4)).1.unwrap().contains("no binary log"));

    relay.unset("source.").unset("store.log_name").start();
    assert_eq!(fetch(&relay, &having("")), (gtids("A:1-13"), None));
    assert!(relay.set("store.log_name", "../x").refusal().contains("invalid store.log_name"));
}

#[test]
fn a_listing_of_events_ends_at_damage_with_an_error() {
    let relay = filled(Checksum::Crc32, 100);
    Harm::FlippedBit.apply(&relay.binlogs()[1]);
    let mut client = Client::new(relay.port());
    let mut list = |range| client.query(&format!("SHOW BINLOG EVENTS IN 'binlog.000002' {range}"));
    let first = &list("LIMIT 2, 1").unwrap().rows[0];
    assert_eq!(first[5], full("SET @@SESSION.GTID_NEXT= 'A:4'"));
    for (range, complaint) in [("", "binlog.000002 is damaged"), ("FROM 5", "no event starts")] {
        let (code, message) = list(range).unwrap_err();
        assert!(code == 1220 && message.contains(complaint), "{message}");
    }
    assert_eq!(relay.metric("damaged_logs"), 1.0);
}
