//! The example, run as a process.

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use gtid_binlog::{Checksum, Encoder, FormatDescription, GtidEvent, Query, Xid};
use gtid_core::{Gtid, GtidSet, LogicalClock};
use gtid_rpl_info::rusqlite::Connection;
use gtid_rpl_info::{Access, Store};
use gtid_testkit::mysql::{self, Server};
use gtid_testkit::{Process, Signal, corpus, example};
use tempfile::TempDir;

const A: &str = "aaaaaaaa-0000-4000-8000-000000000001";
const B: &str = "bbbbbbbb-0000-4000-8000-000000000002";

fn set(text: &str) -> GtidSet {
    text.parse().unwrap()
}

/// A log whose transactions may run eight at a time.
fn log(previous: &GtidSet, gtids: &GtidSet) -> Vec<u8> {
    let (mut bytes, mut encoder) = (Vec::new(), Encoder::new(1, Checksum::Crc32));
    encoder.start_file(&mut bytes, &FormatDescription::new("8.4.0", Checksum::Crc32), previous);
    for (gtid, sequence_number) in gtids.iter().zip(1u64..) {
        let clock = LogicalClock::new(sequence_number.saturating_sub(8), sequence_number);
        encoder.append(&mut bytes, &GtidEvent::new(gtid).with_clock(clock));
        encoder.append(&mut bytes, &Query::new(b"shop", b"BEGIN"));
        encoder.append(&mut bytes, &Xid(sequence_number));
    }
    bytes
}

pub(crate) struct Pipeline {
    logs: PathBuf,
    scratch: TempDir,
}

impl Pipeline {
    fn new() -> Self {
        let scratch = TempDir::new().unwrap();
        let logs = scratch.path().join("logs");
        fs::create_dir(&logs).unwrap();
        Self { logs, scratch }
    }

    /// Follows servers in place of a folder.
    pub(crate) fn following(url: &str) -> Self {
        Self { logs: url.into(), ..Self::new() }
    }

    fn write(&self, number: usize, bytes: &[u8]) {
        fs::write(self.logs.join(format!("binlog.{number:06}")), bytes).unwrap();
    }

    pub(crate) fn sink(&self) -> PathBuf {
        self.scratch.path().join("sink.db")
    }

    pub(crate) fn command(&self) -> Command {
        let mut command = Command::new(example("gtid-apply-queue", "exactly_once"));
        command.arg(&self.logs).arg(self.sink()).stdout(Stdio::piped());
        command
    }

    /// Runs to the end, and gives the error message if there is one.
    fn run(&self) -> Result<(), String> {
        let output = self.command().output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr).into_owned();
        if output.status.success() { Ok(()) } else { Err(message) }
    }

    /// The rows, which must be unique and match the executed table.
    ///
    /// It reads a copy, so that repairing the real files is left to the next run.
    pub(crate) fn applied(&self) -> GtidSet {
        let copy = TempDir::new().unwrap();
        for name in ["sink.db", "sink.db-wal", "sink.db-journal"] {
            let original = self.scratch.path().join(name);
            if original.exists() {
                fs::copy(original, copy.path().join(name)).unwrap();
            }
        }
        let connection = Connection::open(copy.path().join("sink.db")).unwrap();
        connection
            .execute_batch(
                "PRAGMA synchronous = OFF; CREATE TABLE IF NOT EXISTS applied (gtid TEXT)",
            )
            .unwrap();
        let mut applied = GtidSet::new();
        let mut rows = connection.prepare("SELECT gtid FROM applied").unwrap();
        for text in rows.query_map([], |row| row.get::<_, String>(0)).unwrap() {
            let gtid: Gtid = text.unwrap().parse().unwrap();
            assert!(applied.insert(gtid), "{gtid} was applied twice");
        }
        assert_eq!(Access::read(&connection).unwrap().executed().load().unwrap(), applied);
        applied
    }
}

