//! Signs that a set which is not labelled executed is something else.

use super::found::Found;
use super::messages::shorten;
use super::names::{self, Kind, squash};
use super::rows;
use super::shapes::{offset_in, recent};

/// Names that stand beside sets of another kind: what a replica has received or failed to apply,
/// what a server has purged or is about to run.
const OTHER_NAMES: &[&str] = &[
    "applyingtransaction",
    "gtiderrant",
    "gtidnext",
    "gtidowned",
    "gtidpurged",
    "lastappliedtransaction",
    "lastconflictfreetransaction",
    "lasterror",
    "lasterrormessage",
    "lastioerror",
    "lastprocessedtransaction",
    "lastqueuedtransaction",
    "lastseentransaction",
    "lastsqlerror",
    "receivedtransactionset",
    "retrievedgtidset",
    "transactionscommittedallmembers",
];

/// Words of a message that quotes what a server lacks or could not apply, or how two differ:
///
/// ```text
/// only in A: A:7-9
/// db2 is behind by A:7-9
/// ```
const COMPLAINTS: &[&str] = &[
    "absent", "ahead", "apply", "behind", "cannot", "error", "failed", "fetch", "needs", "not",
    "only", "pending",
];

/// What to tell the user about a set that is taken all the same.
pub(super) fn warning(found: &Found) -> Option<String> {
    let assumed = || format!("the blank value of {:?} is taken for the empty set", found.label);
    rows::lag_warning(found).or_else(|| found.is_assumed.then(assumed))
}

/// Whether `label` names something other than a server's executed set.
pub(super) fn is_other_name(label: &str) -> bool {
    names::is_among(label, OTHER_NAMES)
}

/// What in `text` shows that one of `found` may not be an executed set.
pub(super) fn sign_of_other_kind<'a>(
    text: &str,
    mut found: impl Iterator<Item = &'a Found>,
) -> Option<String> {
    let mentions_executed = names::words(text).any(names::is_executed_name);
    let says = |words: &str| format!("the text says {:?}", shorten(words));
    other_name(text, mentions_executed).map(says).or_else(|| {
        found.find_map(|found| {
            if is_backup(text, found) {
                return None;
            }
            let label = found.kind.map(|_| found.label.as_str());
            let one = || is_one_transaction(found).then(|| "this is one transaction's GTID".into());
            label.or_else(|| word_nearby(text, found)).map(says).or_else(one)
        })
    })
}

/// A name anywhere in the text. It is all that is left when a status is cut off, when its tabs
/// were turned into blanks, or when the client printed no headings:
///
/// ```text
/// $ mysql -N -e 'SELECT @@gtid_purged'
/// A:1-5
/// ```
fn other_name(text: &str, mentions_executed: bool) -> Option<&str> {
    // mysqlbinlog ends all its output with `GTID_NEXT= 'AUTOMATIC'`.
    let is_automatic = |name: &str| {
        names::words(&text[offset_in(text, name) + name.len()..]).next() == Some("AUTOMATIC")
    };
    let is_backup = |name| !mentions_executed && sets_purged(&text[..offset_in(text, name)], name);
    let mut others = names::words(text).filter(|name| is_other_name(name));
    others.find(|name| !is_backup(name) && !is_automatic(name))
}

/// A backup states its executed set as `SET GLOBAL gtid_purged='A:1-5'`.
fn is_backup(text: &str, found: &Found) -> bool {
    let before = recent(&text[..text.floor_char_boundary(found.at)]);
    let statement = before.rfind(&found.label).map(|at| &before[..at]);
    statement.is_some_and(|statement| sets_purged(statement, &found.label))
}

fn sets_purged(before: &str, name: &str) -> bool {
    squash(name).ends_with("gtidpurged")
        && names::words(recent(before)).rev().take(2).any(|word| word.eq_ignore_ascii_case("set"))
}

/// A word on the set's line, or on the line above a set that starts its own:
///
/// ```text
/// [WSREP] Recovered position: A:1352
/// A:7-9 is missing on db2
/// Worker 1 failed executing transaction 'A:7'
///
/// $ orchestrator-client -c which-gtid-errant -i db2
/// A:1-3
/// ```
fn word_nearby<'a>(text: &'a str, found: &Found) -> Option<&'a str> {
    let (before, after) = text.split_at(text.floor_char_boundary(found.at));
    let before = &before[before.ceil_char_boundary(before.len().saturating_sub(1000))..];
    let (above, line) = before.rsplit_once('\n').unwrap_or(("", before));
    let mut lines_above = above.rsplit('\n').filter(|line| line.contains(char::is_alphabetic));
    let above = lines_above.next().filter(|_| !line.contains(char::is_alphanumeric));
    let mut lines = after[..after.floor_char_boundary(found.length + 100)].lines();
    // The set's own lines end with a comma, and its tags are no words about it.
    let is_own = |line: &str| {
        line.trim_end().strip_suffix(',').is_some_and(|it| it.ends_with(char::is_numeric))
    };
    let last_line = lines.find(|line| !is_own(line));
    let after = last_line.and_then(|line| Some(line.split_once(' ')?.1));

    let around = [above, Some(line), after].into_iter().flatten();
    let mut parts = around.flat_map(names::parts);
    parts
        .find(|part| Kind::other_than_executed(part).is_some())
        .or_else(|| names::words(line).find(|word| names::is_any(word, COMPLAINTS)))
}

/// An executed set would have the numbers below it too. Only a label that says "set" is believed.
///
/// ```text
/// "gtid": "A:23"
/// Group state: A:1352
/// ```
fn is_one_transaction(found: &Found) -> bool {
    let last = names::parts(&found.label).last();
    found.is_written
        && last.is_some_and(|last| !names::is_any(last, &["gtids", "set"]))
        && found.set.as_ref().is_ok_and(|set| set.len() == 1 && !set.gaps().is_empty())
}
