//! Rows of the table `mysql.gtid_executed`, which hold one interval each.

use gtid_core::{GtidSet, Interval, Sid};

use super::entries::START;
use super::error::Error;
use super::found::{Fault, Found};
use super::limits::{self, MAX_COLUMNS, Tally};
use super::shapes::{
    self, has_digit, is_hex_and_dashes, is_like_uuid, is_number, is_rule, offset_in,
};

const LABEL: &str = "rows of mysql.gtid_executed";
const LABEL_WITHOUT_HEADING: &str = "rows";
const COLUMNS: [&str; 4] = ["source_uuid", "interval_start", "interval_end", "gtid_tag"];

/// The values of `COLUMNS`, as slices of the text.
type Row<'a> = [Option<&'a str>; 4];

/// The set of each such table in `text`.
pub(super) fn find(text: &str, tally: &mut Tally) -> Result<Vec<Found>, Error> {
    let mut words = keyed_words(text);
    let first_value = words.find(|word| column(word) == Some(1)).and_then(|_| words.next());
    let may_be_keyed = first_value.is_some_and(shapes::starts_with_digit);
    let table = if may_be_keyed { keyed(text, tally)? } else { None };
    table.map_or_else(|| tabular(text, tally), |table| Ok(vec![table]))
}

/// What to tell the user, if `found` comes from that table.
pub(super) fn lag_warning(found: &Found) -> Option<String> {
    let warning = "the table mysql.gtid_executed lags: it may lack all that is in the newest \
                   binary log; SELECT @@GLOBAL.gtid_executed gives the whole set";
    (found.label == LABEL || found.label == LABEL_WITHOUT_HEADING).then(|| warning.to_owned())
}

fn column(name: &str) -> Option<usize> {
    COLUMNS.iter().position(|column| column.eq_ignore_ascii_case(name))
}

fn keyed_words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_whitespace() || ":=,\"'{}[]<>".contains(c))
        .filter(|word| !word.is_empty())
}

/// Each value follows its column's name, as in `\G` output, XML and JSON.
///
/// ```text
///    source_uuid: A
/// interval_start: 1
///   interval_end: 57
/// ```
fn keyed(text: &str, tally: &mut Tally) -> Result<Option<Found>, Error> {
    let mut rows: Vec<Row> = Vec::new();
    for name in keyed_words(text) {
        let Some(column) = column(name) else { continue };
        let rest = text[offset_in(text, name) + name.len()..].trim_start_matches(['"', '\'']);
        let Some(value) = rest.trim_start_matches(' ').strip_prefix([':', '=', '>']) else {
            continue;
        };
        let value = value.trim_start_matches(' ');
        let value = value.strip_prefix(['"', '\'']).unwrap_or(value);
        let value = &value[..value.floor_char_boundary(100)];
        let value =
            value.split(['\n', '"', '\'', ',', '<', '}']).next().unwrap_or(value).trim_end();
        if rows.last().is_none_or(|row| row[column].is_some()) {
            tally.add_row()?;
            rows.push(Row::default());
        }
        rows.last_mut().expect("a row was pushed")[column] = Some(value);
    }
    let at = |row: &Row| row.iter().flatten().next().map_or(0, |value| offset_in(text, value));
    let set = rows.iter().map(|row| parse(text, row, at(row))).collect();
    Ok(rows.first().map(|first| Found::new(at(first), set).labelled(LABEL)))
}

/// One row to a line, with or without a heading.
///
/// ```text
/// | source_uuid | interval_start | interval_end |
/// | A           |              1 |           57 |
/// ```
fn tabular(text: &str, tally: &mut Tally) -> Result<Vec<Found>, Error> {
    let mut tables = Vec::new();
    let mut table = Table::new(0, None);
    for (at, line) in
        shapes::lines(text).filter(|(_, line)| !is_rule(line) && !line.contains(START))
    {
        let separates = |c: char| c.is_whitespace() || "|,;\"'()".contains(c);
        let cells: Vec<_> = line.split(separates).filter(|cell| !cell.is_empty()).take(8).collect();
        match (&cells[..], Heading::of(line)) {
            ([], _) => {}
            (_, Some(heading)) => {
                tables
                    .extend(std::mem::replace(&mut table, Table::new(at, Some(heading))).finish());
            }
            ([count, "row" | "rows", "in", "set", ..], _) => {
                table.check_count(count, at);
                tables.extend(std::mem::replace(&mut table, Table::new(at, None)).finish());
            }
            _ => table.add(text, line, &cells, tally)?,
        }
        limits::check_sets(tables.len())?;
    }
    tables.extend(table.finish());
    Ok(tables)
}

struct Heading {
    /// For each cell, its place in a `Row`, if it has one.
    order: Vec<Option<usize>>,
    separator: char,
}

impl Heading {
    fn of(line: &str) -> Option<Self> {
        let separator = ['|', '\t', ';', ',', ' '].into_iter().find(|&mark| line.contains(mark))?;
        let names = split(line, separator).filter(|name| separator != ' ' || !name.is_empty());
        let order: Vec<_> = names.take(MAX_COLUMNS).map(column).collect();
        (0..3).all(|column| order.contains(&Some(column))).then_some(Self { order, separator })
    }

