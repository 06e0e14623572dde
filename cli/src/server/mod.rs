//! A live server, named by a `mysql://` URL.

mod files;
pub(crate) mod login_file;
pub(crate) mod option_file;
mod settings;

use std::collections::BTreeMap;
use std::io;
use std::str::FromStr;

use anyhow::{Context, anyhow};
use gtid_core::GtidSet;
use gtid_wire::{Address, Client, Connector, Error};

use self::settings::Settings;
use crate::options::Options;
use crate::output::{printable, warn};

const ACCESS_DENIED: u16 = 1045;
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
    client: Client,
    /// Host and port, or the socket.
    address: String,
}

impl Server {
    pub(crate) fn connect(url: &str, options: &Options) -> anyhow::Result<Self> {
        let mut settings = Settings::gather(url, options)?;
        let connector = settings.connector(options.connect_timeout)?;
        let mut outcome = connector.connect();
        // An account in a file for all users may be meant for another server.
        if outcome.as_ref().is_err_and(|error| error.code() == ACCESS_DENIED)
            && settings.drop_shared_account()
        {
            outcome = settings.connector(options.connect_timeout)?.connect().or(outcome);
        }
        let client = outcome.map_err(explain).with_context(|| addresses(&connector))?;
        let address = printable(&client.address().to_string()).to_string();
        if client.address() != &connector.addresses()[0] {
            warn(format_args!("asking {address}, since the hosts before it cannot be used"));
        }
        let mut server = Self { client, address };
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
        let rows = match self.client.query(sql) {
            Ok(rows) => rows,
            Err(Error::Server(error)) => {
                return Ok(Err(Refusal { code: error.code(), message: error.message().into() }));
            }
            Err(error) => return Err(explain(error).context(self.address.clone())),
        };
        let by_name = |row: gtid_wire::Row<'_>| {
            let names = rows.columns().iter().enumerate();
            names.filter_map(|(at, name)| Some((name.clone(), row.get(at)?.to_owned()))).collect()
        };
        Ok(Ok(rows.iter().map(by_name).collect()))
    }

    fn variable<T: FromStr<Err: Into<anyhow::Error>>>(&mut self, name: &str) -> anyhow::Result<T> {
        let text = self.client.value::<String>(&format!("SELECT @@GLOBAL.{name}"));
        let value = text.map_err(explain).and_then(|text| text.parse().map_err(Into::into));
        value.with_context(|| format!("{}: {name}", self.address))
    }
}

fn addresses(connector: &Connector) -> String {
    let addresses: Vec<_> = connector.addresses().iter().map(Address::to_string).collect();
    printable(&addresses.join(",")).to_string()
}

/// The client's errors, with what to do about them here.
fn explain(error: Error) -> anyhow::Error {
    let late = || anyhow!("no answer in time (see --connect-timeout)");
    match error {
        Error::Server(error) if error.code() == UNKNOWN_VARIABLE => {
            anyhow!("{}; is this MariaDB? Its GTIDs are not MySQL's", printable(error.message()))
        }
        Error::Server(error) => anyhow!("error {}: {}", error.code(), printable(error.message())),
        Error::TimedOut => late(),
        Error::Connect(error) if error.kind() == io::ErrorKind::TimedOut => late(),
        Error::Protocol(fault) => anyhow!("this is not MySQL's protocol: {fault}"),
        Error::Tls(error) => anyhow!("{error} (see the URL options ssl-mode and ssl-ca)"),
        other => other.into(),
    }
}
