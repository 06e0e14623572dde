//! The values beside the sets that say whose they are.

use super::entries::{START, WRAPPED};
use super::error::Error;
use super::limits::{self, MAX_SETS};
use super::names::{self, is_set_name, is_value_name};
use super::shapes::{is_like_uuid, is_rule, offset_in, variable_before};
use super::tables::cells;

const MAX_VALUE: usize = 255;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) enum Field {
    Host,
    Port,
    ServerUuid,
    GroupName,
    ChannelName,
    SourceUuid,
}

impl Field {
    fn named(name: &str) -> Option<Self> {
        names::with_plain_name(name, |name| match name {
            "host" | "hostname" | "memberhost" | "reporthost" | "server" | "instance" | "node" => {
                Some(Self::Host)
            }
            "port" | "memberport" => Some(Self::Port),
            "serveruuid" | "memberid" => Some(Self::ServerUuid),
            "groupreplicationgroupname" | "groupreplicationviewchangeuuid" | "groupname" => {
                Some(Self::GroupName)
            }
            "channelname" => Some(Self::ChannelName),
            "sourceuuid" | "masteruuid" => Some(Self::SourceUuid),
            _ => None,
        })
    }
}

/// The fields of a text, in its order.
pub(super) struct Fields<'a>(Vec<(Field, &'a str)>);

impl<'a> Fields<'a> {
    pub(super) fn of(outline: &'a str) -> Result<Self, Error> {
        let mut fields = Vec::new();
        // The fields of the table that is being read, by column.
        let mut columns: Vec<Option<Field>> = Vec::new();
        let is_content = |line: &&str| !line.trim().is_empty() && !is_rule(line);
        for line in outline.lines().filter(is_content).filter(|line| !line.contains(WRAPPED)) {
            let mut cells = cells(line);
            if cells.is_empty() && line.trim().chars().all(names::is_name_char) {
                cells.push(line.trim());
            }
            let is_heading = || {
                !line.contains(START)
                    && cells.iter().any(|cell| Field::named(cell).is_some() || is_set_name(cell))
            };
            match cells[..] {
                // | server_uuid | A |
                [name, value] if columns.iter().all(Option::is_none) && is_value(name, value) => {
                    fields.extend(Field::named(name).map(|field| (field, value)));
                }
                _ if is_heading() => columns = cells.iter().map(|it| Field::named(it)).collect(),
                [_, ..] if cells.len() == columns.len() => {
                    let row = columns.iter().zip(cells).filter(|(_, it)| it.len() <= MAX_VALUE);
                    fields.extend(row.filter_map(|(field, cell)| Some(((*field)?, cell))));
                    // A lone column has no end but the next heading, and mostly one row.
                    columns.truncate(if columns.len() == 1 { 0 } else { usize::MAX });
                }
                _ => {
                    columns.clear();
                    let keyed = names::words(line).filter_map(|word| keyed(outline, line, word));
                    fields.extend(keyed.take(10 * MAX_SETS + 1));
                }
            }
            limits::check(fields.len(), 10 * MAX_SETS, "hosts and channels")?;
        }
        Ok(Self(fields))
    }

    pub(super) fn all(&self, wanted: Field) -> Vec<&'a str> {
        self.0.iter().filter(|(field, _)| *field == wanted).map(|(_, value)| *value).collect()
    }

    /// If there is one for each of `count` rows.
    pub(super) fn for_rows(&self, wanted: Field, count: usize) -> Option<Vec<&'a str>> {
        Some(self.all(wanted)).filter(|values| values.len() == count)
    }
}

/// Tells a row of `SHOW VARIABLES` from a heading of two columns.
fn is_value(name: &str, value: &str) -> bool {
    Field::named(name).is_some()
        && value.len() <= MAX_VALUE
        && (is_like_uuid(value) || !is_set_name(value) && Field::named(value).is_none())
}

/// ```text
/// Channel_Name: west
/// "ServerUUID": "A",
/// <field name="Source_UUID">A</field>
/// Variable_name: server_uuid⏎Value: A
/// ```
fn keyed<'a>(outline: &'a str, line: &'a str, word: &str) -> Option<(Field, &'a str)> {
    let rest = line[offset_in(line, word) + word.len()..].trim_start_matches(['"', '\'']);
    let value = rest.trim_start_matches(' ').strip_prefix([':', '=', '>'])?;
    let before = &outline[..offset_in(outline, word)];
    let field = Field::named(if is_value_name(word) { variable_before(before) } else { word })?;
    let value = value.trim_start_matches(' ');
    let value = value.strip_prefix(['"', '\'']).unwrap_or(value);
    let value = &value[..value.floor_char_boundary(MAX_VALUE)];
    Some((field, value.split(['"', '\'', ',', '<', '}']).next()?.trim_end()))
}
