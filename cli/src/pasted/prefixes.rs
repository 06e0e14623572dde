//! What tools put before each line of a server's output.

use std::collections::{BTreeSet, HashSet, VecDeque};

use super::limits::MAX_SETS;
use super::names::{self, Kind};
use super::shapes::{self, is_like_uuid, leading, offset_in, starts_with_digit, token};

const MAX_PREFIX: usize = 200;
/// How many hosts may be in the middle of a set at once. pdsh runs 32 at a time.
const MAX_UNFINISHED: usize = 64;
/// Fewer lengths of prefix than this are looked up for each line.
const MAX_LENGTHS: usize = 16;

/// The prefixes that a text is seen to use.
#[derive(Default)]
pub(super) struct Prefixes<'a> {
    /// Whether `db2: ` is a host here. It could as well be a key.
    has_colon_names: bool,
    /// Whether `db2 | ` is a host here. It could as well be a table's first cell.
    has_bar_names: bool,
    /// Prefixes of any other shape, which stand before two lines of one set.
    repeated: HashSet<&'a str>,
    lengths: BTreeSet<usize>,
}

/// A line's prefix.
pub(super) struct Prefix<'a> {
    /// All of it but the time. Lines with the same belong together.
    pub(super) whole: &'a str,
    pub(super) host: &'a str,
}

impl<'a> Prefixes<'a> {
    pub(super) fn of(text: &'a str) -> Self {
        let mut prefixes = Self::default();
        // The latest lines that end in the middle of a set.
        let mut unfinished = VecDeque::<&str>::new();
        for line in text.lines().map(without_time) {
            let is_host = |mark| {
                named(line, mark).is_some_and(|(host, rest)| {
                    let is_same =
                        |earlier: &&str| named(earlier, mark).is_some_and(|it| it.0 == host);
                    is_client_output(rest)
                        || is_like_uuid(token(without_time(rest.trim_start())))
                            && unfinished.iter().any(is_same)
                })
            };
            prefixes.has_colon_names = prefixes.has_colon_names || is_host(":");
            prefixes.has_bar_names = prefixes.has_bar_names || is_host("|");

            // mysql-0 mysql Executed_Gtid_Set: A:1-5,
            // mysql-0 mysql B:1-3
            if !unfinished.is_empty()
                && let Some(prefix) = before_first_uuid(line)
                && unfinished.iter().any(|earlier: &&str| earlier.starts_with(prefix))
                && prefixes.repeated.len() < MAX_SETS
                && prefixes.lengths.len() < MAX_LENGTHS
            {
                prefixes.repeated.insert(prefix.trim_end());
                prefixes.lengths.insert(prefix.trim_end().len());
            }
            if line.trim_end().strip_suffix(',').is_some_and(ends_with_entry) {
                unfinished.truncate(MAX_UNFINISHED);
                unfinished.push_front(line);
            }
        }
        prefixes
    }

    /// The prefix of `line`, if it has one, and what follows it.
    pub(super) fn split<'b>(&self, line: &'b str) -> (Option<Prefix<'b>>, &'b str) {
        let line = without_time(line);
        let found = pod(line)
            .or_else(|| journal_unit(line))
            .or_else(|| self.has_bar_names.then(|| named(line, "|"))?)
            .or_else(|| self.repeated(line))
            .or_else(|| self.has_colon_names.then(|| named(line, ":"))?);
        let Some((host, rest)) = found else { return (None, line) };
        let whole = &line[..offset_in(line, rest)];
        (Some(Prefix { whole, host }), without_time(rest.strip_prefix(' ').unwrap_or(rest)))
    }

    fn repeated<'b>(&self, line: &'b str) -> Option<(&'b str, &'b str)> {
        let mut splits = self.lengths.iter().rev().filter_map(|&at| line.split_at_checked(at));
        let (prefix, rest) = splits.find(|(prefix, rest)| {
            // `db1` is no prefix of `db10`.
            let is_whole = !prefix.ends_with(char::is_alphanumeric) || token(rest).is_empty();
            is_whole && self.repeated.contains(prefix)
        })?;
        let host = named(line, ":").map(|(host, _)| host).or_else(|| names::words(prefix).next());
        Some((host.unwrap_or(prefix), rest))
    }
}

