//! What a server says about itself.

use std::time::{Duration, SystemTime};

use gtid_core::{GtidSet, ServerGtids, Uuid};
use gtid_wire::{Address, Client, Closer, Connector, Error as WireError, Rows};

use crate::error::ErrorKind;

const VARIABLES: &str = "SHOW GLOBAL VARIABLES WHERE Variable_name IN ('read_only', \
    'binlog_format', 'binlog_row_image', 'binlog_row_metadata', 'group_replication_group_name', \
    'rpl_semi_sync_source_enabled', 'rpl_semi_sync_master_enabled')";

const SEMI_SYNC_STATUS: &str = "SHOW GLOBAL STATUS WHERE Variable_name IN \
    ('Rpl_semi_sync_source_status', 'Rpl_semi_sync_master_status')";

const MEMBERS: &str = "SELECT MEMBER_STATE FROM performance_schema.replication_group_members";

/// The server that is being followed.
#[derive(Clone, Debug)]
pub struct Source {
    pub(super) address: Address,
    pub(super) server_id: u32,
    pub(super) uuid: Uuid,
    pub(super) version: String,
    pub(super) cipher: Option<String>,
    /// How many seconds its clock is ahead of ours.
    pub(super) clock_skew: f64,
    pub(super) settings: Settings,
    pub(super) start: GtidSet,
}

/// What can change while a server is being followed.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub(super) struct Settings {
    /// Why it takes no writes.
    pub(super) not_writable: Option<&'static str>,
    pub(super) semi_sync: SemiSync,
    binlog_format: Option<String>,
    binlog_row_image: Option<String>,
    binlog_row_metadata: Option<String>,
}

/// Whether a source's commits wait for the follower's acknowledgements.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub enum SemiSync {
    /// The follower has not [offered](crate::Options::semi_sync) any.
    #[default]
    Off,
    /// The source has no semi-synchronous plugin.
    Unavailable,
    /// The source has the plugin, but it is not enabled.
    Disabled,
    /// The source has given up waiting. It waits again once an acknowledger has caught up.
    TimedOut,
    /// Commits wait, for this follower or for another that acknowledges.
    Active,
}

impl Source {
    pub(super) fn ask(
        client: &mut Client,
        address: &Address,
        semi_sync: bool,
    ) -> Result<Self, ErrorKind> {
        let version = client.server_version().to_owned();
        if version.contains("MariaDB") {
            let why = "it is a MariaDB server, whose GTIDs are not MySQL's";
            return Err(ErrorKind::Unsuitable(why.into()));
        }
        let mode: String = client.value("SELECT @@GLOBAL.GTID_MODE")?;
        if mode != "ON" {
            return Err(ErrorKind::Unsuitable(format!(
                "its gtid_mode is {mode:?}, and must be ON"
            )));
        }
        // Whole seconds can show a clock that is wrong, but no more.
        let skew = client.value::<u64>("SELECT UNIX_TIMESTAMP()")? as f64 + 0.5
            - seconds(SystemTime::now());
        Ok(Self {
            address: address.clone(),
            server_id: client.value("SELECT @@GLOBAL.SERVER_ID")?,
            uuid: client.value("SELECT @@GLOBAL.SERVER_UUID")?,
            version,
            cipher: client.connection().cipher(),
            clock_skew: if skew.abs() < 1.5 { 0.0 } else { skew },
            settings: Settings::ask(client, semi_sync)?,
            start: GtidSet::new(),
        })
    }

    pub(super) fn connect_again(
        &self,
        connector: &Connector,
        closer: &Closer,
    ) -> Result<Client, WireError> {
        let mut client = connector.connect_to(&self.address, closer)?;
        // A load balancer may lead each connection to another server.
        match client.value::<Uuid>("SELECT @@GLOBAL.SERVER_UUID")? {
            uuid if uuid == self.uuid => Ok(client),
            other => {
                Err(WireError::Unsuitable(format!("another server also answers there, {other}")))
            }
        }
    }

    /// Its entry in the list of hosts.
    pub fn address(&self) -> &Address {
        &self.address
    }

    /// Its `server_id`.
    pub fn server_id(&self) -> u32 {
        self.server_id
    }

    /// Its `server_uuid`.
    pub fn uuid(&self) -> Uuid {
        self.uuid
    }

    /// Its version, as its greeting gives it.
    pub fn version(&self) -> &str {
        &self.version
    }

    /// The connection's cipher suite; `None` without TLS.
    pub fn cipher(&self) -> Option<&str> {
        self.cipher.as_deref()
    }

    /// The transactions that this connection's stream starts after. At the first connection, this
    /// tells what [`Start::now`](crate::Start::now) or `Start::oldest` has come to.
    pub fn start(&self) -> &GtidSet {
        &self.start
    }

    /// Whether it takes writes.
    pub fn is_writable(&self) -> bool {
        self.settings.not_writable.is_none()
    }

    /// Whether its commits wait for acknowledgements.
    pub fn semi_sync(&self) -> SemiSync {
        self.settings.semi_sync
    }

    /// Its global `binlog_format`, if it has one.
    pub fn binlog_format(&self) -> Option<&str> {
        self.settings.binlog_format.as_deref()
    }

    /// Its global `binlog_row_image`, if it has one.
    pub fn binlog_row_image(&self) -> Option<&str> {
        self.settings.binlog_row_image.as_deref()
    }

