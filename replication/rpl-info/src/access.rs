//! One transaction's view of the tables.

use std::cell::Cell;

use gtid_core::GtidSet;
use gtid_state::GtidState;
use rusqlite::Connection;

use crate::scope::Scope;
use crate::{
    ApplierRow, ChannelName, Error, ErrorKind, GtidTable, Position, SourceRow, Table, WorkerRow,
    schema,
};

/// The replication tables, open for one atomic piece of work.
///
/// If the connection is in a transaction, the access joins it: [`commit`](Self::commit) leaves that
/// transaction open, and the changes become durable with it. If not, the access has a transaction
/// of its own. Either way, dropping an access that writes undoes what was done on the connection
/// since it was opened, and nothing earlier. Dropping one that reads undoes nothing.
///
/// So that closing one access never undoes the commit of another, a connection has one writer at a
/// time. [`write`](Self::write) fails with [`ErrorKind::Overlap`] while another writer is open, or a
/// reader that has a transaction of its own. A reader can always be opened. One that has joined a
/// transaction sees its changes, and can read until it ends.
///
/// The first access to a database creates the tables. Every method fails if the database does;
/// [`ErrorKind`] lists the ways. After a failed write the access can only roll back, so that half a
/// change is never committed.
///
/// ```
/// use gtid_rpl_info::{Access, ApplierRow, ChannelName, Position, rusqlite::Connection};
///
/// let mut connection = Connection::open_in_memory()?;
/// let mut row = ApplierRow::new(ChannelName::default());
/// row.applied = Position::new("binlog.000007", 1174);
///
/// let transaction = connection.transaction()?;
/// let access = Access::write(&transaction)?;
/// access.appliers().store(&row)?;
/// access.commit()?;
/// transaction.rollback()?; // Takes the position with it.
///
/// assert!(!Access::read(&connection)?.appliers().is_in_use()?);
/// # Ok::<(), gtid_rpl_info::Error>(())
/// ```
#[doc(alias = "Rpl_info_table_access")]
#[derive(Debug)]
#[must_use = "dropping an access rolls it back"]
pub struct Access<'c> {
    scope: Scope<'c>,
    spoiled: Cell<bool>,
}

#[expect(clippy::missing_errors_doc, reason = "the type's docs cover them all")]
impl<'c> Access<'c> {
    /// Opens the tables for reading. All reads see one state of the database.
    #[doc(alias = "open_table")]
    pub fn read(connection: &'c Connection) -> Result<Self, Error> {
        let mut access = Self::open(connection, false)?;
        if !access.reading(schema::exists)? {
            drop(access);
            Self::write(connection)?.commit()?;
            access = Self::open(connection, false)?;
        }
        Ok(access)
    }

    /// Opens the tables for reading and writing.
    ///
    /// If other connections write too, begin your own transaction as `IMMEDIATE`. Otherwise SQLite
    /// reports [`ErrorKind::Locked`] without waiting.
    pub fn write(connection: &'c Connection) -> Result<Self, Error> {
        let access = Self::open(connection, true)?;
        access.writing(schema::create_if_missing)?;
        Ok(access)
    }

    fn open(connection: &'c Connection, writable: bool) -> Result<Self, Error> {
        let scope = Scope::open(connection, writable).map_err(|error| error.on(connection))?;
        Ok(Self { scope, spoiled: Cell::new(false) })
    }

