//! Counting committed transactions, and telling the observers' plugins of them.
//!
//! Observers have a thread of their own, so that a slow one need not delay an acknowledgement.

use std::collections::VecDeque;
use std::fmt::Write;
use std::io;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use gtid_core::{Gno, Gtid};
use gtid_harness::{Endpoint, Registry, ServiceRef};
use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::services::COMMIT_OBSERVER;
use crate::status::Status;

/// Dropping this waits until the observers have been told everything.
pub(super) struct Observers {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    changed: Condvar,
}

#[derive(Default)]
struct Queue {
    /// Consecutive GTIDs take one entry, with the first and a count, so even a long backlog is small.
    runs: VecDeque<(Gtid, u64)>,
    is_busy: bool,
    may_lag: bool,
    is_closed: bool,
}

impl Observers {
    /// Also gives what the store calls with each group of committed transactions.
    pub(super) fn start(
        registry: &Registry,
        status: Arc<Status>,
    ) -> io::Result<(Self, impl FnMut(&[Gtid]) + Send + use<>)> {
        let channel = registry.channel::<dyn Endpoint>([COMMIT_OBSERVER]);
        let (mut present, mut cache) = (channel.cache(), channel.cache());
        let mut text = String::new();
        let tell = move |gtid: Gtid| {
            text.clear();
            let _ = write!(text, "{gtid}");
            let observers =
                cache.get(0).inspect_err(|error| tracing::error!("no observer is told: {error}"));
            for observer in observers.unwrap_or_default() {
                if let Err(error) = observer.call(text.as_bytes()) {
                    tracing::error!("{} failed on {gtid}: {error}", ServiceRef::name(observer));
                }
            }
        };
        let shared = Arc::new(Shared::default());
        let (theirs, stores) = (Arc::clone(&shared), Arc::clone(&shared));
        let thread =
            thread::Builder::new().name("observe".into()).spawn(move || theirs.run(tell))?;
        let on_commit = move |gtids: &[Gtid]| {
            status.counters.syncs.add(1);
            status.counters.stored_transactions.add(gtids.len() as u64);
            if !present.get(0).is_ok_and(<[_]>::is_empty) {
                stores.push(gtids);
            }
        };
        Ok((Self { shared, thread: Some(thread) }, on_commit))
    }

    /// Whether the observers may fall behind. If not, a slow one slows the intake.
    pub(super) fn may_lag(&self, may_lag: bool) {
        self.shared.queue.lock().may_lag = may_lag;
    }
}

impl Drop for Observers {
    fn drop(&mut self) {
        self.shared.queue.lock().is_closed = true;
        self.shared.changed.notify_all();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

impl Shared {
    fn push(&self, gtids: &[Gtid]) {
        let mut queue = self.queue.lock();
        for &gtid in gtids {
            match queue.runs.back_mut() {
                Some((first, count)) if nth(*first, *count) == Some(gtid) => *count += 1,
                _ => queue.runs.push_back((gtid, 1)),
            }
        }
        self.changed.notify_all();
        self.changed.wait_while(&mut queue, |queue| {
            !queue.may_lag && (queue.is_busy || !queue.runs.is_empty())
        });
    }

    fn run(&self, mut tell: impl FnMut(Gtid)) {
        let mut queue = self.queue.lock();
        loop {
            self.changed.wait_while(&mut queue, |queue| queue.runs.is_empty() && !queue.is_closed);
            let Some((first, count)) = queue.runs.pop_front() else { return };
            queue.is_busy = true;
            MutexGuard::unlocked(&mut queue, || {
                (0..count).filter_map(|n| nth(first, n)).for_each(&mut tell);
            });
            queue.is_busy = false;
            self.changed.notify_all();
        }
    }
}

fn nth(first: Gtid, n: u64) -> Option<Gtid> {
    Some(Gtid::new(first.sid(), Gno::new(first.gno().get() + n).ok()?))
}
