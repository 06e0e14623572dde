//! Who is connected: for the limit, `SHOW REPLICAS`, `KILL` and the shutdown.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::ops::Deref;
use std::sync::Arc;
use std::time::Instant;

use gtid_wire::{Closer, ServerError};
use parking_lot::Mutex;

use super::errors::{self, Failure};
use super::parse::command::Registration;

/// Some drivers keep a connection id in a signed 32-bit integer.
const MAX_ID: u32 = i32::MAX as u32;

/// How many may be logging in beyond the limit, in case one is the admin. Replicas that retry must
/// not crowd it out.
const MAX_WAITING: usize = 16;

pub(super) struct Clients {
    limit: usize,
    table: Mutex<Table>,
}

#[derive(Default)]
struct Table {
    last_id: u32,
    by_id: BTreeMap<u32, Arc<Client>>,
    /// Those that have come beyond the limit, and have not logged in yet.
    waiting: BTreeSet<u32>,
    /// The admin that has the one place beyond the limit.
    reserved: Option<u32>,
}

pub(super) struct Client {
    pub(super) id: u32,
    pub(super) address: SocketAddr,
    pub(super) details: Mutex<Details>,
    closer: Closer,
    activity: Mutex<Activity>,
    /// The error with which its statement or dump is to end.
    interruption: Mutex<Option<ServerError>>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Activity {
    /// Whether it is between two commands.
    pub(super) is_idle: bool,
    pub(super) since: Instant,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Details {
    /// `None` before the login.
    pub(super) user: Option<String>,
    pub(super) registration: Option<Registration>,
    /// While it is being sent the log.
    pub(super) replica: Option<Replica>,
}

#[derive(Clone, Debug)]
pub(super) struct Replica {
    pub(super) server_id: u32,
    pub(super) uuid: Option<String>,
    /// The log that it is reading, and so keeps from being purged.
    pub(super) file: Option<String>,
}

/// A client's place among the connections, given up when this is dropped.
pub(super) struct Admitted<'a> {
    clients: &'a Clients,
    client: Arc<Client>,
}

impl Clients {
    /// Ids start at `random`, because some clients reconnect with `KILL` for their previous id,
    /// and after a restart that must not be another's.
    pub(super) fn new(limit: usize, random: u32) -> Self {
        Self { limit, table: Mutex::new(Table { last_id: random, ..Table::default() }) }
    }

    /// `None` if the limit is reached.
    pub(super) fn admit(
        &self,
        address: SocketAddr,
        closer: Closer,
        may_be_admin: bool,
    ) -> Option<Admitted<'_>> {
        let mut table = self.table.lock();
        let is_full = table.seated() >= self.limit;
        if is_full && !(may_be_admin && table.waiting.len() < MAX_WAITING) {
            return None;
        }
        let after = |id: u32| id % MAX_ID + 1;
        let mut id = after(table.last_id);
        while table.by_id.contains_key(&id) {
            id = after(id);
        }
        let (details, interruption) = Default::default();
        let activity = Mutex::new(Activity { is_idle: false, since: Instant::now() });
        let client = Arc::new(Client { id, address, details, closer, activity, interruption });
        table.last_id = id;
        table.waiting.extend(is_full.then_some(id));
        table.by_id.insert(id, Arc::clone(&client));
        Some(Admitted { clients: self, client })
    }

    /// Whether there is a place for a client that has logged in.
    pub(super) fn seat(&self, client: &Client, is_admin: bool) -> bool {
        let mut table = self.table.lock();
        if table.waiting.contains(&client.id) && table.seated() >= self.limit {
            if !is_admin || table.reserved.is_some() {
                return false;
            }
            table.reserved = Some(client.id);
        }
        table.waiting.remove(&client.id);
        true
    }

    pub(super) fn all(&self) -> Vec<Arc<Client>> {
        self.table.lock().by_id.values().cloned().collect()
    }

    pub(super) fn find(&self, id: u32) -> Option<Arc<Client>> {
        self.table.lock().by_id.get(&id).cloned()
    }

    /// Notes that `client` is being sent the log, and ends any older dump to the same replica.
    pub(super) fn begin_dump(&self, client: &Client, replica: Replica) {
        let table = self.table.lock();
        for other in table.by_id.values() {
            let mut details = other.details.lock();
            if details.replica.take_if(|older| older.is_same(&replica)).is_some() {
                details.registration = None;
                other.interrupt(errors::DUMP_FATAL.with(format_args!(
                    "A replica with the same server_uuid or server_id has connected from {}",
                    client.address
                )));
            }
        }
        client.details.lock().replica = Some(replica);
    }

    pub(super) fn close_all(&self) {
        self.all().iter().for_each(|client| client.close());
    }
}

impl Table {
    /// How many count towards the limit.
    fn seated(&self) -> usize {
        self.by_id.len() - self.waiting.len() - usize::from(self.reserved.is_some())
    }
}

impl Replica {
    fn is_same(&self, other: &Self) -> bool {
        match (&self.uuid, &other.uuid) {
            (Some(ours), Some(theirs)) => ours.eq_ignore_ascii_case(theirs),
            (None, None) => self.server_id != 0 && self.server_id == other.server_id,
            _ => false,
        }
    }
}

impl Client {
    pub(super) fn activity(&self) -> Activity {
        *self.activity.lock()
    }

    pub(super) fn set_idle(&self, is_idle: bool) {
        *self.activity.lock() = Activity { is_idle, since: Instant::now() };
    }

    pub(super) fn close(&self) {
        self.closer.close();
    }

    pub(super) fn interrupt(&self, error: ServerError) {
        *self.interruption.lock() = Some(error);
    }

    /// Fails once for each interruption.
    pub(super) fn check_interruption(&self) -> Result<(), Failure> {
        self.interruption.lock().take().map_or(Ok(()), |error| Err(error.into()))
    }
}

impl Deref for Admitted<'_> {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Drop for Admitted<'_> {
    fn drop(&mut self) {
        let (mut table, id) = (self.clients.table.lock(), self.client.id);
        table.by_id.remove(&id);
        table.waiting.remove(&id);
        table.reserved.take_if(|reserved| *reserved == id);
    }
}
