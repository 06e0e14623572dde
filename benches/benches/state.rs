//! Claiming and committing, beside the same work arranged as MySQL arranges it.

use std::pin::Pin;
use std::sync::Barrier;
use std::task::{Context, Waker};
use std::thread;
use std::time::{Duration, Instant};

use gtid_benches::workloads::gno;
use gtid_benches::{Goal, Table, Time};
use gtid_core::{Gno, GnoSet, Gtid, GtidSet, Sid, Uuid};
use gtid_state::{Claim, GtidState, Owner};
use hashbrown::HashMap;
use parking_lot::{Condvar, Mutex, RwLock};

const WORK: &str = "claim and commit";
const SOURCES: [Sid; 3] = [source(1), source(2), source(3)];

const fn source(number: u128) -> Sid {
    Sid::new(Uuid::from_u128(number.wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835)))
}

trait Books: Sync {
    /// Books in which each of [`SOURCES`] has executed its first GTID.
    fn open() -> Self;
    fn claim_and_commit(&self, gtid: Gtid);
    fn has_executed(&self, gtid: &Gtid) -> bool;
}

impl Books for GtidState {
    fn open() -> Self {
        let first = SOURCES.map(|sid| Gtid::new(sid, Gno::MIN));
        Self::restore(first.into_iter().collect(), GtidSet::new()).unwrap()
    }

    fn claim_and_commit(&self, gtid: Gtid) {
        let Ok(Claim::Owned(ownership)) = self.claim(gtid, Owner::new(1)) else { unreachable!() };
        ownership.commit();
    }

    fn has_executed(&self, gtid: &Gtid) -> bool {
        self.is_executed(gtid)
    }
}

/// A state for each thread. They share nothing, and so show how well the machine itself scales.
struct Apart([GtidState; 2]);

impl Apart {
    fn state(&self, gtid: &Gtid) -> &GtidState {
        &self.0[usize::from(gtid.sid() != SOURCES[0])]
    }
}

impl Books for Apart {
    fn open() -> Self {
        Self([GtidState::open(), GtidState::open()])
    }

    fn claim_and_commit(&self, gtid: Gtid) {
        self.state(&gtid).claim_and_commit(gtid);
    }

    fn has_executed(&self, gtid: &Gtid) -> bool {
        self.state(gtid).is_executed(gtid)
    }
}

/// A global read lock, a mutex and a condition for each source, and a hash table of owners, each in
/// a node on the heap. The locks, the hash table and the set are the ones that `GtidState` uses.
struct LikeMysql(RwLock<(HashMap<Sid, usize>, Vec<Source>)>);

#[derive(Default)]
#[repr(align(128))]
struct Source {
    books: Mutex<(GnoSet, HashMap<Gno, Box<Owner>>)>,
    changed: Condvar,
}

impl Books for LikeMysql {
    fn open() -> Self {
        let sidnos = SOURCES.into_iter().zip(0..).collect();
        let books = Self(RwLock::new((sidnos, SOURCES.map(|_| Source::default()).into())));
        SOURCES.into_iter().for_each(|sid| books.claim_and_commit(Gtid::new(sid, Gno::MIN)));
        books
    }

    fn claim_and_commit(&self, gtid: Gtid) {
        let sidno = {
            let (sidnos, sources) = &*self.0.read();
            let sidno = sidnos[&gtid.sid()];
            let (executed, owners) = &mut *sources[sidno].books.lock();
            assert!(!executed.contains(gtid.gno()) && !owners.contains_key(&gtid.gno()));
            owners.insert(gtid.gno(), Box::new(Owner::new(1)));
            sidno
        };
        let source = &self.0.read().1[sidno];
        let (executed, owners) = &mut *source.books.lock();
        owners.remove(&gtid.gno());
        executed.insert(gtid.gno());
        source.changed.notify_all();
    }

    fn has_executed(&self, gtid: &Gtid) -> bool {
        let (sidnos, sources) = &*self.0.read();
        sources[sidnos[&gtid.sid()]].books.lock().0.contains(gtid.gno())
    }
}

/// The time for each GTID while `threads` threads commit in order, each on a source of its own.
fn time(table: &mut Table, name: &str, books: &impl Books, threads: usize) -> Option<Time> {
    let mut last = 1;
    let time = table.time_batches(&format!("state/{name}"), |count| {
        let (numbers, together) = (last + 1..last + 1 + count, Barrier::new(threads));
        last += count;
        let commit_all = |sid| -> Duration {
            together.wait();
            let start = Instant::now();
            numbers.clone().for_each(|number| books.claim_and_commit(Gtid::new(sid, gno(number))));
            start.elapsed()
        };
        thread::scope(|scope| {
            let others =
                SOURCES[1..threads].iter().map(|&sid| scope.spawn(move || commit_all(sid)));
            let others: Vec<_> = others.collect();
            let own = commit_all(SOURCES[0]);
            others.into_iter().map(|other| other.join().unwrap()).fold(own, Duration::max)
        })
    });
    assert!(SOURCES[..threads].iter().all(|&sid| books.has_executed(&Gtid::new(sid, gno(last)))));
    Some(time?.per(threads as u64))
}

fn main() {
    let table = &mut Table::new();
    let alone = time(table, "one thread/ours", &GtidState::open(), 1);
    let baseline = time(table, "one thread/like MySQL", &LikeMysql::open(), 1);
    table.compare(WORK, "one thread", alone, [("MySQL's design", baseline)], Goal::AtLeast(2.0));

    let workload = "two threads, two sources";
    let pair = time(table, "two threads/ours", &GtidState::open(), 2);
    let apart = time(table, "two threads/apart", &Apart::open(), 2);
    let baseline = time(table, "two threads/like MySQL", &LikeMysql::open(), 2);
    table.compare(WORK, workload, pair, [("MySQL's design", baseline)], Goal::AtLeast(2.0));
    table.compare(WORK, workload, pair, [("two states that share nothing", apart)], Goal::None);

    // All wait on the busy source, each for a number of its own.
    let state = GtidState::open();
    let wait = |n: u64| state.wait_for_async(&Gtid::new(SOURCES[0], gno((1 << 50) + n)).into());
    let mut waits: Vec<_> = (0..10_000).map(wait).collect();
    let context = &mut Context::from_waker(Waker::noop());
    assert!(waits.iter_mut().all(|wait| Pin::new(wait).poll(context).is_pending()));
    let watched = time(table, "10,000 waiters/ours", &state, 1);
    assert_eq!(state.waiting_count(), waits.len());
    table.compare(WORK, "10,000 waiters", watched, [("none", alone)], Goal::CostsAtMost(2.0));
}
