//! One GTID at a time. Everyone finds the source anew for each; the general sets do so in a `hashbrown` map.

use std::hint::black_box;
use std::time::Instant;

use fastrand::Rng;
use gtid_benches::workloads::{Workload, gno};
use gtid_benches::{Goal, Table, Time};
use gtid_core::{GnoSet, Gtid, GtidSet, Sid};
use hashbrown::HashMap;

use crate::gtid_crates::{
    Connector, GtidCrate, MysqlCdc, cdc_contains, cdc_gtid, connector_contains,
};
use crate::range_sets::{Blaze, RangeSet, Rangemap, Roaring, by_source, to_ours};

type Timed = (&'static str, Option<Time>);

/// One source is written to, as in a server's log.
struct Appending<'a> {
    workload: &'a Workload,
    sid: Sid,
    last: u64,
}

impl Appending<'_> {
    fn time<S>(
        &self,
        table: &mut Table,
        name: &'static str,
        mut set: S,
        append: impl Fn(&mut S, u64),
        to_ours: impl Fn(S) -> GtidSet,
    ) -> Timed {
        let mut last = self.last;
        let time = table.time_batches(&format!("append/{}/{name}", self.workload.name), |count| {
            let start = Instant::now();
            (last + 1..last + 1 + count).for_each(|number| append(black_box(&mut set), number));
            last += count;
            start.elapsed()
        });
        let mut expected = self.workload.set.clone();
        expected.insert_range(self.sid, gno(self.last)..=gno(last));
        assert_eq!(to_ours(set), expected, "{name}");
        (name, time)
    }

    fn range_set<S: RangeSet>(&self, table: &mut Table) -> Timed {
        let (set, uuid): (HashMap<_, S>, _) =
            (by_source(&self.workload.set), self.sid.uuid().as_u128());
        let append =
            |set: &mut HashMap<_, S>, number| set.get_mut(black_box(&uuid)).unwrap().append(number);
        self.time(table, S::NAME, set, append, to_ours)
    }
}

pub(crate) fn append(table: &mut Table, workload: &Workload) {
    fn reread(set: impl GtidCrate) -> GtidSet {
        GtidSet::parse(&set.format())
    }

    let (&sid, gnos) = workload.set.sources().nth(workload.set.sources().len() / 2).unwrap();
    let run = Appending { workload, sid, last: gnos.last().unwrap().get() };
    let (text, uuid) = (workload.set.to_string(), sid.to_string());
    let cdc_source = cdc_gtid(&uuid, 1).source_id;

    let ours =
        |set: &mut GtidSet, number| assert!(set.insert(Gtid::new(*black_box(&sid), gno(number))));
    // Through the source's own set, which spares both peers a copy or a parse of the UUID.
    let connector = |set: &mut Connector, number| {
        assert!(set.map.get_mut(black_box(&uuid)).unwrap().add(number));
    };
    let cdc = |set: &mut MysqlCdc, number| {
        let gtid = mysql_cdc::providers::mysql::gtid::gtid::Gtid::new(cdc_source.clone(), number);
        assert!(set.uuid_sets.get_mut(black_box(&uuid)).unwrap().add_gtid(gtid).unwrap());
    };
    let (_, ours) = run.time(table, "ours", workload.set.clone(), ours, |set| set);
    let peers = [
        run.time(table, Connector::NAME, GtidCrate::parse(&text), connector, reread),
        run.time(table, MysqlCdc::NAME, GtidCrate::parse(&text), cdc, reread),
        run.range_set::<Blaze>(table),
        run.range_set::<Rangemap>(table),
        run.range_set::<Roaring>(table),
    ];
    table.compare("append the next GTID", workload.name, ours, peers, Goal::AtLeast(3.0));
}

/// Random GTIDs of random sources, up to twice each source's last number for the small sets, so that answers vary.
struct Probing<'a> {
    workload: &'a Workload,
    probes: Vec<Gtid>,
}

