//! Small sets against a `BTreeSet` of single GTIDs, at both ends of the numbers' range.

use std::hash::{BuildHasher, RandomState};

use gtid_core::{Gno, GnoSet, Gtid, GtidSet, Interval, Sid};
use gtid_testkit::sets::{Model, config, gno, gtid, interval, model, set, sid};
use proptest::collection::vec;
use proptest::prelude::*;

#[track_caller]
fn assert_same(set: &GtidSet, model: &Model) {
    assert!(set.iter().eq(model.iter().copied()), "{set} is not {model:?}");
    assert_eq!((set.len(), set.is_empty()), (model.len() as u128, model.is_empty()));
    // Parsing tidies, so this fails for a set that is not canonical.
    let reread: GtidSet = set.to_string().parse().unwrap();
    assert_eq!(&reread, set);
    let hasher = RandomState::new();
    assert_eq!(hasher.hash_one(&reread), hasher.hash_one(set));
}

#[derive(Clone, Debug)]
enum Edit {
    Insert(Gtid),
    Remove(Gtid),
    InsertRange(Sid, Interval),
    RemoveRange(Sid, Interval),
    RemoveFrom(Sid, Gno),
    RemoveSource(Sid),
    Extend(Vec<Gtid>),
}

fn edit() -> impl Strategy<Value = Edit> {
    prop_oneof![
        6 => gtid().prop_map(Edit::Insert),
        6 => gtid().prop_map(Edit::Remove),
        8 => (sid(), interval()).prop_map(|(sid, range)| Edit::InsertRange(sid, range)),
        4 => (sid(), interval()).prop_map(|(sid, range)| Edit::RemoveRange(sid, range)),
        1 => (sid(), gno()).prop_map(|(sid, start)| Edit::RemoveFrom(sid, start)),
        1 => sid().prop_map(Edit::RemoveSource),
        2 => vec(gtid(), 0..8).prop_map(Edit::Extend),
    ]
}

fn apply(edit: Edit, set: &mut GtidSet, model: &mut Model) {
    match edit {
        Edit::Insert(gtid) => assert_eq!(set.insert(gtid), model.insert(gtid)),
        Edit::Remove(gtid) => assert_eq!(set.remove(&gtid), model.remove(&gtid)),
        Edit::InsertRange(sid, range) => {
            set.insert_range(sid, range);
            model.extend(range.iter().map(|gno| Gtid::new(sid, gno)));
        }
        Edit::RemoveRange(sid, range) => {
            set.remove_range(&sid, range);
            model.retain(|gtid| gtid.sid() != sid || !range.contains(gtid.gno()));
        }
        Edit::RemoveFrom(sid, start) => {
            set.remove_range(&sid, start..);
            model.retain(|gtid| gtid.sid() != sid || gtid.gno() < start);
        }
        Edit::RemoveSource(sid) => {
            let removed = model.extract_if(.., |gtid| gtid.sid() == sid).map(|gtid| gtid.gno());
            assert_eq!(set.remove_source(&sid).unwrap_or_default(), removed.collect::<GnoSet>());
        }
        Edit::Extend(gtids) => {
            set.extend(gtids.iter().copied());
            model.extend(gtids);
        }
    }
}

