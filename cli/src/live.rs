//! What is asked of a live server. Every statement only reads.

use std::collections::BTreeSet;
use std::str::FromStr;

use anyhow::{Context as _, anyhow, bail};
use gtid_core::{GtidSet, Sid, Uuid};

use crate::server::{Refusal, Row, Server};
use crate::state::{Channel, ServerState, parse_owned, union};

const SYNTAX_ERROR: u16 = 1064;
const UNKNOWN_VARIABLE: u16 = 1193;

const CONNECTION_STATUS: &str = "\
    SELECT SOURCE_UUID AS Source_UUID, RECEIVED_TRANSACTION_SET AS Retrieved_Gtid_Set \
    FROM performance_schema.replication_connection_status";
const GROUP_MEMBERS: &str =
    "SELECT MEMBER_ID, MEMBER_STATE FROM performance_schema.replication_group_members";

/// One of the sets that every server has.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum LiveSet {
    Executed,
    Purged,
    Retrieved,
    Owned,
}

impl LiveSet {
    /// Takes the names of variables and columns too, so that one pick fits pasted output as well.
    pub(crate) fn picked(pick: Option<&str>) -> anyhow::Result<Self> {
        let Some(pick) = pick else { return Ok(Self::Executed) };
        let lower = pick.to_ascii_lowercase();
        let words = lower.split(|c: char| !c.is_alphanumeric());
        let mut words =
            words.filter(|it| !["", "global", "gtid", "transaction", "set"].contains(it));
        Ok(match (words.next(), words.next()) {
            (Some("executed"), None) => Self::Executed,
            (Some("purged"), None) => Self::Purged,
            (Some("retrieved" | "received"), None) => Self::Retrieved,
            (Some("owned"), None) => Self::Owned,
            _ => bail!(
                "a live server has no set called {pick:?}, only executed, purged, retrieved and \
                 owned; to pick in one file alone, write @FILE#WHICH"
            ),
        })
    }

    pub(crate) fn read(self, server: &mut Server) -> anyhow::Result<GtidSet> {
        match self {
            Self::Executed => server.executed(),
            Self::Purged => variable(server, "gtid_purged"),
            Self::Owned => owned(server),
            Self::Retrieved => {
                let is_member = !group_uuids(server)?.is_empty();
                let channels = channels(server, is_member)?
                    .map_err(|refusal| anyhow!("{}: {}", server.address(), refusal.message))?;
                Ok(union(channels.iter().map(|channel| &channel.retrieved)))
            }
        }
    }
}

pub(crate) fn state(server: &mut Server) -> anyhow::Result<ServerState> {
    let is_relay = variable::<String>(server, "version_comment")?.starts_with("gtid-relay ");
    let uuid = variable::<Sid>(server, "server_uuid")?.uuid();
    let group_uuids = group_uuids(server)?;
    let is_member = !group_uuids.is_empty();
    let group_members = if is_member { group_members(server, uuid)? } else { None };
    let (channels, channels_refused) = match channels(server, is_member)? {
        Ok(channels) => (channels, None),
        // All that a relay has received shows as executed.
        Err(refusal) => (Vec::new(), (!is_relay).then_some(refusal.message)),
    };
    // Executed comes last, so that it has all that is purged or has ceased to be owned.
    Ok(ServerState {
        name: server.address().to_owned(),
        uuid: Some(uuid),
        group_uuids,
        group_members,
        is_relay,
        is_live: true,
        channels,
        channels_refused,
        owned: owned(server)?,
        purged: Some(variable(server, "gtid_purged")?),
        executed: server.executed()?,
    })
}

/// Older relays have no such variable.
fn owned(server: &mut Server) -> anyhow::Result<GtidSet> {
    let text = optional_variable(server, "gtid_owned")?.unwrap_or_default();
    parse_owned(&text).with_context(|| format!("{}: gtid_owned", server.address()))
}

/// The variables exist only with the plugin, and are `NULL` or `AUTOMATIC` until they are set.
fn group_uuids(server: &mut Server) -> anyhow::Result<Vec<Uuid>> {
    let name = optional_variable(server, "group_replication_group_name")?;
    let Some(name) = name.as_deref().and_then(uuid) else { return Ok(Vec::new()) };
    let views = optional_variable(server, "group_replication_view_change_uuid")?;
    Ok([name].into_iter().chain(views.as_deref().and_then(uuid)).collect())
}

/// `None` unless the server is online in its group, and lets us see that.
fn group_members(server: &mut Server, own: Uuid) -> anyhow::Result<Option<BTreeSet<Uuid>>> {
    let rows = server.query(GROUP_MEMBERS)?.unwrap_or_default();
    let member = |row: &Row| uuid(row.get("MEMBER_ID")?);
    let is_online = |row: &Row| row.get("MEMBER_STATE").is_some_and(|state| state == "ONLINE");
    let is_in_group = rows.iter().any(|row| member(row) == Some(own) && is_online(row));
    Ok(is_in_group.then(|| rows.iter().filter_map(member).collect()))
}

/// The status needs `REPLICATION CLIENT`. It leaves out the channels of a group, so a member is
/// asked for the table, which needs `SELECT`.
fn channels(server: &mut Server, is_member: bool) -> anyhow::Result<Result<Vec<Channel>, Refusal>> {
    let mut rows =
        server.query(if is_member { CONNECTION_STATUS } else { "SHOW REPLICA STATUS" })?;
    if rows.as_ref().is_err_and(|refusal| refusal.code == SYNTAX_ERROR) {
        rows = server.query("SHOW SLAVE STATUS")?;
    }
    let channel = |row: &Row| {
        let retrieved =
            row.get("Retrieved_Gtid_Set").context("the server gave no value")?.parse()?;
        let source = row.get("Source_UUID").or(row.get("Master_UUID"));
        anyhow::Ok(Channel { source_uuid: source.and_then(|text| uuid(text)), retrieved })
    };
    match rows {
        Ok(rows) => {
            let channels: anyhow::Result<_> = rows.iter().map(channel).collect();
            channels.map(Ok).with_context(|| format!("{}: retrieved set", server.address()))
        }
        Err(refusal) => Ok(Err(refusal)),
    }
}

fn uuid(text: &str) -> Option<Uuid> {
    text.parse().ok().map(|sid: Sid| sid.uuid())
}

fn variable<T>(server: &mut Server, name: &str) -> anyhow::Result<T>
where
    T: FromStr<Err: Into<anyhow::Error>>,
{
    let text = optional_variable(server, name)?.context("the server gave no value");
    let value = text.and_then(|text| text.parse().map_err(Into::into));
    value.with_context(|| format!("{}: {name}", server.address()))
}

/// `None` if it is unknown or `NULL`.
fn optional_variable(server: &mut Server, name: &str) -> anyhow::Result<Option<String>> {
    match server.query(&format!("SELECT @@GLOBAL.{name}"))? {
        Ok(rows) => Ok(rows.into_iter().next().and_then(|row| row.into_values().next())),
        Err(refusal) if refusal.code == UNKNOWN_VARIABLE => Ok(None),
        Err(Refusal { code, message }) => {
            bail!("{}: {name}: error {code}: {message}", server.address())
        }
    }
}
