//! The server that is being restored, in the words that its version knows.

use std::collections::HashMap;
use std::fmt::Display;
use std::str::FromStr;
use std::time::Duration;

use anyhow::{Context, bail};
use gtid_binlog::parse_server_version;
use gtid_core::{GtidSet, Uuid};
use gtid_wire::{Address, Client, ClientOptions, Connector};

/// Stopping a channel waits for the transaction that is being applied.
const STATEMENT_TIMEOUT: Duration = Duration::from_secs(24 * 3600);

/// The error of a worker that waited for the failed one to commit.
const WORKER_BEFORE_FAILED: u16 = 3030;

/// The first version in which all statements, options and variables have their newer names.
const RENAMED_IN: (u16, u16, u16) = (8, 0, 26);
const OLDER_NAMES: [(&str, &str); 5] = [
    ("CHANGE REPLICATION SOURCE", "CHANGE MASTER"),
    ("SOURCE_", "MASTER_"),
    (" REPLICA ", " SLAVE "),
    ("@@GLOBAL.replica_", "@@GLOBAL.slave_"),
    ("@@GLOBAL.sql_replica_", "@@GLOBAL.sql_slave_"),
];

/// A row of `SHOW REPLICA STATUS`, under the newer column names.
pub(super) struct ChannelStatus(HashMap<String, String>);

impl ChannelStatus {
    /// Empty if there is no such column.
    pub(super) fn get(&self, column: &str) -> &str {
        self.0.get(column).map_or("", String::as_str)
    }

    pub(super) fn is_running(&self) -> bool {
        self.get("Replica_IO_Running") != "No" || self.get("Replica_SQL_Running") != "No"
    }

    /// The name of a replication filter that applies to the channel.
    pub(super) fn filter(&self) -> Option<&str> {
        let is_set = |(name, value): &(&String, &String)| {
            name.starts_with("Replicate_") && !value.is_empty()
        };
        self.0.iter().filter(is_set).map(|(name, _)| name.as_str()).min()
    }
}

pub(super) struct Target {
    connector: Connector,
    client: Client,
    version: (u16, u16, u16),
    pub(super) server_id: u32,
    pub(super) uuid: Uuid,
}

impl Target {
    /// Fails if another restore is at work on the server, or the server could drop a change and
    /// still count its transaction as executed.
    pub(super) fn connect(options: ClientOptions) -> anyhow::Result<Self> {
        let connector = Connector::new(options)?;
        let [address] = connector.addresses() else { bail!("--server must name one host") };
        let client = open(&connector).with_context(|| address.to_string())?;
        let version = parse_server_version(client.server_version());
        let mut target = Self { connector, client, version, server_id: 0, uuid: Uuid::nil() };

        for (variable, needed) in [
            ("gtid_mode", "ON"),
            ("replica_skip_errors", "OFF"),
            ("replica_exec_mode", "STRICT"),
            ("sql_replica_skip_counter", "0"),
        ] {
            let value: String = target.variable(variable)?;
            if value != needed {
                bail!("the server has {variable}={value}, and a restore needs {needed}");
            }
        }
        (target.server_id, target.uuid) =
            (target.variable("server_id")?, target.variable("server_uuid")?);
        Ok(target)
    }

    /// Connects again if the connection was lost.
    pub(super) fn revive(&mut self) -> anyhow::Result<()> {
        if self.client.execute("DO 0").is_err() {
            self.client = open(&self.connector)?;
        }
        Ok(())
    }

    pub(super) fn connector(&self) -> &Connector {
        &self.connector
    }

    pub(super) fn address(&self) -> &Address {
        self.client.address()
    }

    pub(super) fn is_encrypted(&mut self) -> bool {
        self.client.connection().is_encrypted()
    }

    pub(super) fn is_before_8(&self) -> bool {
        self.version.0 < 8
    }

    pub(super) fn executed(&mut self) -> anyhow::Result<GtidSet> {
        self.variable("gtid_executed")
    }

    pub(super) fn variable<T: FromStr<Err: Display>>(&mut self, name: &str) -> anyhow::Result<T> {
        let sql = self.spell(&format!("SELECT @@GLOBAL.{name}"));
        self.client.value(&sql).with_context(|| format!("cannot read {name}"))
    }

    /// An error names only the statement's first words, since the rest may hold a password.
    pub(super) fn execute(&mut self, sql: &str) -> anyhow::Result<()> {
        let sql = self.spell(sql);
        let start = || sql.split(' ').take(2).collect::<Vec<_>>().join(" ");
        self.client.execute(&sql).with_context(|| format!("{} failed", start()))
    }

    pub(super) fn channels(&mut self) -> anyhow::Result<Vec<ChannelStatus>> {
        let sql = self.spell("SHOW REPLICA STATUS");
        let rows = self.client.query(&sql).with_context(|| format!("{sql} failed"))?;
        let newer = |name: &String| name.replace("Slave", "Replica").replace("Master", "Source");
        let statuses = rows.iter().map(|row| {
            let columns = rows.columns().iter().enumerate();
            let cells = columns.filter_map(|(at, name)| Some((newer(name), row.get(at)?.into())));
            ChannelStatus(cells.collect())
        });
        Ok(statuses.collect())
    }

    /// The GTID on which an applier of the channel has failed, and its own words for the error.
    pub(super) fn applier_failure(&mut self, channel: &str) -> Option<(String, String)> {
        let gtid =
            if self.is_before_8() { "LAST_SEEN_TRANSACTION" } else { "APPLYING_TRANSACTION" };
        let rows = self.client.query(&format!(
            "SELECT {gtid}, LAST_ERROR_NUMBER, LAST_ERROR_MESSAGE \
             FROM performance_schema.replication_applier_status_by_worker \
             WHERE CHANNEL_NAME = '{channel}' AND LAST_ERROR_NUMBER != 0 \
             ORDER BY LAST_ERROR_NUMBER = {WORKER_BEFORE_FAILED}, LAST_ERROR_TIMESTAMP"
        ));
        let rows = rows.ok()?;
        let row = rows.iter().next()?;
        Some((row.get(0)?.to_owned(), format!("error {}: {}", row.get(1)?, row.get(2)?)))
    }

    fn spell(&self, sql: &str) -> String {
        let names = if self.version < RENAMED_IN { &OLDER_NAMES[..] } else { &[] };
        names.iter().fold(sql.to_owned(), |sql, (newer, older)| sql.replace(newer, older))
    }
}

fn open(connector: &Connector) -> anyhow::Result<Client> {
    let mut client = connector.connect()?;
    client.set_timeout(STATEMENT_TIMEOUT);
    // Reading the logs can take long, and the lock lasts only as long as the session.
    client.execute("SET SESSION wait_timeout = 2147483, autocommit = 1")?;
    if client.value::<u8>("SELECT GET_LOCK('gtid-relay restore', 5)")? != 1 {
        bail!("another restore is at work on this server");
    }
    Ok(client)
}
