//! Whether a host may be followed, and what it must prove first. Values in, values out.

use std::time::{Duration, Instant};

use gtid_core::{GtidSet, ResumeCheck, ServerGtids, Uuid};

use super::fingerprint::{Fingerprint, Fingerprints};
use crate::error::ErrorKind;

/// A crash loses only the last moments of a log. What other servers wrote longer than this before
/// the newest transaction is not worth a search through old logs at each connection.
const RECENT: Duration = Duration::from_secs(3600);

/// How long a primary may take to restart before a host that may have replaced it is believed.
const RESTART_GRACE: Duration = Duration::from_secs(30);

/// Refuses a host whose sets do not continue what was received.
pub(super) fn check_sets(check: &ResumeCheck, may_be_behind: bool) -> Result<(), ErrorKind> {
    if !check.diverged().is_empty() {
        Err(ErrorKind::Diverged(check.diverged().clone()))
    } else if !check.purged().is_empty() {
        Err(ErrorKind::Purged(check.purged().clone()))
    } else if !check.behind().is_empty() && !may_be_behind {
        Err(ErrorKind::Behind(check.behind().clone()))
    } else {
        Ok(())
    }
}

/// Whether the newest transaction that was received is this server's own. If the server also takes
/// writes, it is the primary, and whatever it lacks is errant elsewhere and will never reach it.
pub(super) fn wrote_the_newest(fingerprints: &Fingerprints, server: Uuid) -> bool {
    fingerprints.iter().next_back().is_some_and(|newest| newest.gtid().sid().uuid() == server)
}

/// The transactions that a server is asked for again.
#[derive(Debug, Default)]
pub(super) struct Rechecks {
    /// Each on a connection of its own, so that the logs in between are not read.
    pub(super) older: Vec<Fingerprint>,
    /// On the connection that goes on as the stream. That request starts before any anonymous
    /// transactions that were written since, and so is told of them.
    pub(super) newest: Option<Fingerprint>,
    /// Those that it is yet to get, and that are compared when they arrive.
    pub(super) awaited: GtidSet,
    /// Those that should be, but are in none of its logs any more.
    pub(super) purged: GtidSet,
}

impl Rechecks {
    pub(super) fn plan(fingerprints: &Fingerprints, server: &ServerGtids) -> Self {
        let mut plan = Self::default();
        let Some(newest) = fingerprints.iter().next_back() else { return plan };
        for fingerprint in fingerprints.iter() {
            let gtid = fingerprint.gtid();
            let is_recent = newest.time().saturating_sub(fingerprint.time()) <= RECENT.as_secs();
            if !is_recent && Some(gtid.sid().uuid()) != server.uuid() {
                continue;
            }
            let has_it = server.executed().contains(&gtid) || server.owned().contains(&gtid);
            if !has_it {
                plan.awaited.insert(gtid);
            } else if server.purged().contains(&gtid) {
                plan.purged.insert(gtid);
            } else if fingerprint == newest {
                plan.newest = Some(fingerprint);
            } else {
                plan.older.push(fingerprint);
            }
        }
        plan
    }
}

/// The part of `set` that is under `uuid`, with any tag.
pub(super) fn under(uuid: Uuid, set: &GtidSet) -> GtidSet {
    let mut own = set.clone();
    own.retain_sources(|sid| sid.uuid() == uuid);
    own
}

/// A host other than the one followed last, which offers transactions of its own. It is either a
/// new primary, or a standby whose errant transactions the old primary will never have.
#[derive(Clone, Debug)]
pub(super) struct Candidate {
    pub(super) own: GtidSet,
    pub(super) executed: GtidSet,
    pub(super) is_writable: bool,
    /// `None` if the account may not know.
    pub(super) is_replicating: Option<bool>,
}

/// What has been seen of a [`Candidate`] since the last stream ended.
#[derive(Debug, Default)]
pub(super) struct Probation(Option<(Instant, Candidate)>);

impl Probation {
    /// Lets the host in once it acts as a primary, or once the old one has had time to come back
    /// and staying away would miss writes.
    pub(super) fn admits(&mut self, host: Candidate, now: Instant) -> bool {
        let (since, before) = self.0.take().unwrap_or_else(|| (now, host.clone()));
        let has_waited = now - since >= RESTART_GRACE;
        let admits = if host.is_writable {
            host.is_replicating == Some(false) || host.own != before.own || has_waited
        } else {
            has_waited && host.executed != before.executed
        };
        self.0 = Some((since, host));
        admits
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn uuid(digit: u8) -> String {
        format!("{digit:08}-0000-0000-0000-000000000000")
    }

    fn set(digit: u8, gnos: &str) -> GtidSet {
        format!("{}:{gnos}", uuid(digit)).parse().unwrap()
    }

    #[test]
    fn recent_writers_and_the_host_itself_are_rechecked() {
        let print =
            |(digit, time)| format!("v1/{}:5/1/0/{time}/1/false", uuid(digit)).parse().unwrap();
        let prints = [(1, 100), (2, 200), (3, 9000), (4, 9001), (5, 9002), (6, 9003)].map(print);
        let executed =
            [1, 2, 3, 4].into_iter().fold(GtidSet::new(), |all, it| all | set(it, "1-9"));
        let server = ServerGtids::new(executed, set(4, "1-5"))
            .with_owned(set(6, "5"))
            .with_uuid(uuid(1).parse().unwrap());
        let plan = Rechecks::plan(&prints.into_iter().collect(), &server);
        assert_eq!(plan.older, [prints[0], prints[2]]);
        assert_eq!(plan.newest, Some(prints[5]));
        assert_eq!((plan.purged, plan.awaited), (set(4, "5"), set(5, "5")));
    }

    #[test]
    fn a_host_with_transactions_of_its_own_must_act_as_a_primary() {
        // At each sight: the second, its own transactions, and those of others.
        let verdicts = |is_writable, is_replicating, sights: &[(u64, &str, &str)]| {
            let (mut probation, start) = (Probation::default(), Instant::now());
            let admits = |&(second, own, others): &(u64, &str, &str)| {
                let (own, executed) = (set(1, own), set(1, own) | set(2, others));
                let host = Candidate { own, executed, is_writable, is_replicating };
                probation.admits(host, start + Duration::from_secs(second))
            };
            sights.iter().map(admits).collect::<Vec<_>>()
        };
        assert_eq!(verdicts(true, Some(false), &[(0, "1", "1")]), [true]);
        assert_eq!(verdicts(true, None, &[(0, "1", "1"), (1, "1-2", "1")]), [false, true]);
        let idle = [(0, "1", "1"), (29, "1", "1-2"), (30, "1", "1-2"), (99, "1", "1-3")];
        assert_eq!(verdicts(true, Some(true), &idle), [false, false, true, true]);
        assert_eq!(verdicts(false, Some(false), &idle), [false, false, false, true]);
    }
}