/// `line` without the marks of a quotation, and without the time that a log gave it:
///
/// ```text
/// > B:1-3
/// 2026-01-05T07:37:53.123456789Z B:1-3
/// 2026-01-05 07:37:53,123 B:1-3
/// Jan 05 07:37:53 db2 backup[812]: B:1-3
/// ```
fn without_time(line: &str) -> &str {
    let line = line.trim_start_matches("> ");
    let line = if line.trim_end() == ">" { &line[1..] } else { line };
    let fits = |pattern| shapes::starts_like(line, pattern);
    let length = match line.as_bytes().first() {
        Some(b'0'..=b'9') if fits("0000-00-00T00:00:00") || fits("0000-00-00 00:00:00") => 19,
        Some(b'[') if fits("[0000-00-00T00:00:00") || fits("[0000-00-00 00:00:00") => 20,
        _ if fits("aaa 00 00:00:00") || fits("aaa  0 00:00:00") => 15,
        _ => return line,
    };
    let rest =
        line[length..].trim_start_matches(|c: char| c.is_ascii_digit() || ".,:+-Z]".contains(c));
    // Before a tab or a comma, the time is a table's first cell.
    rest.strip_prefix(' ').or(rest.trim().is_empty().then_some(rest)).unwrap_or(line)
}

/// `kubectl logs --prefix`, which puts its time after the prefix:
///
/// ```text
/// [pod/mysql-0/mysql] B:1-3
/// ```
fn pod(line: &str) -> Option<(&str, &str)> {
    let path = leading(line.strip_prefix("[pod/")?, b"-./");
    let rest = line[offset_in(line, path) + path.len()..].strip_prefix(']')?;
    Some((path.split('/').next()?, rest))
}

/// The journal and syslog, after their time:
///
/// ```text
/// db2 backup[812]: B:1-3
/// ```
fn journal_unit(line: &str) -> Option<(&str, &str)> {
    let host = leading(line, b"-.");
    let unit = line[host.len()..].strip_prefix(' ')?;
    let id = unit[leading(unit, b"-._").len()..].strip_prefix('[')?;
    let rest = id.trim_start_matches(|c: char| c.is_ascii_digit()).strip_prefix("]:")?;
    (!host.is_empty()).then_some((host, rest))
}

/// A name and a mark, as pdsh, clush and Docker Compose print them:
///
/// ```text
/// db2: B:1-3
/// 10.0.0.2:3306: B:1-3
/// shop_db2_1  | B:1-3
/// ```
fn named<'a>(line: &'a str, mark: &str) -> Option<(&'a str, &'a str)> {
    // A key such as `Last_Error:` has underscores, and a host has none.
    let mut name = leading(line, if mark == ":" { b"-.@" } else { b"-._" });
    if let Some(port) = line[name.len()..].strip_prefix(':').filter(|it| starts_with_digit(it)) {
        name = &line[..name.len() + 1 + token(port).len()];
    }
    let rest = &line[name.len()..];
    let rest = if mark == ":" { rest } else { rest.strip_prefix(' ')?.trim_start_matches(' ') };
    let rest = rest.strip_prefix(mark)?;
    let is_host = (rest.is_empty() || rest.starts_with([' ', '\n']))
        && (1..MAX_PREFIX).contains(&name.len())
        && name.starts_with(char::is_alphanumeric)
        && !is_like_uuid(token(name))
        && !is_about_sets(name);
    is_host.then_some((name, rest))
}

fn is_about_sets(prefix: &str) -> bool {
    names::words(prefix).any(|word| names::is_set_name(word) || names::is_value_name(word))
        || Kind::of(prefix).is_some()
}

/// Whether `text` names a set as the client does, which no value of a key would.
fn is_client_output(text: &str) -> bool {
    names::words(text).take(20).any(|word| word.contains('_') && names::is_set_name(word))
}

/// What stands before the first UUID of `line`, if that could be a prefix.
fn before_first_uuid(line: &str) -> Option<&str> {
    let start = &line[..line.floor_char_boundary(MAX_PREFIX)];
    let is_entry = |word: &&str| {
        is_like_uuid(word) && line[offset_in(line, word) + word.len()..].starts_with(':')
    };
    let uuid = start.split(|c: char| !c.is_ascii_alphanumeric() && c != '-').find(is_entry)?;
    let prefix = &line[..offset_in(line, uuid)];
    let is_prefix = prefix.contains(char::is_alphanumeric)
        && !prefix.ends_with(['"', '\'', '/', '='])
        && !is_about_sets(prefix);
    is_prefix.then_some(prefix)
}

/// `... A:1-5`, and not `"pos": 4`.
fn ends_with_entry(text: &str) -> bool {
    let last = text.rsplit([' ', '\t', ',']).next().unwrap_or(text);
    last.ends_with(|c: char| c.is_ascii_digit()) && last.len() > 36 && last.contains(':')
}
