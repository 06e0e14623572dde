//! A row and its cells.

use std::fmt;
use std::sync::Arc;

use mysql_common::Value;
use mysql_common::prelude::FromValue;

use super::convert::convert;
use super::{RowError, Table};

/// A row before or after a change, with one cell for each column of its table.
#[derive(Clone, PartialEq)]
pub struct Row {
    pub(super) table: Arc<Table>,
    pub(super) cells: Vec<Cell>,
}

impl Row {
    /// The table, as it was defined when the row changed.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The value of a column, which is given by its position from 0 or by its name. For a column that may be `NULL`, ask
    /// for an `Option`.
    ///
    /// | column | `T` |
    /// | --- | --- |
    /// | integers, `YEAR`, `BIT` | Any integer type that holds the value, or `bool` |
    /// | `FLOAT`, `DOUBLE` | `f32`, `f64` |
    /// | `DECIMAL` | `String`, which is exact, or `f64` |
    /// | text | `String`, or `Vec<u8>` of UTF-8 |
    /// | `BINARY`, `BLOB`, `GEOMETRY`, `VECTOR` | `Vec<u8>` |
    /// | `JSON` | `String`, or `serde_json::Value` |
    /// | `DATE`, `DATETIME`, `TIMESTAMP`, `TIME` | `String`, as the server prints it in UTC |
    /// | `ENUM`, `SET` | An integer; see [`Column::labels`](crate::Column::labels) |
    ///
    /// Any column gives a [`Value`]. For the types of `chrono`, `time`, `rust_decimal` or `bigdecimal`, depend on
    /// `mysql_common` 0.37 with the feature of that name.
    ///
    /// Text is converted from `latin1` and from every Unicode character set. In others only ASCII is read, and
    /// [`cells`](Self::cells) has the bytes. MySQL 5.7 logs no character sets, so its text is taken as it is.
    ///
    /// ```
    /// # fn order(row: &gtid_follow::Row) -> Result<(), gtid_follow::RowError> {
    /// let id: u64 = row.get(0)?;
    /// let note: Option<String> = row.get("note")?; // needs binlog_row_metadata=FULL
    /// let created: String = row.get("created")?; // such as 2024-02-29 23:59:59
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// If there is no such column, the log does not hold its whole value, or `T` cannot hold it.
    pub fn get<T: FromValue>(&self, column: impl ColumnKey) -> Result<T, RowError> {
        let fail =
            |cause: &str| RowError::new(format!("{}, column {column:?}: {cause}", self.table));
        let position = column.position(&self.table).map_err(fail)?;
        match &self.cells[position] {
            Cell::Value(value) => {
                convert(value, &self.table.columns()[position]).map_err(|cause| fail(&cause))
            }
            Cell::Absent => Err(fail("it is not in the log; set binlog_row_image=FULL")),
            Cell::JsonEdits(_) => {
                Err(fail("only its edits are in the log; set binlog_row_value_options=''"))
            }
        }
    }

    /// The cells as the log holds them, in the order of the table's columns.
    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    /// The cells, without a copy.
    pub fn into_cells(self) -> Vec<Cell> {
        self.cells
    }
}

/// The cells that the log holds, for people to read. A column without a name is `@` and its position.
impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(")?;
        let cells = self.table.columns().iter().zip(&self.cells).enumerate();
        let logged = cells.filter(|(_, (_, cell))| **cell != Cell::Absent);
        for (count, (position, (column, cell))) in logged.enumerate() {
            f.write_str(if count == 0 { "" } else { ", " })?;
            match column.name() {
                Some(name) => write!(f, "{}=", name.escape_debug())?,
                None => write!(f, "@{position}=")?,
            }
            match cell {
                Cell::Value(Value::Bytes(bytes)) => Quoted(bytes).fmt(f)?,
                Cell::Value(value) => f.write_str(&value.as_sql(false).replace('\'', "\""))?,
                other => write!(f, "{other:?}")?,
            }
        }
        f.write_str(")")
    }
}

impl fmt::Debug for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {self}", self.table)
    }
}

/// What the log says of one column in one row.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    /// The value, which may be `NULL`.
    ///
    /// | column | value |
    /// | --- | --- |
    /// | integers, `YEAR` | `Int`, or `UInt` above `i64::MAX`. MySQL 5.7 logs no signedness: see [`Column::is_unsigned`](crate::Column::is_unsigned) |
    /// | `FLOAT`, `DOUBLE` | `Float`, `Double` |
    /// | `DECIMAL`, `JSON` | `Bytes` of text |
    /// | `DATE`, `DATETIME`, `TIMESTAMP` | `Date`; a timestamp is in UTC |
    /// | `TIME` | `Time` |
    /// | text | `Bytes` in the column's character set |
    /// | `BINARY`, `BLOB`, `BIT`, `GEOMETRY`, `VECTOR` | `Bytes`. MySQL 5.7 leaves out the zeros that pad a `BINARY` |
    /// | `ENUM`, `SET` | The label's number from 1, or one bit for each label; see [`Column::labels`](crate::Column::labels) |
    Value(Value),
    /// The column was left out, because `binlog_row_image` is not `FULL`. After an update it is unchanged, and after an insert
    /// it has its default.
    Absent,
    /// Edits to make, in order, to the JSON that the column had before, because `binlog_row_value_options` is `PARTIAL_JSON`.
    JsonEdits(Vec<JsonEdit>),
}

/// One edit to a JSON document. A path is MySQL's, such as `$.items[2]`, and a value is JSON text.
#[derive(Clone, Debug, Eq, PartialEq)]
#[doc(alias = "Json_diff")]
#[expect(missing_docs, reason = "the type's docs cover the fields")]
pub enum JsonEdit {
    /// As `JSON_REPLACE` does.
    Replace { path: String, value: String },
    /// As `JSON_INSERT` does in an object, and `JSON_ARRAY_INSERT` in an array.
    Insert { path: String, value: String },
    /// As `JSON_REMOVE` does.
    Remove { path: String },
}

/// A column's position from 0 as `usize`, or its name as `&str`, in any case.
pub trait ColumnKey: sealed::Key {}

impl ColumnKey for usize {}
impl ColumnKey for &str {}

mod sealed {
    use super::Table;

    pub trait Key: std::fmt::Debug {
        fn position(&self, table: &Table) -> Result<usize, &'static str>;
    }

    impl Key for usize {
        fn position(&self, table: &Table) -> Result<usize, &'static str> {
            table.columns().get(*self).map(|_| *self).ok_or("there is no such column")
        }
    }

    impl Key for &str {
        fn position(&self, table: &Table) -> Result<usize, &'static str> {
            let lower = |name: &'_ str| name.to_lowercase();
            let names = || table.columns().iter().filter_map(|column| column.name());
            if names().next().is_none() {
                return Err("the log names no columns; set binlog_row_metadata=FULL");
            }
            let exact = names().position(|name| name == *self);
            let found = exact.or_else(|| names().position(|name| lower(name) == lower(self)));
            found.ok_or("there is no such column")
        }
    }
}

/// Users' bytes on one line, with nothing that a terminal would obey.
pub(super) struct Quoted<'a>(pub(super) &'a [u8]);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match std::str::from_utf8(self.0) {
            Ok(text) => write!(f, "{text:?}"),
            Err(_) => write!(f, "b\"{}\"", self.0.escape_ascii()),
        }
    }
}
