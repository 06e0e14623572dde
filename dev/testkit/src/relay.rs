//! A `gtid-relay` process on loopback, in a scratch folder.
//!
//! ```no_run
//! use gtid_testkit::mysql::Server;
//! use gtid_testkit::relay::{PASSWORD, Relay, USER};
//!
//! let (source, replica) = (Server::start(), Server::start());
//! source.create_replication_user(USER, PASSWORD);
//! let mut relay = Relay::new(gtid_testkit::binary("gtid-relay", "gtid-relay"));
//! relay.follow([source.port()]).set("store.max_file_size", "4K").start();
//! replica.replicate_from(relay.port(), USER, PASSWORD);
//! ```

use std::collections::BTreeMap;
use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use gtid_core::GtidSet;
use mysql::prelude::{FromValue, Queryable};
use mysql::{Conn, OptsBuilder};
use tempfile::TempDir;

use crate::s3::Access;
use crate::{Process, Signal, free_port, wait};

/// The account that replicas use on the relay, and that the relay uses on its sources.
pub const USER: &str = "repl";
/// That account's password.
pub const PASSWORD: &str = "s3cret-of-repl";

/// A relay's settings and data folder, and its process while it runs. Dropping it kills it.
#[derive(Debug)]
pub struct Relay {
    // First, so that it ends before its folder goes.
    process: Option<Process>,
    program: PathBuf,
    folder: TempDir,
    port: u16,
    metrics_port: u16,
    options: BTreeMap<String, String>,
    bucket: Access,
    /// Where the latest run begins in the log.
    log_start: usize,
}

impl Relay {
    /// A relay without a source, which has not started.
    pub fn new(program: impl Into<PathBuf>) -> Self {
        let folder = TempDir::with_prefix("gtid-relay-").expect("a scratch folder");
        let (program, port, metrics_port) = (program.into(), free_port(), free_port());
        let (options, bucket) = (BTreeMap::new(), Access::nowhere());
        let mut relay = Self {
            process: None,
            program,
            folder,
            port,
            metrics_port,
            options,
            bucket,
            log_start: 0,
        };
        let data = relay.data_folder();
        relay.set("DEFAULT.data_folder", data.display()).set("serve.password", PASSWORD);
        relay
            .set("serve.bind", format!("127.0.0.1:{port}"))
            .set("metrics.bind", format!("127.0.0.1:{metrics_port}"));
        relay
    }

    /// Sets `section.option`, from the next start on.
    pub fn set(&mut self, option: &str, value: impl Display) -> &mut Self {
        self.options.insert(option.to_owned(), value.to_string());
        self
    }

    /// Removes an option, or all of a section's if `prefix` is like `source.`.
    pub fn unset(&mut self, prefix: &str) -> &mut Self {
        self.options.retain(|option, _| !option.starts_with(prefix));
        self
    }

    /// Makes these loopback ports its sources, with short pauses between attempts.
    pub fn follow(&mut self, ports: impl IntoIterator<Item = u16>) -> &mut Self {
        let hosts: Vec<_> = ports.into_iter().map(|port| format!("127.0.0.1:{port}")).collect();
        self.set("source.hosts", hosts.join(","))
            .set("source.user", USER)
            .set("source.password", PASSWORD);
        self.set("source.retry_min", "10ms").set("source.retry_max", "100ms")
    }

    /// Makes it archive under `url`, in the store that `access` leads to, with a short delay.
    pub fn archive_to(&mut self, url: &str, access: Access) -> &mut Self {
        self.bucket = access;
        self.set("archive.url", url).set("archive.max_delay", "100ms")
    }

    /// Lays copies of these logs, oldest first, into the data folder.
    pub fn seed(&mut self, logs: impl IntoIterator<Item = impl AsRef<Path>>) -> &mut Self {
        let (folder, mut index) = (self.data_folder(), String::new());
        fs::create_dir_all(&folder).expect("the scratch folder is writable");
        for (log, number) in logs.into_iter().zip(1..) {
            let name = format!("binlog.{number:06}");
            let bytes = fs::read(log).expect("the log is readable");
            fs::write(folder.join(&name), bytes).expect("the scratch folder is writable");
            index += &format!("./{name}\n");
        }
        fs::write(folder.join("binlog.index"), index).expect("the scratch folder is writable");
        self
    }

