//! What the logs hold together, with the transactions that span relay logs, and what is odd in each.

use std::collections::HashMap;

use gtid_binlog::{Step, Unfinished};
use gtid_core::{GtidSet, Uuid};

use super::contents::Contents;
use super::packed::Sources;
use crate::error::{At, Error};
use crate::finding::{Finding, FindingKind};
use crate::log::{Log, Reading};
use crate::series::continues;

/// The sum of all binary logs, or of all relay logs.
#[derive(Debug, Default)]
pub(super) struct Held {
    pub(super) gtids: GtidSet,
    pub(super) duplicates: GtidSet,
    pub(super) transactions: u64,
    pub(super) anonymous: u64,
    /// What each writer of an archive holds, and under `None` all other logs.
    by_writer: HashMap<Option<Uuid>, GtidSet>,
}

/// A transaction that has not ended yet, and the log where it began.
struct Open<'a>(&'a Log, Unfinished);

/// What became of an open transaction in the next relay log.
enum Continuation {
    Ended,
    Abandoned,
    StillOpen(Box<Unfinished>),
}

/// Adds up the binary logs and the relay logs. Each finding goes with the place of its log.
pub(super) fn add_up(
    logs: &mut [Contents<'_>],
    sources: &Sources,
    reading: &Reading,
    findings: &mut Vec<(usize, Finding)>,
) -> Result<[Held; 2], Error> {
    let mut both = [Held::default(), Held::default()];
    let (mut open, mut had_stray_events): (Option<Open<'_>>, _) = (None, false);
    for index in 0..logs.len() {
        let mut report = |finding| findings.push((index, finding));
        let held = &mut both[usize::from(logs[index].is_relay_log)];
        let carried =
            open.take_if(|_| goes_on(&logs[index - 1], &logs[index], had_stray_events, sources));
        open.take().map(Open::finding).into_iter().for_each(&mut report);

        let contents = &mut logs[index];
        had_stray_events = carried.is_none() && contents.irregularities.stray_at.is_some();
        if let Some(Open(begun_in, unfinished)) = carried {
            let gtid = unfinished.gtid();
            match follow(unfinished, contents.log, reading)? {
                Continuation::Ended => {
                    held.transactions += 1;
                    held.anonymous += u64::from(gtid.is_none());
                    contents.finished.extend(gtid);
                }
                Continuation::Abandoned => {}
                Continuation::StillOpen(unfinished) => open = Some(Open(begun_in, *unfinished)),
            }
        }
        if let Some(offset) = contents.irregularities.stray_at.filter(|_| had_stray_events) {
            report(stray(contents, offset));
        }
        held.add(contents, sources, &mut report);

        if let Some(unfinished) = &contents.irregularities.unfinished {
            open = Some(Open(contents.log, Unfinished::clone(unfinished)));
        }
        if contents.irregularities.torn_at.is_some() || index + 1 == logs.len() {
            open.take().map(Open::finding).into_iter().for_each(report);
        }
    }
    Ok(both)
}

impl Held {
    fn add(&mut self, log: &Contents<'_>, sources: &Sources, report: &mut impl FnMut(Finding)) {
        let (complete, irregularities, path) =
            (log.complete(sources), &log.irregularities, log.log.name());
        let own = self.by_writer.entry(log.log.writer).or_default();
        let duplicates = (&complete & &*own) | &irregularities.duplicates;
        *own |= &complete;
        self.gtids |= complete;
        self.transactions += log.transactions;
        self.anonymous += log.anonymous;

        if !duplicates.is_empty() {
            let message = format!("duplicate: {duplicates} was logged before");
            report(Finding::warning(FindingKind::Duplicates, path, message));
            self.duplicates |= duplicates;
        }
        if !irregularities.abandoned.is_empty() && !log.is_relay_log {
            let set = &irregularities.abandoned;
            let message = format!("{set} began, but the next transaction came before its end");
            report(Finding::warning(FindingKind::Abandoned, path, message));
        }
        for &(offset, gtid) in &irregularities.incidents {
            let gtid = gtid.map(|gtid| format!(" ({gtid})")).unwrap_or_default();
            let message = format!(
                "Incident at offset {offset}{gtid}: the server made changes that it could not \
                 log, and a replica stops here"
            );
            report(Finding::warning(FindingKind::Incident, path, message).at(offset));
        }
        if let Some(offset) = irregularities.torn_at {
            let message = match offset {
                0 => "torn end: the file is empty, or nearly so".into(),
                _ => format!("torn end: the event at offset {offset} is incomplete"),
            };
            report(Finding::note(FindingKind::Torn, path, message).at(offset));
        }
    }
}

fn goes_on(
    earlier: &Contents<'_>,
    later: &Contents<'_>,
    had_stray_events: bool,
    sources: &Sources,
) -> bool {
    let Some(previous) = &later.previous else { return false };
    let (previous, complete) = (sources.unpack(previous), earlier.end(sources));
    earlier.is_relay_log
        && later.is_relay_log
        && !later.log.opens_only_once()
        && continues([earlier.log, later.log], &previous, &complete, had_stray_events)
}

/// Follows a transaction through the start of `log`.
fn follow(unfinished: Unfinished, log: &Log, reading: &Reading) -> Result<Continuation, Error> {
    let mut walk = reading.walk(log)?.continuing(unfinished);
    Ok(match walk.next_step().at(log.name())? {
        Some(Step::Transaction(_)) => Continuation::Ended,
        Some(_) => Continuation::Abandoned,
        None => {
            walk.unfinished().map(Box::new).map_or(Continuation::Abandoned, Continuation::StillOpen)
        }
    })
}

/// A relay log may start in mid-transaction; a binary log never does.
fn stray(log: &Contents<'_>, offset: u64) -> Finding {
    let message =
        format!("the transaction at offset {offset} has no beginning here, and is not counted");
    let finding = if log.is_relay_log { Finding::note } else { Finding::warning };
    finding(FindingKind::NoBeginning, log.log.name(), message).at(offset)
}

impl Open<'_> {
    fn finding(self) -> Finding {
        let (offset, gtid) = (self.1.start(), self.1.gtid());
        let name =
            gtid.map_or("an anonymous transaction".into(), |gtid| format!("transaction {gtid}"));
        let message =
            format!("ends inside {name}, which begins at offset {offset} and is not counted");
        Finding::note(FindingKind::NoEnd, self.0.name(), message).at(offset)
    }
}
