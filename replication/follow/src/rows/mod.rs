//! What a transaction changed: typed rows with their table, and statements.

mod change;
mod changes;
mod convert;
mod decimal;
mod error;
mod images;
mod json;
mod row;
mod statements;
mod table;
mod value;

pub use change::{Change, Statement};
pub use changes::Changes;
pub use error::RowError;
pub use row::{Cell, ColumnKey, JsonEdit, Row};
pub(crate) use table::TableCache;
pub use table::{Column, Table};