impl Probing<'_> {
    fn time<P>(
        &self,
        table: &mut Table,
        name: &'static str,
        convert: impl Fn(&Gtid) -> P,
        contains: impl Fn(&P) -> bool,
    ) -> Timed {
        let probes: Vec<P> = self.probes.iter().map(convert).collect();
        assert!(
            probes
                .iter()
                .map(&contains)
                .eq(self.probes.iter().map(|gtid| self.workload.set.contains(gtid)))
        );
        let work = || black_box(&probes).iter().filter(|probe| contains(probe)).count();
        let time = table.time(&format!("contains/{}/{name}", self.workload.name), work);
        (name, time.map(|time| time.per(probes.len() as u64)))
    }

    fn range_set<S: RangeSet>(&self, table: &mut Table) -> Timed {
        let set: HashMap<_, S> = by_source(&self.workload.set);
        let convert = |gtid: &Gtid| (gtid.sid().uuid().as_u128(), gtid.gno().get());
        self.time(table, S::NAME, convert, |(uuid, number)| {
            set.get(uuid).is_some_and(|set| set.contains(*number))
        })
    }
}

pub(crate) fn contains(table: &mut Table, workload: &Workload) {
    let (mut rng, sources) = (Rng::with_seed(2), workload.set.sources().collect::<Vec<_>>());
    let mut probe = || {
        let (sid, gnos) = rng.choice(&sources).unwrap();
        let reach = if gnos.interval_count() > 2 { 1 } else { 2 } * gnos.last().unwrap().get();
        Gtid::new(**sid, gno(rng.u64(1..=reach)))
    };
    // Too many for a branch predictor to learn.
    let run = Probing { workload, probes: (0..1 << 16).map(|_| probe()).collect() };

    let text = workload.set.to_string();
    let (cdc, connector) = (GtidCrate::parse(&text), GtidCrate::parse(&text));
    let as_text = |gtid: &Gtid| (gtid.sid().to_string(), gtid.gno().get());
    let (_, ours) = run.time(table, "ours", |gtid| *gtid, |gtid| workload.set.contains(gtid));
    let peers = [
        run.time(table, MysqlCdc::NAME, as_text, |(uuid, n)| cdc_contains(&cdc, uuid, *n)),
        run.time(table, Connector::NAME, as_text, |(uuid, n)| {
            connector_contains(&connector, uuid, *n)
        }),
        run.range_set::<Blaze>(table),
        run.range_set::<Rangemap>(table),
    ];
    let roaring = run.range_set::<Roaring>(table);
    table.compare("contains", workload.name, ours, peers, Goal::AtLeast(1.0));
    table.compare("contains", workload.name, ours, [roaring], Goal::None);
}

/// Even numbers in random order, so that each insertion makes a gap.
pub(crate) fn insert_at_random(table: &mut Table) {
    fn shuffled(count: u64) -> Vec<u64> {
        let mut numbers: Vec<_> = (1..=count).map(|n| 2 * n).collect();
        Rng::with_seed(3).shuffle(&mut numbers);
        numbers
    }
    fn ours(table: &mut Table, count: u64) -> Option<Time> {
        let numbers = shuffled(count);
        let work = || {
            let mut set = GnoSet::new();
            numbers.iter().for_each(|&number| assert!(set.insert(gno(number))));
            assert_eq!(set.interval_count(), numbers.len());
        };
        table.time(&format!("insert/{count}/ours"), work).map(|time| time.per(count))
    }
    fn peer<S: RangeSet>(table: &mut Table, count: u64) -> Timed {
        let numbers = shuffled(count);
        let work = || {
            let mut set = S::from_ranges(std::iter::empty());
            numbers.iter().for_each(|&number| set.insert(number));
            set
        };
        assert!(work().to_ranges().into_iter().eq((1..=count).map(|n| 2 * n..=2 * n)));
        (
            S::NAME,
            table.time(&format!("insert/{count}/{}", S::NAME), work).map(|time| time.per(count)),
        )
    }

    const WORK: &str = "insert in random order";
    let (fewer, more) = (ours(table, 100_000), ours(table, 1_000_000));
    let (blaze, roaring) = (peer::<Blaze>(table, 100_000), peer::<Roaring>(table, 100_000));
    table.compare(WORK, "100,000 gaps", fewer, [blaze], Goal::AtLeast(1.0));
    table.compare(WORK, "100,000 gaps", fewer, [roaring], Goal::None);
    let blaze = peer::<Blaze>(table, 1_000_000);
    table.compare(WORK, "a million gaps", more, [blaze], Goal::AtLeast(1.0));
}
