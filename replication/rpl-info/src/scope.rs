//! The part of a transaction that one access can commit or undo.
//!
//! SQLite's savepoints form a stack, while Rust values end in any order. So a connection has at
//! most one scope that can undo anything, and this module keeps track of which connections have one.

use std::cell::{Cell, RefCell};
use std::ptr;
use std::rc::{Rc, Weak};

use rusqlite::Connection;

use crate::{Error, ErrorKind};

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
enum Kind {
    OwnRead,
    OwnWrite,
    /// It has nothing to commit or undo, and so may overlap with anything.
    JoinedRead,
    JoinedWrite,
}

/// An open transaction or savepoint. Its holder must [close](Self::close) it.
#[derive(Debug)]
pub(crate) struct Scope<'c> {
    connection: &'c Connection,
    entry: Rc<Entry>,
}

#[derive(Debug)]
struct Entry {
    /// The connection's address, which cannot change while a scope borrows it.
    connection: usize,
    kind: Kind,
    /// Set by a commit, or by a later scope that finds this one's transaction gone.
    ended: Cell<bool>,
}

thread_local! {
    /// A borrowed connection cannot leave its thread, so all its scopes are in one list.
    static OPEN: RefCell<Vec<Weak<Entry>>> = const { RefCell::new(Vec::new()) };
}

impl<'c> Scope<'c> {
    pub(crate) fn open(connection: &'c Connection, writable: bool) -> Result<Self, Error> {
        let kind = match (connection.is_autocommit(), writable) {
            (true, false) => Kind::OwnRead,
            (true, true) => Kind::OwnWrite,
            (false, false) => Kind::JoinedRead,
            (false, true) => Kind::JoinedWrite,
        };
        let address = ptr::from_ref(connection).addr();
        let entry = Rc::new(Entry { connection: address, kind, ended: Cell::new(false) });
        if kind == Kind::JoinedRead {
            return Ok(Self { connection, entry });
        }
        // The list is gone only in the destructors of a thread that is ending.
        OPEN.try_with(|open| enlist(&mut open.borrow_mut(), &entry)).unwrap_or(Ok(()))?;
        let scope = Self { connection, entry };
        if kind == Kind::OwnWrite {
            // Takes the write lock at once. SQLite would not wait for it after a read.
            connection.execute_batch("BEGIN IMMEDIATE")?;
        }
        // Outside a transaction this begins one. A savepoint ends with its transaction, so a scope
        // cannot commit a later one by mistake.
        connection.execute_batch("SAVEPOINT rpl_info").inspect_err(|_| {
            if kind == Kind::OwnWrite {
                scope.close();
            }
        })?;
        Ok(scope)
    }

    pub(crate) fn connection(&self) -> &'c Connection {
        self.connection
    }

    pub(crate) fn is_writable(&self) -> bool {
        matches!(self.entry.kind, Kind::OwnWrite | Kind::JoinedWrite)
    }

    /// Some errors make SQLite end the transaction. Later statements would each commit alone.
    pub(crate) fn check_open(&self) -> Result<(), Error> {
        if self.entry.ended.get() || self.connection.is_autocommit() {
            return Err(Error::rolled_back());
        }
        Ok(())
    }

    /// After a failure, closing the scope rolls back.
    pub(crate) fn commit(&self) -> Result<(), Error> {
        if self.entry.kind == Kind::JoinedRead {
            return Ok(());
        }
        self.check_open()?;
        self.connection.execute_batch("RELEASE rpl_info").map_err(|error| {
            match Error::from(error) {
                // There is no such savepoint: this is another transaction.
                error if error.kind() == ErrorKind::Other => Error::rolled_back(),
                error => error,
            }
        })?;
        if self.entry.kind == Kind::OwnWrite {
            self.connection.execute_batch("COMMIT")?;
        }
        self.entry.ended.set(true);
        Ok(())
    }

    /// Undoes a writer's work unless it was committed, and never anything else.
    pub(crate) fn close(&self) {
        if self.check_open().is_ok() {
            let run = |sql| self.connection.execute_batch(sql);
            _ = match self.entry.kind {
                Kind::JoinedRead => Ok(()),
                Kind::OwnRead => {
                    run("RELEASE rpl_info").or_else(|_| run("ROLLBACK TO rpl_info; ROLLBACK"))
                }
                Kind::OwnWrite => run("ROLLBACK"),
                // If our part of the caller's transaction cannot be undone, none of it may commit.
                Kind::JoinedWrite => {
                    run("ROLLBACK TO rpl_info; RELEASE rpl_info").or_else(|_| run("ROLLBACK"))
                }
            };
        }
    }
}

/// Makes `new` the one scope of its connection.
fn enlist(open: &mut Vec<Weak<Entry>>, new: &Rc<Entry>) -> Result<(), Error> {
    open.retain(|entry| entry.upgrade().is_some_and(|entry| !entry.ended.get()));
    let mut others = open.iter().filter_map(Weak::upgrade);
    if let Some(other) = others.find(|other| other.connection == new.connection) {
        if new.kind == Kind::JoinedWrite {
            return Err(overlap(other.kind));
        }
        other.ended.set(true);
    }
    open.push(Rc::downgrade(new));
    Ok(())
}

fn overlap(other: Kind) -> Error {
    let message = if other == Kind::OwnRead {
        "cannot write while another access is reading in a transaction of its own on this \
         connection; drop that one first"
    } else {
        "cannot write while another access is writing on this connection; write through that one, \
         or commit or drop it first"
    };
    Error::new(ErrorKind::Overlap, message)
}
