//! A source that is gone, and has left no sample.

use std::collections::{BTreeMap, BTreeSet};

use super::origin::other_sources;
use super::own_uuid;
use crate::state::{ServerState, union, uuids, with_uuids};

/// Gives the source the set that it must have had at least: all that its replicas have received,
/// except what each wrote itself or gets from other sources. Returns what is doubtful about that.
pub(super) fn reconstruct(source: &mut ServerState, replicas: &[ServerState]) -> Vec<String> {
    let named = source.uuid.or_else(|| own_uuid::followed(None, replicas));
    source.uuid = named.or_else(|| own_uuid::feeding_all(replicas));
    let mut inside: BTreeSet<_> = replicas.iter().filter_map(|replica| replica.uuid).collect();
    inside.extend(source.uuid);

    let (mut replicated, mut has_other_sources) = (Vec::new(), false);
    for replica in replicas {
        // Until the source is known, any channel may be the one that leads to it.
        let others = source.uuid.map(|_| other_sources(replica, &inside)).unwrap_or_default();
        has_other_sources |= !others.is_empty();
        // With no second opinion, its own GTIDs may as well be from a time when it was the source.
        let own = replica.uuid.filter(|_| replicas.len() > 1);
        let is_replicated = |uuid| Some(uuid) != own && !others.contains(&uuid);
        replicated.push(with_uuids(&replica.received(), is_replicated));
    }
    // What the source has sent, it had, whoever wrote it and whoever else sends it.
    let channels = replicas.iter().flat_map(|replica| &replica.channels);
    let direct = channels.filter(|it| it.source_uuid.is_some() && it.source_uuid == source.uuid);
    source.executed = union(replicated.iter().chain(direct.map(|channel| &channel.retrieved)));

    let mut warnings = unconfirmed_warnings(source, replicas);
    warnings.extend(replicas.iter().filter_map(|replica| channel_warning(source, replica)));
    if let Some(uuid) = source.uuid.filter(|_| named.is_none() && has_other_sources) {
        warnings
            .push(format!("{uuid} is taken for {}'s own UUID (see --source-uuid)", source.name));
    }
    if let [ServerState { name, uuid, executed, .. }] = replicas {
        let own = with_uuids(executed, |it| Some(it) == *uuid);
        warnings.extend((!own.is_empty()).then(|| {
            format!("{name} wrote {own} itself; that is errant, unless it was the source then")
        }));
    }
    warnings
}

/// Says why a multi-source replica seems to hold much that the others need.
fn channel_warning(source: &ServerState, replica: &ServerState) -> Option<String> {
    let (dead, name) = (&source.name, &replica.name);
    if replica.channels.len() < 2 || !replica.group_uuids.is_empty() {
        return None;
    }
    if source.uuid.is_none() {
        return Some(format!(
            "it is not known which of {name}'s sources is {dead}, so what came from any of them \
             counts as needed (see --source-uuid)"
        ));
    }
    replica.channels.iter().any(|channel| channel.source_uuid.is_none()).then(|| {
        format!(
            "a channel of {name} shows no Source_UUID, so what came through it counts as needed"
        )
    })
}

/// Without the source's word, only its UUID tells whether a replica wrote something itself.
fn unconfirmed_warnings(source: &ServerState, replicas: &[ServerState]) -> Vec<String> {
    let mut witnesses = BTreeMap::<_, usize>::new();
    for replica in replicas {
        let retrieved = union(replica.channels.iter().map(|channel| &channel.retrieved));
        for uuid in [&replica.executed, &retrieved].into_iter().flat_map(uuids) {
            *witnesses.entry(uuid).or_default() += 1;
        }
    }
    let unknown =
        replicas.iter().filter(|it| it.uuid.is_none() && !it.is_relay && replicas.len() > 1);
    let doubts = unknown.filter_map(|ServerState { name, executed, .. }| {
        let lone = with_uuids(executed, |uuid| witnesses[&uuid] == 1 && source.uuid != Some(uuid));
        let lone = &lone & &source.executed;
        (!lone.is_empty()).then(|| {
            format!("only {name} has {lone}; if it wrote that itself, it is errant (add its @@server_uuid)")
        })
    });
    doubts.collect()
}
