//! One membership on etcd, from join to departure: getting in, keeping the leases, and writing batches.

use std::cell::Cell;
use std::future;
use std::sync::Arc;
use std::time::Duration;

use etcd_client::{
    Client, Compare, CompareOp, Error, GetOptions, KeyValue, KvClient, PutOptions, Txn, TxnOp,
    TxnOpResponse,
};
use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc};
use tokio::{task, time};

use super::EtcdOptions;
use super::connection::{Connection, Fault};
use super::lease::{grant, renew, revoke};
use crate::keys::Keys;
use crate::node::{Node, Outgoing};
use crate::session::{self, Entry, Incarnation, Input, Peer, Session};
use crate::{JoinError, JoinMode, ViewStatus, wire};

/// How many entries may wait for the listeners. The rest wait in etcd, where the cache bounds them.
const UNREAD_ENTRIES: usize = 16;
const PAUSE_BETWEEN_JOINS: Duration = Duration::from_millis(100);

pub(super) struct Membership<'a> {
    pub(super) node: &'a Node,
    pub(super) etcd: &'a EtcdOptions,
    pub(super) compaction_refusal: &'a Mutex<Option<String>>,
    pub(super) keys: Keys,
    /// The lease of the member key; 0 while there is none.
    pub(super) incarnation: Cell<Incarnation>,
    /// The lease of the alive key; 0 while there is none.
    short_lease: Cell<i64>,
    /// Whether the alive key is believed to exist.
    pub(super) announced: Cell<bool>,
}

/// A place in the history of one cluster.
#[derive(Clone, Copy)]
struct Position {
    cluster: u64,
    revision: i64,
}

/// What came of an attempt to write the member key.
enum Put {
    Written(Position),
    /// Not written, though the key is this incarnation's: an earlier attempt may have got through.
    Ours(Position, KeyValue),
    NotOurs(Position),
}

/// Joins, and returns once the listeners have heard of the end.
pub(super) async fn run(
    node: &Arc<Node>,
    etcd: &EtcdOptions,
    compaction_refusal: &Mutex<Option<String>>,
    woken: &Notify,
    mode: JoinMode,
) {
    let membership = Membership {
        node,
        etcd,
        compaction_refusal,
        keys: Keys::new(&etcd.prefix, &node.group),
        incarnation: Cell::new(Incarnation(0)),
        short_lease: Cell::new(0),
        announced: Cell::new(false),
    };
    let mut connection = Connection::new(etcd, membership.heartbeat());
    match membership.enter(&mut connection).await {
        Ok((joined, roster)) => {
            let session = Session::new(node.clone(), mode, session::wall_clock(), roster);
            membership.take_part(&mut connection, session, joined, woken).await;
            membership.give_up_leases(&mut connection).await;
        }
        Err(error) => {
            membership.give_up_leases(&mut connection).await;
            let node = node.clone();
            let _ = task::spawn_blocking(move || node.fail_join(&error)).await;
        }
    }
}

