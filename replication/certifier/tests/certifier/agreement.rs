//! Seeded groups whose members lag, collect garbage and are replaced at random, over a network that reorders.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use gtid_certifier::{Certifier, Item, Refusal, Snapshot, Snapshots, TransactionContext, Verdict};
use gtid_core::{Gno, Gtid, GtidSet, GtidSpec, LogicalClock, Uuid};

use crate::{GROUP, options};

enum Message {
    Transaction(TransactionContext, GtidSpec, Snapshot),
    Report(Uuid, GtidSet),
    View,
}

struct Member {
    uuid: Uuid,
    certifier: Certifier,
    executed: GtidSet,
    /// Certified here, and not executed yet.
    backlog: Vec<Gtid>,
    snapshots: Snapshots,
    /// The sequence number of each item's last remote writer, since the certifier was made.
    writers: BTreeMap<Item, u64>,
}

/// The conflict rule on plain sets. It forgets nothing, and knows no stable set.
#[derive(Default)]
struct Model {
    versions: BTreeMap<Item, BTreeSet<Gtid>>,
    used: BTreeSet<Gtid>,
}

impl Model {
    fn refusal(&self, context: &TransactionContext, spec: GtidSpec) -> Option<Refusal> {
        let snapshot = context.snapshot.iter().collect();
        let conflicts = |item: &&Item| {
            self.versions.get(item).is_some_and(|version| !version.is_subset(&snapshot))
        };
        match (context.write_set.iter().find(conflicts), spec) {
            (Some(item), _) => Some(Refusal::Conflict(item.clone())),
            (None, GtidSpec::Assigned(gtid)) if self.used.contains(&gtid) => {
                Some(Refusal::GtidTaken(gtid))
            }
            _ => None,
        }
    }

    fn commit(&mut self, context: &TransactionContext, gtid: Gtid) {
        assert!(self.used.insert(gtid), "{gtid} was given out twice");
        for item in &context.write_set {
            self.versions.insert(item.clone(), context.snapshot.iter().chain([gtid]).collect());
        }
    }
}

impl Member {
    fn transaction(&self, rng: &mut Rng) -> Message {
        let snapshot = self.snapshots.take(|| self.executed.clone());
        let items: Vec<u64> = (0..rng.u8(..4)).map(|_| rng.u64(..24)).collect();
        let spec = match rng.u8(..8) {
            0 => Gtid::new(GROUP.into(), Gno::new(rng.u64(1..60)).unwrap()).into(),
            1 => "AUTOMATIC:t".parse().unwrap(),
            _ => GtidSpec::default(),
        };
        Message::Transaction(
            TransactionContext::new(self.uuid, snapshot.executed().clone(), items),
            spec,
            snapshot,
        )
    }

    fn certify(&mut self, context: &TransactionContext, spec: GtidSpec) -> Result<Gtid, Refusal> {
        let certified = match self.certifier.certify(context.clone(), spec).unwrap() {
            Verdict::Positive(certified) => certified,
            Verdict::Negative(refusal) => return Err(refusal),
        };
        assert_eq!(certified.clock().is_none(), context.origin == self.uuid);
        let clock = certified.clock().unwrap_or(LogicalClock::NONE);
        let parent = context.write_set.iter().filter_map(|item| self.writers.get(item)).max();
        assert!(
            clock == LogicalClock::NONE || clock.last_committed() >= parent.copied().unwrap_or(0)
        );
        self.writers
            .extend(context.write_set.iter().map(|item| (item.clone(), clock.sequence_number())));
        self.backlog.push(certified.gtid());
        Ok(certified.gtid())
    }
}

#[derive(Debug, Default)]
struct Tally {
    positive: usize,
    conflicts: usize,
    taken: usize,
    stale: usize,
    collected: usize,
}

/// With `careful`, members report through [`Snapshots`].
fn simulate(seed: u64, careful: bool, tally: &mut Tally) {
    let mut rng = Rng::with_seed(seed);
    let (uuids, block_size) = ([1, 2, 3].map(Uuid::from_u128), rng.choice([1, 3, 1000]).unwrap());
    let mut members = uuids.map(|uuid| Member {
        uuid,
        certifier: Certifier::new(options(block_size, Some(uuid)), GtidSet::new()),
        executed: GtidSet::new(),
        backlog: Vec::new(),
        snapshots: Snapshots::new(),
        writers: BTreeMap::new(),
    });
    let (mut model, mut network) = (Model::default(), vec![Message::View]);

    for _ in 0..600 {
        let donor = rng.usize(..members.len());
        let transfer = (rng.u8(..60) == 0).then(|| members[donor].certifier.transfer());
        let member = &mut members[rng.usize(..uuids.len())];
        if let Some(transfer) = transfer {
            member.certifier = Certifier::from_transfer(&transfer, Some(member.uuid)).unwrap();
            member.writers.clear();
        }
        match rng.u8(..100) {
            0..16 => network.push(member.transaction(&mut rng)),
            16..28 if careful => network.push(Message::Report(
                member.uuid,
                member.snapshots.report(|| member.executed.clone()),
            )),
            16..28 => network.push(Message::Report(member.uuid, member.executed.clone())),
            28 => network.push(Message::View),
            29..37 => tally.collected += member.certifier.collect_garbage(),
            37..67 => member.executed.extend(member.backlog.extract_if(.., |_| rng.bool())),
            _ if network.is_empty() => {}
            _ => deliver(
                network.swap_remove(rng.usize(..network.len())),
                &mut members,
                &mut model,
                careful,
                tally,
            ),
        }
    }
    let transfers = members.map(|member| member.certifier.transfer());
    assert!(transfers.iter().all(|transfer| *transfer == transfers[0]), "seed {seed}");
}

