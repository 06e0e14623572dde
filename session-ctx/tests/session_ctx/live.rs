//! A session beside a real server that runs the same statements.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::{Command, Stdio};
use std::thread;
use std::time::Duration;

use gtid_core::{GtidSet, GtidSpec};
use gtid_state::{GtidState, Owner};
use gtid_testkit::mysql::{Queryable, Server};
use gtid_testkit::sets::{expand, set};
use gtid_testkit::{DEADLINE, Process, example};
use session_ctx::TrackMode::{self, AllGtids, Off, OwnGtid};
use session_ctx::{Session, SessionError, Token, tracker};

use crate::with_mysql_async::{may_read, note_writes};

/// Just enough of a client to see the packets themselves, which drivers keep to themselves.
struct RawClient(TcpStream);

impl RawClient {
    fn connect(server: &Server) -> Self {
        const PROTOCOL_41_WITH_TRANSACTIONS: u32 = 0xa200;
        const PLUGIN_AUTH: u32 = 0x8_0000;
        let mut client = Self(TcpStream::connect((Ipv4Addr::LOCALHOST, server.port())).unwrap());
        client.receive();
        let capabilities =
            (PROTOCOL_41_WITH_TRANSACTIONS | PLUGIN_AUTH | tracker::SESSION_TRACK).to_le_bytes();
        let (max_packet, utf8) = ([0, 0, 0, 1], [33]);
        // A method that no server has makes each ask again, for its own.
        let login = b"root\0\0none\0";
        client.send(1, &[&capabilities[..], &max_packet, &utf8, &[0; 23], login].concat());
        assert_eq!(client.receive()[0], 0xfe);
        client.send(3, &[]);
        assert_eq!(client.receive()[0], 0, "root may log in without a password");
        client
    }

    /// The answer to a statement that has no result set.
    fn run(&mut self, sql: &str) -> Vec<u8> {
        self.send(0, format!("\x03{sql}").as_bytes());
        self.receive()
    }

    fn send(&mut self, sequence: u8, payload: &[u8]) {
        let header = (payload.len() as u32 | u32::from(sequence) << 24).to_le_bytes();
        self.0.write_all(&[&header, payload].concat()).unwrap();
    }

    fn receive(&mut self) -> Vec<u8> {
        let mut header = [0; 4];
        self.0.read_exact(&mut header).unwrap();
        let mut payload = vec![0; u32::from_le_bytes(header) as usize & 0xff_ffff];
        self.0.read_exact(&mut payload).unwrap();
        payload
    }
}

struct Twins {
    client: RawClient,
    session: Session,
    /// How many responses have reported something.
    reports: usize,
}

type Outcome = Result<(), SessionError>;

impl Twins {
    fn connect(server: &Server) -> Self {
        let state = GtidState::restore(set(&server.executed()), GtidSet::new()).unwrap();
        let session = Session::new(state, server.uuid().parse().unwrap(), Owner::new(1));
        Self { client: RawClient::connect(server), session, reports: 0 }
    }

    /// Both must refuse with the same number, or report the same set in the same bytes.
    #[track_caller]
    fn run(&mut self, sql: &str, ours: impl FnOnce(&mut Session) -> Outcome) {
        let packet = self.client.run(&expand(sql));
        if let Err(error) = ours(&mut self.session) {
            let [low, high] = error.mysql_code().unwrap().to_le_bytes();
            assert_eq!(packet[..3], [0xff, low, high], "{sql}: {}", packet.escape_ascii());
            if !self.session.in_transaction() {
                self.session.roll_back();
            }
            assert_eq!(self.session.respond().gtids(), None);
            return;
        }
        let theirs = tracker::decode_ok_packet(&packet);
        let (response, mut entries) = (self.session.respond(), Vec::new());
        let reported = response.gtids().cloned().unwrap_or_default();
        assert_eq!(theirs, Ok(reported), "{sql}: {}", packet.escape_ascii());
        let status = u16::from_le_bytes([packet[3], packet[4]]);
        response.encode(&mut entries);
        // From MySQL 8.0 on, a server that tracks GTIDs also reports that a transaction starts or ends.
        let own_state = packet.last_chunk::<11>().filter(|end| end.starts_with(&[5, 9, 8]));
        let flags = response.status_flags() | own_state.map_or(0, |_| tracker::STATE_CHANGED);
        assert_eq!(status & tracker::STATE_CHANGED, flags, "{sql}");
        entries.extend(own_state.into_iter().flatten());
        assert!(packet.ends_with(&entries), "{sql}: {}", packet.escape_ascii());
        self.reports += usize::from(response.gtids().is_some());
    }

