//! Chooses among the sets that were found, or says why it cannot.

use std::fmt::Write;

use gtid_core::GtidSet;

use super::error::Error;
use super::found::{Fault, Found};
use super::names::{self, squash};
use super::shapes::{is_mariadb_position, offset_in, recent};
use super::text::Text;

const MAX_LISTED: usize = 20;
/// How many characters of a set or of a label a message shows.
const MAX_SHOWN: usize = 60;

pub(super) fn choose(
    text: &Text,
    outline: &str,
    found: &[Found],
    pick: Option<&str>,
) -> Result<GtidSet, Error> {
    let undecided =
        |problem: &str| Error::Undecided { problem: problem.into(), list: list(text, found) };
    if found.iter().all(|found| {
        found.set.as_ref().is_ok_and(GtidSet::is_empty) || is_label_only(outline, found)
    }) && let Some(at) = mariadb_position(&text.content)
    {
        return Err(Error::MariaDb(text.place(at)));
    }
    if found.is_empty() {
        return Err(Error::NoSet);
    }

    let number = pick.and_then(|pick| pick.parse::<usize>().ok());
    let is_wanted = |&index: &usize| match (number, pick) {
        (Some(number), _) => index + 1 == number,
        (None, Some(pick)) => squash(&found[index].label).contains(&squash(pick)),
        (None, None) => names::means_executed(&found[index].label),
    };
    let mut chosen: Vec<usize> = (0..found.len()).filter(is_wanted).collect();
    let by_label = number.is_none() && !chosen.is_empty();
    if chosen.is_empty() {
        if let Some(pick) = pick {
            return Err(undecided(&format!("no set here is called {pick:?}")));
        }
        chosen.extend(0..found.len());
    }

    let mut sets = chosen.iter().filter_map(|&index| found[index].set.as_ref().ok());
    let first = sets.next();
    let all_agree = sets.all(|set| Some(set) == first);
    if let Some(fault) = chosen.iter().find_map(|&index| found[index].set.as_ref().err())
        && (all_agree || by_label)
    {
        return Err(damaged(text, fault));
    }
    let Some(set) = first.filter(|_| all_agree) else {
        return Err(undecided("there are several GTID sets here"));
    };
    if by_label {
        if let Some(fault) = chosen.iter().find_map(|&index| stray_entry(outline, found, index)) {
            return Err(damaged(text, &fault));
        }
    } else if pick.is_none()
        && let Some(name) = other_kind(outline).or_else(|| complaint(outline, &found[0]))
    {
        let name = shorten(name);
        return Err(undecided(&format!("the text has {name}, but no set is labelled executed")));
    }
    Ok(set.clone())
}

fn is_label_only(outline: &str, found: &Found) -> bool {
    found.set.is_err() && !outline[found.at..].starts_with(super::entries::START)
}

/// An entry right after a labelled set is more likely the rest of it than a set to be ignored;
/// unless it repeats a GTID, which a server never does.
fn stray_entry(outline: &str, found: &[Found], index: usize) -> Option<Fault> {
    let (chosen, next) = (&found[index], found.get(index + 1)?);
    let between = outline[chosen.at..next.at].replace("\\n", "");
    let is_repeat = match (&chosen.set, &next.set) {
        (Ok(chosen), Ok(next)) => !chosen.is_disjoint(next),
        _ => false,
    };
    let is_stray = next.label.is_empty() && !between.contains(char::is_alphabetic) && !is_repeat;
    is_stray.then(|| Fault::new(next.at, "expected a comma before this entry"))
}

/// With no set labelled executed, a name which shows that the one at hand may be of another kind.
/// It happens when a status is cut off, or its tabs were turned into blanks.
fn other_kind(outline: &str) -> Option<&str> {
    let mentions_executed = names::words(outline).any(names::is_executed_name);
    // A backup states its executed set by setting `gtid_purged`.
    let is_backup = |name: &str| {
        let before = names::words(recent(&outline[..offset_in(outline, name)]));
        !mentions_executed
            && squash(name).ends_with("gtidpurged")
            && before.rev().take(2).any(|word| word.eq_ignore_ascii_case("set"))
    };
    // mysqlbinlog ends all its output with `GTID_NEXT= 'AUTOMATIC'`.
    let is_automatic = |name: &str| {
        let mut after = names::words(&outline[offset_in(outline, name) + name.len()..]);
        after.next() == Some("AUTOMATIC")
    };
    let mut kinds = names::words(outline).filter(|name| names::is_other_kind(name));
    kinds.find(|name| !is_backup(name) && !is_automatic(name))
}

/// A word before the set, on its line, which shows that an error message is quoting it.
fn complaint<'a>(outline: &'a str, found: &Found) -> Option<&'a str> {
    let line = outline[..found.at].rsplit('\n').next()?;
    names::words(line).find(|word| names::is_complaint(word))
}

fn mariadb_position(text: &str) -> Option<usize> {
    let mut words = names::words(text).filter(|word| is_mariadb_position(word));
    words.next().map(|word| offset_in(text, word))
}

/// Shows only the word that holds the damage, since the rest of its line may hold a password.
fn damaged(text: &Text, fault: &Fault) -> Error {
    let (before, after) = text.content.split_at(text.content.floor_char_boundary(fault.at));
    let in_word = |c: &char| !c.is_whitespace() && !"\"'=,".contains(*c);
    let before: Vec<char> = before.chars().rev().take_while(in_word).take(MAX_SHOWN).collect();
    let culprit = after.chars().take(1).filter(|c| !c.is_whitespace());
    let after =
        culprit.flat_map(|c| [c].into_iter().chain(after.chars().skip(1).take_while(in_word)));
    let word: String = before.iter().rev().copied().chain(after.take(MAX_SHOWN)).collect();
    let excerpt = match word.as_str() {
        "" => word,
        _ => format!("\n    {word}\n    {}^", " ".repeat(before.len())),
    };
    Error::Damaged { place: text.place(fault.at), cause: fault.cause.clone(), excerpt }
}

fn list(text: &Text, found: &[Found]) -> String {
    let mut list = String::new();
    for (found, number) in found.iter().zip(1..=MAX_LISTED) {
        let label = if found.label.is_empty() { "no label" } else { &found.label };
        let set = match &found.set {
            Ok(set) if set.is_empty() => "(empty)".to_owned(),
            Ok(set) => shorten(&set.to_string()),
            Err(fault) => format!("(damaged: {})", fault.cause),
        };
        let line = text.place(found.at).line;
        let _ = write!(list, "\n  {number:>2}  line {line}, {}: {set}", shorten(label));
    }
    if found.len() > MAX_LISTED {
        let _ = write!(list, "\n      and {} more", found.len() - MAX_LISTED);
    }
    list
}

fn shorten(text: &str) -> String {
    match text.char_indices().nth(MAX_SHOWN) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}
