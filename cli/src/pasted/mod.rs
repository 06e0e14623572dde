//! Finds GTID sets in whatever was pasted or saved.
//!
//! No step knows a file format:
//!
//! 1. `text` decodes the input, and `echo` hides the sets that a statement only quotes.
//! 2. `hosts` gives each host its own lines, without their prefixes; `grep` knows those of grep.
//! 3. `entries` finds what looks like a set, and `edges` makes sure that it is whole.
//! 4. `labels` names each set, `blanks` adds the empty ones, and `servers` says whose they are.
//! 5. `choice` picks among several, and `doubt` objects if that one is not an executed set.
//!
//! In doubt each of them refuses: an error costs a minute, a set that is too short costs data.
//! In the samples that the rules show, `A` and `B` stand for UUIDs.

mod alias;
mod blanks;
mod choice;
mod columns;
mod csv;
mod doubt;
mod echo;
mod edges;
mod entries;
mod error;
mod fields;
mod found;
mod grep;
mod hosts;
mod html;
mod json;
mod labels;
mod limits;
mod lines;
mod messages;
mod names;
mod prefixes;
mod rows;
mod search;
mod servers;
mod shapes;
mod states;
mod tables;
#[cfg(test)]
mod tests;
mod text;
mod variables;

use std::io::Read;

use gtid_core::GtidSet;

pub(crate) use self::error::Error;
pub(crate) use self::lines::{End, Lines};
use self::search::Search;
use self::text::Text;
use crate::state::ServerState;

/// Which of several sets the user wants, by label, host, channel or number.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Pick<'a> {
    /// The one that is labelled executed, or the only one.
    Executed,
    /// `--pick` is for all operands, so a set with nothing around it is taken whatever it says.
    UnlessBare(&'a str),
    /// `@FILE#WHICH`.
    Only(&'a str),
}

impl<'a> Pick<'a> {
    fn name(self) -> Option<&'a str> {
        match self {
            Self::Executed => None,
            Self::UnlessBare(name) | Self::Only(name) => Some(name),
        }
    }
}

/// What was read, and what the user should know about it.
#[derive(Debug)]
pub(crate) struct Reading<T> {
    pub(crate) value: T,
    pub(crate) warnings: Vec<String>,
    /// The input is one GTID and nothing else, which is also how Galera writes its position.
    pub(crate) is_bare_gtid: bool,
}

/// The set in `input`.
pub(crate) fn read_set(input: impl Read, pick: Pick) -> Result<Reading<GtidSet>, Error> {
    read(
        input,
        pick,
        |set| set,
        |search, warnings| {
            let chosen = choice::choose(search, pick.name())?;
            warnings.extend(doubt::warning(&search.found[chosen.index]));
            Ok(chosen.set)
        },
    )
}

/// The server whose set [`read_set`] gives, with all else that `input` says about it.
pub(crate) fn read_server(input: impl Read, pick: Pick) -> Result<Reading<ServerState>, Error> {
    let mut reading = read(input, pick, ServerState::new, |search, warnings| {
        states::of_one(search, pick.name(), warnings)
    })?;
    let set = &reading.value.executed;
    if reading.is_bare_gtid && !set.gaps().is_empty() {
        reading.warnings.push(format!(
            "{set} is one transaction; an executed set would have the numbers below it too"
        ));
    }
    Ok(reading)
}

/// Each server in `input`, such as a table with a row for each host.
pub(crate) fn read_servers(
    input: impl Read,
    pick: Pick,
) -> Result<Reading<Vec<ServerState>>, Error> {
    read(
        input,
        pick,
        |set| vec![ServerState::new(set)],
        |search, warnings| states::of_all(search, pick.name(), warnings),
    )
}

fn read<T>(
    input: impl Read,
    pick: Pick,
    from_bare_set: impl FnOnce(GtidSet) -> T,
    from_search: impl FnOnce(&Search, &mut Vec<String>) -> Result<T, Error>,
) -> Result<Reading<T>, Error> {
    let mut text = Text::read(input)?;
    grep::blank_prefixes(&mut text.content);
    let bare = if matches!(pick, Pick::Only(_)) { None } else { entries::bare_set(&text.content) };
    let is_bare_gtid = bare.as_ref().is_some_and(|set| set.len() == 1);
    let mut warnings = Vec::new();
    let value = match bare {
        Some(set) => from_bare_set(set),
        None => from_search(&Search::of(&text)?, &mut warnings)?,
    };
    Ok(Reading { value, warnings, is_bare_gtid })
}
