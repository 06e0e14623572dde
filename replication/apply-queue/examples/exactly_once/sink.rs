//! The database that receives the rows, and remembers what it has received.

use std::path::Path;
use std::time::Duration;

use gtid_core::{Gtid, GtidSet};
use gtid_follow::{Checkpoint, CheckpointError, Transaction};
use gtid_rpl_info::{Access, ApplierRow, ChannelName, Error, Options, Position, Store};

/// One connection to the sink.
pub(crate) struct Sink(Store);

impl Sink {
    pub(crate) fn open(path: &Path) -> Result<Self, Error> {
        // No need to wait for the disk: a power cut takes a row and its GTID together, and the logs
        // still have the transaction.
        let options =
            Options::default().with_sync(false).with_lock_timeout(Duration::from_secs(60));
        let mut store = Store::open_with(path, &options)?;
        let access = store.write()?;
        access.connection().execute("CREATE TABLE IF NOT EXISTS applied (gtid TEXT)", [])?;
        access.commit()?;
        Ok(Self(store))
    }

    /// The heart of the matter: the GTID and the data commit together, or neither does.
    pub(crate) fn apply(&mut self, gtid: Gtid) -> Result<(), Error> {
        let access = self.0.write()?;
        // The reader skips what it knows to be done. This test also holds against a second process.
        if access.executed().insert(gtid)? {
            write_data(&access, gtid)?;
        }
        access.commit()
    }

    /// The same for a live source. `record` also stores what tells this transaction from another under its GTID.
    pub(crate) fn apply_and_ack(
        &mut self,
        transaction: Transaction,
    ) -> Result<(), CheckpointError> {
        let access = self.0.write()?;
        if transaction.record(&access)? {
            write_data(&access, transaction.gtid())?;
        }
        access.commit()?;
        transaction.ack();
        Ok(())
    }

    pub(crate) fn checkpoint(&mut self) -> Result<Option<Checkpoint>, CheckpointError> {
        Checkpoint::read_from(&self.0.read()?)
    }

    /// What has been applied, what was gone before we came, and the last low-water mark.
    pub(crate) fn progress(&mut self) -> Result<(GtidSet, GtidSet, Position), Error> {
        let access = self.0.read()?;
        let row = access.appliers().find(&ChannelName::default())?;
        let mark = row.map(|row| row.applied).unwrap_or_default();
        Ok((access.executed().load()?, access.purged().load()?, mark))
    }

    /// The mark only saves reading. It may lag, since the GTIDs say what is done beyond it.
    pub(crate) fn record_mark(&mut self, mark: Position) -> Result<(), Error> {
        let mut row = ApplierRow::new(ChannelName::default());
        row.applied = mark;
        let access = self.0.write()?;
        access.appliers().store(&row)?;
        access.commit()
    }

    pub(crate) fn record_purged(&mut self, gtids: &GtidSet) -> Result<(), Error> {
        let access = self.0.write()?;
        access.purged().add(gtids)?;
        access.commit()
    }
}

fn write_data(access: &Access<'_>, gtid: Gtid) -> Result<(), Error> {
    let mut insert = access.connection().prepare_cached("INSERT INTO applied VALUES (?)")?;
    insert.execute([gtid.to_string()])?;
    Ok(())
}
