//! What a transaction did, as far as its events say without decoding a row.

use std::collections::HashMap;

use gtid_binlog::{Event, EventError, EventType, Query};

use crate::payload::PayloadOpener;

const MAX_CHANGES: usize = 100;
const MAX_STATEMENT_LEN: usize = 4 << 10;
/// A statement cannot open more.
const MAX_TABLES: usize = 1 << 16;
const TABLE_ID_LEN: usize = 6;

/// One thing that a transaction did. Its texts are users' data, in which bytes that are not UTF-8
/// have been replaced.
#[derive(Clone, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Change {
    /// It ran a statement.
    #[non_exhaustive]
    Statement {
        /// The default schema; empty if there was none, or it was not logged.
        schema: String,
        /// The text. It is cut, and then ends in `...`, after 4 KiB or before a password.
        text: String,
    },
    /// It changed rows of a table.
    #[non_exhaustive]
    Rows {
        /// How.
        change: RowChange,
        /// The table's schema.
        schema: String,
        /// The table's name.
        table: String,
    },
    /// It records a change in the membership of a replication group.
    ViewChange,
    /// It stands for changes that the server could not log.
    Incident,
    /// It did more: over 100 different things, or what is compressed and larger than 64 MiB.
    More,
}

/// How rows were changed.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub enum RowChange {
    /// They were added.
    Insert,
    /// They were altered.
    Update,
    /// They were removed.
    Delete,
}

impl RowChange {
    pub(crate) fn of(event_type: EventType) -> Option<Self> {
        use EventType as T;
        match event_type {
            T::WRITE_ROWS | T::WRITE_ROWS_V1 => Some(Self::Insert),
            T::UPDATE_ROWS | T::UPDATE_ROWS_V1 | T::PARTIAL_UPDATE_ROWS => Some(Self::Update),
            T::DELETE_ROWS | T::DELETE_ROWS_V1 => Some(Self::Delete),
            _ => None,
        }
    }
}

/// Gathers what one transaction did from its events, and opens it if it is compressed.
#[derive(Debug, Default)]
pub(crate) struct Changes {
    opener: PayloadOpener,
    list: List,
}

#[derive(Debug, Default)]
struct List {
    changes: Vec<Change>,
    /// Schema and name, by the number that row events give.
    tables: HashMap<[u8; TABLE_ID_LEN], [String; 2]>,
}

impl Changes {
    /// Takes the transaction's next event.
    pub(crate) fn push(&mut self, event: &Event<'_>) -> Result<(), EventError> {
        self.opener.see(event, |event| self.list.push(event))
    }

    /// Gives each different change once, in order, and starts on the next transaction. An empty
    /// transaction has none.
    pub(crate) fn take(&mut self) -> Vec<Change> {
        self.list.tables.clear();
        std::mem::take(&mut self.list.changes)
    }
}

impl List {
    fn push(&mut self, event: &Event<'_>) -> Result<(), EventError> {
        let body = event.body();
        let change = match event.event_type() {
            EventType::QUERY => match Query::decode(event)? {
                query if matches!(query.statement(), b"BEGIN" | b"COMMIT") => None,
                query => Some(statement(query.schema(), query.statement())),
            },
            EventType::ROWS_QUERY => body.get(1..).map(|text| statement(b"", text)),
            EventType::EXECUTE_LOAD_QUERY => load_statement(body),
            EventType::TABLE_MAP => {
                let has_room = self.tables.len() < MAX_TABLES;
                self.tables.extend(table_map(body).filter(|_| has_room));
                None
            }
            EventType::VIEW_CHANGE => Some(Change::ViewChange),
            EventType::INCIDENT => Some(Change::Incident),
            EventType::TRANSACTION_PAYLOAD => Some(Change::More),
            other => RowChange::of(other).map(|change| {
                let names = body.first_chunk().and_then(|id| self.tables.get(id));
                let [schema, table] = names.cloned().unwrap_or_else(|| ["?".into(), "?".into()]);
                Change::Rows { change, schema, table }
            }),
        };
        if let Some(change) = change.filter(|change| !self.changes.contains(change)) {
            match self.changes.len() {
                ..MAX_CHANGES => self.changes.push(change),
                MAX_CHANGES => self.changes.push(Change::More),
                _ => {}
            }
        }
        Ok(())
    }
}

/// The table's number and two bytes of flags, then each name with its length and a NUL.
fn table_map(body: &[u8]) -> Option<([u8; TABLE_ID_LEN], [String; 2])> {
    let (id, rest) = body.split_first_chunk()?;
    let mut rest = rest.get(2..)?;
    let mut name = || {
        let len = usize::from(*rest.split_off_first()?);
        Some(String::from_utf8_lossy(&rest.split_off(..=len)?[..len]).into_owned())
    };
    Some((*id, [name()?, name()?]))
}

/// Laid out as a Query event, with 13 more bytes before the session's settings.
fn load_statement(body: &[u8]) -> Option<Change> {
    let (fixed, rest) = body.split_first_chunk::<26>()?;
    let rest = rest.get(u16::from_le_bytes([fixed[11], fixed[12]]).into()..)?;
    let (schema, rest) = rest.split_at_checked(fixed[8].into())?;
    Some(statement(schema, rest.get(1..)?))
}

fn statement(schema: &[u8], whole: &[u8]) -> Change {
    let start = &whole[..whole.len().min(MAX_STATEMENT_LEN)];
    let shown = &start[..secret_starts_at(start).unwrap_or(start.len())];
    let mut text = String::from_utf8_lossy(shown).into_owned();
    if shown.len() < whole.len() {
        text += "...";
    }
    Change::Statement { schema: String::from_utf8_lossy(schema).into_owned(), text }
}

/// Where a password or its hash may follow, as in `CREATE USER u IDENTIFIED WITH p AS 'hash'`,
/// `SET PASSWORD FOR u = 'hash'` and `CREATE SERVER s ... OPTIONS (PASSWORD 'secret')`.
fn secret_starts_at(statement: &[u8]) -> Option<usize> {
    let upper = statement.to_ascii_uppercase();
    let find = |word: &str| memchr::memmem::find(&upper, word.as_bytes());
    let is_about_access =
        ["USER ", "GRANT ", "SERVER "].into_iter().any(|word| find(word).is_some());
    let places = [
        find(" IDENTIFIED ").map(|at| at + " IDENTIFIED ".len()),
        find("OPTIONS").and(find("PASSWORD")).filter(|_| is_about_access),
        find("SET PASSWORD").filter(|&at| at == 0).and(find("=")),
    ];
    places.into_iter().flatten().min()
}
