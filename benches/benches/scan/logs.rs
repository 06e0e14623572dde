//! The logs that are scanned.

use std::env;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use gtid_benches::workloads::gno;
use gtid_binlog::{
    Checksum, Encoder, EventType, FormatDescription, GtidEvent, Query, RawBody, Xid,
};
use gtid_core::{Gtid, GtidSet, Sid, Uuid};
use gtid_testkit::mysql::{Server, execute};

/// The argument that makes the benchmark end once the server has written its logs.
pub(crate) const ONLY_WRITE: &str = "--only-write-logs";
const MEGABYTE: u64 = 1_000_000;
const ONE_ROW: &str = "INSERT INTO orders (customer, note) VALUES (left_to_do, 'paid by card')";
const MANY_ROWS: &str = "INSERT INTO orders (customer, note) SELECT customer, note FROM template";

/// Logs of 200 MB that a real server wrote: of one-row transactions, of tagged ones, and of
/// transactions of 5 MB. Writing them takes a minute or two, so they are kept for later runs.
pub(crate) fn written_by_a_server() -> [PathBuf; 3] {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("scan");
    let logs = ["small", "tagged", "large"].map(|name| folder.join(name));
    if logs.iter().all(|log| log.exists()) {
        return logs;
    }
    if let Some(mysqld) = env::var_os("SCAN_MYSQLD") {
        // Servers are found through `MYSQLD`, which a process can safely set only for a child.
        let mut writer = Command::new(env::current_exe().unwrap());
        writer.env_remove("SCAN_MYSQLD").env("MYSQLD", mysqld).arg(ONLY_WRITE);
        assert!(writer.status().unwrap().success());
        return logs;
    }
    let options = ["--sync-binlog=0", "--innodb-flush-log-at-trx-commit=0", "--max-binlog-size=1G"];
    let server =
        options.into_iter().fold(Server::builder(), |it, option| it.option(option)).start();
    assert!(server.version() >= (8, 4, 0), "the logs must come from MySQL 8.4 or later");
    let mut session = server.connect();
    execute(
        &mut session,
        "CREATE DATABASE shop; USE shop;
         CREATE TABLE orders (id INT AUTO_INCREMENT PRIMARY KEY, customer INT, note TEXT);
         CREATE TABLE template LIKE orders;
         INSERT INTO template (customer, note) VALUES (1, REPEAT('x', 600))",
    );
    for _ in 0..13 {
        execute(&mut session, &MANY_ROWS.replace("orders", "template"));
    }
    fs::create_dir_all(&folder).unwrap();
    let kinds = [("", ONE_ROW, 5000), (":batch", ONE_ROW, 5000), ("", MANY_ROWS, 1)];
    for (kept, (tag, insert, batch)) in logs.iter().zip(kinds) {
        let procedure = format!(
            "CREATE PROCEDURE fill(left_to_do INT)
             WHILE left_to_do > 0 DO {insert}; SET left_to_do = left_to_do - 1; END WHILE"
        );
        execute(&mut session, "SET gtid_next = 'AUTOMATIC'; DROP PROCEDURE IF EXISTS fill");
        execute(&mut session, &procedure);
        execute(&mut session, &format!("FLUSH BINARY LOGS; SET gtid_next = 'AUTOMATIC{tag}'"));
        let log = server.binlogs().pop().unwrap();
        while fs::metadata(&log).unwrap().len() < 200 * MEGABYTE {
            execute(&mut session, &format!("CALL fill({batch})"));
        }
        execute(&mut session, "FLUSH BINARY LOGS");
        let partial = kept.with_extension("partial");
        fs::copy(log, &partial).unwrap();
        File::open(&partial).unwrap().sync_all().unwrap();
        fs::rename(partial, kept).unwrap();
    }
    logs
}

/// A made-up log in the making.
struct Log {
    bytes: Vec<u8>,
    encoder: Encoder,
}

impl Log {
    fn after(previous: &GtidSet) -> Self {
        let mut log = Self { bytes: Vec::new(), encoder: Encoder::new(1, Checksum::Crc32) };
        let format = FormatDescription::new("8.4.0", Checksum::Crc32);
        log.encoder.start_file(&mut log.bytes, &format, previous);
        log
    }

    fn append(&mut self, gtid: Gtid, row: &[u8]) {
        let Self { bytes, encoder } = self;
        encoder.append(bytes, &GtidEvent::new(gtid));
        encoder.append(bytes, &Query::new(b"shop", b"BEGIN"));
        encoder.append(bytes, &RawBody { event_type: EventType::WRITE_ROWS, bytes: row });
        encoder.append(bytes, &Xid(1));
    }
}

fn source(number: u64) -> Sid {
    Sid::new(Uuid::from_u128(
        u128::from(number).wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835),
    ))
}

/// Fills a folder with 10,000 logs of 20 transactions, each of which names all of the `sources`.
/// Returns their paths and the executed set.
pub(crate) fn write_many(folder: &Path, sources: u64) -> (Vec<PathBuf>, GtidSet) {
    let (mut paths, mut executed) = (Vec::new(), GtidSet::new());
    (1..=sources).for_each(|number| executed.insert_range(source(number), ..=gno(1_000_000)));
    for number in 0..10_000 {
        let (mut log, sid) = (Log::after(&executed), source(1 + number % sources));
        for _ in 0..20 {
            let gtid = Gtid::new(sid, executed.first_free(&sid).unwrap());
            log.append(gtid, &[0; 150]);
            executed.insert(gtid);
        }
        paths.push(folder.join(format!("binlog.{:06}", number + 1)));
        fs::write(&paths[paths.len() - 1], log.bytes).unwrap();
    }
    (paths, executed)
}

/// Writes a log of 1 GB whose first row event has 100 MB, and returns its executed set.
pub(crate) fn write_huge(out: &mut impl Write) -> GtidSet {
    let (mut log, mut executed) = (Log::after(&GtidSet::new()), GtidSet::new());
    for number in 1.. {
        let gtid = Gtid::new(source(1), gno(number));
        log.append(gtid, &vec![0; if number == 1 { 100 * MEGABYTE as usize } else { 150 }]);
        executed.insert(gtid);
        if log.bytes.len() >= 128 << 10 {
            out.write_all(&log.bytes).unwrap();
            log.bytes.clear();
            if log.encoder.position() >= 1000 * MEGABYTE {
                break;
            }
        }
    }
    executed
}
