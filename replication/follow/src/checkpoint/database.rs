//! A checkpoint in the SQLite database that holds the sink's data.
//!
//! The set lies in `gtid-rpl-info`'s tables. The fingerprints lie in one row of a table of our own, as the text of a
//! checkpoint that holds nothing else.

use gtid_core::GtidSet;
use gtid_rpl_info::rusqlite::OptionalExtension;
use gtid_rpl_info::{Access, Error};

use super::{Checkpoint, CheckpointError, Delivery, Newest};

const EXISTS: &str = "SELECT 1 FROM sqlite_master WHERE name = 'gtid_follow_newest'";
const CREATE: &str = "CREATE TABLE IF NOT EXISTS gtid_follow_newest (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    checkpoint TEXT NOT NULL
) STRICT";

impl Checkpoint {
    /// Reads what [`write_to`](Self::write_to) and [`Transaction::record`](crate::Transaction::record) have stored, or any
    /// other executed and purged GTIDs in the database. `None` if it holds none of these.
    ///
    /// ```
    /// # use gtid_follow::Checkpoint;
    /// let mut store = gtid_rpl_info::Store::open_in_memory()?;
    /// let access = store.write()?;
    /// assert_eq!(Checkpoint::read_from(&access)?, None);
    ///
    /// let backup: Checkpoint = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-90".parse()?;
    /// backup.write_to(&access)?;
    /// assert_eq!(Checkpoint::read_from(&access)?, Some(backup));
    /// access.commit()?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the database fails, or a later release has written to it.
    pub fn read_from(access: &Access<'_>) -> Result<Option<Self>, CheckpointError> {
        let executed = access.executed().load()? | access.purged().load()?;
        Ok(match read_row(access)? {
            None if executed.is_empty() => None,
            row => Some(Self::after(executed, row.map(|row| row.newest).unwrap_or_default())),
        })
    }

    /// Adds this checkpoint to the stored one, which therefore never moves back. It lasts once `access` is committed.
    ///
    /// The first time, GTIDs that the database lacks count as purged, since the sink has never seen them. Later they count as
    /// executed. [`now`](Self::now) and [`oldest`](Self::oldest) store nothing.
    ///
    /// # Errors
    ///
    /// If the database fails, or a later release has written to it.
    pub fn write_to(&self, access: &Access<'_>) -> Result<(), CheckpointError> {
        let Some(executed) = self.executed() else { return Ok(()) };
        let stored = read_row(access)?;
        let new = executed - &access.executed().load()? - &access.purged().load()?;
        if stored.is_none() { access.purged() } else { access.executed() }.add(&new)?;
        let mut newest = stored.map(|row| row.newest).unwrap_or_default();
        newest.extend(self.newest.iter());
        write_row(access, newest)
    }

    /// Stores one transaction's GTID, and says whether it was new. `start` gives the checkpoint for a database that has none.
    pub(crate) fn record(
        access: &Access<'_>,
        gtid: gtid_core::Gtid,
        delivery: Option<Delivery>,
        start: impl FnOnce() -> Self,
    ) -> Result<bool, CheckpointError> {
        let mut newest = match read_row(access)? {
            Some(row) => row.newest,
            None => {
                let start = start();
                start.write_to(access)?;
                start.newest
            }
        };
        let is_new = !access.purged().contains(&gtid)? && access.executed().insert(gtid)?;
        // If another process applied it, the fingerprint that counts is the one that it saw.
        if let Some(delivery) = delivery.filter(|_| is_new) {
            newest.add(delivery);
            write_row(access, newest)?;
        }
        Ok(is_new)
    }
}

fn read_row(access: &Access<'_>) -> Result<Option<Checkpoint>, CheckpointError> {
    let read = || -> Result<Option<String>, Error> {
        if !access.connection().prepare_cached(EXISTS)?.exists([])? {
            return Ok(None);
        }
        let mut select =
            access.connection().prepare_cached("SELECT checkpoint FROM gtid_follow_newest")?;
        Ok(select.query_row([], |row| row.get(0)).optional()?)
    };
    read()?.map(|text| text.parse()).transpose()
}

/// Call it only after a write through `access`, which refuses one that is for reading or has failed.
fn write_row(access: &Access<'_>, newest: Newest) -> Result<(), CheckpointError> {
    let only = newest.iter().map(|delivery| delivery.fingerprint.gtid()).collect::<GtidSet>();
    let write = || -> Result<usize, Error> {
        let connection = access.connection();
        connection.prepare_cached(CREATE)?.execute([])?;
        let mut replace =
            connection.prepare_cached("REPLACE INTO gtid_follow_newest VALUES (1, ?)")?;
        Ok(replace.execute([Checkpoint::after(only, newest).to_string()])?)
    };
    write()?;
    Ok(())
}
