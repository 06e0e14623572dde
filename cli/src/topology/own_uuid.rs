//! Under which UUID a source writes, when nothing has said so.

use std::collections::{BTreeMap, BTreeSet};

use gtid_core::{GtidSet, Uuid};

use crate::state::{ServerState, uuids};

/// The UUIDs that may be the source's own.
pub(super) struct OwnUuid {
    pub(super) candidates: BTreeSet<Uuid>,
    /// If not, nothing is excused as lag, yet nothing that may be lag is left behind.
    pub(super) is_settled: bool,
}

impl OwnUuid {
    pub(super) fn of(
        source: &ServerState,
        replicas: &[ServerState],
        is_in_group: bool,
        warnings: &mut Vec<String>,
    ) -> Self {
        match source.uuid.or_else(|| followed(Some(&source.executed), replicas)) {
            Some(uuid) => Self { candidates: BTreeSet::from([uuid]), is_settled: true },
            // A member writes under its group's name.
            None if is_in_group => Self { candidates: BTreeSet::new(), is_settled: true },
            None => guess(source, replicas, warnings),
        }
    }

    pub(super) fn settled(&self) -> Option<Uuid> {
        self.candidates.first().copied().filter(|_| self.is_settled)
    }
}

/// The `Source_UUID` on which the statuses agree. Each replica must follow it, or another replica.
pub(super) fn followed(sample: Option<&GtidSet>, replicas: &[ServerState]) -> Option<Uuid> {
    let listed: BTreeSet<_> = replicas.iter().filter_map(|replica| replica.uuid).collect();
    // A relay names its source only while it is connected.
    let sources = replicas.iter().map(|it| (it.is_relay, source_uuids(it)));
    let sources = sources.filter(|(is_relay, it)| !is_relay || !it.is_empty()).map(|(_, it)| it);
    let direct = sources.filter(|sources| sources.is_disjoint(&listed));
    let mut common = direct.reduce(|common, sources| &common & &sources)?;
    if let Some(sample) = sample {
        common = &common & &uuids(sample);
    }
    let uuid = common.first().copied().filter(|_| common.len() == 1)?;
    // A relay between them and the source has a UUID too, but writes nothing under it. If the sample
    // lacks the UUID, the replicas may have moved on to another source.
    let has_written = match sample {
        Some(sample) => uuids(sample).contains(&uuid),
        None => replicas.iter().any(|replica| uuids(&replica.received()).contains(&uuid)),
    };
    has_written.then_some(uuid)
}

/// The only unlisted source that every server follows or has transactions from. The statuses cease
/// to agree in the course of a failover, when one replica is pointed elsewhere to fetch.
pub(super) fn feeding_all(replicas: &[ServerState]) -> Option<Uuid> {
    /// Keeps the search linear.
    const MAX_SOURCES: usize = 64;

    let mut sent = BTreeMap::<_, BTreeSet<_>>::new();
    for channel in replicas.iter().flat_map(|replica| &replica.channels) {
        let Some(uuid) = channel.source_uuid else { continue };
        sent.entry(uuid).or_default().extend(uuids(&channel.retrieved));
    }
    for uuid in replicas.iter().filter_map(|replica| replica.uuid) {
        sent.remove(&uuid);
    }
    let held: Vec<_> = replicas.iter().map(|replica| uuids(&replica.received())).collect();
    let has_written = |uuid: &Uuid| held.iter().any(|held| held.contains(uuid));
    if sent.len() > MAX_SOURCES {
        return None;
    }
    let writers: BTreeSet<_> = sent.keys().copied().filter(has_written).collect();
    // One that has only passed on what the others wrote is a relay.
    sent.retain(|uuid, sent| writers.contains(uuid) || !sent.is_subset(&writers));
    for (replica, held) in replicas.iter().zip(&held) {
        let followed = source_uuids(replica);
        sent.retain(|uuid, sent| {
            followed.contains(uuid) || held.contains(uuid) || !sent.is_disjoint(held)
        });
    }
    sent.keys().next().copied().filter(|uuid| sent.len() == 1 && writers.contains(uuid))
}

fn source_uuids(replica: &ServerState) -> BTreeSet<Uuid> {
    replica.channels.iter().filter_map(|channel| channel.source_uuid).collect()
}

/// The part of `set` that lies above the highest numbers of `sample`. A hole in the sample is no
/// matter of timing.
pub(super) fn beyond(set: &GtidSet, sample: &GtidSet) -> GtidSet {
    &(set - sample) - &sample.gaps()
}

/// A source writes under one UUID, which is no replica's. A replica that got more of it than the
/// sample shows was sampled later, and so lacks nothing of the source's others.
fn guess(source: &ServerState, replicas: &[ServerState], warnings: &mut Vec<String>) -> OwnUuid {
    let taken: BTreeSet<_> = replicas.iter().filter_map(|replica| replica.uuid).collect();
    let known = &uuids(&source.executed) - &taken;
    let received: Vec<_> = replicas.iter().map(ServerState::received).collect();
    let mut holders = BTreeMap::<_, usize>::new();
    for uuid in received.iter().flat_map(uuids) {
        *holders.entry(uuid).or_default() += 1;
    }
    // The sample may be older than the source's first write. One replica's word is not enough for
    // that, unless the sample says nothing at all.
    let is_plausible = |uuid: &Uuid| {
        known.contains(uuid)
            || !taken.contains(uuid) && (holders[uuid] > 1 || source.executed.is_empty())
    };

    let (mut ahead, mut candidates) = (BTreeSet::new(), BTreeSet::new());
    for set in &received {
        let behind = uuids(&(&source.executed - set));
        for uuid in uuids(&beyond(set, &source.executed)).into_iter().filter(is_plausible) {
            ahead.insert(uuid);
            candidates.extend(behind.iter().all(|&other| other == uuid).then_some(uuid));
        }
    }
    let is_settled = candidates.len() == 1 && candidates.is_subset(&known);
    if known.len() > 1 && !ahead.is_empty() || !candidates.is_subset(&known) {
        let name = &source.name;
        let doubt = match candidates.first().filter(|_| is_settled) {
            Some(uuid) => {
                format!("{uuid} is taken for {name}'s own UUID; if not, the lag is errant")
            }
            None => format!("{name}'s own UUID is not known, so any sampling lag shows as errant"),
        };
        warnings.push(doubt + " (see --source-uuid)");
    }
    OwnUuid { candidates, is_settled }
}
