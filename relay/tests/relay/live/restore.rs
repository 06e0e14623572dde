//! `gtid-relay restore`. Each server here is taken back in time and gets its own logs, so it always
//! has the old `server_id` and UUID.

use std::fs;
use std::io::{self, BufRead, BufReader};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::thread;

use gtid_core::GtidSet;
use gtid_testkit::mysql::{Queryable, Server, execute};
use gtid_testkit::s3::{Access, Fault, Mock};
use gtid_testkit::{Process, Signal, eventually, eventually_eq, free_port};
use tempfile::TempDir;

use super::{checksums, executed};

/// Makes the backup, which is `A:1-3`.
const BACKUP: &str = "
    CREATE DATABASE shop;
    CREATE TABLE shop.orders (id INT PRIMARY KEY, note TEXT);
    CREATE TABLE shop.visits (id INT PRIMARY KEY)";

/// 2026-05-04T12:00:00Z
const NOON: u64 = 1_777_896_000;

pub(crate) struct Scene {
    pub(crate) server: Server,
    uuid: String,
    folder: TempDir,
}

struct Outcome {
    status: Option<i32>,
    /// Both streams, with the server's UUID as `A`.
    said: String,
}

impl Scene {
    pub(crate) fn new(server: Server) -> Self {
        let scene = Self { uuid: server.uuid(), server, folder: TempDir::new().unwrap() };
        fs::create_dir(scene.scratch()).unwrap();
        scene.load_backup();
        scene
    }

    pub(crate) fn load_backup(&self) {
        let is_new = self.server.version() >= (8, 2, 0);
        let reset = if is_new { "BINARY LOGS AND GTIDS" } else { "MASTER" };
        self.server.execute(&format!("DROP DATABASE IF EXISTS shop; RESET {reset}"));
        for statement in BACKUP.split(';') {
            self.server.execute(&format!("{}; {statement}", self.clock(NOON - 3600)));
        }
    }

    /// Statements that make the session's next transaction commit at that time.
    fn clock(&self, time: u64) -> String {
        let has_commit_times = self.server.version().0 >= 8;
        let commit = format!(", original_commit_timestamp = {time}000000");
        format!("SET timestamp = {time}{}", if has_commit_times { &commit } else { "" })
    }

    fn insert(&self, ids: impl IntoIterator<Item = u32>) {
        let mut session = self.server.connect();
        for id in ids {
            execute(&mut session, &format!("INSERT INTO shop.orders VALUES ({id}, 'order')"));
        }
    }

    /// Copies the server's logs into a folder of this name.
    pub(crate) fn keep_logs(&self, name: &str) -> PathBuf {
        self.server.execute("FLUSH BINARY LOGS");
        let folder = self.folder.path().join(name);
        fs::create_dir(&folder).unwrap();
        for log in self.server.binlogs().split_last().unwrap().1 {
            fs::copy(log, folder.join(log.file_name().unwrap())).unwrap();
        }
        folder
    }

    fn scratch(&self) -> PathBuf {
        self.folder.path().join("scratch")
    }

    fn set(&self, numbers: &str) -> GtidSet {
        format!("{}:{numbers}", self.uuid).parse().unwrap()
    }

    fn orders(&self) -> Vec<u32> {
        self.server.connect().query("SELECT id FROM shop.orders ORDER BY id").unwrap()
    }

    pub(crate) fn command(&self, arguments: &str, paths: &[&Path]) -> Command {
        self.command_as("root", arguments, paths)
    }

    fn command_as(&self, user: &str, arguments: &str, paths: &[&Path]) -> Command {
        let url = self.server.url().replace("root", user);
        let mut command = Command::new(env!("CARGO_BIN_EXE_gtid-relay"));
        command.args(["restore", "--server", &url, "--scratch"]).arg(self.scratch());
        command.args(arguments.replace("A:", &format!("{}:", self.uuid)).split(' ')).args(paths);
        Access::nowhere().give_to(&mut command).env_remove("MYSQL_PWD").stdin(Stdio::null());
        command
    }

    /// Also checks that nothing is left behind.
    fn run(&self, command: &mut Command) -> Outcome {
        let output = command.output().unwrap();
        let said = [output.stdout, output.stderr].concat();
        let said = String::from_utf8_lossy(&said).replace(&self.uuid, "A");
        self.assert_tidy(&said);
        Outcome { status: output.status.code(), said }
    }

    fn assert_tidy(&self, said: &str) {
        assert_eq!(self.server.replica_status().get("Source_User"), None, "{said}");
        assert!(!self.server.scalar::<bool>("SELECT @@read_only"), "{said}");
        assert_eq!(fs::read_dir(self.scratch()).unwrap().count(), 0);
    }

