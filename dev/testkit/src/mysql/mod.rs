//! A real `mysqld` on loopback, in a scratch folder.
//!
//! ```no_run
//! use gtid_testkit::mysql::Server;
//!
//! let (source, replica) = (Server::start(), Server::start());
//! source.create_replication_user("repl", "secret");
//! replica.replicate_from(source.port(), "repl", "secret");
//! source.execute("CREATE DATABASE shop");
//! replica.wait_for(&source.executed());
//! ```

mod builder;
mod group;
mod install;
mod replication;

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Stdio;

pub use builder::Builder;
pub use group::Group;
pub use install::{client, program};
use mysql::prelude::FromValue;
pub use mysql::prelude::Queryable;
pub use mysql::{Conn, OptsBuilder, Row};

use crate::{Process, wait};

const DEFAULT_OPTIONS: &[&str] = &[
    "--bind-address=127.0.0.1",
    "--loose-mysqlx=OFF",
    "--log-bin=binlog",
    "--relay-log=relay",
    "--gtid-mode=ON",
    "--enforce-gtid-consistency=ON",
    "--loose-log-slave-updates",
    "--max-allowed-packet=256M",
    // Enough to survive `SIGKILL`; no test cuts the power.
    "--sync-binlog=0",
    "--innodb-flush-log-at-trx-commit=2",
];

/// The binary that `MYSQLD` names, running with GTIDs and binary logs on. It has a fresh UUID, an
/// empty executed set and a `root` without password. Dropping it kills it and deletes its files.
#[derive(Debug)]
pub struct Server {
    // First, so that it ends before its folder goes.
    process: Option<Process>,
    settings: Builder,
}

impl Server {
    /// Starts a server with the default settings.
    pub fn start() -> Self {
        Self::builder().start()
    }

    /// Prepares a server with settings of its own.
    pub fn builder() -> Builder {
        Builder::new()
    }

    /// Its port on 127.0.0.1, which stays the same across restarts.
    pub fn port(&self) -> u16 {
        self.settings.port
    }

    /// The process id, while it runs.
    pub fn process_id(&self) -> Option<u32> {
        self.process.as_ref().map(Process::id)
    }

    /// The folder with `binlog.index`, `binlog.NNNNNN` and `relay.NNNNNN`.
    pub fn data_folder(&self) -> PathBuf {
        self.settings.data_folder()
    }

    /// The Unix socket.
    pub fn socket(&self) -> PathBuf {
        self.settings.folder.path().join("socket")
    }

    /// The error log so far.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.log_path()).unwrap_or_default()).into_owned()
    }

    fn log_path(&self) -> PathBuf {
        self.settings.folder.path().join("error.log")
    }

    /// Shuts the server down cleanly.
    pub fn stop(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.terminate();
        }
    }

    /// Ends the server with `SIGKILL`.
    pub fn kill(&mut self) {
        self.process = None;
    }

    /// Stops the server if it runs, then starts it on the same folder and port.
    pub fn restart(&mut self) {
        self.stop();
        self.resume();
    }

    /// Like [`restart`](Self::restart), with one more option from now on.
    pub fn restart_with(&mut self, option: impl Into<String>) {
        self.settings.options.push(option.into());
        self.restart();
    }

    fn resume(&mut self) {
        // A program that ignores our reservation may hold the port for a moment.
        for _ in 0..5 {
            let old_log = self.log().len();
            if self.try_resume() {
                return;
            }
            if !self.log()[old_log..].contains("Address already in use") {
                break;
            }
        }
        panic!("mysqld did not start:\n{}", self.log());
    }

    fn try_resume(&mut self) -> bool {
        let log = File::options().create(true).append(true).open(self.log_path());
        let mut command = install::mysqld(&self.data_folder());
        command
            .args(DEFAULT_OPTIONS)
            .arg(format!("--port={}", self.port()))
            .arg(format!("--socket={}", self.socket().display()))
            .arg(format!("--tmpdir={}", self.settings.folder.path().display()))
            .args(&self.settings.options)
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(log.expect("the scratch folder is writable"));
        let mut process = Process::spawn(&mut command);
        let answers = wait::poll(|| match process.exit_status() {
            Some(_) => Some(false),
            None => Conn::new(self.socket_options()).is_ok().then_some(true),
        });
        self.process = (answers == Some(true)).then_some(process);
        self.process.is_some()
    }

    /// The socket cannot belong to another server, and works where TLS is required.
    fn socket_options(&self) -> OptsBuilder {
        self.options().socket(self.socket().to_str())
    }

    /// Options for connecting as `root` over TCP, to be changed as a test needs.
    pub fn options(&self) -> OptsBuilder {
        OptsBuilder::new()
            .ip_or_hostname(Some("127.0.0.1"))
            .tcp_port(self.port())
            .user(Some("root"))
            .prefer_socket(false)
    }

    /// `mysql://root@127.0.0.1:PORT`.
    pub fn url(&self) -> String {
        format!("mysql://root@127.0.0.1:{}", self.port())
    }

    /// A new session as `root`.
    #[track_caller]
    pub fn connect(&self) -> Conn {
        match Conn::new(self.socket_options()) {
            Ok(connection) => connection,
            Err(error) => panic!("cannot connect to mysqld: {error}\n{}", self.log()),
        }
    }

    /// Runs statements, separated by semicolons, in a session of their own.
    #[track_caller]
    pub fn execute(&self, sql: &str) {
        execute(&mut self.connect(), sql);
    }

    /// The first column of a query's first row. Ask for an `Option` if it may be `NULL`.
    #[track_caller]
    pub fn scalar<T: FromValue>(&self, sql: &str) -> T {
        match self.connect().query_first::<Row, _>(sql) {
            Ok(Some(mut row)) => row.take(0).expect("a row has a column"),
            Ok(None) => panic!("no row from {sql}"),
            Err(error) => panic!("{error} from {sql}"),
        }
    }

    /// `@@server_uuid`.
    pub fn uuid(&self) -> String {
        self.scalar("SELECT @@server_uuid")
    }

    /// The major, minor and patch version.
    pub fn version(&self) -> (u16, u16, u16) {
        self.connect().server_version()
    }

    /// Whether it knows tagged GTIDs.
    pub fn has_tags(&self) -> bool {
        self.version() >= (8, 3, 0)
    }

    /// `@@gtid_executed` as the server prints it, with a line break after each comma.
    pub fn executed(&self) -> String {
        self.scalar("SELECT @@GLOBAL.gtid_executed")
    }

    /// `@@gtid_purged` as the server prints it.
    pub fn purged(&self) -> String {
        self.scalar("SELECT @@GLOBAL.gtid_purged")
    }

    /// The paths of the binary logs, oldest first.
    pub fn binlogs(&self) -> Vec<PathBuf> {
        let index = fs::read_to_string(self.data_folder().join("binlog.index"));
        let index = index.expect("the server keeps an index");
        index.lines().map(|name| self.data_folder().join(name.trim_start_matches("./"))).collect()
    }
}

/// Runs statements, separated by semicolons, and fails if any of them does.
///
/// `Queryable::query_drop` reports only an error of the first.
#[track_caller]
pub fn execute(connection: &mut Conn, sql: &str) {
    let outcome = connection.query_iter(sql).and_then(|mut results| {
        while let Some(mut rows) = results.iter() {
            rows.try_for_each(|row| row.map(drop))?;
        }
        Ok(())
    });
    if let Err(error) = outcome {
        panic!("{error} from {sql:.500}");
    }
}
