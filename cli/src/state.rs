//! What is known of one server, whether it was asked or its output was pasted.

use std::collections::BTreeSet;

use gtid_core::{GtidSet, ParseError, ServerGtids, Uuid};

#[derive(Debug, Default)]
pub(crate) struct ServerState {
    /// Empty if nothing names it.
    pub(crate) name: String,
    pub(crate) executed: GtidSet,
    pub(crate) purged: Option<GtidSet>,
    /// Commits that are under way. Replicas may have them before they show as executed.
    pub(crate) owned: GtidSet,
    pub(crate) channels: Vec<Channel>,
    /// Why a live server would not show its channels.
    pub(crate) channels_refused: Option<String>,
    pub(crate) uuid: Option<Uuid>,
    /// The UUIDs under which its replication group writes: its name, and that of view changes.
    pub(crate) group_uuids: Vec<Uuid>,
    /// The members that it sees, if it is online in its group.
    pub(crate) group_members: Option<BTreeSet<Uuid>>,
    /// A `gtid-relay` has logs to give, but no data, and so cannot be promoted.
    pub(crate) is_relay: bool,
    /// It was asked just now. Pasted output may be of any age.
    pub(crate) is_live: bool,
}

/// One of the sources that a replica follows.
#[derive(Debug)]
pub(crate) struct Channel {
    pub(crate) source_uuid: Option<Uuid>,
    pub(crate) retrieved: GtidSet,
}

impl ServerState {
    pub(crate) fn new(executed: GtidSet) -> Self {
        Self { executed, ..Self::default() }
    }

    /// What it will have executed once it has applied its relay logs.
    pub(crate) fn received(&self) -> GtidSet {
        union(self.channels.iter().map(|channel| &channel.retrieved).chain([&self.executed]))
    }

    /// The part of `set` that it is known to have purged.
    pub(crate) fn purged_of(&self, set: &GtidSet) -> GtidSet {
        self.purged.as_ref().map_or_else(GtidSet::new, |purged| set & purged)
    }
}

/// Joins them all at once. One after the other would take quadratic time if their UUIDs differ.
pub(crate) fn union<'a>(sets: impl IntoIterator<Item = &'a GtidSet>) -> GtidSet {
    sets.into_iter().flat_map(GtidSet::sources).map(|(sid, gnos)| (*sid, gnos.clone())).collect()
}

pub(crate) fn uuids(set: &GtidSet) -> BTreeSet<Uuid> {
    set.sources().map(|(sid, _)| sid.uuid()).collect()
}

/// The part of `set` whose UUIDs pass `keep`, with any tag.
pub(crate) fn with_uuids(set: &GtidSet, keep: impl Fn(Uuid) -> bool) -> GtidSet {
    let mut part = set.clone();
    part.retain_sources(|sid| keep(sid.uuid()));
    part
}

/// The GTIDs in the text of `@@GLOBAL.gtid_owned`.
pub(crate) fn parse_owned(text: &str) -> Result<GtidSet, ParseError> {
    let server = ServerGtids::new(GtidSet::new(), GtidSet::new()).with_owned_text(text)?;
    Ok(server.owned().clone())
}