    #[track_caller]
    pub(crate) fn assert_restores(
        &self,
        arguments: &str,
        paths: &[&Path],
        numbers: &str,
    ) -> String {
        let Outcome { status, said } = self.run(&mut self.command(arguments, paths));
        assert_eq!((status, executed(&self.server)), (Some(0), self.set(numbers)), "{said}");
        said
    }

    #[track_caller]
    fn assert_refuses(&self, arguments: &str, paths: &[&Path], code: i32, complaint: &str) {
        let before = executed(&self.server);
        let Outcome { status, said } = self.run(&mut self.command(arguments, paths));
        assert!(status == Some(code) && said.contains(complaint), "{status:?}: {said}");
        assert_eq!(executed(&self.server), before);
    }
}

#[test]
#[ignore = "needs MySQL"]
fn a_restore_ends_at_exactly_the_point_or_changes_nothing() {
    let scene = Scene::new(Server::start());
    times(&scene);
    scene.load_backup();
    gaps_and_histories(&scene);
    scene.load_backup();
    state_between_transactions(&scene);
}

fn times(scene: &Scene) {
    let at = |second: u64| scene.clock(NOON + second);
    let insert = |id: u32| format!("INSERT INTO shop.orders VALUES ({id}, '')");
    let (first, rows, commit) = (at(0), [at(1), at(5)], at(6));
    scene.server.execute(&format!("{first}; {}", insert(4)));
    let [one, other] = rows.map(|clock| clock.split(',').next().unwrap().to_owned());
    let has_commit_times = commit.contains(',');
    // The commit time must be set before the transaction, and the clock goes on inside it.
    scene.server.execute(&format!(
        "{commit}; BEGIN; {one}; {}; {other}; {}; SET timestamp = {}; COMMIT",
        insert(50),
        insert(51),
        NOON + 6 - u64::from(has_commit_times),
    ));
    scene.server.execute(&format!("{}; {}; {}; {}", at(1800), insert(6), at(60), insert(7)));
    let logs = &[&*scene.keep_logs("times")];

    scene.load_backup();
    scene.assert_refuses("--until 2026-05-04T12:00:03", logs, 2, "needs its offset");
    // No part of a transaction that commits later, whatever the machine's time zone.
    let mut command = scene.command("--until 2026-05-04T14:00:03+02:00", logs);
    let Outcome { status, said } = scene.run(command.env("TZ", "Asia/Tokyo"));
    assert_eq!(status, Some(0), "{said}");
    assert_eq!((executed(&scene.server), scene.orders()), (scene.set("1-4"), vec![4]));

    let said = scene.assert_restores("--until 2026-05-04T12:05:00Z", logs, "1-5");
    assert!(said.lines().any(|line| line.contains("warning") && line.contains("A:7")), "{said}");
    scene.assert_refuses("--until after:A:4", logs, 1, "A:5 is in the backup, but came after");
    scene.assert_refuses("--until 2099-01-01T00:00:00Z", logs, 1, "cannot be reached");
    scene.assert_restores("--until end --skip A:6", logs, "1-7");
    assert_eq!(scene.orders(), [4, 7, 50, 51]);
    scene.assert_restores("--until end", logs, "1-7");
}

