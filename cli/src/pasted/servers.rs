//! Says which server and channel each set belongs to.
//!
//! A row's values are matched by their order alone, which works for tables, `\G`, XML and JSON:
//! the second `Channel_Name` goes with the second `Retrieved_Gtid_Set`, if there are as many of each.

use std::collections::HashSet;

use gtid_core::{Sid, Uuid};

use super::doubt;
use super::error::Error;
use super::fields::{Field, Fields};
use super::found::Found;
use super::names::{self, Kind};
use super::shapes::{leading, starts_with_digit};

/// What a text says about a server, beside its sets.
#[derive(Debug, Default)]
pub(super) struct Server {
    pub(super) name: Option<String>,
    pub(super) uuid: Option<Uuid>,
    pub(super) group_uuids: Vec<Uuid>,
    /// For each of its retrieved sets, the UUID of the server that sent it.
    pub(super) source_uuids: Vec<Option<Uuid>>,
    pub(super) is_relay: bool,
}

/// Adds the servers that one host's lines describe to `servers`, and ties `found` to them.
pub(super) fn assign(
    outline: &str,
    host: Option<&str>,
    found: &mut [Found],
    servers: &mut Vec<Server>,
) -> Result<(), Error> {
    let fields = Fields::of(outline)?;
    let retrieved = indexes(found, Some(Kind::Retrieved));
    let channels = fields.for_rows(Field::ChannelName, retrieved.len());
    for (&index, name) in retrieved.iter().zip(channels.into_iter().flatten()) {
        found[index].channel = Some(name.to_owned());
    }
    let source_uuids = uuids(&fields, Field::SourceUuid, retrieved.len());

    let mut rows = indexes(found, Some(Kind::Executed));
    if rows.is_empty() {
        rows = indexes(found, None);
        // Each channel has its own `LAST_QUEUED_TRANSACTION`, and is no server for that.
        rows.retain(|&row| !doubt::is_other_name(&found[row].label));
    }
    let kinds = [Kind::Purged, Kind::Retrieved, Kind::Owned].map(|it| indexes(found, Some(it)));
    // One server's `SHOW BINARY LOG STATUS` and `SHOW REPLICA STATUS` are not rows of one table.
    let is_table = kinds.iter().all(|column| column.is_empty() || column.len() == rows.len());
    let row_names = row_names(outline, &fields, found, &rows);
    // Each channel's row repeats the executed set.
    let set = |row: usize| found[row].set.as_ref().ok();
    if !(is_table && row_names.is_some()) && rows.iter().all(|&row| set(row) == set(rows[0])) {
        found.iter_mut().for_each(|found| found.server = Some(servers.len()));
        servers.push(only_server(outline, host, &fields, source_uuids));
        return Ok(());
    }

    for column in kinds.iter().chain([&rows]).filter(|column| column.len() == rows.len()) {
        for (row, &index) in column.iter().enumerate() {
            found[index].server = Some(servers.len() + row);
        }
    }
    let own_uuids = uuids(&fields, Field::ServerUuid, rows.len());
    let group_uuids = uuids(&fields, Field::GroupName, rows.len());
    servers.extend((0..rows.len()).map(|row| Server {
        name: row_names.as_ref().map(|names| names[row].clone()).or(host.map(String::from)),
        uuid: own_uuids[row],
        group_uuids: group_uuids[row].into_iter().collect(),
        source_uuids: source_uuids.get(row).copied().into_iter().collect(),
        is_relay: false,
    }));
    Ok(())
}

fn only_server(
    outline: &str,
    host: Option<&str>,
    fields: &Fields,
    source_uuids: Vec<Option<Uuid>>,
) -> Server {
    let is_relay = is_relay(outline);
    let own = fields.all(Field::ServerUuid);
    // A relay's status page gives its source's UUID after its own.
    let own = own.first().filter(|first| is_relay || own.iter().all(|it| it == *first));
    let name = || Some(fields.for_rows(Field::Host, 1).filter(|_| !is_relay)?[0]);
    Server {
        name: host.or_else(name).map(String::from),
        uuid: own.and_then(|text| uuid(text)),
        group_uuids: fields.all(Field::GroupName).into_iter().filter_map(uuid).collect(),
        source_uuids,
        is_relay,
    }
}

fn indexes(found: &[Found], kind: Option<Kind>) -> Vec<usize> {
    (0..found.len()).filter(|&index| found[index].kind == kind).collect()
}

fn uuid(text: &str) -> Option<Uuid> {
    text.parse().ok().map(|sid: Sid| sid.uuid())
}

fn uuids(fields: &Fields, field: Field, rows: usize) -> Vec<Option<Uuid>> {
    let values = fields.for_rows(field, rows);
    values.map_or(vec![None; rows], |values| values.into_iter().map(uuid).collect())
}

/// A different name for each of several rows: its host, its first word, or its UUID.
///
/// ```text
/// | @@hostname | @@port | @@gtid_executed |
/// | db2        |   3306 | A:1-5           |
///
/// zone1-0000000101 shop 0 replica db2:15101 MySQL56/A:1-5
/// ```
fn row_names(
    outline: &str,
    fields: &Fields,
    found: &[Found],
    rows: &[usize],
) -> Option<Vec<String>> {
    let column = |field| Some(fields.for_rows(field, rows.len())?.into_iter().map(String::from));
    let hosts = || Some(column(Field::Host)?.collect());
    let addresses = || {
        let pairs = column(Field::Host)?.zip(column(Field::Port)?);
        Some(pairs.map(|(host, port)| format!("{host}:{port}")).collect())
    };
    let first_words = || {
        let is_one_server = fields.for_rows(Field::ChannelName, rows.len()).is_some();
        rows.iter()
            .map(|&row| first_word(outline, &found[row]).filter(|_| !is_one_server))
            .collect()
    };
    let uuids = || Some(column(Field::ServerUuid)?.collect());
    let ways: [&dyn Fn() -> Option<Vec<String>>; 4] = [&hosts, &addresses, &first_words, &uuids];
    ways.into_iter().filter(|_| rows.len() > 1).find_map(|way| {
        way().filter(|names| names.iter().collect::<HashSet<_>>().len() == names.len())
    })
}

/// The first word on the line of `found`, unless that is a label or an option.
fn first_word(outline: &str, found: &Found) -> Option<String> {
    let before = &outline[..found.at];
    let before = &before[before.ceil_char_boundary(before.len().saturating_sub(1000))..];
    let line = before.rsplit('\n').next()?.trim_start_matches([' ', '|', '"']);
    let word = leading(line, b"-._:").trim_end_matches(':');
    let is_name = word.starts_with(char::is_alphanumeric) && !names::mentions_set(word);
    is_name.then(|| word.to_owned())
}

/// Whether this is the output of a `gtid-relay`. It is known by its `@@version_comment`, by the
/// keys of its status page, or by a whole replica status that has no relay log.
fn is_relay(outline: &str) -> bool {
    let has = |names: &[&str]| names::words(outline).any(|word| names::is_among(word, names));
    let mut comments = outline.split("gtid-relay ").skip(1);
    comments.any(|version| starts_with_digit(version) && leading(version, b".").contains('.'))
        || ["\"lag_seconds\"", "\"files\"", "\"purged\""].iter().all(|key| outline.contains(key))
        || has(&["replicaiostate", "slaveiostate"])
            && !has(&["relaylogfile", "connectretry", "lastsqlerrno"])
            && has(&["sourcesslallowed", "mastersslallowed"])
            && has(&["lastioerrortimestamp"])
}
