//! Tables that were exported with commas or semicolons:
//!
//! ```text
//! Retrieved_Gtid_Set,Executed_Gtid_Set
//! A:1-9,"A:1-5,B:1-3"
//! ```

use super::limits::MAX_COLUMNS;
use super::names::{self, is_name_char};
use super::shapes::{self, edit_ascii, is_number};

/// If a line of `text` is a CSV heading with a column of sets, turns the separators from there on
/// into tabs. Otherwise the sets of two neighbouring columns would read as one.
pub(super) fn separate_with_tabs(text: &mut String) {
    let Some((start, separator, columns)) = shapes::lines(text).find_map(|(at, line)| {
        [',', ';']
            .into_iter()
            .find_map(|separator| Some((at, separator, heading(line, separator)?)))
    }) else {
        return;
    };

    // Some exports end every line with a separator.
    let ends_lines =
        text[start..].lines().next().is_some_and(|it| it.trim_end().ends_with(separator));
    edit_ascii(text, |bytes| {
        let (mut separators, mut quoted) = (Vec::new(), false);
        for at in start..=bytes.len() {
            match bytes.get(at) {
                Some(b'"') => quoted = !quoted,
                Some(_) if quoted => {}
                Some(&byte) if char::from(byte) == separator && separators.len() < columns => {
                    separators.push(at);
                }
                Some(b'\n') | None => {
                    // With more, a set has commas but no quotes, and its columns are unknown.
                    if separators.len() < columns {
                        separators.iter().for_each(|&at| bytes[at] = b'\t');
                        if ends_lines && separators.len() == columns - 1 {
                            bytes[separators[columns - 2]] = b' ';
                        }
                    }
                    separators.clear();
                }
                Some(_) => {}
            }
        }
    });
}

/// The number of columns, if `line` is a heading. A name may have blanks, as `Executed GTID Set`
/// has, but then none may follow a comma, as it would in a sentence.
fn heading(line: &str, separator: char) -> Option<usize> {
    let line = line.trim_end();
    let names = line.strip_suffix(separator).unwrap_or(line);
    let cells = || names.split(separator).map(|cell| cell.trim().trim_matches('"'));
    let is_name = |cell: &str| {
        let may_have_blanks = || cell.len() < 50 && !line.contains(", ");
        !cell.is_empty()
            && !is_number(cell)
            && cell.chars().all(|c| is_name_char(c) || c == ' ' && may_have_blanks())
    };
    (names.contains(separator)
        && cells().nth(MAX_COLUMNS).is_none()
        && cells().all(is_name)
        && cells().any(names::is_set_name))
    .then(|| line.split(separator).count())
}
