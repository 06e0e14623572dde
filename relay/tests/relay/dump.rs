//! What a replica is sent.

use std::fs;

use gtid_binlog::{Checksum, Encoder, EventType, FormatDescription, GtidEvent, Query};
use gtid_core::{Gtid, GtidSet};
use gtid_testkit::relay::Relay;
use gtid_testkit::wire::{Client, HEARTBEAT_V2, NON_BLOCKING, by_gtid, by_gtid_from, by_position};
use gtid_testkit::{eventually, eventually_eq};

use crate::logs;
use crate::replica::{Dump, Replica};
use crate::scripted::{Peer, ScriptedSource, full, set};
use crate::support::{relay, relay_of, relay_with_samples, sample_set, samples};

fn client(relay: &Relay) -> Client {
    Client::new(relay.port()).set("@master_binlog_checksum = @@global.binlog_checksum")
}

fn sent_to(relay: &Relay, executed: &GtidSet) -> Vec<Gtid> {
    let mut replica = client(relay).dump(&by_gtid(7, NON_BLOCKING, executed));
    replica.rest().unwrap();
    replica.gtids
}

/// Starts `relay` behind a source that has purged `purged` and then sends `gtids`.
fn fill(relay: &mut Relay, purged: &str, gtids: &str) -> Peer {
    let source = ScriptedSource::new();
    relay.follow([source.port]).set("source.read_timeout", "1h").start();
    let mut stream = source.stream(&format!("{purged},{gtids}"), purged, purged);
    stream.transactions(gtids);
    relay.wait_for(set(gtids));
    stream
}

#[track_caller]
fn assert_fatal(mut replica: Replica, complaint: &str) {
    let (code, message) = replica.rest().map(drop).unwrap_err();
    assert!(code == 1236 && message.contains(complaint), "{code}: {message}");
    assert_eq!(replica.client.packets.receive(), None);
}

#[test]
fn a_replicas_gaps_are_filled_and_nothing_else_is_sent() {
    let mut relay = relay();
    let _stream = fill(&mut relay, "A:1-4", "A:5-9");
    assert!(sent_to(&relay, &set("A:1-6:8")).into_iter().eq(set("A:7:9")));
    assert_eq!(sent_to(&relay, &set("A:1-20,B:1")), []);
}

#[test]
fn any_set_gets_exactly_what_it_lacks_in_log_order() {
    let (mut relay, mut random) = (relay(), fastrand::Rng::with_seed(11));
    let mut stream = fill(relay.set("store.max_file_size", "4K"), "A:1-2", "A:3");
    let mut stored: Vec<Gtid> = set("A:4-30:batch:1-15,B:1-9:20-29").iter().collect();
    random.shuffle(&mut stored);
    for gtid in &stored {
        stream.transaction(&gtid.to_string(), random.usize(..1500));
    }
    stored.splice(..0, &set("A:3"));
    relay.wait_for(stored.iter().copied().collect::<GtidSet>());
    assert!(relay.binlogs().len() > 8);

    for _ in 0..100 {
        let (prefix, share) = (random.usize(..=stored.len()), random.f32());
        let (mut has, mut lacks) = (set("A:1-2"), Vec::new());
        for (index, &gtid) in stored.iter().enumerate() {
            if index < prefix || random.f32() < share {
                has.insert(gtid);
            } else {
                lacks.push(gtid);
            }
        }
        assert_eq!(sent_to(&relay, &has), lacks, "for {has}");
    }
}

#[test]
fn the_empty_set_gets_everything_or_the_purged_set_named() {
    let mut whole = relay();
    let _stream = fill(&mut whole, "", "A:1-3");
    assert!(sent_to(&whole, &GtidSet::new()).into_iter().eq(set("A:1-3")));

    let mut purged = relay();
    let _stream = fill(&mut purged, "A:1-10:batch:1-2", "A:11");
    for (has, missing) in [("", "A:1-10:batch:1-2"), ("A:1-4:7:11:batch:1-2", "A:5-6:8-10")] {
        let refusal = client(&purged).dump(&by_gtid(7, 0, &set(has))).next().unwrap_err();
        let message =
            full(&format!("The relay has purged GTIDs that the replica needs: {missing}"));
        assert_eq!(refusal, (1236, message));
    }
}

