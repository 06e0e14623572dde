//! A source that the relay is logged in to, up to the start of its stream.

use std::fmt::Display;
use std::str::FromStr;

use gtid_core::{GtidSet, Uuid};
use gtid_wire::Client;
use mysql_common::constants::Command;
use mysql_common::packets::ComRegisterSlave;
use mysql_common::proto::MySerialize;

use super::config::Config;
use super::fault::Fault;
use crate::store::Store;

/// What a source says about itself.
#[derive(Debug)]
pub(super) struct Upstream {
    pub(super) server_id: u32,
    pub(super) server_uuid: Uuid,
    pub(super) executed: GtidSet,
    pub(super) purged: GtidSet,
    /// Its clock, in seconds since 1970.
    pub(super) now: u64,
}

impl Upstream {
    pub(super) fn ask(client: &mut Client, store: &Store) -> Result<Self, Fault> {
        let version = client.server_version();
        if version.contains("MariaDB") {
            return Err(Fault::Unsuitable(format!("it is {version}, whose GTIDs are not MySQL's")));
        }
        let mode: String = select(client, "@@GLOBAL.GTID_MODE")?;
        if mode != "ON" {
            return Err(Fault::Unsuitable(format!("its gtid_mode is {mode:?}, and must be ON")));
        }
        let upstream = Self {
            server_id: select(client, "@@GLOBAL.SERVER_ID")?,
            server_uuid: select(client, "@@GLOBAL.SERVER_UUID")?,
            purged: select(client, "@@GLOBAL.GTID_PURGED")?,
            executed: select(client, "@@GLOBAL.GTID_EXECUTED")?,
            now: select(client, "UNIX_TIMESTAMP()")?,
        };
        if upstream.server_id == store.server_id() || upstream.server_uuid == store.server_uuid() {
            return Err(Fault::Unsuitable("it has the relay's own server id or UUID".into()));
        }
        Ok(upstream)
    }

    /// The set to ask with, for a relay that has `executed`. One without logs starts where the source's do.
    pub(super) fn start_point(
        &self,
        mut executed: GtidSet,
        has_logs: bool,
        allow_behind: bool,
    ) -> Result<GtidSet, Fault> {
        if !has_logs {
            executed |= &self.purged;
        }
        let gone = &self.purged - &executed;
        if !gone.is_empty() {
            return Err(Fault::HistoryGone(gone));
        }
        let lacking = &executed - &self.executed;
        if lacking.is_empty() {
            return Ok(executed);
        }
        if !allow_behind {
            return Err(Fault::Behind(lacking));
        }
        tracing::warn!("following {}, although it lacks {lacking}", self.server_uuid);
        // A server without tags may be too old to read them.
        if !self.executed.has_tags() {
            executed.retain_sources(|sid| sid.tag().is_none());
        }
        Ok(executed)
    }
}

/// Asks for every transaction that is not in `have`. The stream's first event will have a checksum.
pub(super) fn request_dump(
    client: &mut Client,
    store: &Store,
    config: &Config,
    have: &GtidSet,
) -> Result<(), Fault> {
    // Servers read one name or the other, by version.
    for (old, new, value) in [
        (
            "master_heartbeat_period",
            "source_heartbeat_period",
            config.heartbeat.as_nanos().to_string(),
        ),
        ("master_binlog_checksum", "source_binlog_checksum", "'CRC32'".to_owned()),
        ("slave_uuid", "replica_uuid", format!("'{}'", store.server_uuid())),
    ] {
        client.execute(&format!("SET @{old} = {value}, @{new} = {value}"))?;
    }
    let mut registration = Vec::new();
    ComRegisterSlave::new(store.server_id()).serialize(&mut registration);
    client.command(&registration)?;

    // `mysql_common` cannot put tags into this command.
    let set = have.encode();
    let (flags, name_len, position) = (0_u16, 0_u32, 4_u64);
    let command = [
        &[Command::COM_BINLOG_DUMP_GTID as u8][..],
        &flags.to_le_bytes(),
        &store.server_id().to_le_bytes(),
        &name_len.to_le_bytes(),
        &position.to_le_bytes(),
        &(set.len() as u32).to_le_bytes(),
        &set,
    ];
    let connection = client.connection();
    connection.set_timeout(Some(config.read_timeout));
    connection.start_command();
    connection.write_packet(&command.concat())?;
    Ok(connection.flush()?)
}

/// The one value of `SELECT expression`.
fn select<T: FromStr<Err: Display>>(client: &mut Client, expression: &str) -> Result<T, Fault> {
    Ok(client.value(&format!("SELECT {expression}"))?)
}
