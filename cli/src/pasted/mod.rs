//! Finds a GTID set in whatever was pasted or saved.
//!
//! No step knows a file format. `text` decodes the input, `entries` finds what looks like a set,
//! `edges` makes sure that it is whole, `labels` names it, and `choice` picks among several. In
//! doubt each of them refuses: an error costs a minute, a set that is too short costs data.

mod choice;
mod csv;
mod edges;
mod entries;
mod error;
mod found;
mod html;
mod labels;
mod lines;
mod names;
mod rows;
mod shapes;
#[cfg(test)]
mod tests;
mod text;
mod variables;

use std::io::Read;

use gtid_core::GtidSet;

use self::error::Error;
pub(crate) use self::lines::{End, Lines};
use self::text::Text;

/// The set in `input`. Of several, it is the one that `pick` names by label or number, or else
/// the one labelled executed. A set with nothing around it is taken whatever `pick` says.
pub(crate) fn read(input: impl Read, pick: Option<&str>) -> Result<GtidSet, Error> {
    let text = Text::read(input)?;
    bare_set(&text.content).map_or_else(|| search(text, pick), Ok)
}

/// The set in `input` that `pick` names, and no other.
pub(crate) fn read_picked(input: impl Read, pick: &str) -> Result<GtidSet, Error> {
    search(Text::read(input)?, Some(pick))
}

fn search(mut text: Text, pick: Option<&str>) -> Result<GtidSet, Error> {
    csv::separate_with_tabs(&mut text.content);
    let (mut found, outline) = entries::find(&html::draw_with_bars(&text.content));
    labels::assign(&outline, &mut found);
    variables::refuse_truncated(&outline, &mut found);
    found.extend(rows::find(&outline));
    found.sort_by_key(|found| found.at);
    choice::choose(&text, &outline, &found, pick)
}

/// A set with nothing around it may be as untidy as the library allows.
fn bare_set(text: &str) -> Option<GtidSet> {
    // A single empty line is how programs print the empty set. One that failed prints nothing.
    let is_whole = text == "\n" || entries::ends_with_interval(text) && !text.starts_with(",\n");
    is_whole.then(|| text.parse().ok())?
}
