//! A table whose rows can be recognised in any log, to tell whose data is whose.

use std::collections::BTreeSet;
use std::path::Path;

use gtid_testkit::mysql::{Queryable, Server};

use crate::logs;

pub(crate) const SCHEMA: &str =
    "CREATE DATABASE books; CREATE TABLE books.ledger (id INT PRIMARY KEY, mark CHAR(12))";

pub(crate) fn insert(id: u32) -> String {
    format!("INSERT INTO books.ledger VALUES ({id}, 'mark{id:08}')")
}

/// Commits each row by itself.
pub(crate) fn write(server: &Server, ids: impl IntoIterator<Item = u32>) {
    server.execute(&ids.into_iter().map(insert).collect::<Vec<_>>().join(";"));
}

pub(crate) fn rows(server: &Server) -> BTreeSet<u32> {
    server.connect().query("SELECT id FROM books.ledger").unwrap().into_iter().collect()
}

/// The rows of the whole transactions in these logs.
pub(crate) fn logged(logs: impl IntoIterator<Item = impl AsRef<Path>>) -> BTreeSet<u32> {
    let id = |mark: &[u8]| str::from_utf8(mark.strip_prefix(b"mark")?).ok()?.parse::<u32>().ok();
    logs::transactions(logs).iter().filter_map(|it| it.events.windows(12).find_map(id)).collect()
}

/// Leaves a server as it was at its first start.
pub(crate) fn reset(server: &Server) {
    let version = server.version();
    let replica = if version >= (8, 0, 23) { "REPLICA" } else { "SLAVE" };
    let logs = if version >= (8, 2, 0) { "BINARY LOGS AND GTIDS" } else { "MASTER" };
    server.stop_replica();
    server.execute(&format!("RESET {replica} ALL; DROP DATABASE IF EXISTS books; RESET {logs}"));
}