    #[track_caller]
    fn set_mode(&mut self, mode: TrackMode) {
        self.run(&format!("SET session_track_gtids = {mode}"), |session| {
            session.set_mode(mode).and_then(|()| read(session))
        });
    }

    #[track_caller]
    fn set_next(&mut self, next: &str) {
        let next: GtidSpec = expand(next).parse().unwrap();
        self.run(&format!("SET gtid_next = '{next}'"), |session| {
            session.set_next(next).and_then(|()| read(session))
        });
    }

    fn run_every_kind_of_statement(&mut self, mode: TrackMode) {
        self.set_mode(mode);
        self.run(INSERT, write);
        self.run("UPDATE d.t SET n = n + 1", write);
        self.run("DO 1", read);
        self.run("DELETE FROM d.t WHERE n < 0", read);
        self.run("COMMIT", read);

        self.run("BEGIN", begin);
        self.run(INSERT, inside);
        self.run("SAVEPOINT s", inside);
        self.run("ROLLBACK TO s", inside);
        self.set_mode(Off);
        self.set_next("AUTOMATIC");
        self.run("COMMIT", write);

        self.run("BEGIN", begin);
        self.run(INSERT, inside);
        self.run("ROLLBACK", roll_back);
        self.run("BEGIN", begin);
        self.run("COMMIT", read);

        self.run("BEGIN", begin);
        self.run(INSERT, inside);
        self.run(&format!("CREATE TABLE d.t_{mode} (n INT)"), |session| {
            write(session).and_then(|()| write(session))
        });

        self.run("XA START 'x'", begin);
        self.run(INSERT, inside);
        self.run("XA END 'x'", inside);
        self.run("XA PREPARE 'x'", |session| {
            session.start_commit()?.expect("nothing is skipped").xa_prepare();
            Ok(())
        });
        self.run("XA COMMIT 'x'", write);
    }

    /// The one difference: under `ALL_GTIDS` the server leaves out an empty transaction's own GTID.
    fn commit_empty(&mut self) {
        let (AllGtids, Some(own)) = (self.session.mode(), self.session.owned()) else {
            return self.run("COMMIT", read);
        };
        let mut theirs = tracker::decode_ok_packet(&self.client.run("COMMIT")).unwrap();
        assert!(theirs.insert(own));
        self.session.commit_read_only();
        assert_eq!(self.session.respond().gtids(), Some(&theirs));
    }

    fn run_assigned_gtids(&mut self, first: &str, second: &str) {
        // The second time, each is skipped.
        for _ in 0..2 {
            self.set_next(first);
            self.run("BEGIN", begin);
            self.commit_empty();
            self.run(INSERT, write);
            self.set_next(second);
            self.run(INSERT, write);
        }
        self.set_next("C:1");
        self.run("DO WAIT_FOR_EXECUTED_GTID_SET('C:1')", |session| {
            session.wait_for(&set("C:1"), None)
        });
        self.set_next("C:1");
        self.set_next("C:2");
        self.set_next("C:1");
        self.run("ROLLBACK", roll_back);
        self.run(INSERT, write);
        self.set_next("AUTOMATIC");
    }
}

const INSERT: &str = "INSERT INTO d.t VALUES (1)";

fn write(session: &mut Session) -> Outcome {
    session.commit().map(drop)
}

fn read(session: &mut Session) -> Outcome {
    session.commit_read_only();
    Ok(())
}

fn begin(session: &mut Session) -> Outcome {
    session.begin();
    Ok(())
}

fn inside(_: &mut Session) -> Outcome {
    Ok(())
}

fn roll_back(session: &mut Session) -> Outcome {
    session.roll_back();
    Ok(())
}

