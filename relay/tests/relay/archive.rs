//! The `[archive]` section, between a scripted source and a mock of S3.

use std::fs;
use std::time::SystemTime;

use gtid_archive::Bucket;
use gtid_binlog::{Checksum, Encoder, EventType, FormatDescription, GtidEvent, Query};
use gtid_core::{Gtid, GtidSet};
use gtid_testkit::relay::Relay;
use gtid_testkit::s3::{Access, Fault, KEY_ID, Mock, SECRET};
use gtid_testkit::wire::{Client, NON_BLOCKING, Refusal, by_gtid};
use gtid_testkit::{eventually, eventually_eq};

use crate::replica::Dump;
use crate::scripted::{Peer, ScriptedSource, full, set};
use crate::support::relay;

const URL: &str = "s3://backups/shop";

/// A relay that keeps few logs, and has not started.
fn relay_on(store: &Mock) -> Relay {
    let mut relay = relay();
    relay.archive_to(URL, store.access());
    relay.set("store.max_file_size", "4K").set("store.max_total_size", "4K");
    relay
}

/// Starts `relay` behind a source that has purged `purged`, and checks that it asks for the rest.
#[track_caller]
fn feed(relay: &mut Relay, purged: &str) -> Peer {
    let source = ScriptedSource::new();
    relay.follow([source.port]).set("source.read_timeout", "1h").start();
    let mut stream = source.stream("A:1-1000", purged, purged);
    stream.backdate(0);
    stream
}

/// Sends transactions of 1 KB, and waits until they are stored.
fn send(stream: &mut Peer, relay: &Relay, gtids: &str) {
    set(gtids).iter().for_each(|gtid| stream.transaction(&gtid.to_string(), 1000));
    relay.wait_for(set(gtids));
}

fn status(relay: &Relay) -> serde_json::Value {
    serde_json::from_str::<serde_json::Value>(&relay.http("/status").1).unwrap()["archive"].take()
}

#[track_caller]
fn wait_until_archived(relay: &Relay, gtids: &str) {
    eventually_eq("it is archived", full(gtids), || status(relay)["archived"].take());
}

/// Every transaction in the store, as often as it is there.
fn archived(store: &Mock) -> Vec<Gtid> {
    let listing = Bucket::with_variables(URL, store.access().variables()).unwrap().list().unwrap();
    let mut gtids = Vec::new();
    for object in listing.objects() {
        object.unpack(std::io::sink(), |it| gtids.extend(it.gtid())).unwrap();
    }
    gtids
}

fn client(relay: &Relay) -> Client {
    Client::new(relay.port()).set("@master_binlog_checksum = @@global.binlog_checksum")
}

fn sent_to(relay: &Relay, executed: &str) -> Result<Vec<Gtid>, Refusal> {
    let mut replica = client(relay).dump(&by_gtid(7, NON_BLOCKING, &set(executed)));
    replica.rest().map(|_| replica.gtids)
}

fn list(gtids: &str) -> Vec<Gtid> {
    set(gtids).iter().collect()
}

fn shown_as_purged(relay: &Relay) -> GtidSet {
    relay.scalar::<String>("SELECT @@GLOBAL.gtid_purged").parse().unwrap()
}

#[test]
fn the_open_log_goes_up_once_from_a_quiet_source_and_a_busy_one() {
    let (store, mut relay) = (Mock::start(), relay());
    let mut stream = feed(relay.archive_to(URL, store.access()), "");
    send(&mut stream, &relay, "A:1");
    wait_until_archived(&relay, "A:1");

    // A source that never pauses for as long as the delay.
    let mut last = 1;
    while store.objects().len() < 3 {
        last += 1;
        send(&mut stream, &relay, &format!("A:{last}"));
    }
    relay.kill();
    assert_eq!(relay.binlogs().len(), 1);
    wait_until_archived(relay.unset("source.").start(), &format!("A:1-{last}"));
    assert_eq!(archived(&store), list(&format!("A:1-{last}")));
    assert_eq!((relay.metric("archive_up"), relay.metric("archive_lag_seconds")), (1.0, 0.0));
}

#[test]
fn a_clean_stop_leaves_nothing_behind() {
    let (store, mut relay) = (Mock::start(), relay());
    let mut stream = feed(relay.archive_to(URL, store.access()).set("archive.max_delay", "1h"), "");
    relay.wait_for_log("archiving to");
    send(&mut stream, &relay, "A:1-3");
    relay.stop();
    assert_eq!(archived(&store), list("A:1-3"));
}

