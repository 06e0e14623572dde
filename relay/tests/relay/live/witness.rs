//! A real source whose commits wait for the relay.

use std::thread;

use gtid_testkit::mysql::{Server, execute};
use gtid_testkit::{eventually, eventually_eq};

use super::executed;
use crate::disk::Disk;
use crate::ledger::{self, logged, write};
use crate::semi_sync::Plugin;
use crate::support::mysql_source;

#[test]
#[ignore = "needs a MySQL server"]
fn commits_wait_for_the_relay_with_each_plugin_and_compression() {
    let source = mysql_source();
    let mut plugins = Plugin::all_of(&source).into_iter();
    commits_wait(&source, &plugins.next().unwrap());
    plugins.for_each(|plugin| commits_wait(&mysql_source(), &plugin));
}

fn commits_wait(source: &Server, plugin: &Plugin) {
    source.execute(ledger::SCHEMA);
    source.execute("CREATE TABLE books.blobs (content LONGBLOB)");
    let (disk, mut relay) = Disk::new();
    // Only the heartbeat that follows a skip can release a commit, and no periodic one.
    relay.follow([source.port()]).set("source.semi_sync", "on").set("source.heartbeat", "1h");
    let mut ids = 1..;
    relay.start();
    let await_health = |text| eventually(text, || relay.http("/health").1.contains(text));
    await_health("not acknowledging: the source has no semi-synchronous plugin");
    plugin.install(source);
    await_health("not acknowledging: the source's semi-synchronous plugin is not enabled");
    assert_eq!((relay.http("/health").0, relay.metric("acknowledging")), (503, 0.0));
    plugin.enable(source);
    await_health("ok");

    for compression in ["uncompressed", "zlib", "zstd,zlib"] {
        relay.set("source.compression", compression).start();
        eventually_eq("it acknowledges", 1.0, || relay.metric("acknowledging"));
        write(source, ids.by_ref().take(3));
        source.execute("INSERT INTO books.blobs VALUES (REPEAT('b', 300000)); FLUSH BINARY LOGS");
        assert_eq!(relay.executed(), executed(source));

        // Stored but never acknowledged, and so only owned on the source when the relay is back.
        let (id, mut session) = (ids.next().unwrap(), source.connect());
        write(source, [id + 1000]);
        let commit =
            disk.hold(|| thread::spawn(move || execute(&mut session, &ledger::insert(id))));
        relay.kill();
        disk.release();
        assert!(logged(relay.binlogs()).contains(&id) && !commit.is_finished());
        relay.start();
        eventually("the commit returns", || commit.is_finished());
        commit.join().unwrap();
        assert!(!relay.log().contains("WARN"), "{}", relay.log());
    }
    assert_eq!(plugin.status(source, "no_tx"), "0");
}
