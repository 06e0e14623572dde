//! Chooses among the sets that were found, or says why it cannot.

use std::collections::{BTreeMap, HashSet};

use gtid_core::GtidSet;

use super::doubt;
use super::error::Error;
use super::found::{Fault, Found};
use super::messages::{damaged, undecided};
use super::names::{self, Kind, squash};
use super::search::Search;
use super::shapes::{is_mariadb_position, offset_in};
use crate::state::union;

pub(super) struct Chosen {
    /// Which of the search's sets it is; the first, if several agree or are joined.
    pub(super) index: usize,
    pub(super) set: GtidSet,
}

/// The sets that may be the one wanted, as indexes, and why.
struct Candidates {
    indexes: Vec<usize>,
    reason: Reason,
}

#[derive(Clone, Copy, Eq, PartialEq)]
enum Reason {
    Label,
    Number,
    /// Nothing is picked, and no set is labelled executed.
    NoBetter,
}

/// The set that `pick` names, or else the one labelled executed, or else the only one.
pub(super) fn choose(search: &Search, pick: Option<&str>) -> Result<Chosen, Error> {
    let Candidates { indexes, reason } = candidates(search, pick)?;
    let chosen = agreed(search, &indexes, reason)?;
    check_kind(search, &indexes, reason)?;
    Ok(chosen)
}

/// The same for each server that has such a set.
pub(super) fn choose_for_each_server(
    search: &Search,
    pick: Option<&str>,
) -> Result<Vec<Chosen>, Error> {
    let Candidates { indexes, reason } = candidates(search, pick)?;
    check_kind(search, &indexes, reason)?;
    let mut servers = BTreeMap::<_, Vec<_>>::new();
    for index in indexes {
        let owner = search.found[index].server.ok_or(index);
        servers.entry(owner).or_default().push(index);
    }
    // Leaving out a server whose set has no label could hide the one that holds most.
    if pick.is_none() {
        for (index, found) in search.found.iter().enumerate() {
            if let Some(server) = found.server {
                servers.entry(Ok(server)).or_insert_with(|| vec![index]);
            }
        }
        let unlabelled = servers.values().map(|indexes| indexes[0]);
        let unlabelled = unlabelled.filter(|&it| search.found[it].kind != Some(Kind::Executed));
        if reason == Reason::Label {
            check_kind(search, &unlabelled.collect::<Vec<_>>(), Reason::NoBetter)?;
        }
    }
    servers.values().map(|indexes| agreed(search, indexes, reason)).collect()
}

fn candidates(search: &Search, pick: Option<&str>) -> Result<Candidates, Error> {
    let Search { text, found, .. } = search;
    if found.iter().all(|it| it.set.as_ref().map_or(!it.is_written, GtidSet::is_empty))
        && let Some(word) = names::words(&text.content).find(|word| is_mariadb_position(word))
    {
        return Err(Error::MariaDb(text.place(offset_in(&text.content, word))));
    }
    if found.is_empty() {
        return Err(Error::NoSet);
    }

    let all: Vec<_> = (0..found.len()).collect();
    let Some(pick) = pick else {
        if search.has_only_arguments {
            return Err(undecided(search, "the text has a statement, but not its result"));
        }
        let executed = filter(search, &all, |found| found.kind == Some(Kind::Executed));
        return Ok(match executed {
            Some(indexes) => Candidates { indexes, reason: Reason::Label },
            None => Candidates { indexes: all, reason: Reason::NoBetter },
        });
    };
    let candidates = match pick.parse::<usize>() {
        Ok(number) => {
            let index = number.checked_sub(1).filter(|&index| index < found.len());
            index.map(|index| Candidates { indexes: vec![index], reason: Reason::Number })
        }
        Err(_) => called(search, &all, pick),
    };
    candidates.ok_or_else(|| undecided(search, &format!("no set here is called {pick:?}")))
}

