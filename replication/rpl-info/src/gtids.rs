//! A GTID set as a table of intervals.

use gtid_core::{Gno, Gtid, GtidSet, Interval, Sid};
use rusqlite::{Connection, Params, params};

use crate::column::Cells;
use crate::{Access, Error, table};

/// The executed or the purged GTIDs, as one [`Access`] sees them.
///
/// A row holds a UUID, a tag and an interval with both ends included. Each write merges the rows
/// that it touches, so the table always has one row for each interval of the set.
///
/// A purged GTID is an executed one, so the executed table's [`contains`](Self::contains) and
/// [`insert`](Self::insert) also look in the purged table. [`load`](Self::load) does not: resume from
/// the union of both tables, as [`Access::restore_state`] does.
///
/// Every method fails if the database does; [`ErrorKind`](crate::ErrorKind) lists the ways.
///
/// ```
/// let mut store = gtid_rpl_info::Store::open_in_memory()?;
/// let access = store.write()?;
/// let executed = access.executed();
///
/// executed.add(&"3e11fa47-71ca-11e1-9e33-c80aa9429562:1-3:5".parse()?)?;
/// assert_eq!(executed.row_count()?, 2);
/// executed.insert("3e11fa47-71ca-11e1-9e33-c80aa9429562:4".parse()?)?;
/// assert_eq!(executed.row_count()?, 1);
/// access.commit()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias = "gtid_executed", alias = "Gtid_table_persistor")]
#[derive(Debug)]
pub struct GtidTable<'a> {
    access: &'a Access<'a>,
    name: &'static str,
    /// A table whose GTIDs are not new to this one.
    included: Option<&'static str>,
}

#[expect(clippy::missing_errors_doc, reason = "the type's docs cover them all")]
impl<'a> GtidTable<'a> {
    pub(crate) fn new(access: &'a Access<'a>, name: &'static str) -> Self {
        Self { access, name, included: None }
    }

    pub(crate) fn including(self, name: &'static str) -> Self {
        Self { included: Some(name), ..self }
    }

    fn included(&self) -> Option<Self> {
        self.included.map(|name| Self::new(self.access, name))
    }

    /// The set that this table's own rows hold.
    #[doc(alias = "fetch_gtids")]
    pub fn load(&self) -> Result<GtidSet, Error> {
        self.access.reading(|connection| Ok(self.select(connection, "", [])?.into_iter().collect()))
    }

    /// Whether the set has `gtid`.
    pub fn contains(&self, gtid: &Gtid) -> Result<bool, Error> {
        let row = self.access.reading(|connection| self.row_up_to(connection, gtid))?;
        Ok(row.is_some_and(|interval| interval.contains(gtid.gno())) || self.is_included(gtid)?)
    }

    fn is_included(&self, gtid: &Gtid) -> Result<bool, Error> {
        self.included().map_or(Ok(false), |table| table.contains(gtid))
    }

    /// Adds `gtid`, and says whether it was new. Apply its transaction only if it was.
    pub fn insert(&self, gtid: Gtid) -> Result<bool, Error> {
        self.access.writing(|connection| {
            Ok(self.merge(connection, gtid.sid(), gtid.gno().into())?
                && !self.is_included(&gtid)?)
        })
    }

    /// Adds every GTID of `set`.
    #[doc(alias = "save")]
    pub fn add(&self, set: &GtidSet) -> Result<(), Error> {
        self.access.writing(|connection| {
            set.intervals().try_for_each(|(sid, new)| self.merge(connection, sid, new).map(drop))
        })
    }

    /// Makes the table hold exactly `set`.
    #[doc(alias = "reset")]
    pub fn replace(&self, set: &GtidSet) -> Result<(), Error> {
        self.access.writing(|connection| {
            connection.execute(&format!("DELETE FROM {}", self.name), [])?;
            set.intervals().try_for_each(|(sid, interval)| self.put(connection, sid, interval))
        })
    }

    /// Merges rows that touch or overlap, and returns how many fewer there are.
    ///
    /// Only rows written by your own SQL need it, such as a copy of `mysql.gtid_executed`.
    /// [`load`](Self::load) reads those as they are, but [`contains`](Self::contains) and
    /// [`insert`](Self::insert) need them merged first. Opening a [`Store`](crate::Store) does so.
    pub fn compress(&self) -> Result<u64, Error> {
        let before = self.row_count()?;
        self.replace(&self.load()?)?;
        Ok(before - self.row_count()?)
    }

