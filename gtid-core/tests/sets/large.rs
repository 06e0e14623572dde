//! Sets with enough intervals to be cut into chunks, or enough sources to be hashed, against plain models.

use std::collections::BTreeSet;

use fastrand::Rng;
use gtid_core::{Gno, GnoSet, Gtid, GtidSet, Interval, Sid, Uuid};

const SPAN: usize = 6000;

/// Flags for `SPAN` numbers from `first` on.
#[derive(Clone)]
struct Flags {
    first: u64,
    held: Vec<bool>,
}

impl Flags {
    fn gno(&self, index: usize) -> Gno {
        Gno::new(self.first + index as u64).unwrap()
    }

    fn zip(&self, other: &Self, keep: fn(bool, bool) -> bool) -> Self {
        let held = self.held.iter().zip(&other.held).map(|(&a, &b)| keep(a, b)).collect();
        Self { first: self.first, held }
    }

    fn intervals(&self) -> Vec<Interval> {
        let mut end = 0;
        let runs = self.held.chunk_by(|a, b| a == b).filter_map(|run| {
            end += run.len();
            Interval::new(self.gno(end - run.len()), self.gno(end - 1)).filter(|_| run[0])
        });
        runs.collect()
    }
}

#[track_caller]
fn assert_same(set: &GnoSet, flags: &Flags) {
    let intervals = flags.intervals();
    assert_eq!(set.intervals().collect::<Vec<_>>(), intervals);
    assert_eq!(set.interval_count(), intervals.len());
    assert_eq!(set.last(), intervals.last().map(|interval| interval.last()));
}

/// Mostly single numbers, and now and then a range of up to `widest`.
fn edit(rng: &mut Rng, set: &mut GnoSet, flags: &mut Flags, inserting: bool, widest: usize) {
    let at = rng.usize(..SPAN);
    let gno = flags.gno(at);
    assert_eq!(set.contains(gno), flags.held[at]);
    let len = match rng.u32(..1000) {
        0 => rng.usize(2..=widest),
        1..60 => rng.usize(2..8),
        _ => 1,
    };
    let last = (at + len).min(SPAN) - 1;
    match (len, inserting) {
        (1, true) => assert_eq!(set.insert(gno), !flags.held[at]),
        (1, false) => assert_eq!(set.remove(gno), flags.held[at]),
        (_, true) => set.insert_range(gno..=flags.gno(last)),
        (_, false) => set.remove_range(gno..=flags.gno(last)),
    }
    flags.held[at..=last].fill(inserting);
}

fn empty(seed: u64) -> (GnoSet, Flags) {
    let first = if seed % 2 == 0 { 1 } else { Gno::MAX.get() - SPAN as u64 + 1 };
    (GnoSet::new(), Flags { first, held: vec![false; SPAN] })
}

#[test]
fn edits_while_a_set_splinters_fills_and_empties() {
    for seed in 0..6 {
        let (mut rng, (mut set, mut flags)) = (Rng::with_seed(seed), empty(seed));
        let (mut splintered, mut shrank) = (false, false);
        let phases = [(50, 8), (50, SPAN / 4), (99, 8), (50, 8), (99, SPAN), (50, 8), (1, SPAN)];
        for (inserts_in_100, widest) in phases {
            for step in 0..10_000 {
                let inserting = rng.u32(..100) < inserts_in_100;
                edit(&mut rng, &mut set, &mut flags, inserting, widest);
                splintered |= set.interval_count() > 700;
                shrank |= splintered && set.interval_count() < 100;
                if step % 250 == 0 {
                    assert_same(&set, &flags);
                }
            }
        }
        assert_same(&set.clone(), &flags);
        assert!(shrank, "seed {seed} never went into chunks and back");
    }
}

#[test]
fn algebra_on_sets_of_like_and_unlike_size() {
    for seed in 0..4 {
        let mut rng = Rng::with_seed(seed);
        let sets = [0, 1, 3, 12, 60, 2500, 2500, 20_000].map(|inserts| {
            let (mut set, mut flags) = empty(seed);
            (0..inserts).for_each(|_| edit(&mut rng, &mut set, &mut flags, true, 50));
            (set, flags)
        });
        for ((a, ours), (b, theirs)) in sets.iter().flat_map(|a| sets.iter().map(move |b| (a, b))) {
            let results = [
                (a | b, a.clone() | b, ours.zip(theirs, |a, b| a | b)),
                (a & b, a.clone() & b, ours.zip(theirs, |a, b| a & b)),
                (a - b, a.clone() - b, ours.zip(theirs, |a, b| a & !b)),
                (a ^ b, a.clone() ^ b, ours.zip(theirs, |a, b| a ^ b)),
            ];
            for (built, edited, flags) in results {
                assert_same(&built, &flags);
                assert_same(&edited, &flags);
                let any = |test| flags.zip(theirs, test).held.contains(&true);
                assert_eq!(built.is_subset(b), !any(|a, b| a & !b));
                assert_eq!(built.is_superset(b), !any(|a, b| !a & b));
                assert_eq!(built.is_disjoint(b), !any(|a, b| a & b));
            }
            assert_eq!(a.to_string().parse().as_ref(), Ok(a));
        }
    }
}

#[test]
fn one_number_missing_anywhere_ends_a_subset() {
    for seed in 0..4 {
        let (mut rng, (mut inner, mut flags)) = (Rng::with_seed(seed), empty(seed));
        (0..40 << seed).for_each(|_| edit(&mut rng, &mut inner, &mut flags, true, 5));
        let mut outer = inner.clone();
        (0..500).for_each(|_| edit(&mut rng, &mut outer, &mut flags, true, 50));
        for gno in &inner {
            assert!(inner.is_subset(&outer));
            outer.remove(gno);
            assert!(!inner.is_subset(&outer), "seed {seed}, without {gno}");
            outer.insert(gno);
        }
    }
}

#[test]
fn sources_are_found_while_they_come_and_go() {
    let mut rng = Rng::with_seed(0);
    let tags = [None, "a".parse().ok()];
    let gtids: Vec<_> = (0..1500)
        .map(|n| Sid::new(Uuid::from_u128(n / 2)).with_tag(tags[n as usize % 2]))
        .map(|sid| Gtid::new(sid, Gno::MIN))
        .collect();
    let (mut set, mut model) = (GtidSet::new(), BTreeSet::new());
    for (inserts_in_100, steps) in [(90, 20), (90, 200), (99, 3000), (1, 6000)] {
        for _ in 0..steps {
            let gtid = *rng.choice(&gtids).unwrap();
            if rng.u32(..100) < inserts_in_100 {
                assert_eq!(set.insert(gtid), model.insert(gtid));
            } else {
                assert_eq!(set.remove(&gtid), model.remove(&gtid));
            }
        }
        assert!(set.iter().eq(model.iter().copied()));
        assert!(gtids.iter().all(|gtid| set.contains(gtid) == model.contains(gtid)));
    }
    set.clear();
    assert!(!gtids.iter().any(|gtid| set.contains(gtid)));
}
