//! What all connections share.

use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use gtid_binlog::parse_server_version;
use parking_lot::Mutex;

use super::access::CurrentAccess;
use super::clients::Clients;
use super::options::Options;
use crate::reload::Reloader;
use crate::source::Control;
use crate::status::Status;
use crate::store::{History, Store};

/// How often a thread that waits looks whether its client is still there, and still wanted.
pub(super) const TICK: Duration = Duration::from_millis(500);

/// Replicas leave tagged GTIDs out of their requests to anything older.
const FIRST_WITH_TAGS: (u16, u16, u16) = (8, 3, 0);

/// Claimed while no log gives a version that will do.
const FALLBACK_VERSION: (u16, u16, u16) = (8, 4, 0);

pub(super) struct Server {
    pub(super) options: Options,
    pub(super) access: Arc<CurrentAccess>,
    pub(super) reloader: Arc<Reloader>,
    pub(super) address: SocketAddr,
    pub(super) store: Arc<Store>,
    /// Set before the first client comes, if there is an archive.
    pub(super) archive: OnceLock<Arc<dyn History>>,
    /// In a restore, the one server that may have the log.
    pub(super) only_replica: Option<gtid_core::Uuid>,
    pub(super) status: Arc<Status>,
    /// Set before the first connection, if there is a `[source]`.
    pub(super) source: OnceLock<Arc<Control>>,
    /// Held by whoever writes to the store of a relay that has no source.
    pub(super) writing: Mutex<()>,
    pub(super) clients: Clients,
    pub(super) started: Instant,
}

impl Server {
    /// All that a client can be sent by GTID.
    pub(super) fn history(&self) -> &dyn History {
        self.archive.get().map_or(&self.store, |archive| &**archive)
    }

    pub(super) fn version(&self) -> String {
        self.options.server_version.clone().unwrap_or_else(|| {
            let (major, minor, patch) = self.version_number();
            format!("{major}.{minor}.{patch}-gtid-relay")
        })
    }

    /// The source's version, since clients infer from it which events and statements to expect.
    pub(super) fn version_number(&self) -> (u16, u16, u16) {
        // After a failover to an older server, the tags that came before must still count.
        let fits =
            |number: &_| *number >= FIRST_WITH_TAGS || !self.store.state().executed().has_tags();
        let configured = self.options.server_version.as_deref().map(parse_server_version);
        configured.or_else(|| self.store.server_version().filter(fits)).unwrap_or(FALLBACK_VERSION)
    }
}
