//! Sets that a statement only quotes. Clients repeat statements, and name a column after its
//! expression, so these stand right beside the result.

use std::borrow::Cow;
use std::ops::Range;

use super::shapes::{is_like_uuid, leading, offset_in, recent, token};

/// Not `SET GLOBAL gtid_purged`, by which a backup states its executed set.
const STATEMENTS: &[&str] = &["select", "do ", "call ", "start replica ", "start slave "];
/// The server cuts the name of a column after 255 characters, so a heading's call may never close.
const MAX_COLUMN_NAME: usize = 255;

/// `text` without the arguments of its statements. Every offset stays the same.
pub(super) fn hide_arguments(text: &str) -> Cow<'_, str> {
    let mut edited = Cow::Borrowed(text.as_bytes());
    let (mut at, mut statement_end) = (0, 0);
    while let Some(start) = text[at..].find(|c: char| c.is_ascii_alphabetic()).map(|it| at + it) {
        let word = leading(&text[start..], b"_");
        at = start + word.len();
        if text[at..].trim_start_matches(' ').starts_with('(') && is_gtid_function(word) {
            // `GTID_SUBTRACT('A:1-5', @@gtid_executed)` becomes a label like any other.
            at = start + call_length(&text[start..]);
            let call = &mut edited.to_mut()[start..at];
            call.fill(b' ');
            // The name of this one would promise a set, and its result is a number.
            let label = if starts_with(word, "wait_") { "wait" } else { word };
            call[at - start - label.len()..].copy_from_slice(label.as_bytes());
        } else if start >= statement_end
            && (starts_statement(text, start) || is_comparison(text, start, at))
        {
            let (quoted, length) = quoted_uuids(&text[start..], text[..start].bytes().next_back());
            statement_end = start + length;
            for uuid in quoted {
                edited.to_mut()[start..][uuid].fill(b'?');
            }
        }
    }
    match edited {
        Cow::Borrowed(_) => text.into(),
        Cow::Owned(bytes) => {
            String::from_utf8(bytes).expect("whole characters were replaced").into()
        }
    }
}

fn is_gtid_function(name: &str) -> bool {
    const BUILT_IN: [&str; 2] = ["wait_for_executed_gtid_set", "wait_until_sql_thread_after_gtids"];
    // The manual suggests stored functions such as GTID_IS_EQUAL and GTID_SUBTRACT_UUID.
    const FAMILIES: [&str; 7] = [
        "gtid_subtract",
        "gtid_subset",
        "gtid_is_",
        "gtid_intersect",
        "gtid_union",
        "gtid_normalize",
        "gtid_count",
    ];
    BUILT_IN.iter().chain(&FAMILIES).any(|start| starts_with(name, start))
}

/// Up to the closing parenthesis, or to the end of the heading that has lost it:
///
/// ```text
/// | GTID_SUBTRACT('A:1-5,B:1-3,c0d4e6f8-9a |
/// GTID_SUBTRACT('A:1-5,B:1-3,c0d4e6f8-9a: B:3
/// ```
fn call_length(call: &str) -> usize {
    let mut depth = 0;
    for (at, byte) in call.bytes().enumerate() {
        let is_cut = || {
            let (before, rest) = call.split_at(at);
            let may_be_cut = (MAX_COLUMN_NAME - 20..2 * MAX_COLUMN_NAME).contains(&at);
            match byte {
                b'|' => true,
                b'\n' => may_be_cut && !continues(before, rest) || at == MAX_COLUMN_NAME,
                b'\t' => may_be_cut && !before.ends_with(['\n', '\t', ',', ' ']),
                b':' => rest.starts_with(": ") || rest.starts_with(":\n"),
                _ => rest.starts_with("\">") || rest.starts_with("\":") || rest.starts_with("</"),
            }
        };
        match byte {
            b'(' => depth += 1,
            b')' if depth == 1 => return at + 1,
            b')' => depth -= 1,
            b'|' | b'\n' | b'\t' | b':' | b'"' | b'<' if is_cut() => return at,
            _ => {}
        }
    }
    call.len()
}

/// A statement starts a line, or follows a prompt, a quote or another statement:
///
/// ```text
/// mysql> SELECT 'A:1-5' = @@gtid_executed;
/// $ mysql -e "SET @source = 'A:1-5'; ..."
/// <resultset statement="DO ...
/// ```
fn starts_statement(text: &str, start: usize) -> bool {
    let rest = &text[start..];
    let is_statement = STATEMENTS.iter().any(|keyword| starts_with(rest, keyword))
        || starts_with(rest, "set @") && !rest[5..].starts_with('@');
    is_statement && {
        let before = recent(&text[..start]).trim_end_matches([' ', '\t']);
        before.is_empty() || before.ends_with(['\n', '>', '"', '\'', ';', ':', '|', ']'])
    }
}

/// The heading of a comparison, above or before its result:
///
/// ```text
/// @@gtid_executed = 'A:1-5': 0
/// ```
fn is_comparison(text: &str, start: usize, end: usize) -> bool {
    let is_variable = text[..start].ends_with("@@") || text[..start].ends_with('.');
    let operator = text[end..].trim_start_matches(' ');
    let value = operator.trim_start_matches(['=', '!', '<', '>']);
    let literal = value.trim_start_matches(' ').strip_prefix('\'');
    let after =
        literal.filter(|_| is_variable && value.len() < operator.len()).and_then(|literal| {
            Some(literal[..literal.floor_char_boundary(MAX_COLUMN_NAME)].split_once('\'')?.1)
        });
    after.is_some_and(|after| {
        let after = &text[offset_in(text, after)..];
        ["0", "1"].contains(&token(after.trim_start_matches(|c| " \n\t:|+-\">".contains(c))))
    })
}

/// The UUIDs in the literals of the statement that starts `text`, and its length. `opener` stands
/// before it, and ends it too if it is a quote.
fn quoted_uuids(text: &str, opener: Option<u8>) -> (Vec<Range<usize>>, usize) {
    let (mut uuids, mut quote, mut at) = (Vec::new(), None, 0);
    while let Some(&byte) = text.as_bytes().get(at) {
        match byte {
            b'"' | b'\'' if opener == Some(byte) && !text[..at].ends_with(['\\', '\'']) => break,
            b'"' if opener == Some(byte) && text[..at].ends_with('\'') => break,
            b'"' | b'\'' if quote.is_none() => quote = Some(byte),
            b'"' | b'\'' if quote == Some(byte) => quote = None,
            b';' | b'|' => break,
            b'\n' if !continues(&text[..at], &text[at..]) => break,
            _ if byte.is_ascii_alphanumeric() => {
                let word = token(&text[at..]);
                if quote.is_some() && is_like_uuid(word) {
                    uuids.push(at..at + word.len());
                }
                at += word.len() - 1;
            }
            _ => {}
        }
        at += 1;
    }
    (uuids, at)
}

/// Whether a statement goes on after a line break: the line is open, or the next has a prompt.
///
/// ```text
/// mysql> SELECT 'A:1-5,
///     '> B:1-3'
///     -> = @@gtid_executed;
/// ```
fn continues(before: &str, after: &str) -> bool {
    let next = after[..after.floor_char_boundary(200)].trim_start();
    recent(before).trim_end().ends_with([',', '(', '='])
        || ["->", "'", "\">", ")"].iter().any(|mark| next.starts_with(mark))
}

fn starts_with(text: &str, start: &str) -> bool {
    text.get(..start.len()).is_some_and(|it| it.eq_ignore_ascii_case(start))
}
