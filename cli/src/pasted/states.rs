//! Gathers what a text says about each server.

use std::collections::HashSet;

use gtid_core::GtidSet;

use super::choice::{self, Chosen};
use super::error::Error;
use super::found::Found;
use super::names::{self, Kind};
use super::search::Search;
use super::shapes::starts_like;
use super::{doubt, messages};
use crate::state::{Channel, ServerState, union};

/// The server whose executed set `pick` names.
pub(super) fn of_one(
    search: &Search,
    pick: Option<&str>,
    warnings: &mut Vec<String>,
) -> Result<ServerState, Error> {
    let chosen = choice::choose(search, pick)?;
    let server = search.found[chosen.index].server;
    let own: Vec<_> = search.found.iter().filter(|found| found.server == server).collect();
    warnings.extend(unmatched_warning(search));
    state(search, chosen, &own, pick, warnings)
}

/// Every server that has an executed set, or a set that `pick` names.
pub(super) fn of_all(
    search: &Search,
    pick: Option<&str>,
    warnings: &mut Vec<String>,
) -> Result<Vec<ServerState>, Error> {
    let mut own = vec![Vec::new(); search.servers.len()];
    for found in &search.found {
        found.server.inspect(|&server| own[server].push(found));
    }
    let mut states = Vec::new();
    for chosen in choice::choose_for_each_server(search, pick)? {
        let own = search.found[chosen.index].server.map_or(&[][..], |server| &own[server]);
        states.push(state(search, chosen, own, pick, warnings)?);
    }
    warnings.dedup();
    if let Some(total) = states.pop_if(|last| is_total(last)) {
        warnings.push(format!("the last row, {:?}, is taken for no server", total.name));
    }
    let all = union(states.iter().map(|state| &state.executed));
    let is_more = |set: &GtidSet| set.len() > 1 && !set.is_subset(&all);
    let mut unlabelled = search.found.iter().filter(|it| it.kind.is_none() && pick.is_none());
    if let Some(found) = unlabelled.find(|found| found.set.as_ref().is_ok_and(is_more)) {
        let place = search.text.place(found.at);
        warnings.push(format!("{place}: this set is not labelled executed, and is left out"));
    }
    warnings.extend(unmatched_warning(search));
    let silent = search.hosts_without_set.iter();
    warnings.extend(silent.map(|host| format!("{host} has no set here, and is left out")));
    warnings.extend(client_error_warning(search).filter(|_| search.hosts_without_set.is_empty()));
    Ok(states)
}

/// A spreadsheet may end with a row that sums up its other columns:
///
/// ```text
/// db2,A:1-9,3
/// Total,,12
/// ```
fn is_total(row: &ServerState) -> bool {
    names::is_any(&row.name, &["total", "totals", "sum"]) && row.received().is_empty()
}

/// A loop over hosts prints the client's error in place of a row:
///
/// ```text
/// db1⇥A:1-5
/// ERROR 2003 (HY000): Can't connect to MySQL server on 'db2:3306' (111)
/// ```
fn client_error_warning(search: &Search) -> Option<String> {
    let text = &search.text.content;
    let (at, _) =
        text.match_indices("ERROR ").find(|&(at, _)| starts_like(&text[at..], "ERROR 0000 ("))?;
    Some(format!("{}: this is an error, so a server may be left out", search.text.place(at)))
}

/// `own` are all the sets of the server.
fn state(
    search: &Search,
    chosen: Chosen,
    own: &[&Found],
    pick: Option<&str>,
    warnings: &mut Vec<String>,
) -> Result<ServerState, Error> {
    let found = &search.found[chosen.index];
    if pick.is_none() && found.label.to_ascii_lowercase().starts_with("gtid_subtract") {
        return Err(messages::undecided(search, "a difference is not a server's executed set"));
    }
    warnings.extend(doubt::warning(found));
    let mut state = ServerState::new(chosen.set);
    let Some(server) = found.server.map(|index| &search.servers[index]) else { return Ok(state) };
    state.name = server.name.clone().unwrap_or_default();
    state.uuid = server.uuid;
    state.group_uuids.clone_from(&server.group_uuids);
    state.is_relay = server.is_relay;
    // A backup's `SET gtid_purged`, or a set of another kind that the user has picked.
    if found.kind.is_some_and(|kind| kind != Kind::Executed) {
        return Ok(state);
    }

    let sets = |kind| -> Result<Vec<&GtidSet>, Error> {
        let of_kind = own.iter().filter(|found| found.kind == Some(kind));
        of_kind.map(|found| choice::whole_set(search, found)).collect()
    };
    let purged = sets(Kind::Purged)?;
    state.purged = (!purged.is_empty()).then(|| union(purged));
    state.owned = union(sets(Kind::Owned)?);
    let channels = sets(Kind::Retrieved)?.into_iter().zip(&server.source_uuids);
    state.channels = channels
        .map(|(retrieved, &source_uuid)| Channel { source_uuid, retrieved: retrieved.clone() })
        .collect();
    Ok(state)
}

fn unmatched_warning(search: &Search) -> Option<String> {
    let is_telling = |found: &Found| matches!(found.kind, Some(Kind::Purged | Kind::Retrieved));
    // `grep -n` gives each line another prefix, which looks like another host.
    let others = search.found.iter().filter(|found| !is_telling(found));
    let described: HashSet<_> = others.filter_map(|found| found.server).collect();
    let is_unmatched = |found: &Found| {
        found.server.is_none_or(|server| !described.is_empty() && !described.contains(&server))
    };
    let found = search.found.iter().find(|found| is_telling(found) && is_unmatched(found))?;
    let (place, label) = (search.text.place(found.at), &found.label);
    Some(format!("{place}: it is not clear whose {label} this is; give each server its own file"))
}