#[test]
fn a_failing_store_holds_up_retention_and_not_intake() {
    for (fault, complaint) in [
        (Fault::Refuse, "InvalidAccessKeyId"),
        (Fault::ErrorInside, "but does not have it"),
        (Fault::ShortObject, "but holds"),
        (Fault::Stall, "a transaction has waited for"),
    ] {
        let store = Mock::start();
        let mut relay = relay_on(&store);
        let mut stream = feed(relay.set("DEFAULT.log_level", "debug"), "");
        send(&mut stream, &relay, "A:1");
        wait_until_archived(&relay, "A:1");
        store.set_fault(Some(fault));
        send(&mut stream, &relay, "A:2-20");

        relay.wait_for_log("not yet archived");
        eventually(complaint, || relay.http("/health").1.contains(complaint));
        assert_eq!((relay.http("/health").0, relay.metric("archive_up")), (503, 0.0));
        assert!(relay.metric("archive_lag_seconds") > 0.0);
        assert_eq!(relay.purged(), set(""), "{fault:?}");
        let shown = [relay.log(), relay.http("/status").1, relay.http("/health").1].concat();
        assert!(!shown.contains(KEY_ID) && !shown.contains(SECRET), "{shown}");

        store.set_fault(None);
        wait_until_archived(&relay, "A:1-20");
        eventually("logs are purged", || !relay.purged().is_empty());
        eventually_eq("it is healthy", 200, || relay.http("/health").0);
        assert_eq!(archived(&store), list("A:1-20"), "{fault:?}");
    }
}

#[test]
fn a_relay_starts_and_takes_in_while_the_store_is_down() {
    let (store, mut relay) = (Mock::start(), relay());
    relay.archive_to(URL, Access::nowhere());
    relay.set("store.max_file_size", "4K").set("store.max_total_size", "4K");
    let mut stream = feed(&mut relay, "");
    send(&mut stream, &relay, "A:1-20");
    relay.wait_for_log("not yet archived");
    eventually("it says why", || relay.http("/health").1.contains("Connection refused"));
    assert!(relay.metric("archive_errors_total") > 0.0);
    relay.kill();

    wait_until_archived(relay.archive_to(URL, store.access()).unset("source.").start(), "A:1-20");
    assert_eq!(archived(&store), list("A:1-20"));
}

#[test]
fn a_new_relay_goes_on_from_the_archives_end_and_serves_all_before_it() {
    let store = Mock::start();
    let mut old = relay_on(&store);
    send(&mut feed(&mut old, ""), &old, "A:1-15");
    old.stop();

    let mut relay = relay_on(&store);
    let mut stream = feed(&mut relay, "A:1-15");
    send(&mut stream, &relay, "A:16-40");
    eventually("logs are purged", || set("A:1-30").is_subset(&relay.purged()));
    wait_until_archived(&relay, "A:1-40");
    let mut all = archived(&store);
    all.sort();
    // The new relay's series starts with the old one's last transaction.
    assert_eq!(all, [list("A:1-15"), list("A:15-40")].concat());

    assert_eq!(shown_as_purged(&relay), set(""));
    assert_eq!(sent_to(&relay, ""), Ok(list("A:1-40")));
    assert_eq!(sent_to(&relay, "A:1-6:9-17:39"), Ok(list("A:7-8:18-38:40")));
}

#[test]
fn a_new_relay_refuses_a_source_that_has_rewritten_the_archives_end() {
    let store = Mock::start();
    let mut old = relay_on(&store);
    let mut stream = feed(&mut old, "");
    stream.backdate(5000);
    send(&mut stream, &old, "A:1-8");
    old.stop();

    let (source, mut relay) = (ScriptedSource::new(), relay_on(&store));
    relay.follow([source.port]).start();
    let mut stream = source.stream("A:1-9", "", "A:1-7");
    stream.backdate(0);
    stream.transactions("A:8");
    eventually_eq("the source is refused", 1.0, || relay.metric("refused_sources"));
    assert_eq!(relay.executed(), set("A:1-8"));
}

#[test]
fn a_client_waits_out_a_failing_store_and_is_told_of_a_lost_or_damaged_object() {
    let store = Mock::start();
    let mut relay = relay_on(&store);
    let mut stream = feed(&mut relay, "");
    send(&mut stream, &relay, "A:1");
    wait_until_archived(&relay, "A:1");
    // More than the sockets hold, so that the relay cannot run ahead of its client.
    stream.transaction("A:2", 12 << 20);
    wait_until_archived(&relay, "A:1-2");
    send(&mut stream, &relay, "A:3-20");
    eventually("logs are purged", || set("A:1-15").is_subset(&relay.purged()));
    wait_until_archived(&relay, "A:1-20");

    let request = by_gtid(8, 0, &set("A:1"));
    let mut replica = client(&relay).set("@master_heartbeat_period = 1000000").dump(&request);
    replica.until(EventType::GTID);
    store.set_fault(Some(Fault::Refuse));
    replica.until(EventType::XID);
    relay.wait_for_log("a client waits after archive.000002");
    replica.until(EventType::HEARTBEAT);
    assert_ne!(sent_to(&relay, "").unwrap_err().0, 1236);
    store.set_fault(None);
    while replica.gtids.len() < 19 {
        replica.next().unwrap();
    }
    assert_eq!(replica.gtids, list("A:2-20"));

    let (key, mut object) = store.objects().into_iter().nth(1).unwrap();
    *object.last_mut().unwrap() ^= 1;
    store.insert(&key, object);
    assert_eq!(sent_to(&relay, "").unwrap_err().0, 1236);
    store.remove(&key);
    let (code, message) = sent_to(&relay, "").unwrap_err();
    assert!(code == 1236 && message.ends_with(&full("A:2")), "{message}");
    assert_eq!(sent_to(&relay, "A:1-2"), Ok(list("A:3-20")));
}