    /// The number of rows.
    pub fn row_count(&self) -> Result<u64, Error> {
        self.access.reading(|connection| table::count(connection, self.name))
    }

    /// Whether the rows are just those that [`replace`](Self::replace) would write.
    pub(crate) fn is_compressed(&self) -> Result<bool, Error> {
        // Other spellings load, but a search by key would miss them.
        let as_printed = "WHERE length(source_uuid) = 36 AND source_uuid = lower(source_uuid)
                          AND gtid_tag NOT GLOB '*[^a-z0-9_]*'";
        let rows = self.access.reading(|connection| self.select(connection, as_printed, []))?;
        Ok(rows.len() as u64 == self.row_count()?
            && rows.len() == rows.iter().copied().collect::<GtidSet>().intervals().count())
    }

    /// Says whether `new` added anything.
    fn merge(&self, connection: &Connection, sid: Sid, new: Interval) -> Result<bool, Error> {
        let reach = |gno: Gno| gno.next().unwrap_or(gno);
        // Rows are disjoint, so only these two can stick out of `new`.
        let right = self.row_up_to(connection, &Gtid::new(sid, reach(new.last())))?;
        let left = match right {
            Some(row) if row.first() > new.first() => {
                self.row_up_to(connection, &Gtid::new(sid, new.first()))?
            }
            same => same,
        };
        let left = left.filter(|row| reach(row.last()) >= new.first());
        if left.is_some_and(|row| row.contains(new.last())) {
            return Ok(false);
        }
        let first = left.map_or(new.first(), |row| row.first());
        let last = right.map_or(new.last(), |row| row.last().max(new.last()));
        self.put(connection, sid, Interval::new(first, last).expect("it holds `new`"))?;

        if right.is_some_and(|row| row.first() > first) {
            let (uuid, tag) = key(sid);
            let sql = format!(
                "DELETE FROM {} WHERE source_uuid = ? AND gtid_tag = ?
                 AND interval_start > ? AND interval_start <= ?",
                self.name
            );
            connection.prepare_cached(&sql)?.execute(params![uuid, tag, int(first), int(last)])?;
        }
        Ok(true)
    }

    fn put(&self, connection: &Connection, sid: Sid, interval: Interval) -> Result<(), Error> {
        let (uuid, tag) = key(sid);
        let sql = format!("INSERT OR REPLACE INTO {} VALUES (?, ?, ?, ?)", self.name);
        let row = params![uuid, tag, int(interval.first()), int(interval.last())];
        connection.prepare_cached(&sql)?.execute(row)?;
        Ok(())
    }

    /// The last row of this source that starts at or before `gtid`.
    fn row_up_to(&self, connection: &Connection, gtid: &Gtid) -> Result<Option<Interval>, Error> {
        let (uuid, tag) = key(gtid.sid());
        let clause = "WHERE source_uuid = ? AND gtid_tag = ? AND interval_start <= ?
                      ORDER BY interval_start DESC LIMIT 1";
        let mut rows = self.select(connection, clause, params![uuid, tag, int(gtid.gno())])?;
        Ok(rows.pop().map(|(_, interval)| interval))
    }

    fn select(
        &self,
        connection: &Connection,
        clause: &str,
        parameters: impl Params,
    ) -> Result<Vec<(Sid, Interval)>, Error> {
        let sql = format!("SELECT * FROM {} {clause}", self.name);
        let mut statement = connection.prepare_cached(&sql)?;
        statement.query_and_then(parameters, |row| self.decode(row))?.collect()
    }

    fn decode(&self, row: &rusqlite::Row<'_>) -> Result<(Sid, Interval), Error> {
        let cells = Cells::new(self.name, row);
        let sid = Sid::new(cells.get("source_uuid")?).with_tag(cells.get("gtid_tag")?);
        let (first, last): (Gno, Gno) = (cells.get("interval_start")?, cells.get("interval_end")?);
        let backwards =
            || Error::damaged(format!("{}: {sid}:{first}-{last} runs backwards", self.name));
        Ok((sid, Interval::new(first, last).ok_or_else(backwards)?))
    }
}

fn key(sid: Sid) -> (String, String) {
    (sid.uuid().to_string(), sid.tag().map(|tag| tag.to_string()).unwrap_or_default())
}

/// Every transaction number is below `i64::MAX`.
fn int(gno: Gno) -> i64 {
    gno.into()
}