#[test]
#[ignore = "needs a MySQL server"]
fn the_server_reports_the_same_sets_in_the_same_bytes() {
    let server = Server::start();
    server.execute("CREATE DATABASE d; CREATE TABLE d.t (n INT)");
    // Enough sources for lengths of more than one byte.
    server.commit_empty((1..=9).map(|n| format!("{}:{n}", gtid_testkit::sets::uuid(n))));
    let mut twins = Twins::connect(&server);

    twins.run_every_kind_of_statement(Off);
    assert_eq!(twins.reports, 0);
    twins.run_every_kind_of_statement(OwnGtid);
    assert_eq!(twins.reports, 6);
    twins.run_assigned_gtids("A:1", "A:5");
    assert_eq!(twins.reports, 8);
    twins.run_every_kind_of_statement(AllGtids);
    twins.run_assigned_gtids("B:1", "B:5");
    for mode in [OwnGtid, Off, AllGtids, Off, OwnGtid, AllGtids] {
        twins.set_mode(mode);
        twins.run(INSERT, write);
    }

    if server.has_tags() {
        for (mode, tag) in [(OwnGtid, "own"), (AllGtids, "all")] {
            twins.set_mode(mode);
            twins.run_assigned_gtids(&format!("A:{tag}:1"), &format!("A:{tag}:5"));
            twins.set_next(&format!("AUTOMATIC:{tag}"));
            twins.run(INSERT, write);
            twins.run(INSERT, write);
            twins.set_next("AUTOMATIC");
            twins.run(INSERT, write);
        }
    }

    let mut fresh = Twins::connect(&server);
    fresh.set_mode(AllGtids);
    assert_eq!(fresh.reports, 1);
}

#[test]
#[ignore = "needs a MySQL server"]
fn a_held_back_replica_is_stale_without_the_token_and_never_with_it() {
    let (source, replica) = thread::scope(|scope| {
        let source = scope.spawn(Server::start);
        let replica = Server::start();
        (source.join().unwrap(), replica)
    });
    source.create_replication_user("repl", "secret");
    replica.replicate_from(source.port(), "repl", "secret");

    // The first run finds no table on the replica, and the second an old one.
    for _ in 0..2 {
        replica.stop_replica();
        let mut command = Command::new(example("session-ctx", "read_your_writes"));
        let mut run =
            Process::spawn(command.args([source.url(), replica.url()]).stdout(Stdio::piped()));
        let mut lines = BufReader::new(run.take_stdout()).lines().map(Result::unwrap);
        assert_eq!(lines.nth(1).unwrap(), "without the token: stale");
        replica.start_replica();
        assert_eq!(lines.next().unwrap(), "with the token: found");
        assert!(run.wait().success());
    }

    let (mut writer, mut reader) = (RawClient::connect(&source), replica.connect());
    writer.run("SET session_track_gtids = OWN_GTID");
    let mut token = Token::new();
    for orders in 3..100 {
        let held_back = orders % 20 == 0;
        if held_back {
            replica.stop_replica();
        }
        let packet = writer.run("INSERT INTO read_your_writes.orders VALUES ()");
        token.observe(&tracker::decode_ok_packet(&packet).unwrap());
        if held_back {
            for timeout in [Duration::ZERO, Duration::from_nanos(1)] {
                assert_eq!(reader.query_first(token.query(timeout)).unwrap(), Some(false));
            }
            replica.start_replica();
        }
        assert_eq!(reader.query_first(token.query(DEADLINE)).unwrap(), Some(true));
        let count = reader.query_first("SELECT count(*) FROM read_your_writes.orders").unwrap();
        assert_eq!(count, Some(orders));
    }

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(read_own_writes_with_mysql_async(&source, &replica)).unwrap();
}

async fn read_own_writes_with_mysql_async(source: &Server, replica: &Server) -> anyhow::Result<()> {
    use mysql_async::prelude::Queryable;
    const WRITE: &str = "INSERT INTO read_your_writes.orders VALUES ()";
    const READ: &str = "SELECT max(id) FROM read_your_writes.orders";

    let mut writer = mysql_async::Conn::from_url(source.url()).await?;
    let mut reader = mysql_async::Conn::from_url(replica.url()).await?;
    writer.query_drop("SET session_track_gtids = OWN_GTID").await?;
    let mut token = Token::new();
    for round in 0..60 {
        let held_back = round % 20 == 0;
        if held_back {
            replica.stop_replica();
        }
        writer.query_drop(WRITE).await?;
        let order = writer.last_insert_id();
        let reports = writer.last_ok_packet().unwrap().session_state_info()?;
        assert!(reports.is_empty(), "mysql_async now gets reports, and the docs should say so");

        note_writes(&mut token, &mut writer).await?;
        if held_back {
            assert_ne!(reader.query_first(READ).await?, order);
            assert!(!may_read(&token, &mut reader, Duration::ZERO).await?);
            replica.start_replica();
        }
        assert!(may_read(&token, &mut reader, DEADLINE).await?);
        assert_eq!(reader.query_first(READ).await?, order);
    }
    Ok(())
}
