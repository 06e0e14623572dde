//! A live server, named by a `mysql://` URL.

mod option_file;
mod settings;
mod url;

use std::collections::BTreeMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::str::FromStr;

use anyhow::{Context, anyhow};
use gtid_core::GtidSet;
use mysql::prelude::Queryable;
use mysql::{Conn, DriverError, OptsBuilder};

use self::settings::{Settings, SslMode};
use crate::options::Options;
use crate::output::warn;

const UNKNOWN_VARIABLE: u16 = 1193;

/// Values by the name of their column, without those that are `NULL`.
pub(crate) type Row = BTreeMap<String, String>;

/// A server's answer to a statement that it will not run.
#[derive(Debug)]
pub(crate) struct Refusal {
    pub(crate) code: u16,
    pub(crate) message: String,
}

/// A session that only reads.
#[derive(Debug)]
pub(crate) struct Server {
    connection: Conn,
    /// Host and port, or the socket.
    address: String,
}

impl Server {
    pub(crate) fn connect(url: &str, options: &Options) -> anyhow::Result<Self> {
        let settings = Settings::gather(url, options.defaults_file.as_deref())?;
        let (address, mode) = (settings.address()?, settings.ssl_mode()?);
        let connection = open(settings.connect_options(mode, options.connect_timeout)?, mode);
        let connection = connection.map_err(explain).with_context(|| address.clone())?;
        let mut server = Self { connection, address };
        let gtid_mode: String = server.variable("gtid_mode")?;
        if gtid_mode != "ON" {
            let address = &server.address;
            warn(format_args!("{address} has gtid_mode={gtid_mode}, so its set may omit changes"));
        }
        Ok(server)
    }

    pub(crate) fn address(&self) -> &str {
        &self.address
    }

    pub(crate) fn executed(&mut self) -> anyhow::Result<GtidSet> {
        self.variable("gtid_executed")
    }

    /// The inner error is the server's answer, after which the session goes on.
    pub(crate) fn query(&mut self, sql: &str) -> anyhow::Result<Result<Vec<Row>, Refusal>> {
        let by_name = |row: mysql::Row| {
            let names = row.columns_ref().iter().map(|column| column.name_str().into_owned());
            names
                .enumerate()
                .filter_map(|(at, name)| Some((name, row.get_opt(at)?.ok()?)))
                .collect()
        };
        match self.connection.query_map(sql, by_name) {
            Ok(rows) => Ok(Ok(rows)),
            Err(mysql::Error::MySqlError(error)) => {
                Ok(Err(Refusal { code: error.code, message: error.message }))
            }
            Err(error) => Err(explain(error).context(self.address.clone())),
        }
    }

    fn variable<T: FromStr<Err: Into<anyhow::Error>>>(&mut self, name: &str) -> anyhow::Result<T> {
        let row = self.connection.query_first::<mysql::Row, _>(format!("SELECT @@GLOBAL.{name}"));
        let value = row.map_err(explain).and_then(|row| {
            let text = row.and_then(|mut row| row.take_opt::<String, _>(0)?.ok());
            text.context("the server gave no value")?.parse().map_err(Into::into)
        });
        value.with_context(|| format!("{}: {name}", self.address))
    }
}

fn open(mut options: OptsBuilder, mode: SslMode) -> mysql::Result<Conn> {
    let mut outcome = Conn::new(options.clone());
    // The client library tries only a name's first address, such as ::1 for localhost; but when
    // it is bound to an IPv4 address, all of that kind.
    if let Err(mysql::Error::DriverError(DriverError::CouldNotConnect(_))) = outcome {
        options = options.bind_address(Some(SocketAddr::from((Ipv4Addr::UNSPECIFIED, 0))));
        match Conn::new(options.clone()) {
            Err(mysql::Error::DriverError(DriverError::CouldNotConnect(_))) => {}
            other => outcome = other,
        }
    }
    match outcome {
        Err(mysql::Error::DriverError(DriverError::TlsNotSupported))
            if mode == SslMode::Preferred =>
        {
            Conn::new(options.ssl_opts(None))
        }
        outcome => outcome,
    }
}

/// The client library's errors, without its wrapping.
fn explain(error: mysql::Error) -> anyhow::Error {
    use mysql::Error::{CodecError, DriverError as Driver, IoError, MySqlError, TlsError};
    match error {
        MySqlError(error) if error.code == UNKNOWN_VARIABLE => {
            anyhow!("{}; is this MariaDB? Its GTIDs are not MySQL's", error.message)
        }
        MySqlError(error) => anyhow!("error {}: {}", error.code, error.message),
        Driver(DriverError::CouldNotConnect(Some((_, cause, _)))) => {
            anyhow!("cannot connect: {cause}")
        }
        Driver(DriverError::ConnectTimeout) => explain_io(&io::ErrorKind::TimedOut.into()),
        Driver(DriverError::TlsNotSupported) => {
            anyhow!("the server does not offer TLS, which ssl-mode demands")
        }
        IoError(error)
        | CodecError(mysql_common::proto::codec::error::PacketCodecError::Io(error)) => {
            explain_io(&error)
        }
        Driver(error) => anyhow!("{error}"),
        CodecError(error) => anyhow!("this is not MySQL's protocol: {error}"),
        TlsError(error) => anyhow!("TLS: {error}"),
        other => anyhow!("{other}"),
    }
}

fn explain_io(error: &io::Error) -> anyhow::Error {
    match error.kind() {
        io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock => {
            anyhow!("no answer in time (see --connect-timeout)")
        }
        io::ErrorKind::InvalidData => anyhow!("{error} (see the URL options ssl-mode and ssl-ca)"),
        _ => anyhow!("{error}"),
    }
}
