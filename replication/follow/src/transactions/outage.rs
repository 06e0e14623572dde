//! When to stop trying to reach a source.

use std::time::{Duration, Instant};

use gtid_wire::Error as WireError;

use crate::{Address, Error, ErrorKind};

/// For a database, for the account, and for a privilege.
const ACCESS_DENIED: [u16; 3] = [1044, 1045, 1227];

#[derive(Debug, Default)]
pub(super) struct Outage {
    /// How long one may last. Without it, the first is given up after one round, and later ones never.
    pub(super) limit: Option<Duration>,
    has_connected: bool,
    since: Option<Instant>,
    /// The latest failure of each host that has been tried in this outage.
    failures: Vec<Error>,
}

impl Outage {
    pub(super) fn has_connected(&self) -> bool {
        self.has_connected
    }

    pub(super) fn end(&mut self) {
        *self = Self { limit: self.limit, has_connected: true, ..Self::default() };
    }

    pub(super) fn note(&mut self, failure: &Error, now: Instant) {
        self.since.get_or_insert(now);
        self.failures.retain(|earlier| earlier.address() != failure.address());
        self.failures.push(failure.clone());
    }

    /// The error to give up with in place of trying `host`, which is never before every host has been tried.
    pub(super) fn check(&self, host: &Address, now: Instant) -> Option<Error> {
        use ErrorKind as K;
        self.failures.iter().find(|failure| failure.address() == Some(host))?;
        let may_yet_serve = |failure: &Error| {
            matches!(failure.kind(), K::Behind(_) | K::Errant(_) | K::NotWritable(_))
        };
        let is_misconfigured = |failure: &Error| match failure.kind() {
            K::Connection(WireError::Server(refusal)) => ACCESS_DENIED.contains(&refusal.code()),
            kind => matches!(kind, K::Unsuitable(_) | K::Connection(WireError::Unsuitable(_))),
        };
        let is_over = match self.limit {
            _ if !self.has_connected && self.failures.iter().all(is_misconfigured) => true,
            Some(limit) => now - self.since? >= limit,
            None => !self.has_connected && !self.failures.iter().any(may_yet_serve),
        };
        // What a host has said helps more than that another is down.
        let is_down =
            |failure: &&Error| matches!(failure.kind(), K::Connection(WireError::Connect(_)));
        self.failures.iter().min_by_key(is_down).filter(|_| is_over).cloned()
    }
}
