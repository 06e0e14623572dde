//! The walk from a transaction's events to its changes.

use std::collections::BTreeMap;
use std::iter::FusedIterator;
use std::sync::Arc;
use std::{fmt, io};

use gtid_binlog::EventType;
use gtid_core::Gtid;

use super::error::invalid;
use super::images::{Images, Operation, table_id};
use super::{Change, RowError, Table, TableCache, statements};
use crate::contents::{Contents, Events};

/// The changes of a transaction, from [`Transaction::changes`](crate::Transaction::changes). It ends after its first error.
#[must_use = "iterators are lazy"]
pub struct Changes<'a> {
    gtid: Gtid,
    /// `None` after an error.
    cursor: Option<Cursor<'a>>,
}

struct Cursor<'a> {
    contents: &'a Contents,
    cache: &'a TableCache,
    events: Events<'a>,
    /// Whether the log holds a rollback to a savepoint. It is looked up at the first savepoint.
    rolls_back: Option<bool>,
    /// Those of the current statement, by id.
    tables: BTreeMap<u64, Arc<Table>>,
    images: Option<Images<'a>>,
}

impl<'a> Changes<'a> {
    pub(crate) fn new(gtid: Gtid, contents: &'a Contents, cache: &'a TableCache) -> Self {
        let (events, tables) = (contents.events(), BTreeMap::new());
        Self {
            gtid,
            cursor: Some(Cursor {
                contents,
                cache,
                events,
                rolls_back: None,
                tables,
                images: None,
            }),
        }
    }
}

impl Iterator for Changes<'_> {
    type Item = Result<Change, RowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let change = self.cursor.as_mut()?.next_change().transpose()?;
        Some(change.map_err(|cause| {
            self.cursor = None;
            RowError::new(format!("cannot decode the changes of {}: {cause}", self.gtid))
        }))
    }
}

impl FusedIterator for Changes<'_> {}

impl fmt::Debug for Changes<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Changes").field("gtid", &self.gtid).finish_non_exhaustive()
    }
}

impl Cursor<'_> {
    fn next_change(&mut self) -> io::Result<Option<Change>> {
        loop {
            if let Some(images) = &mut self.images {
                if let Some(change) = images.next_change()? {
                    return Ok(Some(change));
                }
                if images.ends_statement {
                    self.tables.clear();
                }
                self.images = None;
            }
            let Some(event) = self.events.next() else { return Ok(None) };
            match event.event_type() {
                EventType::QUERY => {
                    let rolls_back =
                        || self.contents.events().any(statements::is_rollback_to_savepoint);
                    let needs_savepoints = || *self.rolls_back.get_or_insert_with(rolls_back);
                    let change =
                        statements::of_query(&event, self.contents.ending(), needs_savepoints)?;
                    if change.is_some() {
                        return Ok(change);
                    }
                }
                EventType::EXECUTE_LOAD_QUERY => return statements::of_load_data(&event).map(Some),
                EventType::TABLE_MAP => {
                    let table = self.cache.decode(event.body());
                    let table =
                        table.map_err(|cause| invalid(format!("a Table_map event: {cause}")));
                    self.tables.insert(table_id(&event)?, table?);
                }
                other => {
                    let Some(operation) = Operation::of(other) else { continue };
                    let table = self.tables.get(&table_id(&event)?);
                    let table = table.ok_or_else(|| invalid("rows come without their table"))?;
                    self.images = Some(Images::new(&event, operation, Arc::clone(table))?);
                }
            }
        }
    }
}
