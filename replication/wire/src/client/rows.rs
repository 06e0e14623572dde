//! The result of a query.

use crate::error::Error;
use crate::fields::Fields;

/// The most memory that a result may take: room for a GTID set with a million sources.
const MAX_SIZE: usize = 128 << 20;

/// What a value costs apart from its text.
const VALUE_OVERHEAD: usize = 32;

const NULL: u8 = 0xfb;

/// The rows that a query gave, as text. Bytes that are not UTF-8 become U+FFFD.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
#[doc(alias = "MYSQL_RES")]
pub struct Rows {
    columns: Vec<String>,
    /// Row after row.
    values: Vec<Option<Box<str>>>,
}

/// One of the [`Rows`].
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    columns: &'a [String],
    values: &'a [Option<Box<str>>],
}

impl Rows {
    /// The names of the columns. A statement without a result has none.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The rows, in the server's order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        let columns = &self.columns;
        self.values.chunks(columns.len().max(1)).map(move |values| Row { columns, values })
    }

    /// Whether there is no row.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// `next` gives each payload of the reply, up to the size that it is passed.
    pub(crate) fn read(
        mut next: impl FnMut(usize) -> Result<Vec<u8>, Error>,
    ) -> Result<Self, Error> {
        let malformed = || Error::Protocol("its answer to a query makes no sense".into());
        let mut room = MAX_SIZE;
        let mut next = |values: usize| {
            let too_large = || Error::TooLarge { limit: MAX_SIZE };
            room = room.checked_sub(values * VALUE_OVERHEAD).ok_or_else(too_large)?;
            let payload = next(room)?;
            room = room.saturating_sub(payload.len());
            Ok::<_, Error>(payload)
        };
        let is_end = |payload: &[u8]| payload.len() < 9 && payload.starts_with(&[0xfe]);

        let mut rows = Self::default();
        let width = Fields(&next(0)?).packed().ok_or_else(malformed)?;
        if width == 0 {
            return Ok(rows);
        }
        for _ in 0..width {
            rows.columns.push(column_name(&next(1)?).ok_or_else(malformed)?);
        }
        if !is_end(&next(0)?) {
            return Err(malformed());
        }
        loop {
            let payload = next(rows.columns.len())?;
            if is_end(&payload) {
                return Ok(rows);
            }
            rows.push(Fields(&payload)).ok_or_else(malformed)?;
        }
    }

    fn push(&mut self, mut fields: Fields<'_>) -> Option<()> {
        for _ in &self.columns {
            self.values.push(match fields.0 {
                [NULL, ..] => fields.bytes(1).and(None),
                _ => Some(String::from_utf8_lossy(fields.counted()?).into()),
            });
        }
        fields.0.is_empty().then_some(())
    }
}

fn column_name(definition: &[u8]) -> Option<String> {
    let mut fields = Fields(definition);
    // The catalog, the schema and two names of the table come first.
    for _ in 0..4 {
        fields.counted()?;
    }
    Some(String::from_utf8_lossy(fields.counted()?).into_owned())
}

impl<'a> Row<'a> {
    /// The value in a column, counted from 0. It is `None` for `NULL`, or if there is no such column.
    pub fn get(&self, index: usize) -> Option<&'a str> {
        self.values.get(index)?.as_deref()
    }

    /// Like [`get`](Self::get), by the column's name in any case.
    pub fn named(&self, column: &str) -> Option<&'a str> {
        self.get(self.columns.iter().position(|name| name.eq_ignore_ascii_case(column))?)
    }
}