fn assert_walks_like<T: PartialEq + std::fmt::Debug>(
    mut ours: impl DoubleEndedIterator<Item = T>,
    mut model: impl DoubleEndedIterator<Item = T> + ExactSizeIterator,
    from_back: &[bool],
) {
    for &back in from_back.iter().cycle().take(model.len() + 2) {
        assert_eq!(ours.size_hint(), model.size_hint());
        if back {
            assert_eq!(ours.next_back(), model.next_back());
        } else {
            assert_eq!(ours.next(), model.next());
        }
    }
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn edits(edits in vec(edit(), 0..60)) {
        let (mut set, mut copy, mut model) = (GtidSet::new(), GtidSet::new(), Model::new());
        for edit in edits {
            apply(edit, &mut set, &mut model);
            assert_same(&set, &model);
            copy.clone_from(&set);
            assert_same(&copy, &model);
        }
    }

    #[test]
    fn algebra(ours in model(), theirs in model()) {
        let [a, b]: [GtidSet; 2] = [&ours, &theirs].map(|model| model.iter().copied().collect());
        let results = [
            (&a | &b, a.clone() | &b, &ours | &theirs),
            (&a & &b, a.clone() & &b, &ours & &theirs),
            (&a - &b, a.clone() - &b, &ours - &theirs),
            (&a ^ &b, a.clone() ^ &b, &ours ^ &theirs),
        ];
        for (built, edited, model) in results {
            assert_same(&built, &model);
            assert_same(&edited, &model);
            // Unlike two random sets, these are often subsets of an operand, or disjoint from it.
            for (operand, its_model) in [(&a, &ours), (&b, &theirs)] {
                prop_assert_eq!(built.is_subset(operand), model.is_subset(its_model));
                prop_assert_eq!(built.is_superset(operand), model.is_superset(its_model));
                let order = (built < *operand, built <= *operand, built >= *operand, built > *operand);
                let (within, around) = (model.is_subset(its_model), model.is_superset(its_model));
                prop_assert_eq!(order, (within && !around, within, around, around && !within));
                prop_assert_eq!(built.partial_cmp(operand).is_some(), within || around);
                prop_assert_eq!(built.is_disjoint(operand), model.is_disjoint(its_model));
            }
        }
    }

    #[test]
    fn questions(model in model(), probe in gtid()) {
        let set: GtidSet = model.iter().copied().collect();
        let sid = probe.sid();
        let free_from = |start: Gno| {
            std::iter::successors(Some(start), |gno| gno.next())
                .find(|&gno| !model.contains(&Gtid::new(sid, gno)))
        };
        prop_assert_eq!(set.contains(&probe), model.contains(&probe));
        prop_assert_eq!(set.first(), model.first().copied());
        prop_assert_eq!(set.last(), model.last().copied());
        prop_assert_eq!(set.first_free(&sid), free_from(Gno::MIN));
        let gnos = set.get(&sid).cloned().unwrap_or_default();
        prop_assert_eq!(gnos.first_free_from(probe.gno()), free_from(probe.gno()));

        let below_last = model.range(probe..).next().is_some_and(|later| later.sid() == sid);
        prop_assert_eq!(set.gaps().contains(&probe), below_last && !model.contains(&probe));
    }

    #[test]
    fn iteration_from_both_ends(model in model(), from_back in vec(any::<bool>(), 1..9)) {
        let set: GtidSet = model.iter().copied().collect();
        assert_walks_like(set.iter(), model.iter().copied(), &from_back);
        assert_walks_like(set.clone().into_iter(), model.iter().copied(), &from_back);
        for (sid, gnos) in set.sources() {
            let numbers: Vec<_> = model.iter().filter(|gtid| gtid.sid() == *sid).map(Gtid::gno).collect();
            assert_walks_like(gnos.iter(), numbers.iter().copied(), &from_back);
            assert_walks_like(gnos.clone().into_iter(), numbers.into_iter(), &from_back);
        }
    }

    #[test]
    fn every_way_to_collect_agrees(intervals in vec((sid(), interval()), 0..30)) {
        let gtids = |&(sid, range): &(Sid, Interval)| range.iter().map(move |gno| Gtid::new(sid, gno));
        let model: Model = intervals.iter().flat_map(gtids).collect();
        assert_same(&intervals.iter().copied().collect(), &model);
        assert_same(&intervals.iter().map(|&(sid, range)| (sid, GnoSet::from(range))).collect(), &model);
        let text: Vec<_> = intervals.iter().map(|(sid, range)| format!("{sid}:{range}")).collect();
        assert_same(&text.join(",").parse()?, &model);
    }
}

#[test]
fn sets_have_no_total_order() {
    let (a, b) = (set("A:1-9,B:1"), set("A:1-4,B:1-3"));
    assert!(!a.is_subset(&b) && !b.is_subset(&a));
    assert_eq!(a.partial_cmp(&b), None);
}

#[test]
fn arrays_and_signed_numbers_convert() {
    let [low, high] = [Gno::try_from(2).unwrap(), Gno::try_from(i64::MAX - 1).unwrap()];
    assert_eq!(GnoSet::from([high, low, low]).to_string(), "2:9223372036854775806");
    let both = set("A:2,B:7");
    assert_eq!(GtidSet::from([both.last().unwrap(), both.first().unwrap()]), both);
    for number in [i64::MIN, -5, 0, i64::MAX] {
        let message = Gno::try_from(number).unwrap_err().to_string();
        assert!(message.starts_with(&format!("transaction number {number} is not")), "{message}");
    }
}

#[test]
fn full_sources_are_counted_and_have_no_free_number() {
    let full = set("A:1-9223372036854775806:x:1-9223372036854775806,B:1-9223372036854775806");
    assert_eq!(full.len(), 3 * u128::from(Gno::MAX.get()));
    assert_eq!(full.iter().size_hint(), (usize::MAX, None));
    assert_eq!(full.iter().last().map(|gtid| gtid.gno()), Some(Gno::MAX));
    assert!(full.sources().all(|(sid, _)| full.first_free(sid).is_none()));
}

#[test]
fn an_empty_range_leaves_no_source_behind() {
    let (mut set, sid) = (GtidSet::new(), Sid::new(gtid_testkit::sets::uuid(1)));
    set.insert_range(sid, ..Gno::MIN);
    set.insert_range(sid, Gno::MAX..=Gno::MIN);
    set.insert_source(sid, GnoSet::new());
    assert_eq!(set, GtidSet::new());
}
