//! A query's only value, when it is blank and its column has a name that promises no set. An errant
//! check that finds nothing prints this: `SELECT GTID_SUBTRACT(...) AS extra_on_db2`.

use super::found::Found;
use super::shapes::{is_rule, offset_in};
use super::{html, names};

/// What a program that has failed may print before an empty line.
const FAILURES: &[&str] =
    &["aborted", "error", "failed", "killed", "none", "null", "terminated", "timeout", "usage"];
/// A replica's status that is cut after its first line looks like such a result.
const FIRST_OF_STATUS: &[&str] = &["channelname", "replicaiostate", "slaveiostate"];
/// A statement and its one blank value need no more bytes.
const MAX_LENGTH: usize = 1 << 20;

/// The blank value, if `text` has one result with one row and one column.
pub(super) fn blank_result(text: &str) -> Option<Found> {
    let mut text = (text.len() <= MAX_LENGTH).then(|| text.to_owned())?;
    html::draw_with_bars(&mut text);
    let is_content = |line: &&str| !line.is_empty() && !is_border(line);
    let content: Vec<_> = text.lines().map(str::trim).filter(is_content).collect();
    let name = in_table(&content)
        .or_else(|| in_vertical(&content))
        .or_else(|| in_xml(&text))
        .or_else(|| in_batch(&text, &content))?;
    let is_alias = name.starts_with(char::is_alphabetic)
        && name.chars().all(|c| c.is_alphanumeric() || "_ ".contains(c))
        && !names::is_among(name, FIRST_OF_STATUS)
        && !names::parts(name).any(|part| names::is_any(part, FAILURES));
    is_alias.then(|| Found { is_assumed: true, ..Found::empty(offset_in(&text, name), name) })
}

fn is_border(line: &str) -> bool {
    is_rule(line) || line.starts_with("<TABLE") || line.starts_with("</TABLE")
}

/// ```text
/// | x |
/// |   |
/// ```
fn in_table<'a>(content: &[&'a str]) -> Option<&'a str> {
    let rows = content.iter().filter_map(|line| line.strip_prefix('|')?.strip_suffix('|'));
    match rows.map(str::trim).collect::<Vec<_>>()[..] {
        [name, ""] => Some(name),
        _ => None,
    }
}

/// ```text
/// *** 1. row ***
/// x:
/// ```
fn in_vertical<'a>(content: &[&'a str]) -> Option<&'a str> {
    let start = content.iter().position(|line| line.contains("* 1. row *"))?;
    let (field, rest) = content[start + 1..].split_first()?;
    field.strip_suffix(':').filter(|_| rest.iter().all(|line| is_remark(line)))
}

/// ```text
/// <field name="x"></field>
/// ```
fn in_xml(text: &str) -> Option<&str> {
    let mut fields = text.split("<field name=\"").skip(1);
    let (name, value) = fields.next()?.split_once("\">")?;
    (value.starts_with("</field>") && fields.next().is_none()).then_some(name)
}

/// A word and an empty line, alone or below the statement that gives the alias:
///
/// ```text
/// SELECT GTID_SUBTRACT(@a, @b) AS x
/// x
///
/// ```
fn in_batch<'a>(text: &str, content: &[&'a str]) -> Option<&'a str> {
    let last = content.iter().rposition(|line| !is_remark(line))?;
    let name = content[last];
    let is_named_above = content[..last].iter().any(|line| {
        let mut after_as = names::words(line).skip_while(|word| !word.eq_ignore_ascii_case("as"));
        after_as.any(|word| word == name)
    });
    let has_blank_row =
        text[offset_in(text, name)..].lines().nth(1).is_some_and(|row| row.trim().is_empty());
    (has_blank_row && !name.contains(' ') && (last == 0 || is_named_above)).then_some(name)
}

/// What follows a result on a terminal.
fn is_remark(line: &str) -> bool {
    line.starts_with("1 row in set") || ["Bye", "mysql>", "$"].contains(&line)
}
