//! Creating the tables, and checking those that exist.

use rusqlite::{Connection, OptionalExtension};

use crate::column::Cells;
use crate::{Error, ErrorKind};

const VERSION: u64 = 1;

const VERSION_TABLE: &str = "rpl_info_schema";
pub(crate) const EXECUTED: &str = "rpl_info_executed";
pub(crate) const PURGED: &str = "rpl_info_purged";
/// Optional in version 1, whose first readers pass over it.
pub(crate) const ONLY_IN_TABLE: &str = "rpl_info_only_in_table";
const TABLES: [&str; 6] =
    [VERSION_TABLE, EXECUTED, PURGED, "rpl_info_source", "rpl_info_applier", "rpl_info_worker"];

/// Whether the database has our tables. It fails unless it has all, in our version, or none.
///
/// Each access asks again, because a newer program may share the file.
pub(crate) fn exists(connection: &Connection) -> Result<bool, Error> {
    let mut present = [false; TABLES.len()];
    let mut names = connection.prepare_cached(
        "SELECT name FROM sqlite_schema WHERE type = 'table' AND name GLOB 'rpl_info_*'",
    )?;
    for name in names.query_map([], |row| row.get::<_, String>(0))? {
        let name = name?;
        if let Some(index) = TABLES.iter().position(|table| *table == name) {
            present[index] = true;
        }
    }
    if !present.contains(&true) {
        return Ok(false);
    }
    // First the version, since a newer schema may have other tables.
    if present[0] {
        check_version(connection)?;
    }
    match present.iter().position(|present| !present) {
        Some(index) => Err(Error::damaged(format_args!("table {} is missing", TABLES[index]))),
        None => Ok(true),
    }
}

fn check_version(connection: &Connection) -> Result<(), Error> {
    let mut statement = connection.prepare_cached("SELECT * FROM rpl_info_schema")?;
    let version = statement.query_row([], |row| Ok(Cells::new(VERSION_TABLE, row).get("version")));
    match version.optional()?.transpose()? {
        Some(VERSION) => Ok(()),
        Some(0) | None => Err(Error::damaged("rpl_info_schema holds no version")),
        Some(version) => Err(Error::new(
            ErrorKind::NewerSchema,
            format!(
                "the replication tables have schema version {version}, but this program knows \
                 only version {VERSION}; use a newer one"
            ),
        )),
    }
}

/// Runs inside a transaction, so that a crash leaves all tables or none.
pub(crate) fn create_if_missing(connection: &Connection) -> Result<(), Error> {
    if !exists(connection)? {
        connection.execute_batch(include_str!("schema.sql"))?;
        connection.execute_batch(&format!("INSERT INTO rpl_info_schema VALUES ({VERSION})"))?;
    }
    Ok(())
}

pub(crate) fn has_only_in_table(connection: &Connection) -> Result<bool, Error> {
    let sql = "SELECT 1 FROM sqlite_schema WHERE type = 'table' AND name = ?";
    Ok(connection.prepare_cached(sql)?.exists([ONLY_IN_TABLE])?)
}

pub(crate) fn create_only_in_table(connection: &Connection) -> Result<(), Error> {
    Ok(connection.execute_batch(include_str!("only_in_table.sql"))?)
}

/// Checks the pages of our tables only: the application's may be huge.
pub(crate) fn check_integrity(connection: &Connection) -> Result<(), Error> {
    for table in TABLES.into_iter().chain(has_only_in_table(connection)?.then_some(ONLY_IN_TABLE)) {
        let sql = format!("PRAGMA integrity_check({table})");
        let verdict: String = connection.query_row(&sql, [], |row| row.get(0))?;
        if verdict != "ok" {
            let finding = verdict.lines().find(|line| !line.starts_with("***")).unwrap_or_default();
            return Err(Error::damaged(format_args!("table {table}: {finding}")));
        }
    }
    Ok(())
}