#[test]
fn a_client_gets_heartbeats_while_its_first_object_is_slow_to_come() {
    let store = Mock::start();
    let mut relay = relay_on(&store);
    let mut stream = feed(&mut relay, "");
    send(&mut stream, &relay, "A:1");
    wait_until_archived(&relay, "A:1");
    send(&mut stream, &relay, "A:2-20");
    eventually("logs are purged", || set("A:1-15").is_subset(&relay.purged()));
    store.remove(store.objects().keys().next().unwrap());

    store.set_fault(Some(Fault::Stall));
    let [mut served, mut refused] = [(7, "A:1"), (8, "")].map(|(id, executed)| {
        let request = by_gtid(id, NON_BLOCKING, &set(executed));
        let mut replica = client(&relay).set("@master_heartbeat_period = 1000000").dump(&request);
        replica.until(EventType::HEARTBEAT);
        replica
    });
    store.set_fault(None);
    served.rest().unwrap();
    assert_eq!(served.gtids, list("A:2-20"));
    let (code, message) = refused.rest().unwrap_err();
    assert!(code == 1236 && message.ends_with(&full("A:1")), "{message}");
    assert_eq!(refused.gtids, []);
}

#[test]
fn old_objects_expire_and_then_count_as_purged() {
    let store = Mock::start();
    let mut relay = relay_on(&store);
    let mut stream = feed(&mut relay, "");
    stream.backdate(8 * 24 * 3600);
    send(&mut stream, &relay, "A:1-10");
    wait_until_archived(&relay, "A:1-10");
    stream.backdate(6 * 24 * 3600);
    send(&mut stream, &relay, "A:11-30");
    eventually("logs are purged", || set("A:1-20").is_subset(&relay.purged()));

    relay.unset("source.").set("archive.max_age", "7d").start().wait_for_log("expired objects");
    assert_eq!(archived(&store), list("A:11-30"));
    assert_eq!(shown_as_purged(&relay), set("A:1-10"));
    assert_eq!(sent_to(&relay, "A:1-10"), Ok(list("A:11-30")));
    assert!(sent_to(&relay, "A:1-7").unwrap_err().1.ends_with(&full("A:8-10")));
}

#[test]
fn a_data_folder_that_went_back_and_took_another_history_is_not_mixed_in() {
    let (store, mut relay) = (Mock::start(), relay());
    send(&mut feed(relay.archive_to(URL, store.access()), ""), &relay, "A:1-3");
    relay.stop();
    for file in fs::read_dir(relay.data_folder()).unwrap().map(|file| file.unwrap().path()) {
        if !file.ends_with("relay.meta") {
            fs::remove_file(file).unwrap();
        }
    }
    // With the archive out of reach, the relay cannot know where that ends.
    store.set_fault(Some(Fault::Refuse));
    let mut stream = feed(&mut relay, "");
    store.set_fault(None);
    stream.backdate(1000);
    send(&mut stream, &relay, "A:1-2");
    relay.wait_for_log("that its data folder lacks");
    send(&mut stream, &relay, "A:3-4");
    relay.wait_for_log("has another transaction under");
    assert_eq!(archived(&store), list("A:1-3"));
}

#[test]
fn a_damaged_log_is_kept_and_later_ones_are_archived() {
    let (store, mut relay) = (Mock::start(), relay());
    send(&mut feed(relay.set("store.max_file_size", "4K"), ""), &relay, "A:1-12");
    relay.stop();
    let second = relay.binlogs().remove(1);
    let mut bytes = fs::read(&second).unwrap();
    bytes[2000] ^= 1;
    fs::write(&second, bytes).unwrap();

    relay
        .unset("source.")
        .set("store.max_total_size", "4K")
        .archive_to(URL, store.access())
        .start();
    wait_until_archived(&relay, "A:1-12");
    assert_eq!(archived(&store), list("A:1-5:9-12"));
    assert!(relay.http("/health").1.contains(&full("the archive lacks A:6-8")));
    eventually_eq("the first log is purged", set("A:1-4"), || relay.purged());
    assert!(second.exists());
}

