//! What `grep -A` puts before the further lines of a set: the file's name, the line's number, or both.
//!
//! ```text
//! db2.txt:41:  Executed_Gtid_Set: A:1-5,
//! db2.txt-42-B:1-3
//! ```

use std::ops::Range;

use super::shapes::{self, edit_ascii, is_like_uuid, is_number};

const UUID_LEN: usize = 36;

/// Blanks each prefix that shows its line to be the next one of the same file. The set must have
/// begun on a line that matched: `grep -B` prints other lines before it has named their file.
pub(super) fn blank_prefixes(text: &mut String) {
    let mut prefixes: Vec<Range<usize>> = Vec::new();
    // A line that ends with a comma, and the mark that grep would have put into its prefix.
    let mut unfinished = None;
    for (at, line) in shapes::lines(text).filter(|(_, line)| !line.trim().is_empty()) {
        let prefix = unfinished.and_then(|(above, mark)| {
            before_entry(line).filter(|prefix| follows(prefix, above, mark))
        });
        prefixes.extend(prefix.map(|prefix| at..at + prefix.len()));
        let mark = if prefix.is_some() { '-' } else { ':' };
        unfinished = line.trim_end().ends_with(',').then_some((line, mark));
    }
    edit_ascii(text, |bytes| prefixes.into_iter().for_each(|prefix| bytes[prefix].fill(b' ')));
}

/// What stands before the UUID that ends at the first colon of `line`.
fn before_entry(line: &str) -> Option<&str> {
    let (start, _) = line.split_once(':')?;
    let (prefix, uuid) = start.split_at_checked(start.len().checked_sub(UUID_LEN)?)?;
    is_like_uuid(uuid).then_some(prefix)
}

/// Whether `prefix` is that of the line after `above`, whose own prefix has `mark`.
fn follows(prefix: &str, above: &str, mark: char) -> bool {
    let Some(place) = prefix.strip_suffix('-').filter(|place| !place.is_empty()) else {
        return false;
    };
    let (file, number) = place.split_at(place.rfind('-').map_or(0, |dash| dash + 1));
    let previous = number.parse::<u64>().ok().and_then(|number| number.checked_sub(1));
    let numbered = previous.map(|previous| match file.strip_suffix('-') {
        Some(file) => format!("{file}{mark}{previous}{mark}"),
        None => format!("{previous}{mark}"),
    });
    let named = (!is_number(place)).then(|| format!("{place}{mark}"));
    numbered.into_iter().chain(named).any(|start| above.starts_with(&start))
}
