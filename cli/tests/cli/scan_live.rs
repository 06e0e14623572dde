//! `gtid scan` and `gtid find` on the folders of running servers.

use std::ffi::OsStr;

use gtid_testkit::mysql::{Queryable, Row, Server, execute};
use gtid_testkit::{eventually_eq, workload};
use serde_json::Value;

use crate::run::{gtid, uuids};

fn scan(server: &Server) -> Value {
    let run = gtid([
        OsStr::new("scan"),
        "--json".as_ref(),
        "--strict".as_ref(),
        server.data_folder().as_ref(),
    ]);
    run.yes();
    run.json()
}

#[track_caller]
fn check(server: &Server) {
    let report = scan(server);
    assert_eq!(report["executed"], server.executed().replace('\n', ""));
    assert_eq!(report["purged"], server.purged().replace('\n', ""));
}

fn work(server: &Server, schema: &str) {
    let mut session = server.connect();
    for (step, number) in workload::all_shapes(schema, server.version()).iter().zip(1..) {
        execute(&mut session, step);
        if number % 6 == 0 {
            server.execute("FLUSH BINARY LOGS");
        }
    }
    execute(&mut session, "ALTER TABLE orders MODIFY note LONGTEXT");
    execute(&mut session, "INSERT INTO orders (note) VALUES (REPEAT('x', 1000000))");
}

#[test]
#[ignore = "needs a MySQL server"]
fn a_data_directory_gives_its_servers_sets() {
    let mut server = Server::start();
    check(&server);
    for (checksum, first_kept) in [("CRC32", 2), ("NONE", 5)] {
        server.execute(&format!("SET GLOBAL binlog_checksum = {checksum}"));
        server.commit_empty(
            [7 * first_kept, first_kept].map(|number| uuids(&format!("$A:{number}"))),
        );
        work(&server, &format!("shop_{checksum}"));
        check(&server);
        server.execute(&format!("PURGE BINARY LOGS TO 'binlog.{first_kept:06}'"));
        check(&server);
    }
    assert_ne!(server.purged(), "");

    server.kill();
    let after_crash = scan(&server);
    server.restart();
    assert_eq!(after_crash["executed"], server.executed().replace('\n', ""));
    check(&server);
}

#[test]
#[ignore = "needs a MySQL server"]
fn relay_logs_give_what_the_replica_has_retrieved() {
    let source = Server::start();
    let replica = Server::builder()
        .option("--max-relay-log-size=4096")
        .option("--relay-log-purge=OFF")
        .start();
    source.create_replication_user("repl", "secret");
    replica.replicate_from(source.port(), "repl", "secret");
    work(&source, "applied");
    replica.wait_for(&source.executed());

    replica.stop_applier();
    work(&source, "received");
    let retrieved = || replica.replica_status()["Retrieved_Gtid_Set"].clone();
    eventually_eq("all is retrieved", source.executed(), retrieved);
    // It may still be rotating, with a new log that its index does not list yet.
    replica.stop_replica();
    check(&replica);
    assert_eq!(scan(&replica)["received"], source.executed());
    assert_ne!(replica.executed(), source.executed());
}

#[test]
#[ignore = "needs a MySQL server"]
fn find_gives_the_servers_positions() {
    let server = Server::start();
    work(&server, "shop");
    let mut expected = Vec::new();
    for log in server.binlogs() {
        let query = format!("SHOW BINLOG EVENTS IN '{}'", log.file_name().unwrap().display());
        for row in server.connect().query::<Row, _>(query).unwrap() {
            let (offset, info): (u64, String) = (row.get("Pos").unwrap(), row.get("Info").unwrap());
            if let Some(gtid) = info.strip_prefix("SET @@SESSION.GTID_NEXT= ") {
                expected.push(format!("{}\t{}\t{offset}", gtid.trim_matches('\''), log.display()));
            }
        }
    }
    let found =
        gtid([OsStr::new("find"), server.executed().as_ref(), server.data_folder().as_ref()]).yes();
    assert_eq!(
        found.lines().map(|line| line.rsplit_once('\t').unwrap().0).collect::<Vec<_>>(),
        expected
    );
}

#[test]
#[ignore = "needs a MySQL server"]
fn find_says_what_each_shape_of_transaction_did() {
    let server = Server::start();
    work(&server, "shop");
    server.execute("CREATE USER u IDENTIFIED BY 'secret'");
    let describe = |set: &str| {
        let folder = server.data_folder();
        gtid([OsStr::new("find"), "--describe".as_ref(), set.as_ref(), folder.as_ref()]).yes()
    };
    let changes = |number: u32| -> Vec<String> {
        let found = describe(&format!("{}:{number}", server.uuid()));
        found.lines().skip(1).map(|line| line.trim().to_owned()).collect()
    };
    assert_eq!(changes(1), ["statement in shop: CREATE DATABASE shop"]);
    assert_eq!(changes(4), ["insert shop.orders"]);
    assert_eq!(changes(14), ["statement: DELETE FROM orders WHERE id = 1", "delete shop.orders"]);
    if server.version() >= (8, 0, 21) {
        assert_eq!(changes(18).last().unwrap(), "insert shop.orders", "it is compressed");
    }
    let all = describe(&server.executed());
    assert!(all.ends_with(" IDENTIFIED ...") && !all.contains("and more"), "{all}");
}
