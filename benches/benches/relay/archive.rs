//! What archiving costs the relay, and a restore beside `mysqlbinlog | mysql`.

use std::path::Path;
use std::process::{Command, Stdio};
use std::{fs, thread};

use gtid_benches::{Goal, Table, Time};
use gtid_core::GtidSet;
use gtid_testkit::mysql::{Server, client, program};
use gtid_testkit::relay::Relay;
use gtid_testkit::s3::{Access, Minio};
use gtid_testkit::{binary, eventually};

use crate::{ROUNDS, fill, timed};

const WRITERS: u32 = 4;
const PER_WRITER: u32 = 6_000;

/// A relay that uploads all the time, to a prefix of its own.
pub(crate) fn archiving_relay(minio: &Minio) -> Relay {
    let mut relay = Relay::new(binary("gtid-relay", "gtid-relay"));
    let url = format!("s3://backups/{}", relay.port());
    relay.archive_to(&url, minio.access());
    relay
}

pub(crate) fn wait_until_archived(relay: &Relay, all: &GtidSet) {
    let expected = format!("\"archived\": \"{all}\"");
    eventually("all is archived", || relay.http("/status").1.contains(&expected));
}

/// The store runs on the same cores as source and relay.
pub(crate) fn intake(table: &mut Table, workload: &str, mysql: &Server, all: &GtidSet) {
    let minio = Minio::start();
    let rounds = [(); ROUNDS].map(|()| {
        let without = fill(&mut Relay::new(binary("gtid-relay", "gtid-relay")), mysql, all);
        let mut relay = archiving_relay(&minio);
        let with = fill(&mut relay, mysql, all);
        [without, with, with + timed(|| wait_until_archived(&relay, all))]
    });
    let [without, with, archived] = Time::medians(rounds);
    let without = [("no archive", without)];
    let workload = format!("{workload}, to MinIO with a max_delay of 100 ms");
    table.compare("relay: take in while archiving", &workload, with, without, Goal::AtLeast(0.8));
    table.compare("relay: take in and archive all", &workload, archived, without, Goal::None);
}

pub(crate) fn restore(table: &mut Table) {
    let (server, folder) = (Server::start(), tempfile::tempdir().unwrap());
    let start_over = || {
        let reset = if server.version() >= (8, 2, 0) { "BINARY LOGS AND GTIDS" } else { "MASTER" };
        server.execute(&format!("DROP DATABASE shop; RESET {reset}"));
    };
    let state = || {
        let sum = "SELECT SUM(CRC32(CONCAT(id, k, c))) FROM shop.orders";
        (server.executed(), server.scalar::<u64>(sum))
    };
    write_history(&server);
    let (expected, log) = (state(), folder.path().join("binlog.000001"));
    server.execute("FLUSH BINARY LOGS");
    fs::copy(&server.binlogs()[0], &log).unwrap();

    let rounds = [(); 3].map(|()| {
        [by_replication, by_a_pipe].map(|replay| {
            start_over();
            let time = timed(|| replay(&server, &log));
            assert_eq!(state(), expected);
            time
        })
    });
    let [ours, theirs] = Time::medians(rounds);
    let workload = format!("{} transactions of an insert and an update", WRITERS * PER_WRITER);
    let peer = [("`mysqlbinlog \\| mysql`", theirs)];
    table.compare("restore", &workload, ours, peer, Goal::AtLeast(3.0));
}

fn write_history(server: &Server) {
    server.execute(&format!(
        "CREATE DATABASE shop;
         CREATE TABLE shop.orders (id INT PRIMARY KEY, k INT, c CHAR(120));
         CREATE PROCEDURE shop.work(first INT) BEGIN
             DECLARE n INT DEFAULT 0;
             WHILE n < {PER_WRITER} DO
                 START TRANSACTION;
                 INSERT INTO shop.orders VALUES (first + n, n, SHA2(first + n, 256));
                 UPDATE shop.orders SET k = k + 1 WHERE id = first + n DIV 2;
                 COMMIT;
                 SET n = n + 1;
             END WHILE;
         END"
    ));
    thread::scope(|scope| {
        for first in (0..WRITERS).map(|writer| writer * PER_WRITER) {
            scope.spawn(move || server.execute(&format!("CALL shop.work({first})")));
        }
    });
}

fn by_replication(server: &Server, log: &Path) {
    let mut restore = Command::new(binary("gtid-relay", "gtid-relay"));
    restore.args(["restore", "--until", "end", "--server", &server.url()]).arg(log);
    let output = Access::nowhere().give_to(&mut restore).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

fn by_a_pipe(server: &Server, log: &Path) {
    let mut decode = Command::new(program("mysqlbinlog"));
    let mut decode = decode.arg("--no-defaults").arg(log).stdout(Stdio::piped()).spawn().unwrap();
    let mut apply = client(program("mysql"), server.port(), "root", "");
    assert!(apply.stdin(decode.stdout.take().unwrap()).status().unwrap().success());
    assert!(decode.wait().unwrap().success());
}
