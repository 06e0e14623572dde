//! The analysis beside a naive model that looks at one GTID at a time.

use gtid_core::{Gno, Gtid, GtidSet, Sid, Uuid};
use gtid_testkit::sets::{Model, config, uuid};
use proptest::collection::{btree_set, vec};
use proptest::prelude::*;

use super::analysis::Analysis;
use super::dead;
use crate::state::{Channel, ServerState};

const OWN: u8 = 0xaa;

/// So few GTIDs that one replica often holds all that the others have.
fn small_model() -> impl Strategy<Value = Model> {
    let tag = prop::option::weighted(0.2, Just("t".parse().unwrap()));
    let gtid = (OWN..OWN + 2, tag, 1..5u64).prop_map(|(byte, tag, number)| {
        Gtid::new(Sid::new(uuid(byte)).with_tag(tag), Gno::new(number).unwrap())
    });
    btree_set(gtid, 0..9)
}

fn model(set: &GtidSet) -> Model {
    set.iter().collect()
}

fn node(name: usize, (executed, purged): &(Model, Model)) -> ServerState {
    ServerState {
        name: name.to_string(),
        executed: executed.iter().copied().collect(),
        purged: Some(executed.intersection(purged).copied().collect()),
        ..ServerState::default()
    }
}

/// Replicas that each lack something else, and have an errant transaction and a second source.
fn many_replicas(count: usize) -> Vec<ServerState> {
    let id = |kind: u8, index: usize| -> Uuid {
        format!("{kind:08x}-0000-4000-8000-{index:012x}").parse::<Sid>().unwrap().uuid()
    };
    let set = |text: String| text.parse::<GtidSet>().unwrap();
    let replica = |index| {
        let (source, own, other) = (uuid(OWN), id(1, index), id(2, index));
        let channel = |uuid, numbers| Channel { source_uuid: Some(uuid), retrieved: set(numbers) };
        ServerState {
            name: index.to_string(),
            uuid: Some(own),
            executed: set(format!("{source}:1-5,{own}:1,{other}:1-3")),
            purged: Some(set(format!("{source}:1-2"))),
            channels: vec![
                channel(source, format!("{source}:{}", 6 + index)),
                channel(other, format!("{other}:1-3")),
            ],
            ..ServerState::default()
        }
    };
    (0..count).map(replica).collect()
}

/// Set operations allocate in proportion to their operands, so the bytes stand for the work.
#[test]
fn the_work_is_linear_in_the_replicas() {
    for source in ["live", "sample", "dead"] {
        let bytes = |count| {
            let replicas = many_replicas(count);
            let mut state = ServerState::default();
            if source != "dead" {
                state.executed = format!("{}:1-{}", uuid(OWN), 5 + count).parse().unwrap();
                state.is_live = source == "live";
                state.uuid = state.is_live.then(|| uuid(OWN));
            }
            let work = allocation_counter::measure(|| {
                if source == "dead" {
                    dead::reconstruct(&mut state, &replicas);
                }
                assert_eq!(Analysis::of(&state, &replicas).promotion.fetch.len(), count - 1);
            });
            work.bytes_total
        };
        let (few, many) = (bytes(100), bytes(1000));
        assert!(many < 15 * few, "{source}: {few} bytes for 100 replicas, {many} for 1,000");
    }
}

