//! The binding for members in different processes, with etcd for order and liveness.
//!
//! ```no_run
//! use gtid_group::etcd::{EtcdMember, EtcdOptions};
//! use gtid_group::{Control, JoinMode, Options};
//!
//! let etcd = EtcdOptions::new(["http://etcd1:2379", "http://etcd2:2379", "http://etcd3:2379"]);
//! let member = EtcdMember::new("shop".parse()?, "db1:3306".parse()?, Options::default(), etcd)?;
//! member.join(JoinMode::FoundIfEmpty)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A member is one key on a lease. Creating the key is its join, each later write is a batch, and
//! the deletion is its departure, so the key history under the group's prefix is the group's
//! order. The cache is kept in bounds by compacting that history, and **etcd can only compact the
//! history of all its keys at once**: see [`EtcdOptions::with_compaction`].

mod connection;
mod entries;
mod lease;
mod membership;
mod options;
mod watch;

use std::sync::Arc;
use std::thread;

use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot};

pub use self::options::{EtcdOptions, SetupError};
use crate::control::delegate_to_node;
use crate::node::Node;
use crate::{Control, ControlError, GroupId, JoinMode, MemberId, Options};

/// A member of a group on etcd.
///
/// It brings its own threads: one talks to etcd and one calls the listeners, so a slow listener
/// does not cost the lease. The caller needs no async runtime, and may have any.
#[derive(Debug)]
pub struct EtcdMember {
    node: Arc<Node>,
    compaction_refusal: Arc<Mutex<Option<String>>>,
    _stop_on_drop: oneshot::Sender<()>,
}

impl EtcdMember {
    /// Makes a member that has not joined yet. It connects when it joins.
    ///
    /// etcd counts leases in whole seconds and has a shortest one, 2 s by default, so the timeouts
    /// in `options` are rounded up.
    ///
    /// # Errors
    ///
    /// An endpoint is unusable, or the system cannot start a thread.
    pub fn new(
        group: GroupId,
        id: MemberId,
        options: Options,
        etcd: EtcdOptions,
    ) -> Result<Self, SetupError> {
        etcd.check()?;
        let woken = Arc::new(Notify::new());
        let alarm = woken.clone();
        let node = Node::new(group, id, options, move || alarm.notify_one());
        let (stop_on_drop, stopped) = oneshot::channel();
        let refusal = Arc::new(Mutex::new(None));
        let member = Self {
            node: node.clone(),
            compaction_refusal: refusal.clone(),
            _stop_on_drop: stop_on_drop,
        };

        let serve = async move || {
            loop {
                match node.take_join_request() {
                    Some(mode) => membership::run(&node, &etcd, &refusal, &woken, mode).await,
                    None => woken.notified().await,
                }
            }
        };
        // The runtime is made on its thread, since one must not be dropped inside the caller's.
        let (report, started) = std::sync::mpsc::channel();
        thread::Builder::new().name("gtid-group".into()).spawn(move || {
            match tokio::runtime::Builder::new_current_thread().enable_all().build() {
                Ok(runtime) => runtime.block_on(async {
                    drop(report);
                    tokio::select! { _ = stopped => {}, () = serve() => {} }
                }),
                Err(error) => drop(report.send(error)),
            }
        })?;
        started.recv().map_or(Ok(member), |error| Err(error.into()))
    }

    /// Why etcd refused this member's latest request to compact its history, if it did.
    ///
    /// The group works on, but only until that history reaches etcd's space quota, so show this in
    /// your health check. [`EtcdOptions::with_compaction`] has the usual cause and the remedies.
    pub fn compaction_refusal(&self) -> Option<String> {
        self.compaction_refusal.lock().clone()
    }
}

impl Control for EtcdMember {
    fn join(&self, mode: JoinMode) -> Result<(), ControlError> {
        self.node.join(mode, false)
    }

    delegate_to_node!();
}

impl Drop for EtcdMember {
    fn drop(&mut self) {
        self.node.remove_listeners(|_| true);
    }
}