#[test]
fn every_gtid_is_there_once_after_many_kills() {
    let files = [
        format!("{A}:1-300"),
        format!("{A}:301-400,{B}:1-100:201-300"),
        String::new(),
        format!("{A}:401-500:batch:1-200"),
        format!("{B}:101-200:301-500"),
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let (mut while_recovering, mut while_applying) = (0, 0);
    // A fast machine finishes the logs in few runs, and then starts over with an empty sink.
    while while_recovering < 25 || while_applying < 50 {
        let (pipeline, mut all) = (Pipeline::new(), GtidSet::new());
        for (index, gtids) in files.iter().enumerate() {
            pipeline.write(index + 1, &log(&all, &set(gtids)));
            all |= &set(gtids);
        }
        let (mut applied, mut recovery) = (GtidSet::new(), Duration::from_millis(10));
        while applied != all && (while_recovering < 25 || while_applying < 50) {
            let mut process = Process::spawn(&mut pipeline.command());
            let (spawned, mut output) = (Instant::now(), BufReader::new(process.take_stdout()));
            let mut recovered = || output.read_line(&mut String::new()).unwrap() > 0;
            let early = random.u8(..5) < 2;
            if early {
                thread::sleep(recovery.mul_f64(random.f64()));
            } else {
                assert!(recovered(), "the run ended with {}", process.wait());
                recovery = spawned.elapsed();
                thread::sleep(Duration::from_micros(random.u64(..15_000)));
            }
            process.signal(Signal::KILL);
            let status = process.wait();
            let killed = status.signal() == Some(Signal::KILL.as_raw());
            assert!(killed || status.success(), "the run ended with {status}");

            let before = std::mem::replace(&mut applied, pipeline.applied());
            assert!(before.is_subset(&applied), "a crash lost {}", &before - &applied);
            while_recovering += u32::from(killed && early && !recovered());
            while_applying += u32::from(killed && applied != before && applied != all);
        }
        pipeline.run().unwrap();
        assert_eq!(pipeline.applied(), all);
    }
}

#[test]
fn two_processes_at_once_apply_each_gtid_once() {
    let (pipeline, all) = (Pipeline::new(), set(&format!("{A}:1-500")));
    pipeline.write(1, &log(&GtidSet::new(), &all));
    let runs = [(); 2].map(|()| Process::spawn(&mut pipeline.command()));
    assert!(runs.into_iter().all(|mut run| run.wait().success()));
    assert_eq!(pipeline.applied(), all);
}

#[test]
fn a_torn_transaction_waits_until_it_is_whole() {
    let pipeline = Pipeline::new();
    let bytes = log(&GtidSet::new(), &set(&format!("{A}:1-4")));
    pipeline.write(1, &bytes[..bytes.len() - 1]);
    pipeline.run().unwrap();
    assert_eq!(pipeline.applied(), set(&format!("{A}:1-3")));

    pipeline.write(1, &bytes);
    pipeline.run().unwrap();
    assert_eq!(pipeline.applied(), set(&format!("{A}:1-4")));
}

#[test]
fn the_saved_position_includes_purged_history() {
    let pipeline = Pipeline::new();
    pipeline.write(7, &log(&set(&format!("{A}:1-10")), &set(&format!("{A}:11-12"))));
    pipeline.run().unwrap();
    assert_eq!(pipeline.applied(), set(&format!("{A}:11-12")));
    let state = Store::open(pipeline.sink()).unwrap().restore_state().unwrap();
    assert_eq!(state.executed(), set(&format!("{A}:1-12")));
}

#[test]
fn lost_history_is_an_error_that_names_it() {
    // What the first file begins after, what it holds, and what the missing one held.
    for (before, held, lost) in [
        (String::new(), format!("{A}:1-4"), format!("{A}:5-10")),
        (String::new(), format!("{A}:1-4"), format!("{A}:batch:1-2")),
        (String::new(), format!("{A}:1-4"), format!("{B}:1-2")),
        (format!("{A}:1-4"), String::new(), format!("{A}:5-10")),
    ] {
        let (pipeline, before, held) = (Pipeline::new(), set(&before), set(&held));
        pipeline.write(1, &log(&before, &held));
        pipeline.write(3, &log(&(&before | &held | set(&lost)), &set(&format!("{A}:11"))));
        for _first_run_then_resumed in 0..2 {
            let error = pipeline.run().expect_err(&lost);
            assert!(error.contains(&format!("the logs that held {lost} are missing")), "{error}");
            assert_eq!(pipeline.applied(), held);
        }
    }
}

#[test]
fn the_mark_passes_over_old_files_only_if_they_are_done() {
    let (pipeline, first) = (Pipeline::new(), set(&format!("{A}:1-4")));
    pipeline.write(1, &log(&GtidSet::new(), &first));
    pipeline.write(2, &log(&first, &set(&format!("{A}:5"))));
    pipeline.run().unwrap();
    pipeline.write(1, b"would be an error if it were read");
    pipeline.run().unwrap();

    // Another server's files under the same names.
    let first = set(&format!("{A}:1-5,{B}:1-2"));
    pipeline.write(1, &log(&GtidSet::new(), &first));
    pipeline.write(2, &log(&first, &set(&format!("{B}:3"))));
    pipeline.run().unwrap();
    assert_eq!(pipeline.applied(), set(&format!("{A}:1-5,{B}:1-3")));
}

#[test]
fn damage_stops_the_run_and_keeps_what_came_before() {
    let pipeline = Pipeline::new();
    assert!(pipeline.run().unwrap_err().contains("there are no binary logs in"));

    let mut bytes = log(&GtidSet::new(), &set(&format!("{A}:1-4")));
    let in_last_begin = bytes.len() - 40;
    bytes[in_last_begin] ^= 1;
    pipeline.write(1, &bytes);
    assert!(pipeline.run().unwrap_err().contains("binlog.000001"));
    assert_eq!(pipeline.applied(), set(&format!("{A}:1-3")));
}

#[test]
#[ignore = "needs the public logs"]
fn recorded_logs_give_the_gtids_that_they_hold() {
    let folder = corpus().join("binlogs");
    let expected: serde_json::Value =
        serde_json::from_slice(&fs::read(folder.join("expected.json")).unwrap()).unwrap();
    let gtids_of = |name: &Path| set(expected[name.to_str().unwrap()]["gtids"].as_str().unwrap());
    for name in ["5.6.24-gtid", "5.7.23-relay", "5.7.29-xa", "8.0.31-compressed", "9.6.0-tagged"] {
        let (pipeline, name) = (Pipeline::new(), PathBuf::from(format!("{name}.binlog")));
        fs::copy(folder.join(&name), pipeline.logs.join(&name)).unwrap();
        pipeline.run().unwrap();
        assert_eq!(pipeline.applied(), gtids_of(&name), "{}", name.display());
    }
}

#[test]
#[ignore = "needs a MySQL server"]
fn a_real_servers_logs_give_its_executed_set() {
    // The delay makes commits share a group, and so a `last_committed`.
    let mut server = Server::builder().option("--binlog-group-commit-sync-delay=500").start();
    server.execute("CREATE DATABASE shop; CREATE TABLE shop.t (n INT)");
    let pipeline = Pipeline { logs: server.data_folder(), ..Pipeline::new() };
    for xid in ["'x'", "'y'"] {
        thread::scope(|scope| {
            for mut session in [(); 4].map(|()| server.connect()) {
                let inserts = "INSERT INTO shop.t VALUES (1);".repeat(50);
                scope.spawn(move || mysql::execute(&mut session, &inserts));
            }
            server.execute("FLUSH BINARY LOGS");
            pipeline.run().unwrap();
        });
        server.execute(&format!(
            "XA START {xid}; INSERT INTO shop.t VALUES (2); XA END {xid};
             XA PREPARE {xid}; XA COMMIT {xid}"
        ));
        server.kill();
        server.restart();
    }
    pipeline.run().unwrap();
    assert_eq!(pipeline.applied(), set(&server.executed()));
    assert_eq!(pipeline.applied().len(), 406);
}
