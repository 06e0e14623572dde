//! The durable state, through its public interface and on real files.

mod faults;
mod gtids;
mod live;
mod overlaps;
mod rows;
mod transactions;

use std::path::PathBuf;

use gtid_core::GtidSet;
use gtid_rpl_info::rusqlite::Connection;
use gtid_rpl_info::{Error, Store};
use gtid_testkit::sets::set;
use tempfile::TempDir;

/// A database file in a scratch folder.
struct File {
    path: PathBuf,
    _folder: TempDir,
}

impl File {
    fn missing() -> Self {
        let folder = TempDir::new().unwrap();
        Self { path: folder.path().join("state.db"), _folder: folder }
    }

    fn with_executed(text: &str) -> Self {
        let file = Self::missing();
        add(&mut file.open().unwrap(), text).unwrap();
        file
    }

    fn open(&self) -> Result<Store, Error> {
        Store::open(&self.path)
    }

    fn connect(&self) -> Connection {
        Connection::open(&self.path).unwrap()
    }

    fn executed(&self) -> GtidSet {
        self.open().unwrap().restore_state().unwrap().executed()
    }
}

fn add(store: &mut Store, text: &str) -> Result<(), Error> {
    let access = store.write()?;
    access.executed().add(&set(text))?;
    access.commit()
}