#[test]
fn a_folder_serves_as_well_and_a_wrong_url_is_refused_unquoted() {
    let (folder, mut relay) = (tempfile::tempdir().unwrap(), relay());
    let archive = folder.path().join("shop logs");
    relay.archive_to(&format!("file://{}", archive.display()), Access::nowhere());
    send(&mut feed(&mut relay, ""), &relay, "A:1-3");
    relay.stop();
    assert_eq!(
        gtid_archive::Logs::find([archive]).unwrap().scan().unwrap().executed(),
        &set("A:1-3")
    );

    let refusal = relay.set("archive.url", "s3://id:hush@backups").refusal();
    assert!(refusal.contains("takes no keys") && !refusal.contains("hush"), "{refusal}");
}

/// Lays out objects of one transaction each by the documented format, a second apart.
fn lay_out(store: &Mock, count: u32) {
    let mut compressor = zstd::bulk::Compressor::new(1).unwrap();
    for number in 1..=count {
        let previous = if number > 1 { set(&format!("A:1-{}", number - 1)) } else { set("") };
        let (mut log, mut encoder) = (Vec::new(), Encoder::new(1, Checksum::Crc32));
        encoder.start_file(&mut log, &FormatDescription::new("8.4.2", Checksum::Crc32), &previous);
        encoder.set_timestamp(number);
        encoder.append(&mut log, &GtidEvent::new(full(&format!("A:{number}")).parse().unwrap()));
        encoder.append(&mut log, &Query::new(b"", b"DO 1"));
        let after = SystemTime::UNIX_EPOCH + std::time::Duration::from_secs((number - 1).into());
        let after = humantime::format_rfc3339_micros(after).to_string().replace(':', "");
        let writer = "00000000-0000-0000-0000-000000000001";
        let key = format!("shop/v1/{writer}/{number:010}-after-{after}.binlog.zst");
        store.insert(&key, compressor.compress(&log).unwrap());
    }
}

fn take_reads(store: &Mock) -> usize {
    store.take_requests().iter().filter(|request| !request.key.is_empty()).count()
}

#[test]
fn among_10_000_objects_a_place_is_found_with_few_reads() {
    let store = Mock::start();
    lay_out(&store, 10_000);
    let mut relay = relay_on(&store);
    assert_eq!(relay.start().executed(), set("A:1-10000"));
    wait_until_archived(&relay, "A:1-10000");
    assert!(take_reads(&store) <= 12);

    // Each of its gaps takes one search, and a search of 10,000 takes 14 reads.
    assert_eq!(sent_to(&relay, "A:1-4320:4322-10000"), Ok(list("A:4321")));
    let reads = take_reads(&store);
    assert!(reads <= 25, "{reads}");

    for point in ["1970-01-01T01:12:01Z", &full("after:A:4321"), &full("before:A:4322")] {
        assert_eq!(gtid(&store, &["at", point, URL]), (Some(0), format!("{}\n", full("A:1-4321"))));
        let reads = take_reads(&store);
        assert!(reads <= 40, "{point}: {reads}");
    }
}

/// The status and output of the `gtid` program.
fn gtid(store: &Mock, arguments: &[&str]) -> (Option<i32>, String) {
    let mut command = std::process::Command::new(gtid_testkit::binary("gtid-cli", "gtid"));
    let output = store.access().give_to(command.args(arguments)).output().unwrap();
    (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn a_strict_scan_verifies_an_archive() {
    let store = Mock::start();
    lay_out(&store, 5);
    let scan = || gtid(&store, &["scan", "--strict", URL]);
    assert_eq!(scan().0, Some(0), "{}", scan().1);

    let one_writer = format!("{URL}/v1/00000000-0000-0000-0000-000000000001");
    assert_eq!(gtid(&store, &["at", "end", &one_writer]), (Some(0), full("A:1-5\n")));

    let (key, object) = store.objects().into_iter().nth(2).unwrap();
    store.insert(&key, object[..object.len() - 1].to_vec());
    assert!(scan().0 == Some(2) && scan().1.contains(&key), "{:?}", scan());
    store.remove(&key);
    assert!(scan().0 == Some(1) && scan().1.contains(&full("missing     A:3")), "{:?}", scan());
    store.set_fault(Some(Fault::Refuse));
    assert!(scan().0 == Some(2) && !scan().1.contains(KEY_ID), "{:?}", scan());

    // Logs that someone has copied into a bucket.
    store.set_fault(None);
    store.insert("copies/binlog.000003", object);
    for url in ["s3://backups/copies/", "s3://backups/copies/binlog.000003"] {
        assert_eq!(gtid(&store, &["at", "end", url]), (Some(0), format!("{}\n", full("A:1-3"))));
    }
}