    /// The connection, for statements of your own that are to commit with this access.
    ///
    /// Stop at their first error: on a full disk SQLite may end the whole transaction, and would
    /// commit each later statement by itself.
    pub fn connection(&self) -> &'c Connection {
        self.scope.connection()
    }

    /// One row for each channel's connection to its source.
    pub fn sources(&self) -> Table<'_, SourceRow> {
        Table::new(self)
    }

    /// One row for each channel's applier.
    pub fn appliers(&self) -> Table<'_, ApplierRow> {
        Table::new(self)
    }

    /// One row for each worker of each channel.
    pub fn workers(&self) -> Table<'_, WorkerRow> {
        Table::new(self)
    }

    /// The GTIDs that have been committed. One that is stored only as [purged](Self::purged) is not new to it.
    pub fn executed(&self) -> GtidTable<'_> {
        GtidTable::new(self, schema::EXECUTED).including(schema::PURGED)
    }

    /// The executed GTIDs that no log holds any more.
    pub fn purged(&self) -> GtidTable<'_> {
        GtidTable::new(self, schema::PURGED)
    }

    /// A state with the stored executed, purged and only-in-table sets. Nothing is owned in it.
    pub fn restore_state(&self) -> Result<GtidState, Error> {
        let purged = self.purged().load()?;
        let executed = self.executed().load()? | &purged;
        let only_in_table = match self.only_in_table(false)? {
            // A program that does not know this table may have shrunk the purged set since.
            Some(table) => table.load()? & &purged,
            None => GtidSet::new(),
        };
        GtidState::restore(executed - &only_in_table, purged - &only_in_table)
            .and_then(|state| state.append_purged(&only_in_table).map(|()| state))
            .map_err(|error| Error::damaged(error).on(self.connection()))
    }

    /// Adds the executed, purged and only-in-table sets of `state` to the stored ones.
    ///
    /// It removes nothing, since a transaction may have stored its GTID and not yet told `state`.
    pub fn save_state(&self, state: &GtidState) -> Result<(), Error> {
        self.store_state(state, GtidTable::add)
    }

    /// Stores exactly the sets of `state`, as is needed after its reset.
    pub fn replace_state(&self, state: &GtidState) -> Result<(), Error> {
        self.store_state(state, GtidTable::replace)
    }

    fn store_state<'a>(
        &'a self,
        state: &GtidState,
        store: impl Fn(&GtidTable<'a>, &GtidSet) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let snapshot = state.snapshot();
        store(&self.executed(), snapshot.executed())?;
        store(&self.purged(), snapshot.purged())?;
        let table = self.writing(|_| self.only_in_table(!snapshot.only_in_table().is_empty()))?;
        table.map_or(Ok(()), |table| store(&table, snapshot.only_in_table()))
    }

    /// The purged GTIDs that were never logged. Their table exists only once it was needed.
    fn only_in_table(&self, create: bool) -> Result<Option<GtidTable<'_>>, Error> {
        let exists = self.reading(schema::has_only_in_table)?;
        if create && !exists {
            self.writing(schema::create_only_in_table)?;
        }
        Ok((exists || create).then(|| GtidTable::new(self, schema::ONLY_IN_TABLE)))
    }

    /// Forgets a channel's positions, and keeps how to reach its source. GTIDs stay.
    #[doc(alias = "RESET REPLICA")]
    pub fn reset_channel(&self, channel: &ChannelName) -> Result<(), Error> {
        let source = self.sources().find(channel)?;
        self.remove_channel(channel)?;
        let Some(source) = source else { return Ok(()) };
        self.sources().store(&SourceRow { received: Position::default(), ..source })
    }

    /// Deletes every row of a channel. GTIDs stay.
    #[doc(alias = "RESET REPLICA ALL")]
    pub fn remove_channel(&self, channel: &ChannelName) -> Result<(), Error> {
        self.workers().remove_channel(channel)?;
        self.appliers().remove_channel(channel)?;
        self.sources().remove_channel(channel)
    }

    /// Commits the access's own transaction, or hands its changes to the caller's.
    ///
    /// If it fails, the changes are rolled back.
    #[doc(alias = "close_table")]
    pub fn commit(self) -> Result<(), Error> {
        self.check_unspoiled()
            .and_then(|()| self.scope.commit())
            .map_err(|error| error.on(self.connection()))
    }

    /// Undoes the changes. The same as dropping the access.
    pub fn roll_back(self) {}

    pub(crate) fn reading<T>(
        &self,
        read: impl FnOnce(&Connection) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let usable = self.check_unspoiled().and_then(|()| self.scope.check_open());
        usable.and_then(|()| read(self.connection())).map_err(|error| error.on(self.connection()))
    }

    fn check_unspoiled(&self) -> Result<(), Error> {
        if self.spoiled.get() { Err(Error::rolled_back()) } else { Ok(()) }
    }

    pub(crate) fn writing<T>(
        &self,
        write: impl FnOnce(&Connection) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if !self.scope.is_writable() {
            return Err(Error::new(ErrorKind::ReadOnly, "this access was opened for reading"));
        }
        self.reading(write).inspect_err(|_| self.spoiled.set(true))
    }
}

impl Drop for Access<'_> {
    fn drop(&mut self) {
        self.scope.close();
    }
}