proptest! {
    #![proptest_config(config(1024))]

    #[test]
    fn the_analysis_agrees_with_the_model(servers in vec((small_model(), small_model()), 2..5)) {
        let mut nodes: Vec<_> = servers.iter().enumerate().map(|(at, it)| node(at, it)).collect();
        nodes[0].uuid = Some(uuid(OWN));
        let analysis = Analysis::of(&nodes[0], &nodes[1..]);
        let named = |name: &str| &nodes[name.parse::<usize>().unwrap()];

        let source = &servers[0].0;
        let is_lag = |gtid: &Gtid| {
            gtid.sid().uuid() == uuid(OWN)
                && source.iter().all(|it| it.sid() != gtid.sid() || it.gno() < gtid.gno())
        };
        let (mut replicated, mut all_errant) = (Model::new(), Model::new());
        for ((has, _), replica) in servers[1..].iter().zip(&analysis.replicas) {
            let (lag, errant): (Model, Model) = has.difference(source).copied().partition(is_lag);
            prop_assert_eq!(model(&replica.missing), source - has);
            prop_assert_eq!(&model(&replica.errant), &errant);
            prop_assert_eq!(model(&replica.sampling_lag), lag);
            replicated.extend(has - &errant);
            all_errant.extend(errant);
        }
        prop_assert_eq!(model(&analysis.errant), all_errant);
        prop_assert_eq!(model(&analysis.only_on_source), source - &replicated);

        let errant_count = |name: &str| (&model(&named(name).executed) - &replicated).len();
        let complete = nodes[1..].iter().filter(|it| replicated.is_subset(&model(&it.executed)));
        let fewest_errant = complete.map(|it| errant_count(&it.name)).min();
        prop_assert_eq!(analysis.promote.map(errant_count), fewest_errant);

        let leader = named(analysis.promote.unwrap_or_else(|| analysis.promotion.fetch[0].to));
        let mut has = model(&leader.executed);
        for fetch in &analysis.promotion.fetch {
            for gtid in &fetch.set {
                prop_assert!(named(fetch.from).executed.contains(&gtid));
                prop_assert!(fetch.to == leader.name && replicated.contains(&gtid) && has.insert(gtid));
                let is_logged = |it: &ServerState| it.executed.contains(&gtid) && !it.purged.as_ref().unwrap().contains(&gtid);
                prop_assert_eq!(is_logged(named(fetch.from)), nodes[1..].iter().any(is_logged));
            }
        }
        prop_assert!(replicated.is_subset(&has));

        for needer in &nodes[1..] {
            for holder in [&nodes[0], leader] {
                let gone = holder.purged.as_ref().unwrap() - &needer.executed;
                let words = format!("{} needs {gone}, which {} has purged", needer.name, holder.name);
                let is_said = analysis.warnings.iter().any(|warning| warning.starts_with(&words));
                prop_assert_eq!(is_said, !gone.is_empty());
            }
        }
    }

    /// Taking the steps leaves the candidate with all that any replica has received.
    #[test]
    fn nothing_received_is_left_behind(servers in vec((small_model(), small_model()), 1..5)) {
        let all: Model = servers.iter().flat_map(|(executed, retrieved)| executed | retrieved).collect();
        let source = ServerState::new(all.iter().copied().collect());
        let replicas = servers.iter().enumerate().map(|(at, (executed, retrieved))| ServerState {
            channels: vec![Channel { source_uuid: None, retrieved: retrieved.iter().copied().collect() }],
            ..node(at, &(executed.clone(), Model::new()))
        });
        let replicas: Vec<_> = replicas.collect();
        let Analysis { promotion, promote, .. } = Analysis::of(&source, &replicas);
        let sets = |name: &str| &servers[name.parse::<usize>().unwrap()];

        let (executed, retrieved) = sets(promotion.candidate.unwrap());
        prop_assert_eq!(model(&promotion.apply_first), retrieved - executed);
        let mut has = executed | retrieved;
        prop_assert!(servers.iter().all(|(executed, retrieved)| (executed | retrieved).len() <= has.len()));
        prop_assert_eq!(promote.is_some(), has == all);
        for fetch in &promotion.fetch {
            let (executed, retrieved) = sets(fetch.from);
            prop_assert!(model(&fetch.set).is_subset(&(executed | retrieved)));
            prop_assert!(fetch.set.iter().all(|gtid| has.insert(gtid)));
        }
        prop_assert_eq!(has, all);
    }

    /// Whatever is guessed, nothing beyond the sample goes unmentioned.
    #[test]
    fn a_guess_hides_nothing(servers in vec((small_model(), small_model()), 2..5)) {
        let nodes: Vec<_> = servers.iter().enumerate().map(|(at, it)| node(at, it)).collect();
        let analysis = Analysis::of(&nodes[0], &nodes[1..]);
        let source = &servers[0].0;
        for ((has, _), replica) in servers[1..].iter().zip(&analysis.replicas) {
            prop_assert_eq!(&model(&replica.errant) ^ &model(&replica.sampling_lag), has - source);
            for lag in &replica.sampling_lag {
                let is_plain = source.iter().all(|it| it.sid().uuid() == lag.sid().uuid());
                let is_said = analysis.warnings.iter().any(|it| it.contains("is taken for"));
                prop_assert!(is_plain != is_said);
            }
        }
    }
}
