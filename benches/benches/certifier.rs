//! Certification beside the hash-map work that it cannot avoid, and its memory over a long run.

use std::time::{Duration, Instant};

use fastrand::Rng;
use gtid_benches::{Goal, Table, Time};
use gtid_certifier::{Certifier, Item, Options, TransactionContext, Verdict};
use gtid_core::{GtidSet, GtidSpec, Uuid};
use hashbrown::HashMap;

const MEMBERS: [Uuid; 3] = [Uuid::from_u128(1), Uuid::from_u128(2), Uuid::from_u128(3)];

/// Transactions are made in batches outside the timing, and are still in the cache, as ones just decoded are.
const BATCH: u64 = 256;

/// Three members that have each seen all earlier transactions, and so never conflict.
struct Load {
    rng: Rng,
    rows: u64,
    /// Runs ahead of the certifier that is timed, to give each transaction its snapshot.
    scout: Certifier,
}

fn certifier() -> Certifier {
    let mut certifier = Certifier::new(Options::new(Uuid::from_u128(9)), GtidSet::new());
    certifier.change_view(MEMBERS);
    certifier
}

fn certify(certifier: &mut Certifier, context: TransactionContext) {
    assert!(matches!(certifier.certify(context, GtidSpec::default()), Ok(Verdict::Positive(_))));
}

impl Load {
    fn new(rows: u64) -> Self {
        Self { rng: Rng::with_seed(1), rows, scout: certifier() }
    }

    fn items(&mut self) -> [Item; 4] {
        [(); 4].map(|()| self.rng.u64(..self.rows).into())
    }

    fn transaction(&mut self) -> TransactionContext {
        let (origin, snapshot) =
            (MEMBERS[self.rng.usize(..3)], self.scout.group_executed().clone());
        certify(&mut self.scout, TransactionContext::new(origin, GtidSet::new(), [0u64; 0]));
        TransactionContext::new(origin, snapshot, self.items())
    }
}

fn time_in_batches<T>(
    count: u64,
    mut make: impl FnMut() -> T,
    mut work: impl FnMut(T),
) -> Duration {
    let mut batch = Vec::new();
    let time_batch = |start| {
        batch.extend((start..count.min(start + BATCH)).map(|_| make()));
        let started = Instant::now();
        batch.drain(..).for_each(&mut work);
        started.elapsed()
    };
    (0..count).step_by(BATCH as usize).map(time_batch).sum()
}

fn speed(table: &mut Table, rows: u64, workload: &str) {
    let (mut load, mut certifier) = (Load::new(rows), certifier());
    let mut ours = |count| {
        time_in_batches(count, || load.transaction(), |context| certify(&mut certifier, context))
    };

    // The same map and keys, with a plain number for a version.
    let (mut load, mut map, mut version) = (Load::new(rows), HashMap::<Item, u64>::new(), 0);
    let mut look_up_and_store = |items: [Item; 4]| {
        assert!(items.iter().all(|item| map.get(item).is_none_or(|stored| *stored <= version)));
        version += 1;
        for item in items {
            map.insert(item, version);
        }
    };
    let mut bare = |count| time_in_batches(count, || load.items(), &mut look_up_and_store);

    // Criterion's samples are too short: most would fall between two of the certifier's sweeps.
    let count = rows.max(100_000);
    let mut round = || [ours(count), bare(count)].map(|time| Time::from(time).per(count));
    round();
    let rounds = [(); 5].map(|()| round());
    let [ours, bare] = Time::medians(rounds);
    table.compare(
        "certify four items",
        workload,
        ours,
        [("bare hash map", bare)],
        Goal::CostsAtMost(3.0),
    );
}

/// Rows are never written twice, so only collection keeps the map from growing.
fn memory(table: &mut Table) {
    const ROUND: u64 = 20_000;
    let (mut load, mut certifier) = (Load::new(u64::MAX), certifier());
    let mut resident_after = |transactions: u64| {
        for _ in 0..transactions / ROUND {
            let reported = certifier.group_executed().clone();
            (0..ROUND).for_each(|_| certify(&mut certifier, load.transaction()));
            MEMBERS.iter().for_each(|&member| _ = certifier.report(member, &reported));
            certifier.collect_garbage();
        }
        gtid_testkit::peak_resident_megabytes(std::process::id())
    };
    let (early, late) = (resident_after(1_000_000), resident_after(9_000_000));
    let ours = format!("{early:.1} MB after one million, {late:.1} MB after ten");
    table.figure(
        "certifier memory",
        "collection every 20,000",
        ours,
        "",
        "flat",
        late <= 1.1 * early,
    );
}

fn main() {
    let mut table = Table::new();
    memory(&mut table);
    speed(&mut table, 1000, "1,000 rows");
    speed(&mut table, 1_000_000, "a million rows");
}