    /// Starts it, after a clean stop if it runs, and waits until it is ready.
    #[track_caller]
    pub fn start(&mut self) -> &mut Self {
        self.spawn();
        let ready = wait::poll(|| match self.process.as_mut()?.exit_status() {
            Some(_) => Some(false),
            None => self.log().contains(" INFO ready\n").then_some(true),
        });
        assert_eq!(ready, Some(true), "the relay did not start:\n{}", self.log());
        self
    }

    /// Starts it without waiting.
    pub fn spawn(&mut self) {
        self.stop();
        self.log_start = self.whole_log().len();
        let log = File::options().create(true).append(true).open(self.log_path());
        // With this signal ignored, a limit on file size looks like a full disk.
        let mut command = Command::new("sh");
        command.args(["-c", r#"trap '' XFSZ; exec "$0" "$@""#]).arg(&self.program);
        command.args(self.options.iter().map(|(option, value)| format!("--{option}={value}")));
        command.stdin(Stdio::null()).stderr(log.expect("the scratch folder is writable"));
        self.bucket.give_to(&mut command);
        self.process = Some(Process::spawn(command.env_remove("NOTIFY_SOCKET")));
    }

    /// Starts it, checks that it fails, and gives what it has said.
    #[track_caller]
    pub fn refusal(&mut self) -> String {
        self.spawn();
        let status = self.process.take().and_then(|mut process| process.wait().code());
        assert!(matches!(status, Some(1 | 2)), "the relay ended with {status:?}:\n{}", self.log());
        self.log()
    }

    /// Sends `SIGTERM`, and checks that it exits cleanly.
    #[track_caller]
    pub fn stop(&mut self) {
        if let Some(mut process) = self.process.take() {
            let status = process.terminate();
            assert!(status.success(), "the relay ended with {status}:\n{}", self.log());
        }
    }

    /// Ends it with `SIGKILL`, and checks that it had not ended by itself.
    #[track_caller]
    pub fn kill(&mut self) {
        let status = self.process.take().and_then(|mut process| process.exit_status());
        assert_eq!(status, None, "the relay had ended:\n{}", self.log());
    }

    /// Sends `SIGHUP`.
    pub fn hang_up(&mut self) {
        self.process.as_mut().expect("the relay runs").signal(Signal::HUP);
    }

    /// Makes its writes fail beyond this size of a file, or lifts the limit.
    #[cfg(target_os = "linux")]
    pub fn limit_file_size(&self, bytes: Option<u64>) {
        use rustix::process::{Pid, Resource, Rlimit, getrlimit, prlimit};
        let process = self
            .process_id()
            .and_then(|id| Pid::from_raw(id.cast_signed()))
            .expect("the relay runs");
        let maximum = getrlimit(Resource::Fsize).maximum;
        let limit = Rlimit { current: bytes.or(maximum), maximum };
        prlimit(Some(process), Resource::Fsize, limit).expect("a child's limits can be set");
    }

    /// The port for replicas, which stays the same across restarts.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// The process id, while it runs.
    pub fn process_id(&self) -> Option<u32> {
        self.process.as_ref().map(Process::id)
    }

    /// [`peak_resident_megabytes`](crate::peak_resident_megabytes) of the running process.
    pub fn peak_megabytes(&self) -> f64 {
        crate::peak_resident_megabytes(self.process_id().expect("the relay runs"))
    }

    /// The folder with `binlog.index` and `binlog.NNNNNN`.
    pub fn data_folder(&self) -> PathBuf {
        self.folder.path().join("data")
    }

    /// The paths of the logs in the index, oldest first.
    pub fn binlogs(&self) -> Vec<PathBuf> {
        let index = fs::read_to_string(self.data_folder().join("binlog.index")).unwrap_or_default();
        index.lines().map(|name| self.data_folder().join(name.trim_start_matches("./"))).collect()
    }

    /// What it has logged since its latest start.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&self.whole_log()[self.log_start..]).into_owned()
    }

    fn whole_log(&self) -> Vec<u8> {
        fs::read(self.log_path()).unwrap_or_default()
    }

    fn log_path(&self) -> PathBuf {
        self.folder.path().join("relay.log")
    }

    /// Waits until it has logged `text` since its latest start.
    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        let found = wait::poll(|| self.log().contains(text).then_some(()));
        assert!(found.is_some(), "timed out waiting for {text:?} in:\n{}", self.log());
    }

