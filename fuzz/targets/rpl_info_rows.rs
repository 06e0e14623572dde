//! The `rpl_info_*` tables after edits by hand: a row is refused as damaged, or survives being stored
//! again. Each line of the input is one edit, `TABLE COLUMN VALUE`, to one row of the table.

#![no_main]

use std::fmt::Debug;

use gtid_rpl_info::rusqlite::Connection;
use gtid_rpl_info::rusqlite::types::Value;
use gtid_rpl_info::{Access, Error, ErrorKind, Row, Table};

const FIXTURES: [&str; 2] = [
    include_str!("../../replication/rpl-info/tests/fixtures/schema-v1.sql"),
    include_str!("../../replication/rpl-info/tests/fixtures/only-in-table-v1.sql"),
];

/// `None` if there is no such column, or SQLite refuses the value.
fn edit(connection: &Connection, line: &[u8]) -> Option<()> {
    let mut words = line.splitn(3, |&byte| byte == b' ');
    let is_name = |word: &&str| word.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    let mut name = || str::from_utf8(words.next()?).ok().filter(is_name);
    let (table, column) = (name()?, name()?);
    let (value, bytes) = match words.next() {
        None => ("?", Value::Null),
        Some(bytes) if column == "committed" => ("?", bytes.to_vec().into()),
        // This need not be UTF-8. A column of integers converts it.
        Some(bytes) => ("CAST(? AS TEXT)", bytes.to_vec().into()),
    };
    let (table, column) = (format!("rpl_info_{table}"), format!("[{column}]"));
    let sql = format!(
        "UPDATE OR IGNORE {table} SET {column} = {value} \
         WHERE {column} IS (SELECT {column} FROM {table} LIMIT 1)"
    );
    connection.execute(&sql, [bytes]).ok().map(drop)
}

fn unless_refused<T>(outcome: Result<T, Error>) -> Option<T> {
    let check = |error: &Error| {
        assert!(matches!(error.kind(), ErrorKind::Damaged | ErrorKind::NewerSchema), "{error}");
        assert!(!error.to_string().contains(char::is_control));
    };
    outcome.inspect_err(check).ok()
}

fn store_again<R: Row + Debug + PartialEq>(table: &Table<'_, R>) {
    for row in unless_refused(table.load()).unwrap_or_default() {
        match table.store(&row) {
            Ok(()) => assert_eq!(table.find(&row.key()).unwrap(), Some(row)),
            Err(error) => assert_eq!(error.kind(), ErrorKind::InvalidValue, "{error}"),
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let connection = Connection::open_in_memory().unwrap();
    connection.execute_batch(&FIXTURES.concat()).unwrap();
    for line in input.split(|&byte| byte == b'\n') {
        edit(&connection, line);
    }

    let Some(access) = unless_refused(Access::write(&connection)) else { return };
    store_again(&access.sources());
    store_again(&access.appliers());
    store_again(&access.workers());
    if let Some(state) = unless_refused(access.restore_state()) {
        access.replace_state(&state).unwrap();
        assert_eq!(access.restore_state().unwrap().snapshot(), state.snapshot());
    }
});
