//! Answers in the text protocol.

use std::borrow::Cow;

use gtid_wire::{self as wire, Connection};
use mysql_common::constants::{ColumnType, StatusFlags};
use mysql_common::io::BufMutExt;

/// `utf8mb4_general_ci`, which every version knows.
pub(super) const COLLATION: u8 = 45;
const BINARY_COLLATION: u8 = 63;

pub(super) const STATUS: StatusFlags = StatusFlags::SERVER_STATUS_AUTOCOMMIT;

/// No warnings, and the status.
pub(super) const EOF: [u8; 5] = [0xfe, 0, 0, STATUS.bits() as u8, 0];
const NULL: u8 = 0xfb;

#[derive(Debug)]
pub(super) enum Reply {
    Done {
        warnings: u16,
    },
    Table {
        columns: Vec<String>,
        rows: Vec<Vec<Value>>,
    },
    /// Ends a result set that has been written row by row.
    EndOfRows,
    Line(String),
}

#[derive(Clone, Debug, Eq, PartialEq)]
pub(super) enum Value {
    Null,
    Integer(i128),
    Text(String),
}

impl Reply {
    pub(super) const OK: Self = Self::Done { warnings: 0 };

    pub(super) fn table<const WIDTH: usize>(
        columns: [impl Into<String>; WIDTH],
        rows: impl IntoIterator<Item = [Value; WIDTH]>,
    ) -> Self {
        let rows = rows.into_iter().map(Vec::from).collect();
        Self::Table { columns: columns.map(Into::into).into(), rows }
    }

    pub(super) fn write(&self, connection: &mut Connection) -> Result<(), wire::Error> {
        let (columns, rows) = match self {
            Self::Table { columns, rows } => (columns, rows),
            Self::EndOfRows => return connection.write_packet(&EOF),
            Self::Line(text) => return connection.write_packet(text.as_bytes()),
            Self::Done { warnings } => {
                // The marker, no rows changed, and no generated id.
                let fields =
                    [&[0, 0, 0][..], &STATUS.bits().to_le_bytes(), &warnings.to_le_bytes()];
                return connection.write_packet(&fields.concat());
            }
        };
        write_columns(connection, columns, rows)?;
        rows.iter().try_for_each(|row| write_row(connection, row))?;
        connection.write_packet(&EOF)
    }
}

/// Starts a result set, whose columns get their types and widths from `rows`.
pub(super) fn write_columns(
    connection: &mut Connection,
    names: &[impl AsRef<str>],
    rows: &[Vec<Value>],
) -> Result<(), wire::Error> {
    let mut count = Vec::new();
    count.put_lenenc_int(names.len() as u64);
    connection.write_packet(&count)?;
    for (index, name) in names.iter().enumerate() {
        connection.write_packet(&definition(name.as_ref(), rows.iter().map(|row| &row[index])))?;
    }
    connection.write_packet(&EOF)
}

pub(super) fn write_row(connection: &mut Connection, row: &[Value]) -> Result<(), wire::Error> {
    let mut packet = Vec::new();
    for value in row {
        match value.text() {
            Some(text) => packet.put_lenenc_str(text.as_bytes()),
            None => packet.push(NULL),
        }
    }
    connection.write_packet(&packet)
}

/// Not `mysql_common`'s `Column`, which writes the length and the collation in the wrong order.
fn definition<'a>(name: &str, values: impl Iterator<Item = &'a Value> + Clone) -> Vec<u8> {
    let is_numeric = values.clone().any(|value| matches!(value, Value::Integer(_)));
    let (collation, column_type) = match is_numeric {
        true => (BINARY_COLLATION, ColumnType::MYSQL_TYPE_LONGLONG),
        false => (COLLATION, ColumnType::MYSQL_TYPE_VAR_STRING),
    };
    let longest = values.map(Value::size).max().unwrap_or(0);

    let mut packet = Vec::new();
    // The catalog, the schema, two names of the table and two of the column.
    for text in ["def", "", "", "", name, ""] {
        packet.put_lenenc_str(text.as_bytes());
    }
    packet.extend([12, collation, 0]);
    // Drivers divide this by the four bytes that a character may take.
    packet.extend(u32::try_from(longest * 4).unwrap_or(u32::MAX).to_le_bytes());
    // Then no flags, no decimals, and padding.
    packet.extend([column_type as u8, 0, 0, 0, 0, 0]);
    packet
}

impl Value {
    /// `None` for `NULL`.
    pub(super) fn text(&self) -> Option<Cow<'_, str>> {
        match self {
            Self::Null => None,
            Self::Integer(integer) => Some(integer.to_string().into()),
            Self::Text(text) => Some(text.into()),
        }
    }

    pub(super) fn number(&self) -> Option<f64> {
        self.text()?.trim().parse().ok()
    }

    pub(super) fn size(&self) -> usize {
        self.text().map_or(0, |text| text.len())
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

/// As the server prints it, with a line break after each comma.
impl From<gtid_core::GtidSet> for Value {
    fn from(set: gtid_core::GtidSet) -> Self {
        Self::Text(format!("{set:#}"))
    }
}

impl<T: Into<Self>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

macro_rules! from_integers {
    ($($integer:ty),*) => {$(
        impl From<$integer> for Value {
            fn from(integer: $integer) -> Self {
                Self::Integer(integer as i128)
            }
        }
    )*};
}

from_integers!(bool, u16, u32, u64, usize);