    /// Options for connecting as [`USER`], to be changed as a test needs.
    pub fn options(&self) -> OptsBuilder {
        let options = OptsBuilder::new().ip_or_hostname(Some("127.0.0.1")).tcp_port(self.port);
        options.user(Some(USER)).pass(Some(PASSWORD)).prefer_socket(false)
    }

    /// A new session as [`USER`].
    #[track_caller]
    pub fn connect(&self) -> Conn {
        match Conn::new(self.options()) {
            Ok(connection) => connection,
            Err(error) => panic!("cannot connect to the relay: {error}\n{}", self.log()),
        }
    }

    /// The only column of a query's first row.
    #[track_caller]
    pub fn scalar<T: FromValue>(&self, sql: &str) -> T {
        match self.connect().query_first(sql) {
            Ok(Some(value)) => value,
            Ok(None) => panic!("no row from {sql}"),
            Err(error) => panic!("{error} from {sql}"),
        }
    }

    /// The status code and body of a page of its HTTP server.
    #[track_caller]
    pub fn http(&self, path: &str) -> (u16, String) {
        let page = http_get(self.metrics_port, path);
        page.unwrap_or_else(|error| panic!("no answer for {path}: {error}\n{}", self.log()))
    }

    /// The metric `gtid_relay_NAME`.
    #[track_caller]
    pub fn metric(&self, name: &str) -> f64 {
        let (page, prefix) = (self.http("/metrics").1, format!("gtid_relay_{name} "));
        let value = page.lines().find_map(|line| line.strip_prefix(&prefix)?.parse().ok());
        value.unwrap_or_else(|| panic!("there is no metric {name} in:\n{page}"))
    }

    /// The executed set. It is read over HTTP, so that it needs no login.
    #[track_caller]
    pub fn executed(&self) -> GtidSet {
        self.set_in_status("executed")
    }

    /// The purged set.
    #[track_caller]
    pub fn purged(&self) -> GtidSet {
        self.set_in_status("purged")
    }

    #[track_caller]
    fn set_in_status(&self, key: &str) -> GtidSet {
        let page = self.http("/status").1;
        let text =
            page.split_once(&format!("\"{key}\": \"")).and_then(|(_, rest)| rest.split('"').next());
        text.and_then(|text| text.parse().ok())
            .unwrap_or_else(|| panic!("there is no {key} set in {page}"))
    }

    /// Waits until it has executed all of `set`. A failure shows its log.
    #[track_caller]
    pub fn wait_for(&self, set: impl Display) {
        let set: GtidSet = set.to_string().parse().expect("a GTID set");
        let done = wait::poll(|| set.is_subset(&self.executed()).then_some(()));
        assert!(
            done.is_some(),
            "timed out waiting for {set}; it has {}:\n{}",
            self.executed(),
            self.log()
        );
    }
}

/// The status code and body of a page at this port of 127.0.0.1.
///
/// # Errors
///
/// If there is no answer in HTTP.
pub fn http_get(port: u16, path: &str) -> io::Result<(u16, String)> {
    let (mut socket, mut answer) =
        (TcpStream::connect((Ipv4Addr::LOCALHOST, port))?, String::new());
    socket.write_all(format!("GET {path} HTTP/1.0\r\nHost: localhost\r\n\r\n").as_bytes())?;
    socket.read_to_string(&mut answer)?;
    let (head, body) = answer.split_once("\r\n\r\n").ok_or(io::ErrorKind::InvalidData)?;
    let status = head.split(' ').nth(1).and_then(|code| code.parse().ok());
    Ok((status.ok_or(io::ErrorKind::InvalidData)?, body.to_owned()))
}
