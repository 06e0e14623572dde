//! Our client at a real server.

use std::time::Duration;

use gtid_testkit::mysql::Server;
use gtid_testkit::{eventually, eventually_eq};
use gtid_wire::{Client, Error};

use crate::connect;

fn status(client: &mut Client, name: &str) -> String {
    let rows = client.query(&format!("SHOW STATUS LIKE '{name}'")).unwrap();
    rows.iter().next().unwrap().named("value").unwrap().to_owned()
}

fn algorithms(server: &Server) -> &'static [&'static str] {
    if server.version() >= (8, 0, 18) {
        &["uncompressed", "zlib", "zstd"]
    } else {
        &["uncompressed", "zlib"]
    }
}

/// MySQL 5.7.20 has no TLS that we speak.
fn url(server: &Server, algorithm: &str) -> String {
    format!("{}?ssl-mode=disabled&compression-algorithms={algorithm}", server.url())
}

#[test]
#[ignore = "needs a MySQL server"]
fn queries_of_any_size_work_under_each_compression() {
    let server = Server::builder().option("--max-allowed-packet=64M").start();
    let mut random = fastrand::Rng::with_seed(4);
    let long =
        (0..300_000).map(|_| random.alphanumeric()).collect::<String>() + &"x".repeat(17 << 20);
    for &algorithm in algorithms(&server) {
        let mut client =
            connect(&format!("{}&zstd-compression-level=5", url(&server, algorithm))).unwrap();
        client.set_timeout(Duration::from_secs(120));
        assert_eq!(status(&mut client, "Compression") == "ON", algorithm != "uncompressed");
        if algorithm == "zstd" {
            assert_eq!(status(&mut client, "Compression_level"), "5");
        }
        assert_eq!(client.value::<u32>("SELECT CONNECTION_ID()").unwrap(), client.connection_id());
        assert_eq!(client.query("SELEC").unwrap_err().code(), 1064);
        assert!(client.query("DO 1").unwrap().columns().is_empty());
        assert!(client.query("SELECT 1 FROM DUAL WHERE 0").unwrap().is_empty());
        assert!(matches!(client.value::<u8>("SELECT NULL"), Err(Error::Protocol(_))));

        let rows = client.query("SELECT 'ö' AS a, NULL AS b UNION ALL SELECT '', 2").unwrap();
        let values: Vec<_> =
            rows.iter().map(|row| [row.get(0), row.named("B"), row.get(2)]).collect();
        assert_eq!(values, [[Some("ö"), None, None], [Some(""), Some("2"), None]]);
        assert!(client.value::<String>(&format!("SELECT '{long}' AS a")).unwrap() == long);
    }

    let mut client = connect(&url(&server, "uncompressed")).unwrap();
    let others = "SELECT COUNT(*) - 1 FROM information_schema.processlist WHERE user = 'root'";
    eventually_eq("the others have left", 0, || client.value::<u8>(others).unwrap());
    let aborted = status(&mut client, "Aborted_clients");
    drop(connect(&url(&server, "zlib")).unwrap());
    eventually_eq("it has left", 0, || client.value::<u8>(others).unwrap());
    assert_eq!(status(&mut client, "Aborted_clients"), aborted);

    let mut idle = connect(&url(&server, "uncompressed")).unwrap();
    idle.execute("SET wait_timeout = 1").unwrap();
    eventually_eq("it is dropped", 0, || client.value::<u8>(others).unwrap());
    let error = idle.query("SELECT 1").unwrap_err();
    assert!(matches!(error, Error::Closed), "{error}");

    client.set_timeout(Duration::from_millis(10));
    assert!(matches!(client.query("SELECT SLEEP(3600)"), Err(Error::TimedOut)));
    assert!(matches!(client.query("SELECT 1"), Err(Error::Closed)));
}

