//! What a piece of text looks like. These tests are lenient on purpose: a damaged part of a set
//! must be recognised as such, or the rest would pass for the whole.

use super::names;

/// Appended to `gtid_purged=` by mysqldump 8.
pub(super) const APPEND_MARK: &str = "/*!80000 '+'*/";
pub(super) const VITESS_FLAVOUR: &str = "MySQL56/";

/// The longest start of `text` whose bytes are ASCII letters, digits or in `extra`.
pub(super) fn leading<'a>(text: &'a str, extra: &[u8]) -> &'a str {
    let fits = |byte: &u8| byte.is_ascii_alphanumeric() || extra.contains(byte);
    &text[..text.bytes().take_while(fits).count()]
}

/// The first word of `text`, where a UUID is one word.
pub(super) fn token(text: &str) -> &str {
    leading(text, b"-_")
}

pub(super) fn starts_with_digit(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit())
}

pub(super) fn has_digit(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_digit())
}

pub(super) fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A UUID, give or take a few typos.
pub(super) fn is_like_uuid(token: &str) -> bool {
    (28..=48).contains(&token.len())
        && token.bytes().filter(u8::is_ascii_hexdigit).count() >= 24
        && token.matches('-').count() >= 3
}

/// Could be what a cut left of a UUID or of an interval.
pub(super) fn is_hex_and_dashes(token: &str) -> bool {
    token.contains(|c| c != '-') && token.chars().all(|c| c.is_ascii_hexdigit() || c == '-')
}

/// Starts as `2026-03-01` or `09:30:00` does.
pub(super) fn is_date_or_time(text: &str) -> bool {
    starts_like(text, "0000-00-00") || starts_like(text, "00:00:00")
}

/// In `pattern`, `0` stands for any digit and `a` for any letter.
pub(super) fn starts_like(text: &str, pattern: &str) -> bool {
    text.len() >= pattern.len()
        && text.bytes().zip(pattern.bytes()).all(|(byte, wanted)| match wanted {
            b'0' => byte.is_ascii_digit(),
            b'a' => byte.is_ascii_alphabetic(),
            _ => byte == wanted,
        })
}

/// Domain, server id and sequence number: `0-1-42`.
pub(super) fn is_mariadb_position(token: &str) -> bool {
    token.split('-').count() == 3 && token.split('-').all(is_number) && !is_date_or_time(token)
}

/// A line that only draws a table's border: `+----+----+`.
pub(super) fn is_rule(line: &str) -> bool {
    line.contains(['-', '=']) && line.bytes().all(|byte| b"+-=|: \t\n".contains(&byte))
}

/// The lines of `text` with their line breaks, each after its offset.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.split_inclusive('\n').map(move |line| (offset_in(text, line), line))
}

/// Where `part`, which must be a slice of `text`, begins.
pub(super) fn offset_in(text: &str, part: &str) -> usize {
    part.as_ptr().addr() - text.as_ptr().addr()
}

/// At most the last 200 bytes of `text`. Looking no further back keeps the search linear.
pub(super) fn recent(text: &str) -> &str {
    &text[text.ceil_char_boundary(text.len().saturating_sub(200))..]
}

/// What may stand between a label and its value, as in `"gtids": ["A:1-5"]`.
pub(super) fn is_filler(c: char) -> bool {
    " \t\n:=\"'`\\|>([{+*#-".contains(c)
}

/// In `Variable_name: gtid_executed, Value: ...` and its forms in XML and JSON, the variable.
/// `text` ends before `Value`.
pub(super) fn variable_before(text: &str) -> &str {
    let mut words = names::words(recent(text)).rev();
    words.find(|word| !["field", "name"].contains(word)).unwrap_or("")
}

/// Lets `edit` replace whole characters of `text` with ASCII ones.
pub(super) fn edit_ascii(text: &mut String, edit: impl FnOnce(&mut [u8])) {
    let mut bytes = std::mem::take(text).into_bytes();
    edit(&mut bytes);
    *text = String::from_utf8(bytes).expect("only ASCII was replaced");
}
