//! Reads the group's order from etcd, and keeps etcd's history within the cache size.

use std::collections::VecDeque;
use std::future;

use etcd_client::{Client, Error, WatchOptions, WatchStream};
use tokio::sync::{mpsc, watch};
use tokio::time::{self, Instant};

use super::connection::Connection;
use super::membership::{Membership, history_is_lost};
use crate::ViewStatus;
use crate::session::{Entry, Input};

/// A member's place in the order, which outlives any one watch.
struct Cursor<'a> {
    inputs: &'a mpsc::Sender<Input>,
    latest: Change,
    heard: Instant,
    in_contact: bool,
    cache: Cache,
    oldest_wanted: watch::Sender<i64>,
}

/// What tells an entry from any other, also from one at its revision in another history.
#[derive(PartialEq)]
struct Change {
    revision: i64,
    key: Vec<u8>,
    /// 0 for a deletion.
    lease: i64,
}

/// The revisions of the batches that etcd is believed to hold, and what each stands for in bytes.
#[derive(Default)]
struct Cache {
    batches: VecDeque<(i64, u64)>,
    total: u64,
    /// The cost of the entries since the latest batch.
    loose: u64,
}

impl Membership<'_> {
    /// Passes on every entry after this member's join at `revision`, once. Returns only when that
    /// has become impossible.
    pub(super) async fn follow(
        &self,
        mut connection: Connection<'_>,
        revision: i64,
        inputs: &mpsc::Sender<Input>,
    ) -> ViewStatus {
        let (oldest_wanted, to_compact) = watch::channel(0);
        let compacting = self.compact(connection.sibling(), to_compact);
        let (heard, cache) = (Instant::now(), Cache::default());
        let key = self.keys.member(&self.node.id).into_bytes();
        let latest = Change { revision, key, lease: self.incarnation.get().0 };
        let mut cursor = Cursor { inputs, latest, heard, in_contact: true, cache, oldest_wanted };
        let watching = async {
            loop {
                let from = cursor.latest.revision;
                match connection.try_once(async |client| self.open(client, from).await).await {
                    Ok(stream) => match self.read(stream, &mut cursor).await {
                        Ok(()) => connection.move_on(),
                        Err(status) => return status,
                    },
                    Err(fault) if fault.is_final => return ViewStatus::Failed(fault.cause),
                    Err(_) => {}
                }
                if cursor.heard.elapsed() >= self.node.options.suspect_timeout {
                    cursor.set_contact(false).await;
                }
            }
        };
        tokio::select! { status = watching => status, status = compacting => status }
    }

    /// Starts at the event already seen, not after it: in some releases of etcd, a watch that starts
    /// exactly at the compacted revision silently misses a deletion there.
    async fn open(&self, client: &mut Client, seen: i64) -> Result<WatchStream, Error> {
        let options = WatchOptions::new().with_prefix().with_start_revision(seen).with_fragment();
        // The size of a fragment is the server's limit on requests, which we cannot know.
        let mut client = client.watch_client().max_decoding_message_size(usize::MAX);
        let mut stream = client.watch(self.keys.root.as_str(), Some(options)).await?;
        match stream.message().await? {
            Some(answer) if answer.created() && !answer.canceled() => Ok(stream),
            Some(answer) => Err(Error::WatchError(answer.cancel_reason().into())),
            None => Err(Error::WatchError("the watch ended at once".into())),
        }
    }

    /// Reads until the watch breaks or falls silent.
    async fn read(
        &self,
        mut stream: WatchStream,
        cursor: &mut Cursor<'_>,
    ) -> Result<(), ViewStatus> {
        // The member's own idle writes come every heartbeat. Waiting longer after each silent watch
        // gives a node the time to gather a long backlog.
        let patience = (2 * self.heartbeat()).max(cursor.heard.elapsed().min(8 * self.heartbeat()));
        // A watch starts with the entry already seen, unless compaction took it as a deletion.
        let mut expects_repeat = cursor.latest.lease != 0;
        while let Ok(Ok(Some(answer))) = time::timeout(patience, stream.message()).await {
            if answer.compact_revision() != 0 {
                return Err(ViewStatus::FellBehind);
            }
            if answer.canceled() {
                break;
            }
            // The revision in the header may be ahead of the events, so it never moves the cursor.
            for event in answer.events() {
                let Some((stored, entry)) = event.kv().zip(self.keys.entry(event)) else {
                    continue;
                };
                let (revision, key) = (stored.mod_revision(), stored.key().to_vec());
                let change = Change { revision, key, lease: stored.lease() };
                let must_be_repeat = std::mem::take(&mut expects_repeat);
                if change == cursor.latest || revision < cursor.latest.revision {
                    continue;
                }
                if must_be_repeat {
                    return Err(history_is_lost());
                }
                if revision == cursor.latest.revision {
                    // As by `etcdctl del --prefix`. Two entries cannot share a place in the order.
                    let root = &self.keys.root;
                    let cause = format!("another client changed several keys of {root} at once");
                    return Err(ViewStatus::Failed(cause));
                }
                cursor.latest = change;
                self.pass_on(entry, cursor).await;
            }
        }
        tracing::debug!(revision = cursor.latest.revision, "resuming the watch");
        Ok(())
    }

    async fn pass_on(&self, entry: Entry, cursor: &mut Cursor<'_>) {
        if matches!(entry, Entry::Suspected(who, true) if who == self.incarnation.get()) {
            self.announced.set(false);
        }
        if self.etcd.compaction
            && let Some(oldest) =
                cursor.cache.add(cursor.latest.revision, &entry, self.node.cache_size())
        {
            cursor.oldest_wanted.send_replace(oldest);
        }
        cursor.set_contact(true).await;
        // This fails only once the session is over, which ends the watch too.
        let _ =
            cursor.inputs.send(Input::Entry(cursor.latest.revision.cast_unsigned(), entry)).await;
        cursor.heard = Instant::now();
    }

    /// Never returns: a cluster that refuses compaction is no reason to leave the group.
    async fn compact(
        &self,
        mut connection: Connection<'_>,
        mut oldest_wanted: watch::Receiver<i64>,
    ) -> ViewStatus {
        while oldest_wanted.changed().await.is_ok() {
            let revision = *oldest_wanted.borrow_and_update();
            let compact = async |client: &mut Client| match client.compact(revision, None).await {
                // Another member was first.
                Err(Error::GRpcStatus(status)) if status.message().contains("compacted") => Ok(()),
                outcome => outcome.map(drop),
            };
            let refusal = connection.insist(compact).await.err().map(|fault| fault.cause);
            if let Some(cause) = &refusal {
                tracing::error!(
                    "{cause}: etcd refuses to compact, so its history will grow until the space \
                     quota stops the group. Run etcd with --auto-compaction-retention and turn \
                     the members' compaction off, or give their user the root role"
                );
            }
            *self.compaction_refusal.lock() = refusal;
        }
        future::pending().await
    }
}

impl Cursor<'_> {
    async fn set_contact(&mut self, in_contact: bool) {
        if self.in_contact != in_contact {
            self.in_contact = in_contact;
            let _ = self.inputs.send(Input::Contact(in_contact)).await;
        }
    }
}

impl Cache {
    /// Counts `entry`. If the cache overflows, gives the revision before which history can go.
    ///
    /// That is always a batch's revision, never a deletion's, and it frees a quarter of the cache,
    /// so that compaction is rare.
    fn add(&mut self, revision: i64, entry: &Entry, size: u64) -> Option<i64> {
        self.total += entry.cost();
        self.loose += entry.cost();
        if let Entry::Batch(..) = entry {
            self.batches.push_back((revision, std::mem::take(&mut self.loose)));
        }
        if self.total <= size {
            return None;
        }
        while self.total > size - size / 4 && self.batches.len() > 1 {
            self.total -= self.batches.pop_front()?.1;
        }
        self.batches.front().map(|&(revision, _)| revision)
    }
}
