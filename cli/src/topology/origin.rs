//! Where a replica got what its source's set does not show.

use std::collections::BTreeSet;

use gtid_core::{GtidSet, Uuid};

use super::own_uuid::{OwnUuid, beyond};
use crate::state::{Channel, ServerState, union, uuids, with_uuids};

/// What a replica has beyond its source's set. Whatever is in none of these is errant.
pub(super) struct ExtraGtids {
    /// The source or its group wrote it, and the source's set is only older.
    pub(super) lag: GtidSet,
    /// It would be lag, if the source's UUID were sure.
    pub(super) possible_lag: GtidSet,
    /// It came through a channel from a source that is no part of this topology.
    pub(super) other_sources: GtidSet,
}

pub(super) struct Origins<'a> {
    source: &'a ServerState,
    own: OwnUuid,
    /// The UUIDs under which the source's group writes.
    group: BTreeSet<Uuid>,
    /// Those of the source, its group and its replicas.
    inside: BTreeSet<Uuid>,
}

impl<'a> Origins<'a> {
    pub(super) fn of(
        source: &'a ServerState,
        replicas: &[ServerState],
        warnings: &mut Vec<String>,
    ) -> Self {
        let mut group: BTreeSet<_> = source.group_uuids.iter().copied().collect();
        if group.is_empty() && !source.is_live {
            // A sample need not name the group, if a member does.
            let sampled = uuids(&source.executed);
            let groups = replicas.iter().map(|replica| &replica.group_uuids);
            group.extend(groups.filter(|it| it.iter().any(|it| sampled.contains(it))).flatten());
        }
        let own = OwnUuid::of(source, replicas, !group.is_empty(), warnings);
        let mut inside = group.clone();
        inside.extend(replicas.iter().filter_map(|replica| replica.uuid).chain(own.settled()));
        inside.extend(source.group_members.iter().flatten());
        Self { source, own, group, inside }
    }

    pub(super) fn extra_gtids(&self, replica: &ServerState, received: &GtidSet) -> ExtraGtids {
        let extra = received - &self.source.executed;
        // Members commit in any order, and each has its own block of numbers.
        let is_of_group = |uuid| self.group.contains(&uuid) && !self.has_left_group(replica);
        let mut lag = &with_uuids(&extra, is_of_group) | &(&extra & &self.source.owned);
        let mut possible_lag = GtidSet::new();
        // A live source is read after its replicas, so only its unfinished commits can be ahead.
        if !self.source.is_live {
            let later = beyond(received, &self.source.executed);
            let own = with_uuids(&later, |uuid| self.own.candidates.contains(&uuid));
            *if self.own.is_settled { &mut lag } else { &mut possible_lag } |= &own;
            let is_to_source =
                |it: &&Channel| self.own.settled().is_some_and(|own| it.source_uuid == Some(own));
            let sent = replica.channels.iter().filter(is_to_source).map(|it| &it.retrieved);
            lag |= &(&later & &union(sent));
        }
        let others = other_sources(replica, &self.inside);
        let other_sources = &with_uuids(&extra, |uuid| others.contains(&uuid)) - &lag;
        ExtraGtids { possible_lag: &possible_lag - &other_sources, lag, other_sources }
    }

    /// A server that is set up for the source's group, and is not in it, may have started a group
    /// of the same name.
    pub(super) fn has_left_group(&self, replica: &ServerState) -> bool {
        let members = self.source.group_members.as_ref().zip(replica.uuid);
        members.is_some_and(|(members, uuid)| !members.contains(&uuid))
            && replica.group_uuids.iter().any(|uuid| self.group.contains(uuid))
    }
}

/// The UUIDs that a multi-source replica gets from outside. One channel must lead inside: a replica
/// that follows only a stranger has left the topology, and what it gets there is errant.
pub(super) fn other_sources(replica: &ServerState, inside: &BTreeSet<Uuid>) -> BTreeSet<Uuid> {
    let known = replica.channels.iter().filter_map(|it| Some((it.source_uuid?, &it.retrieved)));
    let (inner, outer): (Vec<_>, Vec<_>) = known.partition(|(uuid, _)| inside.contains(uuid));
    let outer = outer.into_iter().filter(|_| !inner.is_empty());
    let written = outer.flat_map(|(uuid, retrieved)| uuids(retrieved).into_iter().chain([uuid]));
    written.filter(|uuid| !inside.contains(uuid)).collect()
}
