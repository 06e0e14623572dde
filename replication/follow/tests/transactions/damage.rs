//! Events that no sound server sends.

use std::fs;

use gtid_binlog::{Body, EventType, Query};
use gtid_follow::fuzzing::changes;

fn event(event_type: EventType, body: &[u8]) -> Vec<u8> {
    [&[event_type.get()][..], &(body.len() as u16).to_le_bytes(), body].concat()
}

fn query(sql: &str) -> Vec<u8> {
    let mut body = Vec::new();
    Query::new(b"", sql.as_bytes()).encode(&mut body);
    event(EventType::QUERY, &body)
}

#[test]
fn damaged_transactions_give_errors_and_never_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut decoded, mut refused) = (0, 0);
    for seed in fs::read_dir(gtid_testkit::workspace().join("fuzz/seeds/follow_changes")).unwrap() {
        let sound = fs::read(seed.unwrap().path()).unwrap();
        assert!(!changes(&sound).unwrap().is_empty());
        for _ in 0..sound.len() * 3 {
            let mut damaged = sound.clone();
            for _ in 0..random.u8(1..4) {
                let byte = [random.u8(..), random.u8(..20), random.u8(240..)][random.usize(..3)];
                damaged[random.usize(..sound.len())] = byte;
            }
            *if changes(&damaged).is_ok() { &mut decoded } else { &mut refused } += 1;
        }
    }
    assert!(decoded > 1000 && refused > 1000, "{decoded} and {refused}");
}

#[test]
fn rows_without_their_table_are_an_error() {
    let events = [query("BEGIN"), event(EventType::WRITE_ROWS, &[1; 20]), query("COMMIT")].concat();
    assert!(changes(&events).unwrap_err().ends_with(":1: rows come without their table"));
}

#[test]
fn a_rollback_that_was_logged_is_shown_with_its_savepoint() {
    let shown = ["SAVEPOINT `s`", "DELETE FROM t", "ROLLBACK TO `s`", "ROLLBACK"];
    let events = [query("BEGIN"), shown.map(query).concat()].concat();
    let lines: Vec<_> = changes(&events).unwrap().iter().map(ToString::to_string).collect();
    assert_eq!(lines, shown.map(|sql| format!("statement {sql:?}")));
}
