//! An `EventFollower` on a real server.

use std::time::Duration;

use gtid_follow::{ErrorKind, EventFollower, Fingerprints, Item, Start};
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

#[test]
#[ignore = "needs a MySQL server"]
fn it_starts_resumes_and_stops_as_it_is_told() {
    let server = Server::start();
    let follow = |start| EventFollower::new(server.url().parse().unwrap(), start);
    server.execute("CREATE DATABASE a; CREATE DATABASE b");
    let (mut oldest, mut now, mut seen) =
        (follow(Start::oldest_log()), follow(Start::now()), Fingerprints::new());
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
