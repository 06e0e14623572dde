//! Whom to follow, how, and from where.

use std::str::FromStr;
use std::time::Duration;

use gtid_core::{GtidSet, Uuid};
use gtid_wire::{Address, ClientOptions, Connector, OptionError};

use super::fingerprint::Fingerprints;

/// The hosts of one replication topology, and how to follow them.
///
/// ```
/// use std::time::Duration;
/// use gtid_follow::{Options, Writable};
///
/// let options = "mysql://repl:secret@db1,db2".parse::<Options>()?
///     .heartbeat(Duration::from_secs(1))
///     .writable(Writable::Required);
/// # Ok::<(), gtid_follow::OptionError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(super) connector: Connector,
    pub(super) first_host: Option<Address>,
    pub(super) server_id: u32,
    pub(super) server_uuid: Option<Uuid>,
    pub(super) heartbeat: Duration,
    read_timeout: Option<Duration>,
    pub(super) retry_min: Duration,
    pub(super) retry_max: Duration,
    pub(super) allow_behind: bool,
    pub(super) writable: Writable,
    pub(crate) semi_sync: bool,
    pub(super) refusals: Vec<(Uuid, String)>,
}

impl Options {
    /// Follows the hosts of `connector`, with its account and TLS settings. The account needs the
    /// privilege `REPLICATION SLAVE`, and room for two connections.
    pub fn new(connector: Connector) -> Self {
        Self {
            connector,
            first_host: None,
            server_id: fastrand::u32(1 << 30..1 << 31),
            server_uuid: None,
            heartbeat: Duration::from_secs(5),
            read_timeout: None,
            retry_min: Duration::from_millis(100),
            retry_max: Duration::from_secs(10),
            allow_behind: false,
            writable: Writable::Any,
            semi_sync: false,
            refusals: Vec::new(),
        }
    }

    /// Starts with this host, if it is listed, and not with the first. Name the one that was
    /// followed last: after a failover, the first may be a stale former primary.
    pub fn first_host(self, address: Address) -> Self {
        Self { first_host: Some(address), ..self }
    }

    /// The follower's server id, which is otherwise random. A source drops a connection when
    /// another comes with the same id. Do not use 0, for which it hangs up at the end of its log.
    pub fn server_id(self, server_id: u32) -> Self {
        Self { server_id, ..self }
    }

    /// The UUID under which the source lists the follower. By default it has none.
    pub fn server_uuid(self, uuid: Uuid) -> Self {
        Self { server_uuid: Some(uuid), ..self }
    }

    /// How often an idle source must show that it lives: every 5 seconds by default. History that
    /// an idle source gains by `SET GLOBAL gtid_purged` is noticed only after a heartbeat.
    #[doc(alias = "SOURCE_HEARTBEAT_PERIOD")]
    pub fn heartbeat(self, period: Duration) -> Self {
        Self { heartbeat: period.max(Duration::from_millis(1)), ..self }
    }

    /// The silence after which a connection is dropped. It should be longer than the heartbeat's
    /// period, and is by default three of those, or 5 seconds if that is more.
    #[doc(alias = "replica_net_timeout")]
    pub fn read_timeout(self, timeout: Duration) -> Self {
        Self { read_timeout: Some(timeout), ..self }
    }

    /// The pause after a round in which every host failed. It doubles from `min` up to `max`, which
    /// are by default 100 milliseconds and 10 seconds.
    pub fn retry(self, min: Duration, max: Duration) -> Self {
        Self { retry_min: min.min(max), retry_max: max, ..self }
    }

    /// Follows a host even if it lacks transactions that the follower has and other servers wrote.
    /// By default such a host is passed over until it has caught up.
    pub fn allow_behind(self, allow_behind: bool) -> Self {
        Self { allow_behind, ..self }
    }

    /// Whether only a host that takes writes may be followed.
    pub fn writable(self, writable: Writable) -> Self {
        Self { writable, ..self }
    }

    /// Makes the follower a semi-synchronous replica, for which the source's commits wait. See
    /// [`Acknowledger`](crate::Acknowledger).
    #[doc(alias = "rpl_semi_sync_replica_enabled")]
    pub fn semi_sync(self, semi_sync: bool) -> Self {
        Self { semi_sync, ..self }
    }

    /// Never follows the server with this UUID, and gives `reason` for that. This is how a verdict
    /// that [a server's history is broken](crate::ErrorKind::breaks_history) outlasts a restart.
    pub fn refuse(mut self, server_uuid: Uuid, reason: impl Into<String>) -> Self {
        self.refusals.push((server_uuid, reason.into()));
        self
    }

    pub(super) fn silence_limit(&self) -> Duration {
        self.read_timeout.unwrap_or(self.heartbeat.saturating_mul(3).max(Duration::from_secs(5)))
    }
}

/// From a URL such as `mysql://USER:PASSWORD@HOST,HOST:PORT`, as [`ClientOptions`] reads it.
impl FromStr for Options {
    type Err = OptionError;

    fn from_str(url: &str) -> Result<Self, OptionError> {
        Connector::new(url.parse::<ClientOptions>()?).map(Self::new)
    }
}

/// Which hosts may be followed.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
#[non_exhaustive]
pub enum Writable {
    /// The follower stays with any host that streams.
    #[default]
    Any,
    /// It follows only a host that takes writes, and leaves it within seconds once it does not.
    Required,
}

/// Where an [`EventFollower`](crate::EventFollower) starts. To resume, give it what you have stored:
///
/// ```
/// use gtid_follow::{Fingerprints, GtidSet, Start};
///
/// fn resume(set: &str, fingerprints: &str) -> Result<Start, Box<dyn std::error::Error>> {
///     let (set, fingerprints): (GtidSet, Fingerprints) = (set.parse()?, fingerprints.parse()?);
///     Ok(Start::after(set).with_fingerprints(fingerprints))
/// }
/// # let _ = resume("3e11fa47-71ca-11e1-9e33-c80aa9429562:1-90", "")?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Start {
    pub(super) received: GtidSet,
    pub(super) fingerprints: Fingerprints,
    pub(super) skip: Skip,
}

/// What of the first source's history counts as received.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) enum Skip {
    Nothing,
    Purged,
    Executed,
}

impl Start {
    /// With every transaction that is not in `received`.
    pub fn after(received: GtidSet) -> Self {
        Self { received, fingerprints: Fingerprints::new(), skip: Skip::Nothing }
    }

    /// With the first transaction that the source commits after the follower has connected.
    pub fn now() -> Self {
        Self { skip: Skip::Executed, ..Self::after(GtidSet::new()) }
    }

    /// With the first transaction that the source still has in a log.
    pub fn oldest() -> Self {
        Self { skip: Skip::Purged, ..Self::after(GtidSet::new()) }
    }

    /// Counts these transactions as received too, as [`after`](Self::after) does. So
    /// `Start::oldest().and_after(&set)` asks for all that the source's logs hold and `set` lacks.
    pub fn and_after(self, received: &GtidSet) -> Self {
        Self { received: self.received | received, ..self }
    }

    /// Lets the follower notice if the source has given the last numbers that were received to
    /// other transactions meanwhile. Fingerprints of transactions outside the set are ignored.
    pub fn with_fingerprints(self, fingerprints: Fingerprints) -> Self {
        let known = fingerprints.iter().filter(|it| self.received.contains(&it.gtid()));
        Self { fingerprints: known.collect(), ..self }
    }
}
