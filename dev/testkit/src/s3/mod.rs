//! Object stores on loopback: a real MinIO, and a mock that counts requests and fails on demand.
//!
//! A program that may open `s3://` must be started through [`Access::give_to`], so that neither
//! the keys of whoever runs the tests nor any address outside this machine can come into play.

mod minio;
mod mock;

use std::env;
use std::process::Command;
use std::sync::OnceLock;

pub use minio::Minio;
pub use mock::{Fault, Mock, Request};

/// The one bucket that each store has.
pub const BUCKET: &str = "backups";
/// The id of the key that each store accepts.
pub const KEY_ID: &str = "TESTKEYID0FTHERELAY";
/// That key's secret.
pub const SECRET: &str = "s3cret-of-the-bucket";

/// The `AWS_*` variables that lead to one store.
#[derive(Clone, Debug)]
pub struct Access {
    variables: Vec<(String, String)>,
}

impl Access {
    fn to(scheme: &str, port: u16) -> Self {
        Self { variables: Vec::new() }
            .with("AWS_ENDPOINT_URL", &format!("{scheme}://127.0.0.1:{port}"))
            .with("AWS_ACCESS_KEY_ID", KEY_ID)
            .with("AWS_SECRET_ACCESS_KEY", SECRET)
    }

    /// Test keys for a loopback port that this process has reserved, and does not listen on.
    pub fn nowhere() -> Self {
        static PORT: OnceLock<u16> = OnceLock::new();
        Self::to("http", *PORT.get_or_init(crate::free_port))
    }

    /// Sets or replaces a variable.
    #[must_use]
    pub fn with(mut self, name: &str, value: &str) -> Self {
        self.variables.retain(|(other, _)| other != name);
        self.variables.push((name.to_owned(), value.to_owned()));
        self
    }

    /// The variables, for a client in this process.
    pub fn variables(&self) -> Vec<(String, String)> {
        self.variables.clone()
    }

    /// Makes these the only `AWS_*` variables of `command`.
    pub fn give_to<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        for (name, _) in env::vars_os() {
            if name.to_string_lossy().starts_with("AWS_") {
                command.env_remove(name);
            }
        }
        command.envs(self.variables()).env("NO_PROXY", "127.0.0.1")
    }
}