fn deliver(
    message: Message,
    members: &mut [Member; 3],
    model: &mut Model,
    careful: bool,
    tally: &mut Tally,
) {
    let uuids = members.each_ref().map(|member| member.uuid);
    match message {
        Message::View => members.iter_mut().for_each(|member| member.certifier.change_view(uuids)),
        Message::Report(from, executed) => {
            let ended = members.each_mut().map(|member| member.certifier.report(from, &executed));
            assert_eq!(ended, [ended[0]; 3]);
        }
        Message::Transaction(context, spec, _until_the_verdict) => {
            let [verdict, others @ ..] =
                members.each_mut().map(|member| member.certify(&context, spec));
            assert_eq!(others, [verdict.clone(), verdict.clone()]);
            if careful || verdict != Err(Refusal::StaleSnapshot) {
                assert_eq!(verdict.clone().err(), model.refusal(&context, spec));
            }
            match verdict {
                Ok(gtid) => {
                    model.commit(&context, gtid);
                    tally.positive += 1;
                }
                Err(Refusal::Conflict(_)) => tally.conflicts += 1,
                Err(Refusal::GtidTaken(_)) => tally.taken += 1,
                Err(_) => tally.stale += 1,
            }
        }
    }
}

#[test]
fn collection_and_local_progress_never_change_a_verdict() {
    let mut tally = Tally::default();
    (0..150).for_each(|seed| simulate(seed, true, &mut tally));
    assert!(
        [tally.positive, tally.conflicts, tally.taken, tally.collected]
            .iter()
            .all(|&count| count > 100),
        "{tally:?}"
    );
}

#[test]
fn careless_reports_cost_rollbacks_but_never_agreement_or_a_missed_conflict() {
    let mut tally = Tally::default();
    (0..150).for_each(|seed| simulate(seed, false, &mut tally));
    assert!(tally.stale > 100 && tally.collected > 100, "{tally:?}");
}

/// The certifier passes over versions that a snapshot provably contains. Here snapshots are of any
/// age, have holes, and hold GTIDs that the group never gave out.
#[test]
fn every_verdict_of_a_long_history_is_that_of_the_whole_set_rule() {
    let mut rng = Rng::with_seed(7);
    let mut certifier = Certifier::new(options(1, None), GtidSet::new());
    let (mut versions, mut history) = (BTreeMap::<u64, GtidSet>::new(), vec![GtidSet::new()]);
    let errant = Gtid::new(Uuid::from_u128(99).into(), Gno::MIN);
    let mut refused = 0;
    for step in 0..12_000 {
        let age = rng.choice([0, 0, 3, 40, 300, 6000]).unwrap();
        let mut snapshot = history[history.len().saturating_sub(1 + rng.usize(..=age))].clone();
        if rng.u8(..10) == 0 {
            snapshot.remove(&Gtid::new(GROUP.into(), Gno::new(rng.u64(1..=step + 1)).unwrap()));
        }
        if step > 9000 && rng.bool() {
            snapshot.insert(errant);
        }
        let item = rng.u64(..3000);
        let conflicts = versions.get(&item).is_some_and(|version| !version.is_subset(&snapshot));
        let context = TransactionContext::new(Uuid::from_u128(1), snapshot.clone(), [item]);
        match certifier.certify(context, GtidSpec::default()).unwrap() {
            Verdict::Positive(certified) => {
                assert!(!conflicts, "step {step}");
                snapshot.insert(certified.gtid());
                versions.insert(item, snapshot);
                history.push(certifier.group_executed().clone());
            }
            Verdict::Negative(_) => {
                assert!(conflicts, "step {step}");
                refused += 1;
            }
        }
    }
    assert_eq!(certifier.statistics().versions, versions.len());
    assert!(refused > 1000 && history.len() > 6000, "{refused} were refused");
}
