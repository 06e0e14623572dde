use std::fmt::Display;
use std::str::FromStr;
use std::time::{Duration, Instant};

use mysql_common::constants::Command;

use super::address::Address;
use super::greeting::ServerGreeting;
use super::rows::Rows;
use crate::connection::Connection;
use crate::error::{Error, ServerError};

/// A client that has logged in. A [`Connector`](crate::Connector) makes it. Dropping it logs out,
/// without waiting.
///
/// # Errors
///
/// A request that the server refuses fails with [`Error::Server`], and the client can go on. If an
/// answer is late, malformed or above 128 MiB, the connection is closed, so that the rest of that
/// answer is never taken for the next one.
#[derive(Debug)]
#[doc(alias = "MYSQL")]
pub struct Client {
    session: Session,
    address: Address,
    server_version: String,
    connection_id: u32,
    timeout: Duration,
}

/// A connection between two requests. A server counts one that ends without goodbye as aborted.
#[derive(Debug)]
struct Session {
    /// Only `None` once it has been given away.
    connection: Option<Connection>,
    is_broken: bool,
}

impl Drop for Session {
    fn drop(&mut self) {
        let Some(connection) = self.connection.as_mut().filter(|_| !self.is_broken) else { return };
        connection.set_timeout(Some(Duration::ZERO));
        connection.start_command();
        if !connection.is_within_write() {
            let _ = connection.write_packet(&[Command::COM_QUIT as u8]);
            let _ = connection.flush();
        }
    }
}

#[expect(clippy::missing_errors_doc, reason = "the type's docs list the errors, which all share")]
impl Client {
    pub(super) fn new(
        connection: Connection,
        address: Address,
        greeting: ServerGreeting,
        timeout: Duration,
    ) -> Self {
        let ServerGreeting { version: server_version, connection_id, .. } = greeting;
        let session = Session { connection: Some(connection), is_broken: false };
        Self { session, address, server_version, connection_id, timeout }
    }

    /// The server that it is connected to.
    pub fn address(&self) -> &Address {
        &self.address
    }

    /// The version in the server's greeting, such as `8.4.2-log`.
    pub fn server_version(&self) -> &str {
        &self.server_version
    }

    /// The number that `KILL` and `SHOW PROCESSLIST` know this connection by.
    pub fn connection_id(&self) -> u32 {
        self.connection_id
    }

    /// Changes the time that each request may take. It starts as the connect timeout.
    pub fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = timeout;
    }

    /// Runs one statement, and gives its rows.
    #[doc(alias = "mysql_real_query", alias = "COM_QUERY")]
    pub fn query(&mut self, sql: &str) -> Result<Rows, Error> {
        self.request(&[&[Command::COM_QUERY as u8], sql.as_bytes()].concat())
    }

    /// Runs one statement, and drops any rows.
    pub fn execute(&mut self, sql: &str) -> Result<(), Error> {
        self.query(sql).map(drop)
    }

    /// Runs one statement, and parses the first value of its first row. If there is none, or it is
    /// `NULL` or no `T`, this fails with [`Error::Protocol`].
    pub fn value<T: FromStr<Err: Display>>(&mut self, sql: &str) -> Result<T, Error> {
        let senseless = |why: &dyn Display| {
            Error::Protocol(format!("its answer to {sql} makes no sense: {why}"))
        };
        let rows = self.query(sql)?;
        let text = rows.iter().next().and_then(|row| row.get(0));
        text.ok_or_else(|| senseless(&"it has no value"))?.parse().map_err(|why| senseless(&why))
    }

    /// Sends the payload of a command whose answer is OK, such as `COM_REGISTER_SLAVE`.
    pub fn command(&mut self, payload: &[u8]) -> Result<(), Error> {
        self.request(payload).map(drop)
    }

    /// The packets underneath, for other commands. Each request of the client clears their deadline.
    pub fn connection(&mut self) -> &mut Connection {
        self.session.connection.as_mut().expect("only `into_connection` takes it")
    }

    /// Keeps only the packets, as for a dump.
    pub fn into_connection(mut self) -> Connection {
        self.session.connection.take().expect("only this takes it")
    }

    fn request(&mut self, payload: &[u8]) -> Result<Rows, Error> {
        if self.session.is_broken {
            return Err(Error::Closed);
        }
        let deadline = Instant::now().checked_add(self.timeout);
        let connection = self.connection();
        connection.set_deadline(deadline);
        connection.start_command();
        let outcome = connection.write_packet(payload).and_then(|()| {
            Rows::read(|limit| {
                let packet = connection.read_packet(limit).map_err(|error| match error {
                    // From 8.0.24 on, a server that drops an idle client sends it an error first.
                    Error::OutOfSequence { expected: 1, found: 0 } => Error::Closed,
                    error => error,
                })?;
                ServerError::decode(&packet).map_or(Ok(packet), |error| Err(error.into()))
            })
        });
        connection.set_deadline(None);
        if !matches!(outcome, Ok(_) | Err(Error::Server(_))) {
            connection.closer().close();
            self.session.is_broken = true;
        }
        outcome
    }
}
