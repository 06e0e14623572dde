//! A server's settings before its first start.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::{Server, install};

/// A server that has its data folder but has not started. See [`Server::builder`].
#[derive(Debug)]
#[must_use]
pub struct Builder {
    pub(super) folder: TempDir,
    pub(super) port: u16,
    pub(super) options: Vec<String>,
}

impl Builder {
    pub(super) fn new() -> Self {
        let folder = TempDir::with_prefix("gtid-mysql-").expect("a scratch folder");
        let port = crate::free_port();
        let builder = Self { folder, port, options: Vec::new() };
        install::initialise(&builder.data_folder());
        // The server's own UUIDs come from the clock, and can collide in a parallel start.
        let random = RandomState::new().hash_one(port);
        let (high, low) = (random >> 32, random as u32);
        builder
            .server_id(port.into())
            .uuid(&format!("{high:08x}-0000-4000-8000-{port:04x}{low:08x}"))
    }

    /// Adds a command-line option such as `--binlog-checksum=NONE`. It overrides the defaults.
    pub fn option(mut self, option: impl Into<String>) -> Self {
        self.options.push(option.into());
        self
    }

    /// Sets the server id, which is otherwise the port's number.
    pub fn server_id(self, id: u32) -> Self {
        self.option(format!("--server-id={id}"))
    }

    /// Sets the server's UUID, which is otherwise random.
    pub fn uuid(self, uuid: &str) -> Self {
        self.file("auto.cnf", format!("[auto]\nserver-uuid={uuid}\n"))
    }

    /// Serves TLS with these PEM files instead of the certificate that MySQL makes for itself.
    pub fn tls(self, ca: &Path, cert: &Path, key: &Path) -> Self {
        self.option(format!("--ssl-ca={}", ca.display()))
            .option(format!("--ssl-cert={}", cert.display()))
            .option(format!("--ssl-key={}", key.display()))
    }

    /// Writes a file into the data folder.
    pub fn file(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        fs::write(self.data_folder().join(name), contents).expect("the data folder is writable");
        self
    }

    /// Starts on copies of these logs, oldest first, as if the server had written them.
    pub fn binlogs(self, logs: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        let mut index = String::new();
        for (log, number) in logs.into_iter().zip(1..) {
            let (log, name) = (log.as_ref(), format!("binlog.{number:06}"));
            fs::copy(log, self.data_folder().join(&name))
                .unwrap_or_else(|error| panic!("cannot copy {}: {error}", log.display()));
            index += &format!("./{name}\n");
        }
        self.file("binlog.index", index)
    }

    /// The data folder, for laying files into it by other means.
    pub fn data_folder(&self) -> PathBuf {
        self.folder.path().join("data")
    }

    /// Starts the server, and waits until it answers.
    pub fn start(self) -> Server {
        let mut server = Server { settings: self, process: None };
        server.resume();
        server
    }
}