/// The first of these that fits wins: a whole label, a host, a channel, a kind, part of a label.
/// `db2/retrieved` is a pick among the sets of a host.
fn called(search: &Search, among: &[usize], pick: &str) -> Option<Candidates> {
    let squashed = squash(pick);
    let by_label = |indexes| Candidates { indexes, reason: Reason::Label };
    let of_host = |host: &str| {
        filter(search, among, |found| {
            let name = found.server.and_then(|server| search.servers[server].name.as_ref());
            name.is_some_and(|name| name.eq_ignore_ascii_case(host))
        })
    };
    let of_kind = |among: &[usize], kind| filter(search, among, |found| found.kind == kind);
    let is_channel =
        |it: &Found| it.channel.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(pick));
    let kind = Kind::of(pick).filter(|&it| it != Kind::Other && names::parts(pick).count() == 1);

    let indexes = filter(search, among, |found| squash(&found.label) == squashed)
        .or_else(|| {
            let own = of_host(pick)?;
            of_kind(&own, Some(Kind::Executed)).or_else(|| of_kind(&own, None)).or(Some(own))
        })
        .or_else(|| filter(search, among, is_channel))
        .or_else(|| of_kind(among, Some(kind?)))
        .or_else(|| filter(search, among, |found| squash(&found.label).contains(&squashed)));
    indexes.map(by_label).or_else(|| {
        let (host, rest) = pick.rsplit_once('/')?;
        called(search, &of_host(host)?, rest)
    })
}

fn filter(search: &Search, among: &[usize], fits: impl Fn(&Found) -> bool) -> Option<Vec<usize>> {
    let indexes: Vec<_> = among.iter().copied().filter(|&it| fits(&search.found[it])).collect();
    (!indexes.is_empty()).then_some(indexes)
}

/// The set on which `indexes` agree, or the union of one server's channels.
fn agreed(search: &Search, indexes: &[usize], reason: Reason) -> Result<Chosen, Error> {
    let found: Vec<_> = indexes.iter().map(|&index| &search.found[index]).collect();
    let sets: Vec<_> = found.iter().filter_map(|found| found.set.as_ref().ok()).collect();
    let all_agree = sets.iter().all(|set| *set == sets[0]);
    if reason == Reason::Label {
        found.iter().try_for_each(|found| whole_set(search, found).map(drop))?;
    } else if all_agree && let Some(fault) = found.iter().find_map(|it| it.set.as_ref().err()) {
        return Err(damaged(search.text, fault));
    }
    let set = match sets[..] {
        [first, ..] if all_agree => first.clone(),
        _ if reason == Reason::Label && are_channels(&found) => union(sets),
        _ => return Err(undecided(search, "there are several GTID sets here")),
    };
    Ok(Chosen { index: indexes[0], set })
}

fn are_channels(found: &[&Found]) -> bool {
    let names: HashSet<_> = found.iter().filter_map(|found| found.channel.as_ref()).collect();
    let server = found[0].server;
    names.len() == found.len() && found.iter().all(|it| it.server == server)
}

/// The set of a label, unless it is damaged.
pub(super) fn whole_set<'a>(search: &Search, found: &'a Found) -> Result<&'a GtidSet, Error> {
    let set = found.set.as_ref().map_err(|fault| damaged(search.text, fault))?;
    match found.stray_entry {
        Some(at) => {
            Err(damaged(search.text, &Fault::new(at, "expected a comma before this entry")))
        }
        None => Ok(set),
    }
}

fn check_kind(search: &Search, indexes: &[usize], reason: Reason) -> Result<(), Error> {
    if reason != Reason::NoBetter || indexes.is_empty() {
        return Ok(());
    }
    let found = indexes.iter().map(|&index| &search.found[index]);
    doubt::sign_of_other_kind(&search.results, found).map_or(Ok(()), |sign| {
        let problem = format!("{sign}, and no set is labelled executed");
        Err(undecided(search, &problem))
    })
}
