//! Gives each set its label: the heading of its column, or the words before it.
//!
//! A label with no set is found too. A blank value is the empty set, and `Executed_Gtid_Set` with
//! anything else is damage. Missing either would let a neighbouring set stand in for it.

use super::entries::{START, WRAPPED};
use super::found::{Fault, Found};
use super::names::{self, is_executed_name, is_name_char, is_set_name, is_value_name};
use super::shapes::{self, has_digit, is_hex_and_dashes, is_rule, offset_in, recent, token};

/// Appended to `gtid_purged=` by mysqldump 8.
const APPEND_MARK: &str = "/*!80000 '+'*/";
const VITESS_FLAVOUR: &str = "MySQL56/";

/// Labels `found`, which has an item for each `START` in `outline`, and adds to it.
pub(super) fn assign(outline: &str, found: &mut Vec<Found>) {
    let mut sets = found.iter_mut();
    let mut blanks = Vec::new();
    let mut table: Option<Table> = None;
    let mut after_rule = false;

    for (_, line) in shapes::lines(outline).filter(|(_, line)| !line.trim().is_empty()) {
        let cells = cells(line);
        let is_heading = !is_rule(line) && is_heading(&cells, table.is_some());
        let ends_table = if is_rule(line) { after_rule } else { cells.is_empty() || is_heading };
        after_rule = is_rule(line);
        if ends_table && let Some(table) = table.take() {
            blanks.extend(table.finish(outline));
        }
        if is_heading {
            table = Some(Table { headings: cells, has_rows: false });
            continue;
        }
        if after_rule {
            continue;
        }

        let is_only_set = line.matches(START).count() == 1;
        let mut cells_passed = 0;
        for ((at, _), set) in line.match_indices(START).zip(&mut sets) {
            let at = offset_in(outline, line) + at;
            cells_passed += cells[cells_passed..]
                .iter()
                .take_while(|cell| offset_in(outline, cell) <= at)
                .count();
            let heading = table.as_ref().and_then(|table| {
                let column = cells_passed.checked_sub(1)?;
                let own_words = &outline[offset_in(outline, cells[column])..at];
                let heading = *table.headings.get(column)?;
                (!recent(own_words).contains([':', '=']) && !is_value_name(heading))
                    .then_some(heading)
            });
            let words = label_before(&outline[..at], is_only_set && table.is_none());
            set.label = match heading {
                Some(heading) if is_set_name(heading) || !is_set_name(words) => heading,
                _ => words,
            }
            .replace(char::is_control, "");
        }

        if let Some(table) = table.as_mut().filter(|_| !line.contains(WRAPPED)) {
            blanks.extend(table.blank_cells(outline, line, &cells));
        }
        blanks.extend(names::words(line).filter_map(|word| blank_value(outline, line, word)));
    }
    blanks.extend(table.into_iter().flat_map(|table| table.finish(outline)));
    found.append(&mut blanks);
}

/// The cells of a line of a table with bars or tabs; none for a comment or any other line.
fn cells(line: &str) -> Vec<&str> {
    let cells = match line.trim().strip_prefix('|') {
        Some(row) => row.strip_suffix('|').unwrap_or(row).split('|'),
        None if line.contains('\t') && !line.starts_with('#') => line.split('\t'),
        None => return Vec::new(),
    };
    cells.map(|cell| cell.trim_matches([' ', '\n', '"'])).collect()
}

/// Batch output has no line between the results of two queries, so there a row of names that
/// mentions a set starts a new table.
fn is_heading(cells: &[&str], inside_table: bool) -> bool {
    !cells.is_empty()
        && cells.iter().all(|cell| !cell.is_empty() && !cell.contains(char::is_control))
        && (!inside_table
            || cells.iter().any(|cell| is_set_name(cell))
                && cells.iter().all(|cell| cell.chars().all(is_name_char)))
}

struct Table<'a> {
    headings: Vec<&'a str>,
    has_rows: bool,
}