impl Membership<'_> {
    /// The pace of lease renewals and of idle writes, and the first timeout of a request.
    pub(super) fn heartbeat(&self) -> Duration {
        (self.node.options.suspect_timeout / 3)
            .clamp(Duration::from_millis(250), Duration::from_secs(5))
    }

    /// Creates the member key. Gives the position, and those who were in just before.
    async fn enter(
        &self,
        connection: &mut Connection<'_>,
    ) -> Result<(Position, Vec<Peer>), JoinError> {
        let mut obstacle = JoinError::Failed("etcd does not answer".into());
        let attempts = async {
            loop {
                match connection.try_once(async |client| self.try_to_enter(client).await).await {
                    Ok(Some(entered)) => return Some(entered),
                    Ok(None) => obstacle = JoinError::NameInUse,
                    Err(Fault { cause, is_final }) => {
                        obstacle = JoinError::Failed(cause);
                        if is_final {
                            return None;
                        }
                    }
                }
                time::sleep(PAUSE_BETWEEN_JOINS).await;
            }
        };
        time::timeout(self.node.options.join_timeout, attempts).await.ok().flatten().ok_or(obstacle)
    }

    async fn try_to_enter(
        &self,
        client: &mut Client,
    ) -> Result<Option<(Position, Vec<Peer>)>, Error> {
        if !renew(client, self.incarnation.get().0).await? {
            self.incarnation.set(Incarnation(grant(client, self.node.options.lease()).await?));
            // The old short lease holds the old incarnation's key, and must not get a second.
            self.short_lease.set(0);
        }
        self.stay_trusted(client).await?;
        // Others take a joiner for trusted, so its alive key must be there when it joins.
        let conditions = [
            Compare::version(self.keys.member(&self.node.id), CompareOp::Equal, 0),
            Compare::version(self.keys.alive(self.incarnation.get()), CompareOp::Greater, 0),
        ];
        let joined = match self.put_if(client, conditions.into(), wire::empty_batch()).await? {
            Put::Written(now) => now,
            Put::Ours(now, key) => Position { revision: key.create_revision(), ..now },
            Put::NotOurs(_) => return Ok(None),
        };
        let before = GetOptions::new().with_prefix().with_revision(joined.revision - 1);
        match whole_values(client).get(self.keys.root.as_str(), Some(before)).await {
            Ok(mut stored) => Ok(Some((joined, self.keys.roster(stored.take_kvs())))),
            Err(Error::GRpcStatus(status)) if status.message().contains("compacted") => {
                // That place in the order is lost; the next attempt takes a new one.
                revoke(client, self.incarnation.get().0).await?;
                Err(Error::GRpcStatus(status))
            }
            Err(error) => Err(error),
        }
    }

    async fn take_part(
        &self,
        connection: &mut Connection<'_>,
        mut session: Session,
        joined: Position,
        woken: &Notify,
    ) {
        let (inputs, mut unread) = mpsc::channel(UNREAD_ENTRIES);
        let mut listening = task::spawn_blocking(move || {
            while unread.blocking_recv().is_some_and(|input| session.handle(input).is_continue()) {}
        });
        let entry = Entry::Joined(self.node.id.clone(), self.incarnation.get());
        let _ = inputs.send(Input::Entry(joined.revision.cast_unsigned(), entry)).await;

        let (for_watch, for_leases) = (connection.sibling(), connection.sibling());
        let status = tokio::select! {
            _ = &mut listening => return,
            status = self.follow(for_watch, joined.revision, &inputs) => status,
            status = self.write(connection, joined, woken) => status,
            status = self.keep_leases(for_leases) => status,
        };
        self.node.fence();
        let _ = inputs.send(Input::End(status)).await;
        let _ = listening.await;
    }

    /// Returns only if etcd stays away: from a joiner for the join timeout, or from a leaver for so
    /// long that the others have surely gone on.
    async fn keep_leases(&self, mut connection: Connection<'_>) -> ViewStatus {
        let mut renewed = time::Instant::now();
        loop {
            let renewal = connection.try_once(async |client| {
                if renew(client, self.incarnation.get().0).await? {
                    self.stay_trusted(client).await?;
                }
                Ok(())
            });
            let Err(fault) = renewal.await else {
                renewed = time::Instant::now();
                time::sleep(self.heartbeat()).await;
                continue;
            };
            if self.node.is_joining() && renewed.elapsed() > self.node.options.join_timeout {
                return ViewStatus::Failed(fault.cause);
            }
            if self.node.is_leaving() && renewed.elapsed() > self.node.options.lease() {
                return ViewStatus::Expelled;
            }
        }
    }

    /// Renews the alive key, or makes it again after a suspicion.
    async fn stay_trusted(&self, client: &mut Client) -> Result<(), Error> {
        if !renew(client, self.short_lease.get()).await? {
            self.short_lease.set(grant(client, self.node.options.suspect_timeout).await?);
            self.announced.set(false);
        }
        if !self.announced.get() {
            let lease = PutOptions::new().with_lease(self.short_lease.get());
            client.put(self.keys.alive(self.incarnation.get()), [], Some(lease)).await?;
            self.announced.set(true);
        }
        Ok(())
    }

    /// Writes one batch at a time. Returns only if etcd refuses one for good, or has lost some.
    async fn write(
        &self,
        connection: &mut Connection<'_>,
        mut latest: Position,
        woken: &Notify,
    ) -> ViewStatus {
        let key = self.keys.member(&self.node.id);
        let lease = self.incarnation.get().0;
        for version in 1.. {
            let Outgoing::Batch(batch) = self.next_outgoing(woken).await else {
                let _ = connection.insist(async |client| revoke(client, lease).await).await;
                break;
            };
            // The lease shuts out an expelled member, and the version a batch that is in already.
            let conditions = vec![
                Compare::lease(key.as_str(), CompareOp::Equal, lease),
                Compare::version(key.as_str(), CompareOp::Equal, version),
            ];
            let put = async |client: &mut Client| {
                self.put_if(client, conditions.clone(), batch.clone()).await
            };
            match connection.insist(put).await {
                // No watch would ever bring the news.
                Ok(Put::Ours(now, _) | Put::NotOurs(now))
                    if now.cluster != latest.cluster || now.revision < latest.revision =>
                {
                    return history_is_lost();
                }
                Ok(Put::Written(now)) => latest = now,
                Ok(Put::Ours(_, stored)) if stored.version() == version + 1 => {}
                Ok(Put::Ours(_, stored)) if stored.version() < version => return history_is_lost(),
                Ok(Put::Ours(..)) => {
                    return ViewStatus::Failed(format!("another client wrote to {key}"));
                }
                Ok(Put::NotOurs(_)) => break,
                Err(fault) => return ViewStatus::Failed(fault.cause),
            }
        }
        // The member key is gone. If it was deleted, the watch finds that at its place in the order.
        self.node.fence();
        match connection.insist(async |client| self.lacks_write(client, latest).await).await {
            Ok(true) => history_is_lost(),
            _ => future::pending().await,
        }
    }

    /// Whether etcd's history is without this member's write at `position`. It cannot tell for a
    /// compacted one.
    async fn lacks_write(&self, client: &mut Client, position: Position) -> Result<bool, Error> {
        let then = GetOptions::new().with_revision(position.revision);
        match whole_values(client).get(self.keys.member(&self.node.id), Some(then)).await {
            Ok(found) => Ok(found.kvs().iter().all(|key| key.lease() != self.incarnation.get().0)),
            Err(Error::GRpcStatus(status)) if status.message().contains("compacted") => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// An idle member writes empty batches. They show that watches are alive, and keep the place
    /// from which a watch resumes ahead of the cluster's own compaction.
    async fn next_outgoing(&self, woken: &Notify) -> Outgoing {
        let queued = async {
            loop {
                match self.node.take_outgoing() {
                    Some(outgoing) => return outgoing,
                    None => woken.notified().await,
                }
            }
        };
        let outgoing = time::timeout(self.heartbeat(), queued).await;
        outgoing.unwrap_or_else(|_| Outgoing::Batch(wire::empty_batch()))
    }

    /// Writes the member key if `conditions` hold.
    async fn put_if(
        &self,
        client: &mut Client,
        conditions: Vec<Compare>,
        batch: Vec<u8>,
    ) -> Result<Put, Error> {
        let (key, lease) = (self.keys.member(&self.node.id), self.incarnation.get().0);
        let put = TxnOp::put(key.as_str(), batch, Some(PutOptions::new().with_lease(lease)));
        let request = Txn::new().when(conditions).and_then([put]).or_else([TxnOp::get(key, None)]);
        let answer = whole_values(client).txn(request).await?;
        let (Some(header), Some(part)) = (answer.header(), answer.op_responses().pop()) else {
            // An empty answer says nothing about the key, so it counts as none.
            return Err(Error::Internal("the answer to a transaction is empty".into()));
        };
        let now = Position { cluster: header.cluster_id(), revision: header.revision() };
        let TxnOpResponse::Get(mut stored) = part else { return Ok(Put::Written(now)) };
        Ok(match stored.take_kvs().pop().filter(|stored| stored.lease() == lease) {
            Some(stored) => Put::Ours(now, stored),
            None => Put::NotOurs(now),
        })
    }

    /// Spares the others the wait. If it fails, the leases run out.
    async fn give_up_leases(&self, connection: &mut Connection<'_>) {
        let leases = [self.incarnation.get().0, self.short_lease.get()];
        for lease in leases.into_iter().filter(|&lease| lease != 0) {
            let revocation = connection.insist(async |client| revoke(client, lease).await);
            let _ = time::timeout(self.heartbeat(), revocation).await;
        }
    }
}

pub(super) fn history_is_lost() -> ViewStatus {
    let cause = "etcd lacks the group's history: it was restored, or is another cluster";
    ViewStatus::Failed(cause.into())
}

/// Reads are never for keys only, since etcd 3.7 leaves the lease out of those.
fn whole_values(client: &Client) -> KvClient {
    client.kv_client().max_decoding_message_size(usize::MAX)
}