fn gaps_and_histories(scene: &Scene) {
    for ids in [4..=5, 6..=7, 8..=9] {
        scene.server.execute("FLUSH BINARY LOGS");
        scene.insert(ids);
    }
    let (expected, old) = (checksums(&scene.server), scene.keep_logs("z-old"));

    // The same history in another server's files, which are cut elsewhere and look older.
    scene.load_backup();
    scene.assert_restores("--until after:A:8", &[&old], "1-8");
    let promoted = scene.keep_logs("a-promoted");
    scene.load_backup();
    scene.assert_restores("--until after:A:5", &[&old], "1-5");
    scene.insert(60..=70);
    let rewritten = scene.keep_logs("rewritten");

    scene.load_backup();
    scene.assert_refuses("--until end", &[&old, &rewritten], 1, "different transactions");
    fs::remove_file(old.join("binlog.000003")).unwrap();
    scene.assert_refuses("--until end", &[&old], 1, "A:6-7 must be applied, but is in no log");
    scene.assert_restores("--until end", &[&old, &promoted], "1-9");
    assert_eq!(checksums(&scene.server), expected);

    // Under the old UUID, a write before the restore takes a GTID that the logs have too.
    scene.load_backup();
    scene.server.execute(&format!("{}; DROP TABLE shop.visits", scene.clock(NOON)));
    scene.assert_refuses("--until end", &[&promoted], 1, "its A:4 is not the one in the logs");
    // Once that write is purged, only the user can tell it from the backup.
    scene.server.execute("FLUSH BINARY LOGS");
    eventually("the last restore's reader has left the log", || {
        scene.server.execute("PURGE BINARY LOGS TO 'binlog.000002'");
        !scene.server.purged().is_empty()
    });
    let said = scene.assert_restores("--until after:A:5", &[&promoted], "1-5");
    assert!(said.contains("does not show whether A:4 is from the backup"), "{said}");

    // The write may have filled a gap that parallel workers had left when a restore failed.
    scene.load_backup();
    let own_id: u32 = scene.server.scalar("SELECT @@server_id");
    scene.server.execute(&format!("SET GLOBAL server_id = {}", own_id + 1));
    scene.server.commit_empty([scene.set("5")]);
    scene.server.execute(&format!("SET GLOBAL server_id = {own_id}"));
    scene.server.execute(&format!("{}; DROP TABLE shop.visits", scene.clock(NOON)));
    scene.assert_refuses("--until end", &[&promoted], 1, "its A:4 is not the one in the logs");

    // Damage stops it even beside a second copy, and a file that is not read is pointed out.
    scene.load_backup();
    let (log, damaged) = ("binlog.000001", scene.folder.path().join("damaged"));
    let mut bytes = fs::read(promoted.join(log)).unwrap();
    bytes[300] ^= 1;
    fs::create_dir(&damaged).unwrap();
    fs::write(damaged.join(log), bytes).unwrap();
    scene.assert_refuses("--until end", &[&damaged, &promoted], 2, "bad checksum");
    fs::copy(promoted.join(log), damaged.join(log)).unwrap();
    fs::write(damaged.join("binlog.000002.xz"), "").unwrap();
    let said = scene.assert_restores("--until end", &[&damaged, &promoted], "1-8");
    assert!(said.contains(".xz: this file is named"), "{said}");
    assert!(!said.contains("does not show"), "{said}");

    scene.load_backup();
    scene.server.commit_empty(["bbbbbbbb-bbbb-bbbb-bbbb-bbbbbbbbbbbb:1"]);
    scene.assert_refuses("--until end", &[&promoted], 1, "of another history");
    let unlogged = "--until end --unlogged bbbbbbbb-bbbb-bbbb-bbbb-bbbbbbbbbbbb:1";
    let Outcome { status, said } = scene.run(&mut scene.command(unlogged, &[&promoted]));
    assert_eq!((status, scene.orders()), (Some(0), vec![4, 5, 6, 7, 8]), "{said}");
    scene.load_backup();
    scene.server.commit_empty(["bbbbbbbb-bbbb-bbbb-bbbb-bbbbbbbbbbbb:1"]);

    // A failover that left A:4-8 behind, after which the new primary wrote under its own UUID.
    let forked = scene.keep_logs("forked");
    scene.load_backup();
    scene.assert_refuses("--until end", &[&promoted, &forked], 1, "several histories");
    let mut command = scene.command("--until end --merge-histories", &[&promoted, &forked]);
    let Outcome { status, said } = scene.run(&mut command);
    assert_eq!((status, executed(&scene.server).len()), (Some(0), 9), "{said}");
}

fn state_between_transactions(scene: &Scene) {
    let mut session = scene.server.connect();
    if scene.server.version() >= (8, 0, 20) {
        execute(&mut session, "SET binlog_transaction_compression = ON");
    }
    execute(
        &mut session,
        "INSERT INTO shop.orders VALUES (1, REPEAT('packed', 100));
         SET binlog_format = STATEMENT;
         CREATE TEMPORARY TABLE shop.basket (id INT);
         INSERT INTO shop.basket VALUES (2);
         FLUSH BINARY LOGS;
         INSERT INTO shop.orders SELECT id, '' FROM shop.basket;
         DROP TEMPORARY TABLE shop.basket",
    );
    let prepare =
        "XA START 'x'; INSERT INTO shop.orders VALUES (3, ''); XA END 'x'; XA PREPARE 'x'";
    scene.server.execute(&format!("{prepare}; XA COMMIT 'x'"));
    assert_eq!(executed(&scene.server), scene.set("1-10"));
    let logs = &[&*scene.keep_logs("state")];

    scene.load_backup();
    let said = scene.assert_restores("--until before:A:10", logs, "1-9");
    assert!(said.contains("A:9 prepares an XA transaction"), "{said}");
    assert_eq!(scene.orders(), [1, 2]);
    scene.assert_restores("--until end", logs, "1-10");
    assert_eq!(scene.orders(), [1, 2, 3]);
}

