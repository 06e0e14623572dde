//! A real S3 server.

use std::fs::{self, File};
use std::io::{self, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::path::Path;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::{Access, BUCKET, KEY_ID, SECRET};
use crate::{Process, Signal, eventually, free_port, paths};

/// Lets the server encrypt objects when a request asks for it.
const MASTER_KEY: &str = "test:MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY=";

/// The MinIO that `MINIO` names, with an empty [`BUCKET`]. Dropping it kills it.
#[derive(Debug)]
pub struct Minio {
    // First, so that it ends before its folder goes.
    process: Option<Process>,
    folder: TempDir,
    port: u16,
    has_tls: bool,
}

impl Minio {
    /// Starts a server that speaks plain HTTP.
    pub fn start() -> Self {
        let mut minio = Self::prepare(false);
        minio.resume();
        minio
    }

    /// Starts a server that speaks only HTTPS. It may need a moment more to answer requests.
    pub fn start_with_tls(cert: &Path, key: &Path) -> Self {
        let mut minio = Self::prepare(true);
        for (file, name) in [(cert, "public.crt"), (key, "private.key")] {
            fs::copy(file, minio.folder.path().join("certs").join(name)).expect("a readable file");
        }
        minio.resume();
        minio
    }

    fn prepare(has_tls: bool) -> Self {
        let folder = TempDir::with_prefix("gtid-minio-").expect("a scratch folder");
        for inside in ["certs".to_owned(), format!("data/{BUCKET}")] {
            fs::create_dir_all(folder.path().join(inside)).expect("the scratch folder is writable");
        }
        Self { process: None, folder, port: free_port(), has_tls }
    }

    /// The way to it.
    pub fn access(&self) -> Access {
        Access::to(if self.has_tls { "https" } else { "http" }, self.port)
    }

    /// Kills it, so that connections are refused.
    pub fn stop(&mut self) {
        self.process = None;
    }

    /// Freezes it, so that connections are taken and never answered.
    pub fn pause(&mut self) {
        self.process.as_mut().expect("MinIO runs").signal(Signal::STOP);
    }

    /// Undoes [`stop`](Self::stop) or [`pause`](Self::pause), and waits until it answers.
    pub fn resume(&mut self) {
        let log = self.folder.path().join("minio.log");
        let mut process = self.process.take().unwrap_or_else(|| self.spawn(&log));
        process.signal(Signal::CONT);
        eventually("MinIO is ready", || {
            if let Some(status) = process.exit_status() {
                panic!("MinIO ended with {status}:\n{}", fs::read_to_string(&log).unwrap());
            }
            self.is_ready().unwrap_or(false)
        });
        self.process = Some(process);
    }

    fn spawn(&self, log: &Path) -> Process {
        let log = File::create(log).expect("the scratch folder is writable");
        let mut command = Command::new(paths::fetched("MINIO"));
        command
            .args(["server", "--quiet", "--address", &format!("127.0.0.1:{}", self.port)])
            .args(["--certs-dir", "certs", "data"])
            .current_dir(self.folder.path())
            .envs([("MINIO_ROOT_USER", KEY_ID), ("MINIO_ROOT_PASSWORD", SECRET)])
            .envs(["UPDATE", "BROWSER", "CALLHOME_ENABLE"].map(|it| (format!("MINIO_{it}"), "off")))
            .env("MINIO_KMS_SECRET_KEY", MASTER_KEY)
            .env("HOME", self.folder.path())
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(log);
        Process::spawn(&mut command)
    }

    fn is_ready(&self) -> io::Result<bool> {
        let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port))?;
        if self.has_tls {
            return Ok(true);
        }
        stream.write_all(b"GET /minio/health/cluster HTTP/1.0\r\nHost: localhost\r\n\r\n")?;
        Ok(io::read_to_string(stream)?.starts_with("HTTP/1.0 200"))
    }
}