impl Table<'_> {
    fn blank_cells(&mut self, outline: &str, line: &str, cells: &[&str]) -> Vec<Found> {
        self.has_rows = true;
        if cells.len() > self.headings.len() {
            return self.shifted(offset_in(outline, line));
        }
        let is_cut = |cell: &str| {
            let rest = &line[offset_in(line, cell)..];
            !rest.contains(if line.trim_start().starts_with('|') {
                &['|'][..]
            } else {
                &['\t', '\n']
            })
        };
        let columns = self.headings.iter().enumerate().filter(|(_, heading)| is_set_name(heading));
        let blanks = columns.filter_map(|(column, &heading)| match cells.get(column) {
            Some(cell) if cell.contains(START) => None,
            Some(&"") if !is_cut(cells[column]) => {
                Some(Found::empty(offset_in(outline, cells[column]), heading))
            }
            Some(cell) => no_set(offset_in(outline, cell), heading),
            None => no_set(offset_in(outline, line) + line.trim_end().len(), heading),
        });
        blanks.collect()
    }

    /// A value such as an error message has a separator in it, so the headings name other cells.
    fn shifted(&self, row: usize) -> Vec<Found> {
        let cause = "this row has more cells than headings, so its columns are unknown; \
                     end the query with \\G";
        let headings = self.headings.iter().filter(|heading| is_set_name(heading));
        headings
            .map(|heading| Found::new(row, Err(Fault::new(row, cause))).labelled(heading))
            .collect()
    }

    fn finish(self, outline: &str) -> Vec<Found> {
        let headings = self.headings.into_iter().filter(|_| !self.has_rows);
        headings.filter_map(|heading| no_set(offset_in(outline, heading), heading)).collect()
    }
}

fn no_set(at: usize, label: &str) -> Option<Found> {
    let fault = || Fault::new(at, format_args!("expected a GTID set for {label}"));
    is_executed_name(label).then(|| Found::new(at, Err(fault())).labelled(label))
}

/// If `word` is a key whose value is no set, what that value is.
fn blank_value(outline: &str, line: &str, word: &str) -> Option<Found> {
    let start = offset_in(outline, word);
    let label = if is_value_name(word) { variable_before(&outline[..start]) } else { word };
    if !is_set_name(label) {
        return None;
    }
    let rest = &outline[start + word.len()..];
    let is_alone = line.trim().len() == word.len();
    if is_alone && rest.starts_with("\n\n") && rest.trim_start().is_empty()
        || rest.trim_start().starts_with("# [empty]")
    {
        return Some(Found::empty(start, label));
    }

    let rest = rest.trim_start_matches(['"', '\'', '\\']).trim_start_matches(' ');
    let separator = rest.chars().next().filter(|separator| match separator {
        ':' | '=' | '\t' => true,
        '|' => line.trim_start().starts_with('|'),
        '>' => outline[..start].ends_with("=\""),
        _ => false,
    })?;
    let value = rest[1..].trim_start_matches(' ').trim_start_matches(APPEND_MARK);
    let value = value.trim_start_matches([' ', '\t']);
    let at = offset_in(outline, value);
    let further = value.trim_start_matches(is_filler).trim_start_matches(VITESS_FLAVOUR);

    if ["''", "\"\"", "\\\"\\\"", "|", "</"].iter().any(|blank| value.starts_with(blank)) {
        Some(Found::empty(at, label))
    } else if further.starts_with(START) {
        None
    } else if value.starts_with('\n')
        && (separator != '=' || is_executed_name(label))
        && !is_remnant(token(further))
    {
        Some(Found::empty(at, label))
    } else {
        no_set(at, label)
    }
}

/// Part of a UUID, as opposed to the `2` of `2 rows in set`.
fn is_remnant(token: &str) -> bool {
    token.len() >= 4
        && has_digit(token)
        && is_hex_and_dashes(token)
        && !shapes::is_date_or_time(token)
}

/// What may stand between a label and its value.
fn is_filler(c: char) -> bool {
    " \t\n:=\"'`\\|>([{+*#-".contains(c)
}

/// The last few words of `text`, if only punctuation follows them. They are on an earlier line
/// only if `may_be_above`, and that line is about one set alone.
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
        Some(last)
            if is_set_name(last)
                && !last.eq_ignore_ascii_case("executed")
                && last.contains('_') =>
        {
            last
        }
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

/// In `Variable_name: gtid_executed, Value: ...` and its forms in XML and JSON, the variable.
fn variable_before(text: &str) -> &str {
    let mut words = names::words(recent(text)).rev();
    words.find(|word| !["field", "name"].contains(word)).unwrap_or("")
}
