use gtid_core::{Gno, Gtid, GtidSet, Uuid};
use gtid_rpl_info::Store;
use gtid_state::{GtidState, Owner};
use gtid_testkit::sets::{self, Model, expand, set, uuid};
use proptest::prelude::*;

use crate::File;

#[test]
fn a_state_comes_back_with_its_gaps_tags_and_purged_set() {
    let (executed, purged) = (set("A:1-4:100-103:batch:7,B:9223372036854775806"), set("A:1-3"));
    let file = File::missing();
    let state = GtidState::restore(executed.clone(), purged.clone()).unwrap();
    let _in_progress = state.claim_next(uuid(0xaa).into(), Owner::new(1)).unwrap();
    file.open().unwrap().save_state(&state).unwrap();

    let restored = file.open().unwrap().restore_state().unwrap();
    assert_eq!((restored.executed(), restored.purged()), (executed, purged));
    let next = restored.claim_next(uuid(0xaa).into(), Owner::new(1)).unwrap();
    assert_eq!(next.gtid().to_string(), expand("A:5"));
}

#[test]
fn a_state_comes_back_with_what_was_never_logged() {
    let (file, state) = (File::missing(), GtidState::restore(set("A:1-9"), set("A:1-3")).unwrap());
    let restored = || file.open().unwrap().restore_state().unwrap().snapshot();
    state.append_purged(&set("B:1-5:x:2")).unwrap();
    file.open().unwrap().save_state(&state).unwrap();
    assert_eq!(restored(), state.snapshot());

    state.reset();
    state.add_executed(&set("B:1-5")).unwrap();
    state.mark_purged(&set("B:1-2")).unwrap();
    file.open().unwrap().replace_state(&state).unwrap();
    assert_eq!(restored(), state.snapshot());
}

#[test]
fn the_stored_table_of_gtids_that_were_never_logged_opens() {
    let file = File::missing();
    file.connect().execute_batch(include_str!("../fixtures/schema-v1.sql")).unwrap();
    let before = file.open().unwrap().restore_state().unwrap().snapshot();
    assert!(before.only_in_table().is_empty());

    file.connect().execute_batch(include_str!("../fixtures/only-in-table-v1.sql")).unwrap();
    let after = file.open().unwrap().restore_state().unwrap().snapshot();
    assert_eq!(after.only_in_table(), &set("B:backup:1-40"));
    assert_eq!(after.executed(), &(before.executed() | after.only_in_table()));

    // The first release does not know the table, and leaves it as it is at a reset.
    file.connect()
        .execute_batch("DELETE FROM rpl_info_executed; DELETE FROM rpl_info_purged")
        .unwrap();
    assert_eq!(
        file.open().unwrap().restore_state().unwrap().snapshot(),
        GtidState::new().snapshot()
    );
}

#[test]
fn a_gtid_that_is_stored_only_as_purged_is_executed() {
    let mut store = Store::open_in_memory().unwrap();
    let access = store.write().unwrap();
    access.purged().add(&set("A:1-5")).unwrap();
    let (executed, gtid) = (access.executed(), expand("A:3").parse().unwrap());
    assert_eq!(executed.compress().unwrap(), 0);
    assert!(executed.contains(&gtid).unwrap());
    assert_eq!(access.restore_state().unwrap().executed(), set("A:1-5"));
    assert!(!executed.insert(gtid).unwrap());
}

#[test]
fn saving_only_adds_and_replacing_also_removes() {
    let file = File::with_executed("A:1-9");
    let state = GtidState::restore(set("B:1"), set("")).unwrap();
    file.open().unwrap().save_state(&state).unwrap();
    assert_eq!(file.executed(), set("A:1-9,B:1"));
    file.open().unwrap().replace_state(&state).unwrap();
    assert_eq!(file.executed(), set("B:1"));
}

#[test]
fn two_thousand_sources_come_back_whole() {
    let many: GtidSet = (0..2000).map(|n| Gtid::new(Uuid::from_u128(n).into(), Gno::MIN)).collect();
    assert_eq!(File::with_executed(&many.to_string()).executed(), many);
}

#[test]
fn opening_merges_rows_that_other_programs_wrote() {
    let file = File::with_executed("A:1-6");
    let rows = "('A', '', 7, 7), ('A', '', 2, 3), (upper('A'), 'Batch', 1, 1), ('B', '', 4, 5)";
    let insert = expand(&format!("INSERT INTO rpl_info_executed VALUES {rows}"));
    file.connect().execute_batch(&insert).unwrap();

    let mut store = file.open().unwrap();
    let access = store.read().unwrap();
    let all = set("A:1-7:batch:1,B:4-5");
    assert!(all.iter().all(|gtid| access.executed().contains(&gtid).unwrap()));
    assert_eq!(
        (access.executed().load().unwrap(), access.executed().row_count().unwrap()),
        (all, 3)
    );
}

#[test]
fn a_gtid_that_is_stored_in_another_spelling_is_not_new() {
    let a = uuid(0xaa);
    for (uuid, tag) in [
        (a.simple().to_string(), "batch"),
        (a.braced().to_string(), "batch"),
        (a.to_string(), "batch  "),
    ] {
        let file = File::with_executed("");
        let insert = format!("INSERT INTO rpl_info_executed VALUES ('{uuid}', '{tag}', 1, 5)");
        file.connect().execute_batch(&insert).unwrap();

        let mut store = file.open().unwrap();
        let gtid = expand("A:batch:3").parse().unwrap();
        assert!(!store.write().unwrap().executed().insert(gtid).unwrap(), "{insert}");
    }
}

proptest! {
    #![proptest_config(sets::config(100))]

    #[test]
    fn the_table_has_the_models_gtids_in_one_row_for_each_interval(
        steps in prop::collection::vec((sets::gtid(), sets::sid(), sets::interval()), 0..60),
    ) {
        let (mut store, mut model) = (Store::open_in_memory()?, Model::new());
        let access = store.write()?;
        let table = access.executed();
        for (gtid, sid, interval) in steps {
            prop_assert_eq!(table.contains(&gtid)?, model.contains(&gtid));
            prop_assert_eq!(table.insert(gtid)?, model.insert(gtid));
            let run = GtidSet::from_iter([(sid, interval)]);
            table.add(&run)?;
            model.extend(&run);
        }
        let expected = GtidSet::from_iter(model);
        prop_assert_eq!(table.row_count()?, expected.intervals().count() as u64);
        prop_assert_eq!(table.load()?, expected);
    }
}
