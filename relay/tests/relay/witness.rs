//! When the relay acknowledges, and what.

use std::fs::File;
use std::io::{self, Read};
use std::process::Command;

use gtid_binlog::Xid;
use gtid_testkit::relay::Relay;
use gtid_testkit::{eventually_eq, example_library};

use crate::disk::Disk;
use crate::scripted::{Peer, ScriptedSource, set};
use crate::support::{relay, run};

/// A source, and its stream to `relay`, once the start of the log is acknowledged.
fn witnessed_by(relay: &mut Relay) -> (ScriptedSource, Peer) {
    let mut source = ScriptedSource::new();
    source.semi_sync = Some("ON");
    relay.follow([source.port]).set("source.semi_sync", "on").set("source.heartbeat", "1h").start();
    let mut stream = source.stream("A:1-9999", "", "");
    await_acknowledgement(&mut stream);
    (source, stream)
}

/// The next acknowledged offset, or `None` if the relay hangs up.
fn acknowledgement(stream: &mut Peer) -> Option<u64> {
    let mut packet = [0; 26];
    stream.socket.read_exact(&mut packet).ok()?;
    assert_eq!((&packet[..5], &packet[13..]), (&[22, 0, 0, 0, 0xef][..], &b"source.000001"[..]));
    Some(u64::from_le_bytes(packet[5..13].try_into().unwrap()))
}

/// Waits until all that was sent is acknowledged, and no more than that.
#[track_caller]
fn await_acknowledgement(stream: &mut Peer) {
    let end = stream.position();
    assert_eq!(std::iter::from_fn(|| acknowledgement(stream)).find(|&it| it >= end), Some(end));
}

#[track_caller]
fn assert_silent(stream: &Peer) {
    stream.socket.set_nonblocking(true).unwrap();
    assert_eq!(
        stream.socket.peek(&mut [0]).map_err(|it| it.kind()),
        Err(io::ErrorKind::WouldBlock)
    );
    stream.socket.set_nonblocking(false).unwrap();
}

#[test]
fn no_acknowledgement_precedes_the_fsync_and_one_covers_a_group() {
    let (disk, mut relay) = Disk::new();
    let (_source, mut stream) = witnessed_by(&mut relay);
    disk.hold(|| stream.transactions("A:1"));
    let first = stream.position();
    stream.transactions("A:2-20");
    let last = stream.position();
    stream.begin("A:21", 100);
    assert_eq!(relay.executed(), set(""));
    assert_silent(&stream);

    disk.release();
    assert_eq!([(); 2].map(|()| acknowledgement(&mut stream)), [Some(first), Some(last)]);
    assert_eq!((relay.executed(), relay.metric("syncs_total")), (set("A:1-20"), 2.0));
}

/// MySQL reads none then, and the connection would stall once its buffers were full.
#[test]
fn a_source_whose_plugin_is_disabled_gets_no_acknowledgement_until_it_asks() {
    let (mut source, mut relay) = (ScriptedSource::new(), relay());
    source.semi_sync = Some("OFF");
    relay.follow([source.port]).set("source.semi_sync", "on").set("source.heartbeat", "1h").start();
    let mut stream = source.stream("A:1-9999", "", "");
    for last in 1..=3 {
        stream.transactions(&format!("A:{last}"));
        eventually_eq("it is stored", set(&format!("A:1-{last}")), || relay.executed());
    }
    assert_silent(&stream);

    stream.begin("A:4", 100);
    let commit = stream.encode(&Xid(1));
    stream.send(&[&[0, 0xef, 1][..], &commit].concat());
    await_acknowledgement(&mut stream);
}

#[test]
fn nothing_is_acknowledged_after_a_failed_fsync_or_on_a_full_disk() {
    let (disk, mut relay) = Disk::new();
    let (source, mut stream) = witnessed_by(&mut relay);
    disk.hold(|| stream.transactions("A:1"));
    disk.fail(true);
    disk.release();
    assert_eq!(acknowledgement(&mut stream), None);
    relay.wait_for_log("cannot sync");
    disk.fail(false);

    let mut stream = source.stream("A:1-9", "", "");
    await_acknowledgement(&mut stream);
    relay.limit_file_size(Some(100_000));
    stream.transaction("A:1", 110_000);
    assert_eq!(acknowledgement(&mut stream), None);
    relay.wait_for_log("cannot write");
    relay.limit_file_size(None);

    let mut stream = source.stream("A:1-9", "", "");
    stream.transaction("A:1", 2 << 20);
    await_acknowledgement(&mut stream);
    assert_eq!(relay.executed(), set("A:1"));
}

#[test]
fn a_relay_that_hangs_in_fsync_does_not_claim_to_acknowledge() {
    let (disk, mut relay) = Disk::new();
    let (_source, mut stream) = witnessed_by(&mut relay);
    let shown = || (relay.http("/health").0, relay.metric("acknowledging"));
    eventually_eq("it is well", (200, 1.0), shown);
    disk.hold(|| stream.transactions("A:1"));
    eventually_eq("the stall shows", (503, 0.0), shown);
    assert!(relay.http("/health").1.contains("held up"));
    disk.release();
    await_acknowledgement(&mut stream);
    eventually_eq("it is well again", (200, 1.0), shown);
}

#[test]
fn a_stuck_observer_delays_no_acknowledgement_and_misses_nothing() {
    let (folder, mut relay) = (tempfile::tempdir().unwrap(), relay());
    let pipe = folder.path().join("pipe");
    run(Command::new("mkfifo").arg(&pipe), "-m 600");
    let mut heard = File::options().read(true).write(true).open(&pipe).unwrap();
    relay.set("audit.library", example_library("gtid-relay", "audit").display());
    let (_source, mut stream) = witnessed_by(relay.set("audit.file", pipe.display()));
    // Each half is more than a pipe holds.
    for half in ["A:1-2000", "A:2001-4000"] {
        stream.transactions(half);
        await_acknowledgement(&mut stream);
    }
    let expected: String = set("A:1-4000").iter().map(|gtid| format!("{gtid}\n")).collect();
    let mut lines = vec![0; expected.len()];
    heard.read_exact(&mut lines).unwrap();
    assert!(lines == expected.as_bytes());
}
