//! Tables whose columns are separated by single blanks.

use std::ops::Range;

use super::names::{is_name_char, is_set_name, mentions_set};
use super::shapes::{VITESS_FLAVOUR, has_digit, is_like_uuid, is_number, leading, token};

/// Whether the number after `set` is a column of its own, and not the end of a number that a blank
/// has split. The line must be a row: a line next to it is a heading of as many columns, or has a
/// set and a number in the same places, or this one starts with a host, or with many values and no
/// label.
///
/// ```text
/// db1 A:1-20 0
/// zone1-0000000101 shop 0 replica db2:15101 [] <null> MySQL56/A:1-18 0
/// ```
pub(super) fn follows_as_column(text: &str, set: &Range<usize>) -> bool {
    const REACH: usize = 4096;
    let before = &text[text.ceil_char_boundary(set.start.saturating_sub(REACH))..set.start];
    let after = &text[set.end..text.floor_char_boundary(set.end + REACH)];
    let (above, before) = before.rsplit_once('\n').unwrap_or(("", before));
    let (after, below) = after.split_once('\n').unwrap_or((after, ""));
    let before = before.trim_end_matches(VITESS_FLAVOUR);
    let (column, columns_after) =
        (before.split_whitespace().count(), after.split_whitespace().count());

    let is_filled = |line: &&str| !line.trim().is_empty();
    let (above, below) = (above.lines().rfind(is_filled), below.lines().find(is_filled));
    let is_alike = |line: &str| {
        let cells: Vec<_> = line.split_whitespace().collect();
        cells.len() == column + 1 + columns_after && {
            let cell = cells[column].trim_start_matches(VITESS_FLAVOUR);
            is_like_uuid(token(cell)) && is_number(cells[column + 1])
                || is_set_name(cell) && cells.iter().all(|cell| cell.chars().all(is_name_char))
        }
    };
    let last = before.trim_end();
    let follows_label = last.ends_with([':', '=', '"', '\'', '|', ','])
        || !before.ends_with(' ')
        || last
            .rsplit(' ')
            .next()
            .is_some_and(|word| !has_digit(word) && word.ends_with(char::is_alphabetic));
    let follows_host = before.ends_with(' ') && is_like_host(before.trim());
    after.split_whitespace().next().is_some_and(is_number)
        && (follows_host
            || column >= 4 && !follows_label
            || above.into_iter().chain(below).any(is_alike))
}

/// `db1`, `db1:3306`, `10.0.0.7` or `db.example.com`. A plain word may as well be a label.
fn is_like_host(word: &str) -> bool {
    let is_dotted = word.matches('.').count() >= 2;
    leading(word, b"-._:") == word
        && word.ends_with(char::is_alphanumeric)
        && (is_dotted || word.starts_with(char::is_alphabetic) && has_digit(word))
        && !mentions_set(word)
        && !is_like_uuid(token(word))
}
