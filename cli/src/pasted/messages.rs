//! Errors that show the user the place, or the sets to choose from.

use std::fmt::Write;

use super::error::Error;
use super::found::{Fault, Found};
use super::search::Search;
use super::text::Text;

const MAX_LISTED: usize = 20;
/// How many characters of a set or of a label a message shows.
const MAX_SHOWN: usize = 60;

/// Shows only the word that holds the damage, since the rest of its line may hold a password.
pub(super) fn damaged(text: &Text, fault: &Fault) -> Error {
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

pub(super) fn undecided(search: &Search, problem: &str) -> Error {
    let mut list = String::new();
    for (found, number) in search.found.iter().zip(1..=MAX_LISTED) {
        let set = match &found.set {
            Ok(set) if set.is_empty() => "(empty)".to_owned(),
            Ok(set) => shorten(&set.to_string()),
            Err(fault) => format!("(damaged: {})", fault.cause),
        };
        let line = search.text.place(found.at).line;
        let _ = write!(list, "\n  {number:>2}  line {line}, {}: {set}", title(search, found));
    }
    if search.found.len() > MAX_LISTED {
        let _ = write!(list, "\n      and {} more", search.found.len() - MAX_LISTED);
    }
    Error::Undecided { problem: problem.into(), list }
}

/// `db2/Retrieved_Gtid_Set of west`, as far as those are known.
fn title(search: &Search, found: &Found) -> String {
    let server = found.server.filter(|_| search.servers.len() > 1);
    let host = server.and_then(|server| search.servers[server].name.as_deref());
    let label = shorten(&found.label);
    let title = match host {
        Some(host) if label.is_empty() => shorten(host),
        Some(host) if !label.starts_with(host) => format!("{}/{label}", shorten(host)),
        _ if label.is_empty() => "no label".to_owned(),
        _ => label,
    };
    match found.channel.as_deref() {
        None | Some("") => title,
        Some(channel) => format!("{title} of {}", shorten(channel)),
    }
}

pub(super) fn shorten(text: &str) -> String {
    match text.char_indices().nth(MAX_SHOWN) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}
