//! A hit in the reference cache beside a look-up under a read lock, on one thread and on two.

use std::collections::HashMap;
use std::hint::black_box;
use std::sync::{Arc, Barrier, RwLock};
use std::thread;
use std::time::{Duration, Instant};

use gtid_benches::{Goal, Table, Time};
use gtid_harness::Registry;

const SERVICES: [&str; 4] = ["commit_observer", "journal", "status", "store"];

fn main() {
    let (mut table, registry) = (Table::new(), Registry::new());
    for service in SERVICES {
        registry.register(&format!("{service}.only"), Arc::new(7_u64)).unwrap();
    }
    let channel = registry.channel::<u64>(SERVICES);
    // The least that any registry does: it does not even count the reference.
    let bare_map = RwLock::new(HashMap::from(SERVICES.map(|service| (service, Arc::new(7_u64)))));

    for (threads, workload) in [(1, "1 thread"), (2, "2 threads")] {
        let hit = on_threads(&mut table, "cache", threads, || {
            let mut cache = channel.cache();
            move || *black_box(&mut cache).get(black_box(0)).unwrap()[0]
        });
        let acquire = on_threads(&mut table, "registry", threads, || {
            || *registry.acquire::<u64>(black_box(SERVICES[0])).unwrap()
        });
        let map = on_threads(&mut table, "map", threads, || {
            || *bare_map.read().unwrap()[black_box(SERVICES[0])]
        });
        let peers = [("`Registry::acquire`", acquire), ("`RwLock<HashMap>`", map)];
        table.compare("service cache hit", workload, hit, peers, Goal::AtLeast(5.0));
    }
}

/// The time of one call, as the slowest thread sees it. `prepare` makes each thread's call.
fn on_threads<Call: FnMut() -> u64>(
    table: &mut Table,
    name: &str,
    threads: usize,
    prepare: impl Fn() -> Call + Sync,
) -> Option<Time> {
    table.time_batches(&format!("services/{name}/{threads}"), |count| {
        let barrier = Barrier::new(threads);
        let work = || {
            let mut call = prepare();
            assert_eq!(call(), 7);
            barrier.wait();
            let start = Instant::now();
            (0..count).for_each(|_| _ = black_box(call()));
            start.elapsed()
        };
        thread::scope(|scope| {
            let workers: Vec<_> = (0..threads).map(|_| scope.spawn(work)).collect();
            workers
                .into_iter()
                .map(|worker| worker.join().unwrap())
                .fold(Duration::ZERO, Duration::max)
        })
    })
}
