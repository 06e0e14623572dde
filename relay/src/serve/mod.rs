//! The `[serve]` section: what replicas, CDC clients and operators connect to.
//!
//! Each connection has a thread, and reads the logs for itself. A client that stalls therefore
//! blocks only its own thread, and nothing is queued for it.

mod clients;
mod cursor;
mod dump;
mod errors;
#[cfg(feature = "fuzzing")]
pub(crate) mod fuzzing;
mod login;
mod options;
mod parse;
mod plugin;
mod reply;
mod session;
mod sql;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use self::clients::Clients;
use self::options::Options;
pub(crate) use self::plugin::plugin;
use crate::status::Status;
use crate::store::Store;

/// How often a thread that waits looks whether its client is still there, and still wanted.
const TICK: Duration = Duration::from_millis(500);

/// Replicas leave tagged GTIDs out of their requests to anything older.
const FIRST_WITH_TAGS: [u32; 3] = [8, 3, 0];

/// Claimed while no log gives a version that will do.
const FALLBACK_VERSION: &str = "8.4.0";

/// What all connections share.
struct Server {
    options: Options,
    address: SocketAddr,
    store: Arc<Store>,
    status: Arc<Status>,
    clients: Clients,
    started: Instant,
}

impl Server {
    /// The source's version, since clients infer from it which events and statements to expect.
    fn version(&self) -> String {
        self.options.server_version.clone().unwrap_or_else(|| {
            let source = self.store.server_version();
            let number = source.as_deref().and_then(|version| version.split('-').next());
            // After a failover to an older server, the tags that came before must still count.
            let fits = |number: &&str| {
                is_at_least(number, FIRST_WITH_TAGS) || !self.store.state().executed().has_tags()
            };
            format!("{}-gtid-relay", number.filter(fits).unwrap_or(FALLBACK_VERSION))
        })
    }
}

fn is_at_least(version: &str, oldest: [u32; 3]) -> bool {
    version.split(['.', '-']).map_while(|part| part.parse::<u32>().ok()).ge(oldest)
}
