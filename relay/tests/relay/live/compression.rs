//! Protocol compression on both sides of the relay.

use std::io;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::thread::{self, JoinHandle};

use gtid_testkit::eventually_eq;
use gtid_testkit::mysql::{Queryable, Server};
use gtid_testkit::relay::{PASSWORD, USER};
use mysql::{Compression, Conn};

use super::{SCHEMA, assert_converges};
use crate::support::relay;

/// Passes one connection on to `port`, and in the end tells how many bytes came from there.
fn meter(port: u16) -> (u16, JoinHandle<u64>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let own_port = listener.local_addr().unwrap().port();
    let pass = |mut from: &TcpStream, mut to: &TcpStream| {
        let (mut buffer, mut count) = ([0; 1 << 14], 0);
        while let Ok(len @ 1..) = io::Read::read(&mut from, &mut buffer) {
            count += len as u64;
            let _ = io::Write::write_all(&mut to, &buffer[..len]);
        }
        let _ = to.shutdown(Shutdown::Both);
        count
    };
    let count = thread::spawn(move || {
        let near = listener.accept().unwrap().0;
        let far = TcpStream::connect(("127.0.0.1", port)).unwrap();
        thread::scope(|scope| {
            scope.spawn(|| pass(&near, &far));
            pass(&far, &near)
        })
    });
    (own_port, count)
}

#[test]
#[ignore = "needs a MySQL server"]
fn each_algorithm_carries_the_stream_on_both_sides() {
    let [source, replica] =
        [(); 2].map(|()| Server::builder().option("--max-allowed-packet=64M").start());
    source.create_replication_user(USER, PASSWORD);
    source.execute(SCHEMA);
    // Only newer sources take acknowledgements that are compressed.
    let is_recent = source.version() >= (8, 0, 26);
    if is_recent {
        source.execute(
            "INSTALL PLUGIN rpl_semi_sync_source SONAME 'semisync_source.so';
             SET GLOBAL rpl_semi_sync_source_timeout = 4000000000, GLOBAL rpl_semi_sync_source_enabled = ON",
        );
    } else {
        replica.execute("SET GLOBAL slave_compressed_protocol = ON");
    }

    let mut relay = relay();
    for algorithm in if is_recent { &["zlib", "zstd"][..] } else { &["zlib"] } {
        let (upstream, from_source) = meter(source.port());
        relay.follow([upstream]).set("source.compression", algorithm);
        relay.set("source.semi_sync", is_recent).set("source.heartbeat", "50ms");
        relay.set("source.tls_mode", "disabled").set("source.request_public_key", "on").start();
        let (downstream, from_relay) = meter(relay.port());
        let choice = format!("SOURCE_COMPRESSION_ALGORITHMS = '{algorithm}'");
        let options = ["SOURCE_HEARTBEAT_PERIOD = 0.05", &choice];
        replica.replicate_with(
            downstream,
            USER,
            PASSWORD,
            &options[..if is_recent { 2 } else { 1 }],
        );

        // More frames than a sequence number can count, and an event of more than one packet.
        source.execute(
            &"INSERT INTO shop.orders VALUES (NULL, 1, 1, RANDOM_BYTES(100));".repeat(300),
        );
        source.execute("INSERT INTO shop.orders VALUES (NULL, 1, 1, REPEAT('b', 17000000))");
        source.execute("FLUSH BINARY LOGS; INSERT INTO shop.visits VALUES (1, 1)");
        assert_converges(&source, &relay, &replica);
        assert_eq!(relay.metric("source_errors_total"), 0.0);

        let mut driver = Conn::new(relay.options().compress(Some(Compression::fast()))).unwrap();
        let long = "x".repeat(200_000);
        assert!(driver.query_first(format!("SELECT '{long}' AS a")).unwrap() == Some(long));

        replica.stop_replica();
        eventually_eq("it has left", 0.0, || relay.metric("replicas"));
        relay.stop();
        for meter in [from_source, from_relay] {
            let count = meter.join().unwrap();
            assert!((30_000..3_000_000).contains(&count), "{algorithm}: {count} bytes");
        }
    }
    if is_recent {
        let query = "SHOW STATUS LIKE 'Rpl_semi_sync_source_%_tx'";
        let counts: Vec<(String, u32)> = source.connect().query(query).unwrap();
        assert!(matches!(counts[..], [(_, 0), (_, 600..)]), "{counts:?}");
    }
}
