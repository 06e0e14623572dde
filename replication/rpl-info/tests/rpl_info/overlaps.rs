//! Several accesses on one connection, opened and closed in any order.

use std::collections::BTreeSet;

use gtid_core::{Gno, Gtid};
use gtid_rpl_info::rusqlite::Connection;
use gtid_rpl_info::{Access, Error, ErrorKind};
use gtid_testkit::sets::{self, uuid};
use proptest::prelude::*;

fn database() -> Connection {
    let connection = Connection::open_in_memory().unwrap();
    connection.execute_batch("CREATE TABLE orders (n)").unwrap();
    Access::write(&connection).unwrap().commit().unwrap();
    connection
}

/// Writes GTID number `n`, and the row that it stands for.
fn apply(access: &Access<'_>, n: u32) -> Result<(), Error> {
    access.executed().insert(Gtid::new(uuid(0xaa).into(), Gno::new(n.into()).unwrap()))?;
    access.connection().execute("INSERT INTO orders VALUES (?)", [n])?;
    Ok(())
}

/// The numbers that are stored, which must be the same for GTIDs and rows.
#[track_caller]
fn stored(connection: &Connection) -> Vec<u32> {
    assert!(connection.is_autocommit(), "a transaction was left open");
    let mut select = connection.prepare("SELECT n FROM orders ORDER BY n").unwrap();
    let rows: Vec<u32> = select.query_map([], |row| row.get(0)).unwrap().flatten().collect();
    let gtids = Access::read(connection).unwrap().executed().load().unwrap();
    assert_eq!(gtids.iter().map(|gtid| gtid.gno().get() as u32).collect::<Vec<_>>(), rows);
    rows
}

#[test]
fn a_second_writer_is_refused_and_the_first_goes_on() {
    let connection = database();
    let transaction = connection.unchecked_transaction().unwrap();
    let first = Access::write(&connection).unwrap();
    apply(&first, 1).unwrap();
    let error = Access::write(&connection).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Overlap);
    assert!(error.to_string().contains("another access is writing"), "{error}");
    first.roll_back();

    let second = Access::write(&connection).unwrap();
    apply(&second, 2).unwrap();
    second.commit().unwrap();
    transaction.commit().unwrap();
    assert_eq!(stored(&connection), [2]);
}

#[test]
fn a_reader_that_stays_in_scope_undoes_no_commit() {
    let connection = database();
    let transaction = connection.unchecked_transaction().unwrap();
    let reader = Access::read(&connection).unwrap();
    for n in 1..=2 {
        let writer = Access::write(&connection).unwrap();
        apply(&writer, n).unwrap();
        writer.commit().unwrap();
    }
    drop(reader);
    transaction.commit().unwrap();
    assert_eq!(stored(&connection), [1, 2]);
}

#[test]
fn a_reader_with_a_transaction_of_its_own_keeps_writers_out_and_undoes_no_statement() {
    let connection = database();
    let reader = Access::read(&connection).unwrap();
    assert_eq!(Access::write(&connection).unwrap_err().kind(), ErrorKind::Overlap);
    connection.execute_batch("CREATE TABLE later (n)").unwrap();
    drop(reader);
    assert!(connection.is_autocommit());
    connection.execute_batch("DROP TABLE later").unwrap();
}

#[test]
fn a_reader_may_outlive_the_writer_that_it_was_opened_in() {
    let connection = database();
    let transaction = connection.unchecked_transaction().unwrap();
    connection.execute_batch("INSERT INTO orders VALUES (1)").unwrap();
    let writer = Access::write(&connection).unwrap();
    writer.executed().add(&sets::set("A:1")).unwrap();
    let reader = Access::read(&connection).unwrap();
    writer.commit().unwrap();
    drop(reader);
    transaction.commit().unwrap();
    assert_eq!(stored(&connection), [1]);
}

