//! Gives each set its label: the heading of its column, or the words before it.

use super::blanks::{self, Siblings, Table};
use super::entries::{START, WRAPPED};
use super::error::Error;
use super::found::Found;
use super::limits::{self, MAX_LINES};
use super::names::{self, Kind, is_name_char, is_set_name, is_value_name};
use super::shapes::{
    self, APPEND_MARK, VITESS_FLAVOUR, is_filler, is_rule, offset_in, recent, variable_before,
};
use super::tables::{cells, is_heading};

/// Labels `found`, which has an item for each `START` in `outline`, and adds the blank values.
pub(super) fn assign(outline: &str, found: &mut Vec<Found>) -> Result<(), Error> {
    let written = found.len();
    let mut sets = found.iter_mut();
    let mut blanks = Vec::new();
    // Neither headings nor rules.
    let mut other_lines = Vec::new();
    let mut table: Option<Table> = None;
    let mut after_rule = false;

    for (_, line) in shapes::lines(outline).filter(|(_, line)| !line.trim().is_empty()) {
        limits::check_sets(written + blanks.len())?;
        let cells = cells(line);
        let is_heading = !is_rule(line) && is_heading(&cells, table.is_some());
        let ends_table = if is_rule(line) { after_rule } else { cells.is_empty() || is_heading };
        after_rule = is_rule(line);
        if ends_table && let Some(table) = table.take() {
            blanks.extend(table.finish(outline));
        }
        if is_heading {
            table = Some(Table::new(cells));
            continue;
        }
        if after_rule {
            continue;
        }
        other_lines.push(line);
        limits::check(other_lines.len(), MAX_LINES, "lines")?;

        let is_only_set = line.matches(START).count() == 1;
        for ((at, _), set) in line.match_indices(START).zip(&mut sets) {
            let at = offset_in(outline, line) + at;
            let heading = table.as_ref().and_then(|table| {
                let passed = cells.partition_point(|cell| offset_in(outline, cell) <= at);
                let column = passed.checked_sub(1)?;
                let own_words = &outline[offset_in(outline, cells[column])..at];
                let heading = table.heading(column)?;
                (!recent(own_words).contains([':', '=']) && !is_value_name(heading))
                    .then_some(heading)
            });
            let words = label_before(&outline[..at], is_only_set && table.is_none());
            match heading {
                // Its shape has already told what it is.
                _ if set.kind.is_some() => {}
                Some(heading) if is_set_name(heading) || !is_set_name(words) => {
                    set.set_label(heading);
                }
                _ => {
                    set.set_label(words);
                    set.kind =
                        set.kind.map(|kind| kind_in_sentence(outline, words).unwrap_or(kind));
                }
            }
        }

        if let Some(table) = table.as_mut().filter(|_| !line.contains(WRAPPED)) {
            blanks.extend(table.blank_cells(outline, line, &cells));
        }
    }
    blanks.extend(table.into_iter().flat_map(|table| table.finish(outline)));

    let siblings = Siblings::of(found);
    found.append(&mut blanks);
    for line in other_lines {
        for word in names::words(line) {
            found.extend(blanks::after_key(outline, line, word, &siblings));
            limits::check_sets(found.len())?;
        }
    }
    Ok(())
}

/// A label that is the end of a sentence may have lost the word that matters:
///
/// ```text
/// Found errant transactions on db2 that were executed locally: A:7-9
/// ```
fn kind_in_sentence(outline: &str, label: &str) -> Option<Kind> {
    let before = recent(&outline[..offset_in(outline, label)]);
    let sentence = before.rsplit(|c: char| c.is_control() || ":=|\"".contains(c)).next()?;
    let is_prose = label.matches(' ').count() > 2;
    names::parts(sentence).filter(|_| is_prose).find_map(Kind::other_than_executed)
}

/// The last few words of `text`, if only punctuation follows them. They are on an earlier line
/// only if `may_be_above`, and that line is about one set alone.
///
/// ```text
/// Executed_Gtid_Set: A:1-5                        Executed_Gtid_Set
/// SET @@GLOBAL.GTID_PURGED='A:1-5'                @@GLOBAL.GTID_PURGED
/// GTID of the last change 'A:1-5'                 GTID of the last change
/// Variable_name: gtid_purged, Value: A:1-5        gtid_purged
/// ```
fn label_before(text: &str, may_be_above: bool) -> &str {
    let text = recent(text);
    let lead = text.trim_end_matches(VITESS_FLAVOUR).trim_end_matches([' ', '\'']);
    let lead = lead.trim_end_matches(APPEND_MARK).trim_end_matches(is_filler);
    if text[lead.len()..].contains('\n') {
        let above = lead.rsplit('\n').next().unwrap_or(lead);
        let set_names = names::words(above).filter(|word| is_set_name(word)).count();
        if !may_be_above || above.contains(|c: char| c.is_control() && c != '\t') || set_names > 1 {
            return "";
        }
    }

    let phrase = &lead[lead.trim_end_matches(|c| is_name_char(c) || c == ' ').len()..];
    let mut words = phrase.rsplit(' ');
    match words.next() {
        Some(last) if is_set_name(last) && last.contains('_') => last,
        Some(last) if is_value_name(last) => variable_before(&text[..offset_in(text, last)]),
        Some(last) => {
            // An option may hold a password, and a label is shown.
            let earlier = words.take_while(|word| !word.is_empty() && !word.starts_with('-'));
            let first = earlier.take(4).last().unwrap_or(last);
            if last.starts_with('-') { "" } else { &phrase[offset_in(phrase, first)..] }
        }
        None => "",
    }
}
