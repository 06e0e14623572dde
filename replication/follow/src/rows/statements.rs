//! The events that hold SQL.

use std::io;

use gtid_binlog::{Ending, Event, Query};
use mysql_common::io::ParseBuf;

use super::error::invalid;
use super::{Change, Statement};

/// `None` for a statement that changes nothing. The server writes those, and XA's, itself, so their spelling is fixed.
pub(super) fn of_query(
    event: &Event<'_>,
    ending: Ending,
    needs_savepoints: impl FnOnce() -> bool,
) -> io::Result<Option<Change>> {
    let query = Query::decode(event).map_err(io::Error::other)?;
    let sql = query.statement();
    let id_after = |start: &[u8]| sql.strip_prefix(start).map(xa_id).transpose();
    let xa = match ending {
        Ending::XaPrepare => id_after(b"XA START ")?.map(Change::XaPrepare),
        Ending::XaCommit => id_after(b"XA COMMIT ")?.map(Change::XaCommit),
        Ending::XaRollback => id_after(b"XA ROLLBACK ")?.map(Change::XaRollback),
        _ => None,
    };
    let changes_nothing = matches!(sql, b"BEGIN" | b"COMMIT")
        || sql.starts_with(b"XA START ")
        || sql.starts_with(b"XA END ")
        || (sql.starts_with(b"SAVEPOINT ") && !needs_savepoints());
    Ok(xa.or_else(|| (!changes_nothing).then(|| statement(query.schema(), sql))))
}

pub(super) fn is_rollback_to_savepoint(event: Event<'_>) -> bool {
    Query::decode(&event).is_ok_and(|query| query.statement().starts_with(b"ROLLBACK TO "))
}

/// A `LOAD DATA` statement is laid out as any other, with 13 more bytes about its file.
pub(super) fn of_load_data(event: &Event<'_>) -> io::Result<Change> {
    let mut input = ParseBuf(event.body());
    let [.., schema_len, _, _, settings_low, settings_high] = input.parse::<[u8; 13]>(())?;
    input.parse::<&[u8]>(13 + usize::from(u16::from_le_bytes([settings_low, settings_high])))?;
    let schema = input.parse(schema_len.into())?;
    let _nul: [u8; 1] = input.parse(())?;
    Ok(statement(schema, input.eat_all()))
}

/// The server writes an id in hexadecimal, so anything else is not fit to be put into SQL.
fn xa_id(id: &[u8]) -> io::Result<String> {
    let fits = |byte: &u8| byte.is_ascii_hexdigit() || b"X',-".contains(byte);
    let id = id.iter().map(|byte| fits(byte).then_some(char::from(*byte))).collect::<Option<_>>();
    id.ok_or_else(|| invalid("an XA id is malformed"))
}

fn statement(schema: &[u8], sql: &[u8]) -> Change {
    let schema = String::from_utf8_lossy(schema).into_owned();
    Change::Statement(Statement { schema, sql: sql.to_vec() })
}