#[test]
fn copied_logs_are_served_under_their_new_names() {
    let mut relay = relay_with_samples();
    assert_eq!(sent_to(relay.start(), &sample_set("purged")), logs::gtids(samples()));
}

#[test]
fn a_waiting_replica_hears_heartbeats_and_then_new_transactions() {
    let mut relay = relay();
    let mut stream = fill(relay.set("store.max_file_size", "4K"), "", "A:1");
    let mut replicas =
        [("master", 0, EventType::HEARTBEAT), ("source", HEARTBEAT_V2, EventType::HEARTBEAT_V2)]
            .map(|(name, flags, kind)| {
                let client = client(&relay).set(&format!("@{name}_heartbeat_period = 5000000"));
                (client.dump(&by_gtid(7 + u32::from(flags), flags, &set("A:1"))), kind)
            });
    for number in 2..5 {
        stream.transaction(&format!("A:{number}"), 5000);
        for (replica, kind) in &mut replicas {
            replica.until(EventType::XID);
            replica.until(*kind);
            replica.until(*kind);
            let status = Client::new(relay.port()).brief("SHOW MASTER STATUS");
            assert!(status.starts_with(&format!("[{}|{}|", replica.file, replica.position)));
            assert!(replica.gtids.iter().copied().eq(set(&format!("A:2-{number}"))));
            // Debezium does this, and expects no answer.
            replica.client.packets.send_command(&[0x0e]);
        }
    }
}

#[test]
fn a_partial_transaction_is_not_served() {
    let mut relay = relay();
    let mut stream = fill(&mut relay, "", "A:1");
    stream.begin("A:2", 1 << 20);
    let size = || fs::metadata(&relay.binlogs()[0]).unwrap().len();
    eventually("part of it is in the file", || size() > 500_000);
    assert!(sent_to(&relay, &GtidSet::new()).into_iter().eq(set("A:1")));
}

#[test]
fn a_replica_may_connect_before_the_relay_has_reached_a_source() {
    let source = ScriptedSource::new();
    let relay = relay_of([source.port]);
    assert_eq!(sent_to(&relay, &GtidSet::new()), []);
    let mut replica = client(&relay).dump(&by_gtid(8, 0, &GtidSet::new()));
    source.stream("A:1", "", "").transactions("A:1");
    replica.until(EventType::XID);
    assert!(replica.gtids.into_iter().eq(set("A:1")));
}

#[test]
fn a_dump_can_start_at_a_position_but_not_at_a_wrong_one() {
    let mut relay = relay();
    let mut stream = fill(&mut relay, "", "A:1-2");
    let middle = fs::metadata(&relay.binlogs()[0]).unwrap().len() as u32;
    stream.transactions("A:3-4");
    relay.wait_for(set("A:4"));

    let log = "binlog.000001";
    for (request, expected) in [
        (by_position("", 4), "A:1-4"),
        (by_position(log, middle), "A:3-4"),
        (by_gtid_from(0, 0, &set("A:3"), log, middle.into()), "A:4"),
    ] {
        let mut replica = client(&relay).dump(&request);
        replica.rest().unwrap();
        assert!(replica.gtids.into_iter().eq(set(expected)), "{expected}");
    }
    for (file, position, complaint) in [
        (log, 0, "offset 0: no event starts there"),
        (log, middle + 1, "no event starts there"),
        (log, u32::MAX, "no event starts there"),
        ("binlog.000002", 4, "no binary log named 'binlog.000002'"),
        ("./relay.db", 4, "no binary log named './relay.db'"),
    ] {
        assert_fatal(client(&relay).dump(&by_position(file, position)), complaint);
    }
}

#[test]
fn a_client_that_knows_no_checksums_is_refused() {
    let mut relay = relay_with_samples();
    let replica = Client::new(relay.start().port()).dump(&by_position("", 4));
    assert_fatal(replica, "The log has checksums");
}

