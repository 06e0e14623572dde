//! Deleting old objects.

use gtid_core::GtidSet;
use gtid_testkit::s3::Mock;

use crate::support::*;

#[test]
fn an_object_lasts_as_long_as_its_last_transaction() {
    const DAY: u32 = 24 * 3600;
    let folder = tempfile::tempdir().unwrap();
    let bucket = in_folder(folder.path());
    let mut archiver = archiver(&bucket, 1);
    let mut log = Log::of("", "");
    // Today is day 10.
    for (gtids, days) in
        [(["A:1", "A:2"], [1, 2]), (["A:3", "A:4"], [2, 4]), (["A:5", "A:6"], [4, 5])]
    {
        log.push(gtids[0], days[0] * DAY, b"DO 1").push(gtids[1], days[1] * DAY, b"DO 1");
        archiver.append(log.read(), 0).unwrap();
    }
    assert_eq!(bucket.list().unwrap().expire(second(3 * DAY)).unwrap(), 1);
    assert_eq!(contents(&bucket), ["A:3-4", "A:5-6"].map(set));
    // The last one says where the archive ends.
    assert_eq!(bucket.list().unwrap().expire(second(9 * DAY)).unwrap(), 1);
    assert_eq!(contents(&bucket), [set("A:5-6")]);
}

#[test]
fn a_retired_writer_goes_whole_and_another_prefix_stays() {
    let folder = tempfile::tempdir().unwrap();
    let (bucket, nested) = (in_folder(folder.path()), in_folder(&folder.path().join("crm")));
    fill(&bucket, 2, &[(1, 5), (6, 10)]);
    fill(&bucket, 1, &[(11, 15), (16, 20), (21, 25)]);
    fill(&nested, 3, &[(1, 5), (6, 10)]);
    assert_eq!(bucket.list().unwrap().expire(second(18)).unwrap(), 3);
    assert_eq!(contents(&bucket), ["A:16-20", "A:21-25"].map(set));
    assert_eq!(contents(&nested).len(), 2);
}

#[test]
fn no_mix_of_writers_and_clocks_makes_a_hole_or_loses_what_is_young() {
    let (store, mut random) = (Mock::start(), fastrand::Rng::with_seed(16));
    let bucket = open(&store.access());
    for round in 0..60 {
        store.objects().keys().for_each(|key| store.remove(key));
        // Now and then a transaction has a time far from its neighbours'.
        let times: Vec<u32> = (0..=40)
            .map(|gno| if random.u8(..20) == 0 { random.u32(1..60) } else { gno })
            .collect();
        let mut reached = 0;
        for number in 1..=random.u128(1..4) {
            let (mut archiver, mut end) = (archiver(&bucket, number), random.usize(..=reached));
            let previous = if end > 0 { format!("A:1-{end}") } else { String::new() };
            let mut log = Log::after(&set(&previous));
            for _ in 0..random.usize(1..4) {
                for _ in 0..random.usize(1..5) {
                    end += 1;
                    log.push(&format!("A:{end}"), times[end], b"DO 1");
                }
                archiver.append(log.read(), 0).unwrap();
            }
            reached = reached.max(end);
        }
        let union = || contents(&bucket).iter().flatten().collect::<GtidSet>();
        let (before, cutoff) = (union(), random.u32(..45));
        bucket.list().unwrap().expire(second(cutoff)).unwrap();

        let after = union();
        assert_eq!(after.intervals().count(), 1, "round {round}: {after}");
        assert_eq!(after.last(), before.last(), "round {round}");
        let is_young = |gtid: gtid_core::Gtid| times[gtid.gno().get() as usize] >= cutoff;
        assert!(!(&before - &after).iter().any(is_young), "round {round}: {after}");
    }
}