#[test]
fn a_writer_cannot_commit_in_a_later_transaction() {
    let connection = database();
    let writer = Access::write(&connection).unwrap();
    apply(&writer, 1).unwrap();
    connection.execute_batch("ROLLBACK; BEGIN").unwrap();
    assert_eq!(writer.commit().unwrap_err().kind(), ErrorKind::RolledBack);
    assert_eq!(stored(&connection), [0; 0]);
}

#[test]
fn accesses_on_other_connections_are_no_overlap() {
    let connections = [database(), database()];
    let writers = connections.each_ref().map(|connection| Access::write(connection).unwrap());
    for writer in writers {
        apply(&writer, 1).unwrap();
        writer.commit().unwrap();
    }
    assert_eq!(connections.each_ref().map(stored), [[1], [1]]);
}

#[derive(Clone, Copy, Debug)]
enum Step {
    OpenReader,
    OpenWriter,
    Apply,
    Commit,
    Drop,
    /// The application begins a transaction, or commits the one that it has begun.
    BeginOrCommit,
    /// The transaction ends under everyone, as on a full disk.
    Abort,
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        3 => Just(Step::OpenReader),
        5 => Just(Step::OpenWriter),
        8 => Just(Step::Apply),
        5 => Just(Step::Commit),
        3 => Just(Step::Drop),
        2 => Just(Step::BeginOrCommit),
        1 => Just(Step::Abort),
    ]
}

struct Open<'c> {
    access: Access<'c>,
    applied: Vec<u32>,
}

proptest! {
    #![proptest_config(sets::config(500))]

    #[test]
    fn exactly_what_commits_reported_is_stored(
        steps in prop::collection::vec((step(), 0..3_usize), 0..60),
    ) {
        let connection = database();
        let mut slots: [Option<Open<'_>>; 3] = [None, None, None];
        let mut durable = BTreeSet::new();
        // What commits have handed to the application's transaction, while there is one.
        let mut handed: Option<Vec<u32>> = None;

        for ((step, index), n) in steps.into_iter().zip(1..) {
            let alone = slots.iter().all(Option::is_none);
            match (step, &mut slots[index]) {
                (Step::OpenReader, slot @ None) => {
                    *slot = Some(Open { access: Access::read(&connection)?, applied: Vec::new() });
                }
                (Step::OpenWriter, slot @ None) => match Access::write(&connection) {
                    Ok(access) => *slot = Some(Open { access, applied: Vec::new() }),
                    Err(error) => prop_assert!(error.kind() == ErrorKind::Overlap && !alone),
                },
                (Step::Apply, Some(open)) => {
                    open.applied.extend(apply(&open.access, n).ok().map(|()| n));
                }
                (Step::Commit, slot @ Some(_)) => {
                    let Open { access, applied } = slot.take().unwrap();
                    match (access.commit(), &mut handed) {
                        (Ok(()), Some(handed)) => handed.extend(applied),
                        (Ok(()), None) => durable.extend(applied),
                        (Err(error), _) => prop_assert_eq!(error.kind(), ErrorKind::RolledBack),
                    }
                }
                (Step::Drop, slot) => *slot = None,
                (Step::BeginOrCommit, _) if handed.is_some() => {
                    // As with a `Transaction`, whose commit needs its borrowers gone.
                    slots.fill_with(|| None);
                    let handed = handed.take();
                    if connection.execute_batch("COMMIT").is_ok() {
                        durable.extend(handed.into_iter().flatten());
                    }
                }
                (Step::BeginOrCommit, _) => {
                    handed = connection.execute_batch("BEGIN").ok().map(|()| Vec::new());
                }
                (Step::Abort, _) if !connection.is_autocommit() => connection.execute_batch("ROLLBACK")?,
                _ => {}
            }
            if connection.is_autocommit() {
                handed = None;
            }
        }
        drop(slots);
        if let Some(handed) = handed.filter(|_| connection.execute_batch("COMMIT").is_ok()) {
            durable.extend(handed);
        }
        prop_assert_eq!(stored(&connection), Vec::from_iter(durable));
    }
}
