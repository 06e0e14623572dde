//! The rows of one event.

use std::io;
use std::sync::Arc;

use gtid_binlog::{Event, EventType};
use mysql_common::Value;
use mysql_common::constants::ColumnType;
use mysql_common::io::ParseBuf;

use super::error::invalid;
use super::{Cell, Change, Row, Table, value};

const END_OF_STATEMENT: u16 = 1;
const PARTIAL_JSON: u64 = 1;

#[derive(Clone, Copy, Eq, PartialEq)]
pub(super) enum Operation {
    Insert,
    Update,
    PartialUpdate,
    Delete,
}

impl Operation {
    /// `None` for an event that holds no rows.
    pub(super) fn of(event_type: EventType) -> Option<Self> {
        match event_type {
            EventType::WRITE_ROWS | EventType::WRITE_ROWS_V1 => Some(Self::Insert),
            EventType::UPDATE_ROWS | EventType::UPDATE_ROWS_V1 => Some(Self::Update),
            EventType::PARTIAL_UPDATE_ROWS => Some(Self::PartialUpdate),
            EventType::DELETE_ROWS | EventType::DELETE_ROWS_V1 => Some(Self::Delete),
            _ => None,
        }
    }
}

/// The id that a row event or a `Table_map` starts with.
pub(super) fn table_id(event: &Event<'_>) -> io::Result<u64> {
    Ok(ParseBuf(event.body()).checked_eat_u48_le().ok_or(io::ErrorKind::UnexpectedEof)?)
}

/// A cursor over a row event. `mysql_common` has one too, but it describes the table anew for each row, and does not say which
/// columns a row leaves out.
pub(super) struct Images<'a> {
    operation: Operation,
    table: Arc<Table>,
    /// A bit for each column that the first and the second image of a change holds.
    present: [&'a [u8]; 2],
    input: ParseBuf<'a>,
    /// An insert that sets no column takes no bytes, so the first change is there even if no input is.
    is_first: bool,
    pub(super) ends_statement: bool,
}

impl<'a> Images<'a> {
    pub(super) fn new(
        event: &Event<'a>,
        operation: Operation,
        table: Arc<Table>,
    ) -> io::Result<Self> {
        use EventType as T;
        let mut input = ParseBuf(event.body());
        let [.., flags_low, flags_high] = input.parse::<[u8; 8]>(())?;
        if !matches!(event.event_type(), T::WRITE_ROWS_V1 | T::UPDATE_ROWS_V1 | T::DELETE_ROWS_V1) {
            // This length counts itself.
            let extra = usize::from(u16::from_le_bytes(input.parse(())?));
            input.parse::<&[u8]>(extra.saturating_sub(2))?;
        }
        let width = table.columns().len();
        if input.checked_eat_lenenc_int() != Some(width as u64) {
            return Err(invalid(format!("its rows do not have the {width} columns of {table}")));
        }
        let first = input.parse(width.div_ceil(8))?;
        let second = match operation {
            Operation::Update | Operation::PartialUpdate => input.parse(width.div_ceil(8))?,
            Operation::Insert | Operation::Delete => first,
        };
        let ends_statement = u16::from_le_bytes([flags_low, flags_high]) & END_OF_STATEMENT != 0;
        Ok(Self {
            operation,
            table,
            present: [first, second],
            input,
            is_first: true,
            ends_statement,
        })
    }

    pub(super) fn next_change(&mut self) -> io::Result<Option<Change>> {
        let left = self.input.len();
        if !std::mem::take(&mut self.is_first) && left == 0 {
            return Ok(None);
        }
        let first = self.row(self.present[0], &[])?;
        let change = match self.operation {
            Operation::Insert => Change::Insert(first),
            Operation::Delete => Change::Delete(first),
            Operation::Update => {
                Change::Update { before: first, after: self.row(self.present[1], &[])? }
            }
            Operation::PartialUpdate => {
                let edited = self.edited_json_columns()?;
                Change::Update { before: first, after: self.row(self.present[1], edited)? }
            }
        };
        if left > 0 && self.input.len() == left {
            return Err(invalid("it holds data, but lists no columns"));
        }
        Ok(Some(change))
    }

    /// A bit for each JSON column of the table, present or not.
    fn edited_json_columns(&mut self) -> io::Result<&'a [u8]> {
        match self.input.checked_eat_lenenc_int().ok_or(io::ErrorKind::UnexpectedEof)? {
            0 => Ok(&[]),
            PARTIAL_JSON => {
                let types = self.table.columns().iter().map(|column| column.column_type());
                let count = types.filter(|&kind| kind == ColumnType::MYSQL_TYPE_JSON).count();
                self.input.parse(count.div_ceil(8))
            }
            options => Err(invalid(format!("its value options, {options}, are unknown"))),
        }
    }

    fn row(&mut self, present: &[u8], edited: &[u8]) -> io::Result<Row> {
        let columns = self.table.columns();
        let count = (0..columns.len()).filter(|&at| bit(present, at)).count();
        let nulls: &[u8] = self.input.parse(count.div_ceil(8))?;
        let (mut cells, mut present_before, mut json_before) =
            (Vec::with_capacity(columns.len()), 0, 0);
        for (at, column) in columns.iter().enumerate() {
            cells.push(if !bit(present, at) {
                Cell::Absent
            } else if bit(nulls, present_before) {
                Cell::Value(Value::NULL)
            } else {
                value::decode(column, bit(edited, json_before), &mut self.input)
                    .map_err(|cause| invalid(format!("{}, column {at}: {cause}", self.table)))?
            });
            present_before += usize::from(bit(present, at));
            json_before += usize::from(column.column_type() == ColumnType::MYSQL_TYPE_JSON);
        }
        Ok(Row { table: Arc::clone(&self.table), cells })
    }
}

fn bit(bits: &[u8], at: usize) -> bool {
    bits.get(at / 8).is_some_and(|byte| byte >> (at % 8) & 1 == 1)
}
