//! One step of a transaction.

use std::fmt;

use super::Row;
use super::row::Quoted;

/// One thing that a transaction did, from [`Transaction::changes`](crate::Transaction::changes).
///
/// This enum is exhaustive on purpose: a sink that passes over a kind of change loses data, and should say so in its `match`.
#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    /// A new row.
    Insert(Row),
    /// A changed row.
    Update {
        /// The row as it was.
        before: Row,
        /// The row as it is now.
        after: Row,
    },
    /// A row that is gone.
    Delete(Row),
    /// SQL that was logged as text: DDL and `TRUNCATE` always, and any write of a session whose `binlog_format` is not `ROW`.
    /// The rows that it changed are not in the log.
    ///
    /// A server normally logs nothing that was rolled back. If it has had to, the `ROLLBACK`, or the `SAVEPOINT` and
    /// `ROLLBACK TO`, come as statements too, and undo what they would undo in SQL.
    Statement(Statement),
    /// The changes after this one, to the end of the transaction, are only prepared. Hold them back until a later transaction
    /// commits or rolls back the same id, which is written as SQL takes it: `X'61',X'',1`.
    XaPrepare(String),
    /// The changes that were prepared under this id take effect.
    XaCommit(String),
    /// The changes that were prepared under this id never take effect.
    XaRollback(String),
}

/// One line for people to read, such as `insert shop.orders (id=1, note="hello")`. It is not SQL.
impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Insert(row) => write!(f, "insert {} {row}", row.table()),
            Self::Update { before, after } => {
                write!(f, "update {} {before} to {after}", after.table())
            }
            Self::Delete(row) => write!(f, "delete {} {row}", row.table()),
            Self::Statement(statement) => write!(f, "statement {}", Quoted(&statement.sql)),
            Self::XaPrepare(id) => write!(f, "xa prepare {id}"),
            Self::XaCommit(id) => write!(f, "xa commit {id}"),
            Self::XaRollback(id) => write!(f, "xa rollback {id}"),
        }
    }
}

/// SQL from the log. Its session's settings, variables and loaded files are among the transaction's
/// [events](crate::Transaction::events).
#[derive(Clone, Eq, PartialEq)]
pub struct Statement {
    pub(super) schema: String,
    pub(super) sql: Vec<u8>,
}

impl Statement {
    /// The default schema, which is empty if there was none.
    pub fn schema(&self) -> &str {
        &self.schema
    }

    /// The text, in the character set of the session that ran it.
    pub fn sql(&self) -> &[u8] {
        &self.sql
    }
}

impl fmt::Debug for Statement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Statement")
            .field("schema", &self.schema)
            .field("sql", &format_args!("{}", Quoted(&self.sql)))
            .finish()
    }
}
