//! Which server should lead the others, and what it must do first.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::io::{self, Write};

use gtid_core::GtidSet;
use serde::Serialize;

use crate::output::{WithCount, printable};
use crate::state::{ServerState, union};

pub(crate) struct Contender<'a> {
    pub(crate) server: &'a ServerState,
    /// What it has received of the history that must not be lost.
    pub(crate) holds: GtidSet,
    pub(crate) errant_count: u128,
    /// How many transactions it has from other sources, which its followers would get too.
    pub(crate) other_count: u128,
}

#[derive(Debug, Default, Serialize)]
pub(crate) struct Promotion<'a> {
    /// The server that lacks least. There is none if all are relays.
    pub(crate) candidate: Option<&'a str>,
    /// What it has received, but not applied yet.
    pub(crate) apply_first: GtidSet,
    /// How it gets what it lacks.
    pub(crate) fetch: Vec<Fetch<'a>>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Fetch<'a> {
    pub(crate) to: &'a str,
    pub(crate) from: &'a str,
    pub(crate) set: GtidSet,
}

impl<'a> Promotion<'a> {
    /// `everything` is what the contenders hold together.
    pub(crate) fn of(
        contenders: &[Contender<'a>],
        everything: &GtidSet,
        warnings: &mut Vec<String>,
    ) -> Self {
        warnings.extend(contenders.iter().filter_map(|Contender { server, .. }| {
            let (name, refusal) = (&server.name, server.channels_refused.as_ref()?);
            Some(format!("{name} may have received more than it has executed: {refusal}"))
        }));
        let mut all_executed = contenders.iter().map(|contender| &contender.server.executed);
        let first = all_executed.next().cloned().unwrap_or_default();
        let still_needed = everything - &all_executed.fold(first, |common, set| &common & set);
        let rank = |it: &&Contender| {
            let stranding = it.server.purged.as_ref().map_or(0, |set| (set & &still_needed).len());
            (
                Reverse(it.holds.len()),
                it.errant_count,
                stranding,
                it.other_count,
                it.unapplied().len(),
            )
        };
        let best = contenders.iter().filter(|it| !it.server.is_relay).min_by_key(rank);
        let Some(best) = best else { return Self::default() };

        let leader = best.server;
        let fetch = plan_fetches(&leader.name, everything - &best.holds, contenders, warnings);
        for other in contenders.iter().map(|contender| contender.server) {
            // Pointing a replica at another source discards its relay logs.
            let gone = leader.purged.as_ref().map(|purged| purged - &other.executed);
            warnings.extend(gone.and_then(|gone| purged_warning(leader, &other.name, &gone)));
        }
        if best.errant_count > 0 {
            let name = &leader.name;
            warnings.push(format!(
                "{name} has errant transactions, which any server that follows it will apply"
            ));
        }
        Self { candidate: Some(&leader.name), apply_first: best.unapplied(), fetch }
    }

    /// The candidate, if it has nothing to fetch.
    pub(crate) fn leader(&self) -> Option<&'a str> {
        self.candidate.filter(|_| self.fetch.is_empty())
    }

    /// In the order in which they must be taken.
    pub(crate) fn write_steps(&self, out: &mut dyn Write) -> io::Result<()> {
        if let Some(name) = self.candidate.filter(|_| !self.apply_first.is_empty()) {
            let (name, set) = (printable(name), WithCount(&self.apply_first));
            writeln!(out, "  {name} must first finish applying: {set}")?;
        }
        for Fetch { to, from, set } in &self.fetch {
            let (to, from) = (printable(to), printable(from));
            writeln!(out, "  {to} must fetch from {from}: {}", WithCount(set))?;
        }
        Ok(())
    }
}

impl Contender<'_> {
    fn unapplied(&self) -> GtidSet {
        &self.holds - &self.server.executed
    }

    /// How good a donor of `needed` it is: by what it has not purged, then by what it can send
    /// at once, then by all that it has.
    fn worth(&self, needed: &GtidSet) -> [u128; 3] {
        let offer = &self.holds & needed;
        let logged = &offer - &self.server.purged_of(&offer);
        [logged.len(), (&logged & &self.server.executed).len(), offer.len()]
    }
}

/// Asks few donors, and first those that still have the transactions in their logs.
fn plan_fetches<'a>(
    to: &'a str,
    mut needed: GtidSet,
    donors: &[Contender<'a>],
    warnings: &mut Vec<String>,
) -> Vec<Fetch<'a>> {
    // A donor's worth only falls, so only the one on top needs to be valued again.
    let valued = donors.iter().enumerate().map(|(index, it)| (it.worth(&needed), Reverse(index)));
    let mut queue: BinaryHeap<_> = valued.collect();
    let (mut plan, mut visited) = (Vec::new(), HashSet::new());
    while !needed.is_empty() {
        let mut top = queue.peek_mut().expect("what is needed came from a donor");
        let donor = &donors[top.1.0];
        let worth = donor.worth(&needed);
        if worth < top.0 {
            top.0 = worth;
            continue;
        }
        let from = &donor.server.name;
        let mut set = &donor.holds & &needed;
        let gone = donor.server.purged_of(&set);
        if gone == set {
            warnings.extend(purged_warning(donor.server, to, &gone));
        } else {
            set -= &gone;
        }
        let unapplied = &set - &donor.server.executed;
        if !unapplied.is_empty() {
            warnings.push(format!("{from} must apply {unapplied} before {to} can fetch it"));
        }
        let is_first_visit = visited.insert(from);
        if is_first_visit && donor.errant_count + donor.other_count > 0 {
            warnings.push(format!(
                "{from} also has transactions that are errant or from other sources, which {to} \
                 will get with the rest"
            ));
        }
        needed -= &set;
        plan.push(Fetch { to, from, set });
    }
    plan
}

pub(crate) fn everything(contenders: &[Contender]) -> GtidSet {
    union(contenders.iter().map(|contender| &contender.holds))
}

pub(crate) fn purged_warning(
    holder: &ServerState,
    needer: &str,
    needed: &GtidSet,
) -> Option<String> {
    let (holder, gone) = (&holder.name, holder.purged_of(needed));
    (!gone.is_empty())
        .then(|| format!("{needer} needs {gone}, which {holder} has purged from its logs"))
}