    /// The values of a row that has the heading's separators, so that blank cells can be seen.
    fn row<'a>(&self, line: &'a str) -> Option<Row<'a>> {
        let cells = split(line, self.separator);
        if self.separator == ' ' || cells.clone().count() != self.order.len() {
            return None;
        }
        let mut row = Row::default();
        for (column, cell) in self.order.iter().zip(cells) {
            column.inspect(|&column| row[column] = Some(cell));
        }
        Some(row)
    }
}

fn split(line: &str, separator: char) -> impl Iterator<Item = &str> + Clone {
    let line = line.trim_matches([' ', '\n']).trim_matches('|');
    line.split(separator).map(|cell| cell.trim().trim_matches(['"', '\'']))
}

struct Table {
    at: usize,
    heading: Option<Heading>,
    /// Of the good and the damaged.
    row_count: usize,
    intervals: Vec<(Sid, Interval)>,
    first_fault: Option<Fault>,
}

impl Table {
    fn new(at: usize, heading: Option<Heading>) -> Self {
        Self { at, heading, row_count: 0, intervals: Vec::new(), first_fault: None }
    }

    /// `words` are the first few cells, without the blank ones.
    fn add(
        &mut self,
        text: &str,
        line: &str,
        words: &[&str],
        tally: &mut Tally,
    ) -> Result<(), Error> {
        let has_bars = line.trim_start().starts_with('|');
        let aligned = self.heading.as_ref().and_then(|heading| heading.row(line));
        let is_row = is_hex_and_dashes(words[0]) && (has_digit(words[0]) || words.len() == 1)
            || words[0].matches('-').count() >= 3
            || aligned.is_some()
            || self.heading.is_some() && (has_bars || words.iter().any(|word| is_like_uuid(word)));
        let has_numbers = words.len() >= 3 && is_number(words[1]) && is_number(words[2]);
        if !is_row && !has_numbers {
            return Ok(());
        }
        if self.row_count == 0 {
            self.at = offset_in(text, words[0]);
        }
        let end = offset_in(text, line) + line.trim_end().len();
        self.row_count += 1;
        let row = if has_bars && !line.trim_end().ends_with('|') {
            Err(Fault::new(end, "the row is cut short"))
        } else {
            let row = aligned.map_or_else(|| self.row_of_words(text, words), Ok);
            row.and_then(|row| parse(text, &row, end))
        };
        match row {
            Ok(interval) => {
                tally.add_row()?;
                self.intervals.push(interval);
            }
            Err(fault) => self.first_fault = self.first_fault.take().or(Some(fault)),
        }
        Ok(())
    }

    /// Only the tag can be blank, unless there are other columns.
    ///
    /// ```text
    /// A 1 57 batch
    /// ```
    fn row_of_words<'a>(&self, text: &str, words: &[&'a str]) -> Result<Row<'a>, Fault> {
        let usual = [0, 1, 2, 3].map(Some);
        let order = self.heading.as_ref().map_or(&usual[..], |heading| &heading.order);
        if order.contains(&None) {
            return Err(Fault::new(offset_in(text, words[0]), "the row does not fit its heading"));
        }
        if let Some(surplus) = words.get(order.len()) {
            return Err(Fault::new(offset_in(text, surplus), "the row has too many values"));
        }
        let mut row = Row::default();
        let filled = order.iter().flatten().filter(|&&column| column != 3 || words.len() > 3);
        filled.zip(words).for_each(|(&column, word)| row[column] = Some(word));
        Ok(row)
    }

    /// Compares with the client's `3 rows in set`.
    fn check_count(&mut self, count: &str, at: usize) {
        let seen = self.row_count;
        if count.parse().is_ok_and(|count: usize| count != seen) {
            let fault = Fault::new(at, format_args!("only {seen} of these rows are here"));
            self.first_fault.get_or_insert(fault);
        }
    }

    /// Without a heading, it takes a good row to tell that this was a table at all.
    fn finish(self) -> Option<Found> {
        let is_table =
            self.heading.is_some() && self.first_fault.is_some() || !self.intervals.is_empty();
        let label = if self.heading.is_some() { LABEL } else { LABEL_WITHOUT_HEADING };
        let set = self.first_fault.map_or_else(|| Ok(GtidSet::from_iter(self.intervals)), Err);
        is_table.then(|| Found::new(self.at, set).labelled(label))
    }
}

/// `end` is the place to blame when a value is missing.
fn parse(text: &str, row: &Row, end: usize) -> Result<(Sid, Interval), Fault> {
    let &[Some(uuid), Some(first), Some(last), tag] = row else {
        return Err(Fault::new(end, "the row is cut short"));
    };
    let fault = |cell| {
        move |error: gtid_core::ParseError| {
            Fault::new(offset_in(text, cell) + error.offset(), error.kind())
        }
    };
    let tag = tag.filter(|tag| !["", "NULL", "null"].contains(tag));
    let tag = tag.map(|tag| tag.parse().map_err(fault(tag))).transpose()?;
    let sid = uuid.parse::<Sid>().map_err(fault(uuid))?.with_tag(tag);
    let interval =
        Interval::new(first.parse().map_err(fault(first))?, last.parse().map_err(fault(last))?);
    let backwards = || {
        Fault::new(offset_in(text, first), format_args!("interval {first}-{last} runs backwards"))
    };
    Ok((sid, interval.ok_or_else(backwards)?))
}
