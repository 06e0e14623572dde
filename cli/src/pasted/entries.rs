//! Finds each set in a text, by following its entries from comma to comma.

use std::ops::Range;

use gtid_core::GtidSet;

use super::edges;
use super::error::Error;
use super::found::{Fault, Found};
use super::limits::{self, MAX_COLUMNS, Tally};
use super::shapes::{is_like_uuid, leading, offset_in, starts_with_digit, token};
use crate::state::parse_owned;

// In the outline of a text, these replace the bytes of the sets, line breaks included.
/// The first byte of a set.
pub(super) const START: char = '\x01';
pub(super) const BODY: char = '\x02';
/// An entry that a table has moved to a row of its own.
pub(super) const WRAPPED: char = '\x03';

/// How Data Migration (DM) writes the empty set.
const ZERO_GTID: &str = "00000000-0000-0000-0000-000000000000:0";

/// The line break after a comma, as batch output, JSON, XML, HTML and syslog spell it.
const ESCAPED_BREAKS: &[&str] =
    &["\\n", "\\r", "\\u000a", "\\u000A", "&#10;", "&#xA;", "<br>", "<br/>", "<br />", "#012"];

/// A set with nothing around it may be as untidy as the library allows.
pub(super) fn bare_set(text: &str) -> Option<GtidSet> {
    // A single empty line is how programs print the empty set. One that failed prints nothing.
    let is_whole = text == "\n" || ends_with_interval(text) && !text.starts_with(",\n");
    (is_whole && Tally::default().add(text).is_ok()).then(|| text.parse().ok())?
}

/// The sets in `text`, not yet labelled, and the outline that is left around them.
pub(super) fn find(text: &str, tally: &mut Tally) -> Result<(Vec<Found>, String), Error> {
    let mut scanner = Scanner { text, outline: text.as_bytes().to_owned(), tally };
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
                    let set = match scanner.read_set(at, column) {
                        Ok(set) => set,
                        Err(Stop::Damage(fault)) => Found::new(at, Err(fault)),
                        Err(Stop::Limit(error)) => return Err(error),
                    };
                    found.push(Found { is_written: true, ..set });
                    limits::check_sets(found.len())?;
                }
                length = token(&text[at..]).len();
            }
            _ => {}
        }
        line_is_blank = byte == b'\n' || line_is_blank && byte.is_ascii_whitespace();
        at += length;
    }
    Ok((found, String::from_utf8(scanner.outline).expect("only ASCII was replaced")))
}

/// Judges each set that has no label, and follows another with no word between them. It is more
/// likely the rest of that one than a set to be ignored:
///
/// ```text
/// Executed_Gtid_Set: A:1-5
/// B:1-3
/// ```
///
/// A server never repeats a GTID, though. A set that does may be the next row of a lone column:
///
/// ```text
/// executed_gtid_set
/// A:1-5
/// A:1-9
/// ```
pub(super) fn judge_neighbours(outline: &str, found: &mut [Found]) {
    let starts_line = |found: &Found| outline[..found.at].trim_end_matches(' ').ends_with('\n');
    for index in 1..found.len() {
        let [set, next] = &mut found[index - 1..=index] else { continue };
        let mut between = outline[set.at..next.at].split("\\n");
        if !next.label.is_empty() || between.any(|it| it.contains(char::is_alphabetic)) {
            continue;
        }
        match (&set.set, &next.set) {
            (Ok(first), Ok(second)) if !first.is_disjoint(second) => {
                if starts_line(set) && starts_line(next) {
                    next.set_label(&set.label);
                }
            }
            _ => set.stray_entry = Some(next.at),
        }
    }
}

/// Whether `text` starts with a UUID that is meant as part of a set: `A:1`, but not `A: connected`.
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
    tally: &'a mut Tally,
}

/// Why a set was not read to its end.
enum Stop {
    Damage(Fault),
    Limit(Error),
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Damage(fault)
    }
}

impl Scanner<'_> {
    fn read_set(&mut self, start: usize, column: Option<usize>) -> Result<Found, Stop> {
        let text = self.text;
        if let Some(owned) = owned_list(&text[start..]) {
            self.tally.add(owned).map_err(Stop::Limit)?;
            self.fill(start..start + owned.len(), BODY);
            self.fill(start..start + 1, START);
            let set = parse_owned(owned).map_err(|error| Fault::new(start, error.kind()));
            return Ok(Found::new(start, set).labelled("gtid_owned"));
        }

        let mut sources = Vec::new();
        let (mut at, mut filler, mut length) = (start, BODY, 0);
        let end = loop {
            let entry = entry(&text[at..]);
            let end = at + entry.len();
            self.fill(at..end, filler);
            self.fill(start..start + 1, START);
            self.tally.add(entry).map_err(Stop::Limit)?;
            sources.extend(parse(entry, at)?.sources().map(|(sid, gnos)| (*sid, gnos.clone())));
            length += entry.len();

            let Some(after_comma) = text[end..].trim_start_matches(' ').strip_prefix(',') else {
                edges::check_end(text, start..end, column)?;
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
        Ok(Found { length, ..Found::new(start, Ok(sources.into_iter().collect())) })
    }

    fn fill(&mut self, range: Range<usize>, filler: char) {
        self.outline[range].fill(filler as u8);
    }
}

/// The value of `gtid_owned`, if `text` starts with one: `A:58#12:59#14B:7#15`. Not `A:58#012`,
/// which is a line break in syslog.
fn owned_list(text: &str) -> Option<&str> {
    let thread = text[leading(text, b"-_:").len()..].strip_prefix('#')?;
    (starts_with_digit(thread) && !thread.starts_with('0')).then(|| leading(text, b"-_:#"))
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
    if entry == ZERO_GTID {
        return Ok(GtidSet::new());
    }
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
fn ends_with_interval(set: &str) -> bool {
    set.rsplit_once(':').is_some_and(|(_, last)| {
        starts_with_digit(last.trim_start_matches(|c: char| c == '+' || c.is_whitespace()))
            && !last.contains(',')
    })
}

/// Skips what may stand between a comma and the next entry: a line break, plain or escaped, and
/// the marks that start a line of a comment or of a quotation.
///
/// ```text
/// A:1-5,\nB:1-3          A:1-5,⏎# B:1-3          ["A:1-5,", "B:1-3"]
/// ```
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
        } else if let Some(rest) = next_string(text) {
            return rest;
        } else {
            return text;
        };
    }
}

/// If `text` closes one string in a list of lines and the next starts with a UUID, that one.
fn next_string(text: &str) -> Option<&str> {
    let gap = text.strip_prefix(['"', '\''])?.trim_start_matches([',', ' ', '\n', '-']);
    Some(gap.strip_prefix(['"', '\'']).unwrap_or(gap)).filter(|next| is_like_uuid(token(next)))
}