#[test]
fn damage_and_anonymous_transactions_end_a_dump_with_their_place() {
    let (mut log, mut encoder) = (Vec::new(), Encoder::new(1, Checksum::Crc32));
    encoder.start_file(&mut log, &FormatDescription::new("8.4.3", Checksum::Crc32), &set(""));
    let head = log.clone();
    encoder.append(&mut log, &GtidEvent::anonymous());
    encoder.append(&mut log, &Query::new(b"", b"DROP TABLE t"));

    let place = format!("Cannot send binlog.000001 from offset {}: ", head.len());
    for (first, why) in
        [(&log[..], "the transaction there has no GTID"), (&log[..head.len() + 30], "")]
    {
        let mut relay = relay_with_samples();
        fs::write(&relay.binlogs()[0], first).unwrap();
        let replica = client(relay.start()).dump(&by_gtid(7, 0, &GtidSet::new()));
        assert_fatal(replica, &format!("{place}{why}"));
    }
}

#[test]
fn a_replica_that_reconnects_ends_its_older_dump() {
    let mut relay = relay_with_samples();
    relay.start();
    let dump = |server_id, uuid: &str| {
        let client = client(&relay).set(&format!("@replica_uuid = {uuid}"));
        let mut replica = client.dump(&by_gtid(server_id, 0, &sample_set("executed")));
        replica.until(EventType::HEARTBEAT);
        replica
    };
    let (by_uuid, by_id, _bystander) = (dump(1, "'u'"), dump(2, "NULL"), dump(1, "'v'"));
    let _newer = (dump(3, "'U'"), dump(2, "NULL"));
    assert_fatal(by_uuid, "the same server_uuid or server_id");
    assert_fatal(by_id, "the same server_uuid or server_id");
    let rows = client(&relay).query("SHOW REPLICAS").unwrap().rows;
    let mut ids: Vec<_> = rows.iter().map(|row| &row[0]).collect();
    ids.sort();
    assert_eq!(ids, ["1", "2", "3"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_stalled_replica_holds_up_no_one_and_loses_nothing() {
    let mut relay = relay();
    relay.set("store.max_file_size", "1M").set("serve.write_timeout", "1h");
    let mut stream = fill(&mut relay, "", "A:1");
    let start = |id| client(&relay).dump(&by_gtid(id, 0, &set("A:1")));
    let (mut stalled, mut lively): (Vec<_>, _) = ((1..=10).map(start).collect(), start(11));
    for number in 2..=60 {
        stream.transaction(&format!("A:{number}"), 1 << 20);
        lively.until(EventType::XID);
    }
    assert!(relay.metric("sent_transactions_total") < 400.0, "they have not stalled");
    assert!(relay.peak_megabytes() < 40.0, "{} MB", relay.peak_megabytes());

    (2..=60).for_each(|_| drop(stalled[0].until(EventType::XID)));
    assert_eq!(stalled[0].gtids, lively.gtids);
    // Nor do they hold up the shutdown.
    relay.stop();
}

/// A replica that has asked for 40 MiB in as many logs, and stopped reading.
fn stalled(relay: &mut Relay) -> Replica {
    let mut stream = fill(relay.set("store.max_file_size", "1M"), "", "A:1");
    let mut replica = client(relay).dump(&by_gtid(7, 0, &GtidSet::new()));
    replica.until(EventType::XID);
    (2..=40).for_each(|number| stream.transaction(&format!("A:{number}"), 1 << 20));
    relay.wait_for(set("A:40"));
    replica
}

#[test]
fn a_stalled_replica_keeps_its_logs_from_retention_and_purge() {
    let mut relay = relay();
    relay.set("serve.admin_user", "admin").set("serve.admin_password", "0ther");
    let mut replica =
        stalled(relay.set("store.max_total_size", "3M").set("serve.write_timeout", "1h"));
    relay.wait_for_log("is due to be purged, but is being read");
    let mut admin = Client::logged_in(relay.port(), "admin", "0ther");
    assert_eq!(admin.brief("PURGE BINARY LOGS TO 'binlog.000039'"), "ok");
    assert!(admin.brief("SHOW WARNINGS").starts_with("[Warning|1867|binlog.0000"));

    (2..=40).for_each(|_| drop(replica.until(EventType::XID)));
    assert!(replica.gtids.iter().copied().eq(set("A:1-40")));
    eventually_eq("the old logs are gone", set("A:1-38"), || relay.purged());
}

#[test]
fn a_stalled_replica_is_dropped_in_the_end() {
    let mut relay = relay();
    let _replica = stalled(relay.set("serve.write_timeout", "100ms"));
    relay.wait_for_log("has left: the connection timed out");
}
