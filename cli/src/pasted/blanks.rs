//! Labels that have no set. A blank value is the empty set, and `Executed_Gtid_Set` with anything
//! else is damage. Missing either would let a neighbouring set stand in for it.

use super::entries::START;
use super::found::{Fault, Found};
use super::names::{self, is_executed_name, is_set_name, is_value_name};
use super::shapes::{
    self, APPEND_MARK, VITESS_FLAVOUR, has_digit, is_filler, is_hex_and_dashes, offset_in, token,
    variable_before,
};

/// A table whose rows are being read.
pub(super) struct Table<'a> {
    headings: Vec<&'a str>,
    set_columns: Vec<usize>,
    executed_column: Option<usize>,
    has_rows: bool,
}

impl<'a> Table<'a> {
    pub(super) fn new(headings: Vec<&'a str>) -> Self {
        let set_columns = (0..headings.len()).filter(|&at| is_set_name(headings[at])).collect();
        let executed_column = headings.iter().rposition(|heading| is_executed_name(heading));
        Self { headings, set_columns, executed_column, has_rows: false }
    }

    pub(super) fn heading(&self, column: usize) -> Option<&'a str> {
        self.headings.get(column).copied()
    }

    /// ```text
    /// | Retrieved_Gtid_Set | Executed_Gtid_Set |
    /// | A:1-5              |                   |      the empty set
    /// | A:1-5              |                          cut short
    /// ```
    pub(super) fn blank_cells(&mut self, outline: &str, line: &str, cells: &[&str]) -> Vec<Found> {
        self.has_rows = true;
        if cells.len() > self.headings.len() {
            return self.shifted_row(offset_in(outline, line));
        }
        let closers = if line.trim_start().starts_with('|') { &['|'][..] } else { &['\t', '\n'] };
        let is_closed = |cell: &str| line[offset_in(line, cell)..].contains(closers);
        let columns = self.set_columns.iter().take_while(|&&column| column < cells.len());
        let blanks = columns.filter_map(|&column| match (cells[column], self.headings[column]) {
            (cell, _) if cell.contains(START) => None,
            (cell @ "", heading) if is_closed(cell) => {
                Some(Found::empty(offset_in(outline, cell), heading))
            }
            (cell, heading) => no_set(offset_in(outline, cell), heading),
        });
        let cut_off = self.executed_column.filter(|&column| column >= cells.len());
        let end = offset_in(outline, line) + line.trim_end().len();
        blanks.chain(cut_off.and_then(|column| no_set(end, self.headings[column]))).collect()
    }

    /// A value has a separator in it, so the headings name other cells:
    ///
    /// ```text
    /// | Last_Error              | Retrieved_Gtid_Set | Executed_Gtid_Set |
    /// | Duplicate entry 'a|b'   | A:1-9              | A:1-5             |
    /// ```
    fn shifted_row(&self, row: usize) -> Vec<Found> {
        let cause = "this row has more cells than headings, so its columns are unknown; \
                     end the query with \\G";
        let headings = self.set_columns.iter().map(|&column| self.headings[column]);
        headings
            .map(|heading| Found::new(row, Err(Fault::new(row, cause))).labelled(heading))
            .collect()
    }

    /// A heading with no row below it was cut off.
    pub(super) fn finish(self, outline: &str) -> Option<Found> {
        let heading = self.headings[self.executed_column.filter(|_| !self.has_rows)?];
        no_set(offset_in(outline, heading), heading)
    }
}

fn no_set(at: usize, label: &str) -> Option<Found> {
    let fault = || Fault::new(at, format_args!("expected a GTID set for {label}"));
    is_executed_name(label).then(|| Found::new(at, Err(fault())).labelled(label))
}

/// How the keys of a text's sets end. A key that ends alike holds a set too, as `position` does:
///
/// ```text
/// {"position": "", "relay_log_position": "MySQL56/A:1-5"}
/// ```
pub(super) struct Siblings(Vec<String>);

impl Siblings {
    pub(super) fn of(found: &[Found]) -> Self {
        let keys = found.iter().map(|found| &found.label).filter(|label| !label.contains(' '));
        let ends = keys.filter_map(|key| names::parts(key).last()).map(str::to_lowercase);
        // `character_set` is no sibling of `gtid_set`.
        let mut ends: Vec<_> = ends.filter(|end| end.len() > "set".len()).collect();
        ends.sort();
        ends.dedup();
        Self(ends)
    }

