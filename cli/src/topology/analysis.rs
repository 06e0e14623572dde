//! What follows from the sets of a source and its replicas.

use gtid_core::GtidSet;
use serde::Serialize;

use super::origin::{ExtraGtids, Origins};
use crate::member::twin_warnings;
use crate::promotion::{self, Contender, Promotion, purged_warning};
use crate::state::{ServerState, union};

#[derive(Debug, Serialize)]
pub(super) struct Analysis<'a> {
    pub(super) source: &'a str,
    pub(super) replicas: Vec<Replica<'a>>,
    /// Of all replicas together.
    pub(super) errant: GtidSet,
    /// What no replica has received. It is lost if the source is.
    pub(super) only_on_source: GtidSet,
    pub(super) promote: Option<&'a str>,
    #[serde(flatten)]
    pub(super) promotion: Promotion<'a>,
    pub(super) warnings: Vec<String>,
}

#[derive(Debug, Serialize)]
pub(super) struct Replica<'a> {
    pub(super) name: &'a str,
    /// The source has executed it, and the replica has not.
    pub(super) missing: GtidSet,
    pub(super) errant: GtidSet,
    pub(super) sampling_lag: GtidSet,
    /// In its relay logs.
    #[serde(skip_serializing_if = "GtidSet::is_empty")]
    pub(super) unapplied: GtidSet,
    #[serde(skip_serializing_if = "GtidSet::is_empty")]
    pub(super) other_sources: GtidSet,
}

impl<'a> Analysis<'a> {
    pub(super) fn of(source: &'a ServerState, servers: &'a [ServerState]) -> Self {
        let mut warnings = twin_warnings([source].into_iter().chain(servers));
        let origins = Origins::of(source, servers, &mut warnings);
        let (mut replicas, mut contenders) = (Vec::new(), Vec::new());
        for server in servers {
            let (name, received) = (&server.name, server.received());
            let ExtraGtids { lag, possible_lag, other_sources } =
                origins.extra_gtids(server, &received);
            let errant = &received - &source.executed - &lag - &other_sources;
            let holds = union([&(&received & &source.executed), &lag, &possible_lag]);
            warnings.extend(purged_warning(source, name, &(&source.executed - &received)));
            if origins.has_left_group(server) {
                warnings.push(format!("{name} is not in the group of {}", source.name));
            }
            contenders.push(Contender {
                server,
                holds,
                errant_count: errant.len(),
                other_count: other_sources.len(),
            });
            replicas.push(Replica {
                name,
                missing: &source.executed - &server.executed,
                errant,
                sampling_lag: lag,
                unapplied: &received - &server.executed,
                other_sources,
            });
        }

        let replicated = promotion::everything(&contenders);
        let promotion = Promotion::of(&contenders, &replicated, &mut warnings);
        let candidate = replicas.iter().find(|it| Some(it.name) == promotion.candidate);
        if let Some(Replica { name, .. }) = candidate.filter(|it| !it.other_sources.is_empty()) {
            warnings.push(format!(
                "{name} has other sources, whose transactions any server that follows it will apply"
            ));
        }
        Self {
            source: &source.name,
            errant: union(replicas.iter().map(|replica| &replica.errant)),
            only_on_source: &source.executed - &replicated,
            promote: promotion.leader(),
            promotion,
            warnings,
            replicas,
        }
    }
}