#[test]
#[ignore = "needs a MySQL server"]
fn each_kind_of_account_logs_in_by_tls_rsa_and_socket() {
    let server = Server::builder().option("--loose-mysql-native-password=ON").start();
    let (socket, key) = (server.socket(), server.data_folder().join("public_key.pem"));
    let mut methods = vec!["sha256_password", "caching_sha2_password"];
    methods.extend((server.version() < (9, 0, 0)).then_some("mysql_native_password"));
    server.execute("CREATE USER ann");
    for (method, password) in
        methods.iter().flat_map(|&it| [(it, "a password of over 20 bytes"), (it, "")])
    {
        for options in [
            "ssl-mode=required".to_owned(),
            "ssl-mode=disabled&get-server-public-key=on".to_owned(),
            format!("ssl-mode=disabled&server-public-key-path={}", key.display()),
            format!("socket={}", socket.display()),
        ] {
            // This also empties the server's cache of passwords.
            server.execute(&format!("ALTER USER ann IDENTIFIED WITH {method} BY '{password}'"));
            let url =
                |password| format!("mysql://ann:{password}@127.0.0.1:{}?{options}", server.port());
            assert_eq!(connect(&url("wrong")).unwrap_err().code(), 1045, "{method} {options}");
            for _first_and_cached in 0..2 {
                let mut client = connect(&url(password))
                    .unwrap_or_else(|error| panic!("{method} {password:?} {options}: {error}"));
                assert_eq!(client.value::<String>("SELECT CURRENT_USER()").unwrap(), "ann@%");
            }
        }
    }
}

#[test]
#[ignore = "needs a MySQL server"]
fn a_source_takes_acknowledgements_under_each_compression() {
    const ROTATE: u8 = 4;
    let server = Server::builder()
        .option("--binlog-checksum=NONE")
        .option("--max-allowed-packet=64M")
        .start();
    let is_recent = server.version() >= (8, 0, 26);
    let name = if is_recent { "source" } else { "master" };
    server.execute(&format!(
        "CREATE DATABASE d; CREATE TABLE d.t (v LONGBLOB);
         INSTALL PLUGIN rpl_semi_sync_{name} SONAME 'semisync_{name}.so';
         SET GLOBAL rpl_semi_sync_{name}_timeout = 4000000000, GLOBAL rpl_semi_sync_{name}_enabled = ON"
    ));
    let mut observer = connect(&url(&server, "uncompressed")).unwrap();
    // MySQL 5.7.20 ignores acknowledgements that are compressed.
    for algorithm in if is_recent { algorithms(&server) } else { &["uncompressed"] } {
        let mut client = connect(&url(&server, algorithm)).unwrap();
        client.execute("SET @rpl_semi_sync_replica = 1, @rpl_semi_sync_slave = 1").unwrap();
        let log = server.binlogs().pop().unwrap();
        let start = u32::try_from(log.metadata().unwrap().len()).unwrap().to_le_bytes();
        let file = log.file_name().unwrap().as_encoded_bytes();
        let mut connection = client.into_connection();
        connection.set_timeout(Some(Duration::from_secs(120)));
        connection.start_command();
        connection
            .write_prefixed(0x12, &[&start[..], &[0, 0], &[9, 0, 0, 0], file].concat())
            .unwrap();
        assert_eq!(connection.read_packet(1000).unwrap()[3 + 4], ROTATE);

        // The acknowledgement of a group may come after the next one has begun to arrive.
        for sizes in [&[1][..], &[1, 17 << 20], &[100_000, 1, 1]] {
            std::thread::scope(|scope| {
                let mut end = Vec::new();
                for size in sizes {
                    let (server, sql) =
                        (&server, format!("INSERT INTO d.t VALUES (REPEAT('x', {size}))"));
                    scope.spawn(move || server.execute(&sql));
                    let event = loop {
                        let packet = connection.read_packet(usize::MAX).unwrap();
                        assert_eq!(packet[..2], [0, 0xef]);
                        if !end.is_empty() {
                            let payload = [&[0xef][..], &end, &[0; 4], file].concat();
                            connection.send_acknowledgement(&payload).unwrap();
                            end.clear();
                        }
                        if packet[2] == 1 {
                            break packet;
                        }
                    };
                    connection.acknowledgement_requested();
                    end = event[3 + 13..][..4].to_vec();
                }
                connection
                    .send_acknowledgement(&[&[0xef][..], &end, &[0; 4], file].concat())
                    .unwrap();
            });
        }
        connection.close();
        let clients = format!("Rpl_semi_sync_{name}_clients");
        eventually("the source notices", || {
            // A source finds out that a replica has gone only when it sends.
            let dumps =
                "SELECT id FROM information_schema.processlist WHERE command = 'Binlog Dump'";
            let _ = observer.value::<u32>(dumps).map(|id| observer.execute(&format!("KILL {id}")));
            status(&mut observer, &clients) == "0"
        });
    }
    assert_eq!(status(&mut observer, &format!("Rpl_semi_sync_{name}_no_tx")), "0");
    assert_ne!(status(&mut observer, &format!("Rpl_semi_sync_{name}_yes_tx")), "0");
}
