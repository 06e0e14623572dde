//! What a transaction did, as `gtid find --describe` prints it.

use std::fmt;

use gtid_archive::{Change, RowChange};
use serde::Serialize;

use crate::output::printable;

#[derive(Debug, Default, Serialize)]
pub(super) struct Description {
    kind: &'static str,
    schema: Option<String>,
    table: Option<String>,
    statement: Option<String>,
}

impl From<Change> for Description {
    fn from(change: Change) -> Self {
        let of_kind = |kind| Self { kind, ..Self::default() };
        match change {
            Change::Statement { schema, text, .. } => {
                let schema = Some(schema).filter(|schema| !schema.is_empty());
                Self { schema, statement: Some(text), ..of_kind("statement") }
            }
            Change::Rows { change, schema, table, .. } => {
                let kind = match change {
                    RowChange::Insert => "insert",
                    RowChange::Update => "update",
                    RowChange::Delete => "delete",
                };
                Self { schema: Some(schema), table: Some(table), ..of_kind(kind) }
            }
            Change::ViewChange => of_kind("view_change"),
            Change::Incident => of_kind("incident"),
            _ => of_kind("more"),
        }
    }
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match (&self.schema, &self.table, &self.statement) {
            (Some(schema), Some(table), _) => format!("{} {schema}.{table}", self.kind),
            (Some(schema), _, Some(statement)) => format!("statement in {schema}: {statement}"),
            (None, _, Some(statement)) => format!("statement: {statement}"),
            _ => match self.kind {
                "view_change" => "a change in the group's membership",
                "incident" => "an Incident: changes that the server could not log",
                _ => "and more, which is too much to list",
            }
            .into(),
        };
        f.write_str(&printable(&text))
    }
}
