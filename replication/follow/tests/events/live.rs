//! An `EventFollower` on a real server.

use std::fs;
use std::time::Duration;

use gtid_follow::{ErrorKind, EventFollower, Fingerprints, Item, Options, Start};
use gtid_testkit::eventually;
use gtid_testkit::mysql::Server;

/// Reads up to the next end of a transaction, and gives its number.
fn next_end(follower: &mut EventFollower, fingerprints: &mut Fingerprints) -> u64 {
    loop {
        if let Item::End(end) = follower.next_item().unwrap() {
            fingerprints.extend(end.fingerprint());
            return end.gtid().gno().get();
        }
    }
}

fn failure(mut follower: EventFollower) -> gtid_follow::Error {
    loop {
        match follower.next_item() {
            Ok(item) => assert!(!matches!(item, Item::Begin(..)), "{item:?}"),
            Err(error) => return error,
        }
    }
}

/// Where a follower stands that has received all that the server has, and one more transaction.
fn after_a_new_transaction(server: &Server, sql: &str) -> Start {
    let before = Start::after(server.executed().parse().unwrap());
    server.execute(sql);
    let (mut follower, mut seen) =
        (EventFollower::new(server.url().parse().unwrap(), before), Fingerprints::new());
    next_end(&mut follower, &mut seen);
    Start::after(follower.received().clone()).with_fingerprints(seen)
}

/// The failure of the first attempt, if it fails.
fn first_attempt(options: Options, start: Start) -> Option<gtid_follow::Error> {
    let mut follower = EventFollower::new(options, start);
    loop {
        match follower.next_item().unwrap() {
            Item::Connected(_) => return None,
            Item::Disconnected(error) => return Some(error.clone()),
            _ => {}
        }
    }
}

#[test]
#[ignore = "needs a MySQL server"]
fn single_events_come_from_where_they_should() {
    let server = Server::start();
    it_starts_resumes_and_stops_as_it_is_told(&server);
    a_source_that_observes_only_commits_is_understood(&server);
    a_damaged_log_that_prevents_the_comparison_is_named(&server);
}

fn a_source_that_observes_only_commits_is_understood(server: &Server) {
    if server.version() < (8, 0, 26) {
        return;
    }
    server.execute(
        "INSTALL PLUGIN rpl_semi_sync_source SONAME 'semisync_source.so';
         SET GLOBAL replication_sender_observe_commit_only = ON",
    );
    let start = after_a_new_transaction(server, "CREATE DATABASE observed");
    let options = server.url().parse::<Options>().unwrap().semi_sync(true);
    assert_eq!(first_attempt(options, start).map(|error| error.to_string()), None);
}

fn a_damaged_log_that_prevents_the_comparison_is_named(server: &Server) {
    let log = server.binlogs().pop().unwrap();
    let offset = log.metadata().unwrap().len() as usize;
    let start = after_a_new_transaction(server, "CREATE DATABASE damaged");
    server.execute("FLUSH BINARY LOGS");
    let sound = fs::read(&log).unwrap();
    // The source refuses an event's size, and passes on a wrong checksum.
    for (place, code) in [(offset + 12, 1236), (offset, 1743)] {
        let mut damaged = sound.clone();
        damaged[place] ^= 0x7f;
        fs::write(&log, damaged).unwrap();
        let error = first_attempt(server.url().parse().unwrap(), start.clone()).unwrap();
        assert!(matches!(error.kind(), ErrorKind::Unverified { .. }), "{error}");
        assert_eq!(error.code(), code, "{error}");
    }
    let newest = server.binlogs().pop().unwrap();
    let purge = format!("PURGE BINARY LOGS TO '{}'", newest.file_name().unwrap().display());
    eventually("the log is purged", || {
        server.execute(&purge);
        !log.exists()
    });
    assert!(first_attempt(server.url().parse().unwrap(), start).is_none());
}

fn it_starts_resumes_and_stops_as_it_is_told(server: &Server) {
    let follow = |start| EventFollower::new(server.url().parse().unwrap(), start);
    server.execute("CREATE DATABASE a; CREATE DATABASE b");
    let (mut oldest, mut now, mut seen) =
        (follow(Start::oldest()), follow(Start::now()), Fingerprints::new());
    while now.next_within(Duration::ZERO).unwrap().is_some() {}
    assert_eq!(now.source().unwrap().start().to_string(), server.executed());
    server.execute("CREATE DATABASE c");
    assert_eq!(next_end(&mut now, &mut Fingerprints::new()), 3);
    assert_eq!([(); 2].map(|()| next_end(&mut oldest, &mut seen)), [1, 2]);

    let stored = Start::after(oldest.received().clone())
        .with_fingerprints(seen.to_string().parse().unwrap());
    assert_eq!(next_end(&mut follow(stored.clone()), &mut seen), 3);

    let stop = now.stop_handle();
    let waiting = std::thread::spawn(|| failure(now));
    stop.stop();
    assert!(matches!(waiting.join().unwrap().kind(), ErrorKind::Stopped));
    drop(oldest);
    let idle = "SELECT COUNT(*) FROM information_schema.processlist WHERE command = 'Sleep'";
    eventually("no watching connection is left", || server.scalar::<u32>(idle) == 0);

    server.execute(if server.version() >= (8, 2, 0) {
        "RESET BINARY LOGS AND GTIDS"
    } else {
        "RESET MASTER"
    });
    assert!(
        matches!(failure(follow(stored.clone())).kind(), ErrorKind::Diverged(set) if set.len() == 2)
    );
    server.execute("DROP DATABASE a; DROP DATABASE b; DROP DATABASE c");
    let error = failure(follow(stored));
    assert!(matches!(error.kind(), ErrorKind::Reused(gtid) if gtid.gno().get() == 2), "{error}");
    assert_eq!(error.server_uuid().unwrap().to_string(), server.uuid());
}
