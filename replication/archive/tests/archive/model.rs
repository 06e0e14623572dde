//! Several servers log one history, and some of their logs are lost. A list of it says what is right.

use std::collections::BTreeSet;

use gtid_core::GtidSet;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::logs::{Folders, set, transactions_in};

proptest! {
    #![proptest_config(ProptestConfig::with_cases(150))]

    #[test]
    fn scans_and_plans_agree_with_the_history(
        sources in prop::collection::vec(0..3usize, 1..25),
        servers in prop::collection::vec(prop::collection::vec((0..6usize, any::<bool>()), 1..8), 1..4),
        has_numbers in any::<bool>(),
        (backup, target) in any::<(Index, Index)>(),
    ) {
        let mut counts = [0; 3];
        let history: Vec<_> = sources.iter().map(|&source| {
            counts[source] += 1;
            format!("{}:{}", ["A", "B", "A:tag"][source], counts[source])
        }).collect();
        let set_of = |places: &mut dyn Iterator<Item = usize>| {
            places.fold(GtidSet::new(), |all, place| all | set(&history[place]))
        };

        let (mut logs, mut held, mut oldest, mut end) = (Vec::new(), BTreeSet::new(), usize::MAX, 0);
        for (server, lengths) in servers.iter().enumerate() {
            let mut start = 0;
            for (number, &(len, is_kept)) in lengths.iter().enumerate() {
                let places = start..history.len().min(start + len);
                start = places.end;
                if is_kept && !places.is_empty() {
                    let name = match has_numbers {
                        true => format!("db{server}/bin.{number:06}"),
                        false => format!("all/{}-{server}", number * 5 % 8),
                    };
                    logs.push((name, history[..places.start].join(","), history[places.clone()].join(", ")));
                    (oldest, end) = (oldest.min(places.start), end.max(places.end));
                    held.extend(places);
                }
            }
        }
        prop_assume!(!logs.is_empty());
        let folders = Folders::of(&logs.iter().map(|(a, b, c)| (&a[..], &b[..], &c[..])).collect::<Vec<_>>());
        let lost = |from, to| set_of(&mut (from..to).filter(|place| !held.contains(place)));

        let logs = folders.logs();
        let scan = logs.scan().unwrap();
        prop_assert_eq!(scan.executed(), &set_of(&mut (0..end)));
        prop_assert_eq!(scan.purged(), &lost(0, oldest));
        prop_assert_eq!(scan.missing(), &lost(oldest, end));

        let target = *target.get(&Vec::from_iter(held.iter().copied()));
        let backup = backup.index(target + 1);
        let plan = folders.plan(&history[..backup].join(","), &format!("after:{}", history[target]));
        prop_assert_eq!(plan.target(), Some(&set_of(&mut (0..=target))));
        prop_assert_eq!(plan.missing(), &lost(backup, target));
        prop_assert_eq!(plan.is_recoverable(), plan.missing().is_empty());
        if plan.is_recoverable() {
            plan.write(folders.path("out")).unwrap();
            let written = transactions_in(&folders.path("out"));
            let written: Vec<_> = written.into_iter().map(|(gtid, _)| GtidSet::from(gtid)).collect();
            prop_assert_eq!(written, Vec::from_iter(history[backup..=target].iter().map(|it| set(it))));
        }
    }
}