    fn contains(&self, key: &str) -> bool {
        let end = names::parts(key).last().map(str::to_lowercase);
        end.is_some_and(|end| self.0.binary_search(&end).is_ok())
    }
}

/// If `word` is a key whose value is no set, what that value is. These are all empty:
///
/// ```text
/// Executed_Gtid_Set:
/// "syncerBinlogGtid": "",
/// | gtid_purged |    |
/// <field name="Executed_Gtid_Set"></field>
/// SET @@GLOBAL.GTID_PURGED=/*!80000 '+'*/ '';
/// Previous-GTIDs⏎# [empty]
/// ```
pub(super) fn after_key(
    outline: &str,
    line: &str,
    word: &str,
    siblings: &Siblings,
) -> Option<Found> {
    let start = offset_in(outline, word);
    let rest = &outline[start + word.len()..];
    let after_quote = rest.trim_start_matches(['"', '\'', '\\']).trim_start_matches(' ');
    let separator = after_quote.chars().next().filter(|c| ":=\t|>\n".contains(*c))?;
    let label = if is_value_name(word) { variable_before(&outline[..start]) } else { word };
    let value = after_quote[1..].trim_start_matches(' ').trim_start_matches(APPEND_MARK);
    let value = value.trim_start_matches([' ', '\t']);
    let at = offset_in(outline, value);
    let is_quoted_blank = ["''", "\"\"", "\\\"\\\""].iter().any(|blank| value.starts_with(blank));
    if !(is_set_name(label) || is_quoted_blank && siblings.contains(label)) {
        return None;
    }

    let starts_cell = |marks: &[char]| {
        let before = outline[..start].trim_end_matches([' ', '"']);
        before.is_empty() || before.ends_with(marks)
    };
    match separator {
        '\n' if rest.trim_start().starts_with("# [empty]") => {
            return Some(Found::empty(start, label));
        }
        '\n' => {
            let is_alone = line.trim() == word;
            return (is_alone && has_blank_row(&after_quote[1..]))
                .then(|| Found::empty(start, label));
        }
        // A key has a cell of its own, unlike the end of `| 7 | SELECT @@gtid_executed |`.
        '|' if !line.trim_start().starts_with('|') || !starts_cell(&['|']) => return None,
        '\t' if !starts_cell(&['\t', '\n']) => return None,
        '>' if !outline[..start].trim_end_matches(' ').ends_with("=\"") => return None,
        _ => {}
    }

    // One of a list of lines, as in Ansible's `"stdout_lines": ["Executed_Gtid_Set: ", ...]`.
    let ends_string = rest.starts_with(':')
        && value.strip_prefix(['"', '\'']).is_some_and(|it| it.starts_with([',', '\n', ']']));
    let further = value.trim_start_matches(is_filler).trim_start_matches(VITESS_FLAVOUR);
    if is_quoted_blank || ends_string || value.starts_with('|') || value.starts_with("</") {
        // In YAML, a bar announces a value on the next line.
        let is_yaml = separator == ':' && value.starts_with('|') && further.starts_with(START);
        (!is_yaml).then(|| Found::empty(at, label))
    } else if further.starts_with(START) {
        None
    } else if value.starts_with('\n')
        && separator != '|'
        && (separator != '=' || is_executed_name(label))
        && !is_part_of_uuid(token(further))
    {
        Some(Found::empty(at, label))
    } else {
        no_set(at, label)
    }
}

/// Whether a single column of batch output, whose heading stands above `below`, is blank. The
/// output must end there, or go on with the count of rows, a prompt or another such heading.
///
/// ```text
/// GTID_SUBTRACT
///
/// 1 row in set
/// ```
fn has_blank_row(below: &str) -> bool {
    let Some(after) = below.trim_start_matches(' ').strip_prefix('\n') else { return false };
    let after = after.trim_start();
    let next = after[..after.floor_char_boundary(200)].lines().next().unwrap_or("").trim_end();
    next.is_empty()
        || ["1 row in set", "$", "mysql>", "@@"].iter().any(|start| next.starts_with(start))
        || is_set_name(next)
}

/// `3e11fa`, as opposed to the `2` of `2 rows in set`.
fn is_part_of_uuid(token: &str) -> bool {
    token.len() >= 4
        && has_digit(token)
        && is_hex_and_dashes(token)
        && !shapes::is_date_or_time(token)
}