#[test]
#[ignore = "needs MySQL"]
fn a_restore_that_does_not_finish_says_why_and_can_be_run_again() {
    let scene = Scene::new(Server::start());
    scene.insert(4..=5);
    scene.server.execute("INSERT INTO shop.visits VALUES (6)");
    scene.insert(7..=8);
    let logs = &[&*scene.keep_logs("logs")];

    scene.load_backup();
    scene.server.execute("SET sql_log_bin = 0; INSERT INTO shop.visits VALUES (6)");
    let Outcome { status, said } = scene.run(&mut scene.command("--until end", logs));
    assert!(status == Some(1) && said.contains("cannot apply A:6: error 1062"), "{said}");
    assert!(said.contains("Duplicate entry") && said.contains("not applied: A:6"), "{said}");

    scene.load_backup();
    settings_that_would_lose_changes(&scene, logs);
    interrupted_while_writing(&scene, logs[0]);
    interrupted(&scene, logs);
    scene.load_backup();
    killed(&scene, logs);
    scene.load_backup();
    with_a_password_through_a_tunnel(&scene, logs);
    scene.load_backup();
    scene.assert_refuses("--until end --skip=", logs, 2, "names no transaction");
    scene.assert_refuses("--until end --skip A:60", logs, 1, "A:60 is to be skipped, but");
    an_account_that_the_backup_lacks(&scene);
}

fn an_account_that_the_backup_lacks(scene: &Scene) {
    scene.server.execute("SET sql_log_bin = 0; CREATE USER clerk");
    scene.server.execute("ALTER USER clerk IDENTIFIED BY 'hush'");
    scene.server.execute("SET sql_log_bin = 0; DROP USER clerk");
    let logs = scene.keep_logs("account");
    scene.load_backup();
    let Outcome { status, said } = scene.run(&mut scene.command("--until end", &[&logs]));
    assert!(status == Some(1) && said.contains("cannot apply A:4: error 1396"), "{said}");
    assert!(said.contains("IDENTIFIED; remove the cause or --skip it"), "{said}");
}

fn settings_that_would_lose_changes(scene: &Scene, logs: &[&Path]) {
    let word = if scene.server.version().0 >= 8 { "replica" } else { "slave" };
    scene.server.execute(&format!("SET GLOBAL {word}_exec_mode = IDEMPOTENT"));
    scene.assert_refuses("--until end", logs, 2, "exec_mode=IDEMPOTENT");
    scene.server.execute(&format!("SET GLOBAL {word}_exec_mode = STRICT"));
    scene.server.execute("CHANGE REPLICATION FILTER REPLICATE_IGNORE_DB = (shop)");
    scene.assert_refuses("--until end", logs, 2, "filter (Replicate_Ignore_DB)");
    scene.server.execute("CHANGE REPLICATION FILTER REPLICATE_IGNORE_DB = ()");
}

/// Starts a restore that gets as far as `A:5`, and stays there until the session is dropped.
fn stuck(scene: &Scene, arguments: &str, logs: &[&Path]) -> (Process, mysql::Conn) {
    let mut session = scene.server.connect();
    execute(&mut session, "LOCK TABLES shop.visits READ");
    let mut command = scene.command(arguments, logs);
    let process = Process::spawn(command.stdout(Stdio::piped()).stderr(Stdio::null()));
    eventually("it is under way", || scene.set("1-5").is_subset(&executed(&scene.server)));
    (process, session)
}

fn interrupted(scene: &Scene, logs: &[&Path]) {
    let port = free_port();
    let (mut restore, lock) = stuck(scene, &format!("--until end --listen 127.0.0.1:{port}"), logs);

    // A write would take one of the GTIDs that are still to come.
    let write = scene.server.connect().query_drop("INSERT INTO shop.orders VALUES (99, '')");
    assert!(write.unwrap_err().to_string().contains("read-only"));
    let user = &scene.server.replica_status()["Source_User"];
    let stranger = scene.server.options().tcp_port(port).user(Some(user));
    let any_certificate = mysql::SslOpts::default().with_danger_accept_invalid_certs(true);
    let has_tls = scene.server.replica_status()["Source_SSL_Allowed"] == "Yes";
    assert_eq!(has_tls, scene.server.version().0 >= 8);
    let refusal =
        mysql::Conn::new(stranger.ssl_opts(has_tls.then_some(any_certificate))).unwrap_err();
    assert!(refusal.to_string().contains("Access denied"), "{refusal}");

    restore.signal(Signal::HUP);
    restore.signal(Signal::INT);
    let mut lines = BufReader::new(restore.take_stdout()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.starts_with("stopping")));
    drop(lock);
    assert_eq!(restore.wait().code(), Some(1));
    scene.assert_tidy("");
    scene.assert_restores("--until end", logs, "1-8");
}