    /// Its global `binlog_row_metadata`, which MySQL has from 8.0 on.
    pub fn binlog_row_metadata(&self) -> Option<&str> {
        self.settings.binlog_row_metadata.as_deref()
    }

    /// How long ago `time` was by the source's own clock.
    pub fn time_since(&self, time: SystemTime) -> Duration {
        let age = seconds(SystemTime::now()) + self.clock_skew - seconds(time);
        Duration::try_from_secs_f64(age).unwrap_or_default()
    }
}

impl Settings {
    pub(super) fn ask(client: &mut Client, offers_semi_sync: bool) -> Result<Self, WireError> {
        let variables = client.query(VARIABLES)?;
        let variable = |name| lookup(&variables, name);
        let enabled =
            variable("rpl_semi_sync_source_enabled").or(variable("rpl_semi_sync_master_enabled"));
        let semi_sync = match enabled {
            _ if !offers_semi_sync => SemiSync::Off,
            None => SemiSync::Unavailable,
            Some("OFF") => SemiSync::Disabled,
            Some(_) if has_timed_out(client)? => SemiSync::TimedOut,
            Some(_) => SemiSync::Active,
        };
        // A member that leaves its group, or is expelled, makes itself read-only.
        let in_group = variable("group_replication_group_name").is_some_and(|it| !it.is_empty());
        let not_writable = if variable("read_only") == Some("ON") {
            Some("it is read-only")
        } else if in_group && is_in_minority(client)? {
            Some("it cannot reach a majority of its group")
        } else {
            None
        };
        Ok(Self {
            not_writable,
            semi_sync,
            binlog_format: variable("binlog_format").map(str::to_owned),
            binlog_row_image: variable("binlog_row_image").map(str::to_owned),
            binlog_row_metadata: variable("binlog_row_metadata").map(str::to_owned),
        })
    }
}

impl SemiSync {
    /// Whether the source has the plugin, which can be enabled at any time.
    pub(super) fn is_possible(self) -> bool {
        !matches!(self, Self::Off | Self::Unavailable)
    }
}

pub(super) fn ask_purged(client: &mut Client) -> Result<GtidSet, WireError> {
    client.value("SELECT @@GLOBAL.GTID_PURGED")
}

pub(super) fn ask_executed(client: &mut Client) -> Result<GtidSet, WireError> {
    client.value("SELECT @@GLOBAL.GTID_EXECUTED")
}

pub(super) fn ask_gtids(client: &mut Client, uuid: Uuid) -> Result<ServerGtids, ErrorKind> {
    // In this order, a commit that ends meanwhile is in one of the sets. A binlog server may lack the first.
    let owned: Option<String> = if_allowed(client.value("SELECT @@GLOBAL.GTID_OWNED"))?;
    let purged = ask_purged(client)?;
    ServerGtids::new(ask_executed(client)?, purged)
        .with_uuid(uuid)
        .with_owned_text(&owned.unwrap_or_default())
        .map_err(|error| ErrorKind::Protocol(format!("its gtid_owned makes no sense: {error}")))
}

/// Whether the server receives from another, or tries to. `None` if the account may not know.
pub(super) fn ask_is_replicating(client: &mut Client) -> Result<Option<bool>, WireError> {
    for word in ["Replica", "Slave"] {
        if let Some(channels) = if_allowed(client.query(&format!("SHOW {word} STATUS")))? {
            let column = format!("{word}_IO_Running");
            return Ok(Some(channels.iter().any(|row| row.named(&column) != Some("No"))));
        }
    }
    Ok(None)
}

fn has_timed_out(client: &mut Client) -> Result<bool, WireError> {
    let status = if_allowed(client.query(SEMI_SYNC_STATUS))?;
    Ok(status.is_some_and(|rows| rows.iter().any(|row| row.get(1) == Some("OFF"))))
}

/// Such a member looks writable, while its commits hang and the others elect a new primary.
fn is_in_minority(client: &mut Client) -> Result<bool, WireError> {
    Ok(if_allowed(client.query(MEMBERS))?.is_some_and(|members| {
        let unreachable = members.iter().filter(|row| row.get(0) == Some("UNREACHABLE")).count();
        unreachable > 0 && 2 * unreachable >= members.iter().count()
    }))
}

/// `None` if the server does not know the statement, or the account lacks the privilege.
fn if_allowed<T>(outcome: Result<T, WireError>) -> Result<Option<T>, WireError> {
    const SYNTAX: u16 = 1064;
    const TABLE_ACCESS_DENIED: u16 = 1142;
    const UNKNOWN_VARIABLE: u16 = 1193;
    const ACCESS_DENIED: u16 = 1227;
    const NOT_SUPPORTED: u16 = 1235;
    match outcome {
        Err(WireError::Server(error))
            if matches!(
                error.code(),
                SYNTAX | TABLE_ACCESS_DENIED | UNKNOWN_VARIABLE | ACCESS_DENIED | NOT_SUPPORTED
            ) =>
        {
            Ok(None)
        }
        other => other.map(Some),
    }
}

fn lookup<'a>(variables: &'a Rows, name: &str) -> Option<&'a str> {
    variables.iter().find(|row| row.get(0) == Some(name))?.get(1)
}

fn seconds(time: SystemTime) -> f64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}
