//! Finds each set in a text, by following its entries from comma to comma.

use std::ops::Range;

use gtid_core::GtidSet;

use super::edges;
use super::found::{Fault, Found};
use super::shapes::{is_like_uuid, leading, offset_in, starts_with_digit, token};

// In the outline of a text, these replace the bytes of the sets, line breaks included.
/// The first byte of a set.
pub(super) const START: char = '\x01';
pub(super) const BODY: char = '\x02';
/// An entry that a table has moved to a row of its own.
pub(super) const WRAPPED: char = '\x03';

/// More columns than any status table has.
pub(super) const MAX_COLUMNS: usize = 256;

/// The line break after a comma, as batch output, JSON, XML, HTML and syslog spell it.
const ESCAPED_BREAKS: &[&str] =
    &["\\n", "\\r", "\\u000a", "\\u000A", "&#10;", "&#xA;", "<br>", "<br/>", "<br />", "#012"];

/// The sets in `text`, not yet labelled, and the outline that is left around them.
pub(super) fn find(text: &str) -> (Vec<Found>, String) {
    let mut scanner = Scanner { text, outline: text.as_bytes().to_owned() };
    let mut found = Vec::new();
    // In a line that starts with a bar, how many bars were passed.
    let (mut column, mut line_is_blank) = (None, true);
    let mut at = 0;
    while let Some(&byte) = scanner.outline.get(at) {
        let mut length = 1;
        match byte {
            b'\n' => column = None,
            b'|' if line_is_blank => column = Some(1),
            b'|' => column = column.map(|bars| bars + 1).filter(|&bars| bars < MAX_COLUMNS),
            b'\\' if text[at + 1..].starts_with(['n', 'r', 't']) => length = 2,
            _ if byte.is_ascii_alphanumeric() => {
                if starts_entry(&text[at..]) {
                    found.push(
                        scanner
                            .read_set(at, column)
                            .unwrap_or_else(|fault| Found::new(at, Err(fault))),
                    );
                }
                length = token(&text[at..]).len();
            }
            _ => {}
        }
        line_is_blank = byte == b'\n' || line_is_blank && byte.is_ascii_whitespace();
        at += length;
    }
    (found, String::from_utf8(scanner.outline).expect("only ASCII was replaced"))
}

/// Whether `text` starts with a UUID that is meant as part of a set.
fn starts_entry(text: &str) -> bool {
    let uuid = token(text);
    let Some(items) = text[uuid.len()..].trim_start_matches(' ').strip_prefix(':') else {
        return false;
    };
    is_like_uuid(uuid) && !edges::is_prose_after_colon(items)
}

struct Scanner<'a> {
    text: &'a str,
    outline: Vec<u8>,
}

impl Scanner<'_> {
    fn read_set(&mut self, start: usize, column: Option<usize>) -> Result<Found, Fault> {
        let text = self.text;
        let mut intervals = Vec::new();
        let (mut at, mut filler, mut length) = (start, BODY, 0);
        let end = loop {
            let entry = entry(&text[at..]);
            let end = at + entry.len();
            self.fill(at..end, filler);
            self.fill(start..start + 1, START);
            intervals.extend(parse(entry, at)?.intervals());
            length += entry.len();

            let Some(after_comma) = text[end..].trim_start_matches(' ').strip_prefix(',') else {
                edges::check_end(text, end, column)?;
                break end;
            };
            let next = match column {
                Some(column) if after_comma.trim_start_matches(' ').starts_with('|') => {
                    filler = WRAPPED;
                    edges::cell_below(after_comma, column).unwrap_or(&text[text.len()..])
                }
                _ => skip_line_break(after_comma),
            };
            if !is_like_uuid(token(next)) {
                edges::check_after_comma(text, after_comma, next)?;
                break end;
            }
            at = offset_in(text, next);
            length += ",\n".len();
            if filler == BODY {
                self.fill(end..at, BODY);
            }
        };
        edges::check_start(text, start)?;
        edges::check_closed(text, start..end, column)?;
        Ok(Found { length, ..Found::new(start, Ok(intervals.into_iter().collect())) })
    }

    fn fill(&mut self, range: Range<usize>, filler: char) {
        self.outline[range].fill(filler as u8);
    }
}

/// The UUID at the start of `text`, with all that is attached to it by colons and dashes.
fn entry(text: &str) -> &str {
    let mut end = token(text).len();
    while let Some(item) = text[end..].trim_start_matches(' ').strip_prefix([':', '-']) {
        let item = item.trim_start_matches(' ');
        let item_start = offset_in(text, item);
        let is_attached = item_start == end + 1;
        let is_spaced_number = starts_with_digit(item) && !is_like_uuid(token(item));
        if !is_attached && !is_spaced_number {
            break;
        }
        end = item_start + leading(item, b"_+").len();
    }
    &text[..end]
}

fn parse(entry: &str, at: usize) -> Result<GtidSet, Fault> {
    let set =
        entry.parse::<GtidSet>().map_err(|error| Fault::new(at + error.offset(), error.kind()))?;
    if !ends_with_interval(entry) {
        return Err(Fault::new(
            at + entry.len(),
            "the set is cut short: expected a colon and numbers",
        ));
    }
    Ok(set)
}

/// MySQL reads a set that ends in a comma, a UUID or a tag, but never prints one.
pub(super) fn ends_with_interval(set: &str) -> bool {
    set.rsplit_once(':').is_some_and(|(_, last)| {
        starts_with_digit(last.trim_start_matches(|c: char| c == '+' || c.is_whitespace()))
            && !last.contains(',')
    })
}

/// Skips what may stand between a comma and the next entry: a line break, plain or escaped, and
/// the marks that start a line of a comment or of a quotation.
fn skip_line_break(mut text: &str) -> &str {
    loop {
        let backslashes = text.bytes().take_while(|&byte| byte == b'\\').count();
        // Each layer of JSON doubles the backslashes.
        let escape = &text[backslashes.saturating_sub(1)..];
        text = if let Some(rest) = ESCAPED_BREAKS.iter().find_map(|mark| escape.strip_prefix(mark))
        {
            rest
        } else if let Some(line) = text[backslashes..].strip_prefix('\n') {
            line.trim_start_matches([' ', '\t', '#', '>', '-', '/', '*'])
        } else if let Some(rest) = text.strip_prefix([' ', ',']) {
            rest
        } else {
            return text;
        };
    }
}