fn killed(scene: &Scene, logs: &[&Path]) {
    let (mut restore, lock) = stuck(scene, "--until after:A:7 --skip A:4", logs);
    restore.kill();
    drop(lock);
    eventually_eq("the server has noticed", None, || {
        scene.server.scalar::<Option<u64>>("SELECT IS_USED_LOCK('gtid-relay restore')")
    });
    assert!(scene.server.scalar::<bool>("SELECT @@super_read_only"));

    // Only the same --skip can tell that the server's A:4 is empty.
    let output = scene.command("--until end --skip A:4-5", logs).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("still read-only"), "{output:?}");
    let statements = scene.folder.path().join("statements");
    scene.server.execute(&format!("SET GLOBAL general_log_file = {statements:?}, general_log = 1"));
    scene.assert_restores("--until end --skip A:4", logs, "1-8");
    scene.server.execute("SET GLOBAL general_log = 0");
    // Were the channel deleted any earlier, a second kill would lose what `read_only` was.
    let statements = String::from_utf8_lossy(&fs::read(statements).unwrap()).into_owned();
    let (before_deletion, _) = statements.split_once(" ALL FOR CHANNEL").unwrap();
    assert!(before_deletion.contains("SET GLOBAL read_only = 0"), "{statements}");
    assert_eq!(scene.orders(), [5, 7, 8]);
}

fn interrupted_while_writing(scene: &Scene, folder: &Path) {
    let store = Mock::start();
    store.insert("logs/binlog.000001", fs::read(folder.join("binlog.000001")).unwrap());
    store.set_fault(Some(Fault::Stall));
    let mut command = scene.command("--until end s3://backups/logs", &[]);
    store.access().give_to(&mut command).stdout(Stdio::null()).stderr(Stdio::piped());
    let mut restore = Process::spawn(&mut command);
    // The first request that comes once there is a scratch folder gets no answer.
    eventually("it is writing", || {
        let has_asked = !store.take_requests().is_empty();
        let is_writing = has_asked && fs::read_dir(scene.scratch()).unwrap().count() > 0;
        if has_asked && !is_writing {
            store.answer_stalled();
        }
        is_writing
    });
    restore.signal(Signal::INT);
    let said = io::read_to_string(restore.take_stderr()).unwrap();
    assert!(said.contains("interrupted; nothing was changed"), "{said}");
    assert_eq!((restore.wait().code(), executed(&scene.server)), (Some(1), scene.set("1-3")));
    scene.assert_tidy(&said);
}

fn with_a_password_through_a_tunnel(scene: &Scene, logs: &[&Path]) {
    scene.server.execute(
        "SET sql_log_bin = 0; CREATE USER dba IDENTIFIED BY 'h u$h'; GRANT ALL ON *.* TO dba",
    );
    let (tunnel, port) = (TcpListener::bind("127.0.0.1:0").unwrap(), free_port());
    let entry = tunnel.local_addr().unwrap();
    let carrying = thread::spawn(move || {
        let (near, far) = (tunnel.accept().unwrap().0, TcpStream::connect(("127.0.0.1", port)));
        let carry = |mut from: &TcpStream, mut to: &TcpStream| {
            let _ = io::copy(&mut from, &mut to);
            let _ = to.shutdown(Shutdown::Both);
        };
        let far = far.unwrap();
        thread::scope(|scope| {
            scope.spawn(|| carry(&near, &far));
            carry(&far, &near);
        });
    });

    let file = scene.folder.path().join("password");
    let arguments = format!("--until end --listen 127.0.0.1:{port} --advertise {entry}");
    let run = |password: &str| {
        fs::write(&file, password).unwrap();
        scene.run(scene.command_as("dba", &arguments, logs).arg("--password-file").arg(&file))
    };
    let Outcome { status, said } = run("h u$h ");
    assert!(status == Some(2) && said.contains("Access denied"), "{said}");
    assert!(said.contains("ends with a blank") && !said.contains("u$h"), "{said}");
    let Outcome { status, said } = run("\u{feff}h u$h\r\n");
    assert!(status == Some(0) && !said.contains("u$h"), "{said}");
    assert_eq!(executed(&scene.server), scene.set("1-8"));
    eventually("the server has used the tunnel, and left it", || carrying.is_finished());
}
