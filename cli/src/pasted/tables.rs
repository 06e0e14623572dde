//! Tables drawn with bars or separated by tabs.

use super::limits::MAX_COLUMNS;
use super::names::{is_name_char, is_set_name};

/// The cells of a line of a table; none for a comment or any other line.
///
/// ```text
/// | binlog.000007 | 1204 | A:1-5 |
/// binlog.000007⇥1204⇥A:1-5
/// ```
pub(super) fn cells(line: &str) -> Vec<&str> {
    let cells = match line.trim().strip_prefix('|') {
        Some(row) => row.strip_suffix('|').unwrap_or(row).split('|'),
        None if line.contains('\t') && !line.starts_with('#') => line.split('\t'),
        None => return Vec::new(),
    };
    cells.take(MAX_COLUMNS + 1).map(|cell| cell.trim_matches([' ', '\n', '"'])).collect()
}

/// Batch output has no line between the results of two queries, so there a row of names that
/// mentions a set starts a new table:
///
/// ```text
/// db2⇥3306
/// File⇥Position⇥Executed_Gtid_Set
/// ```
pub(super) fn is_heading(cells: &[&str], inside_table: bool) -> bool {
    (1..=MAX_COLUMNS).contains(&cells.len())
        && cells.iter().all(|cell| !cell.is_empty() && !cell.contains(char::is_control))
        && (!inside_table
            || cells.iter().any(|cell| is_set_name(cell))
                && cells.iter().all(|cell| cell.chars().all(is_name_char)))
}
