//! Turns a folder of binary or relay logs into a series of whole transactions.

use std::path::Path;

use anyhow::{Context, Result};
use gtid_archive::Log;
use gtid_binlog::{Boundary, EventType, Head};
use gtid_core::{Gtid, GtidSet, LogicalClock};
use gtid_rpl_info::Position;

pub(crate) enum Step {
    /// What the source had logged before the file that starts here.
    History(GtidSet),
    /// Sequence numbers may start again from here.
    NewClock(Position),
    /// A transaction whose last event has been read.
    Transaction { gtid: Gtid, clock: Option<LogicalClock>, end: Position },
}

/// A folder's logs, and how many at the start of each series are done with.
pub(crate) struct Logs {
    all: gtid_archive::Logs,
    done: Vec<usize>,
}

impl Logs {
    pub(crate) fn open(folder: &Path) -> Result<Self> {
        let all = gtid_archive::Logs::find([folder])?;
        all.findings().iter().for_each(|finding| eprintln!("warning: {finding}"));
        Ok(Self { done: vec![0; all.series().len()], all })
    }

    /// Passes over the files before `name`, if `done` has all that they hold.
    ///
    /// The name alone would not do: after a failover, another server's file may bear it.
    pub(crate) fn resume_at(&mut self, name: &str, done: &GtidSet) -> Result<()> {
        for (series, passed) in self.all.series().iter().zip(&mut self.done) {
            let Some(place) = series.logs().iter().position(|log| file_name(log) == name) else {
                continue;
            };
            let head = series.logs()[place].head()?;
            if head.previous_gtids().is_some_and(|set| !set.is_empty() && set.is_subset(done)) {
                *passed = place;
            }
        }
        Ok(())
    }

    pub(crate) fn for_each(&self, mut take: impl FnMut(Step) -> Result<()>) -> Result<()> {
        for (series, &passed) in self.all.series().iter().zip(&self.done) {
            let mut walk = self.all.walk(&series.logs()[passed..]);
            while let Some(log) = walk.next_log()? {
                let name = file_name(log);
                let mut take =
                    |step| take(step).with_context(|| format!("at {}", log.name().display()));
                if let Some(previous) = walk.head().and_then(Head::previous_gtids) {
                    take(Step::History(previous.clone()))?;
                }
                // Each of the source's files starts with a format description, in a relay log too.
                let mut is_new_file = true;
                // A torn end is normal for a live log. Its transaction waits for the next run.
                while let Some(found) = walk.next_event()? {
                    is_new_file |= found.event.event_type() == EventType::FORMAT_DESCRIPTION;
                    if found.boundary == Boundary::Begin && std::mem::take(&mut is_new_file) {
                        take(Step::NewClock(Position::new(&name, found.offset)))?;
                    }
                    if let Some(gtid_binlog::Step::Transaction(transaction)) = found.step {
                        take(step_for(transaction, &name)?)?;
                    }
                }
            }
        }
        Ok(())
    }
}

fn step_for(transaction: &gtid_binlog::Transaction, name: &str) -> Result<Step> {
    let end = transaction.end();
    let gtid = transaction.gtid().with_context(|| {
        format!("the transaction that ends at byte {end} of {name} has no GTID; set gtid_mode=ON")
    })?;
    let clock = transaction.gtid_event().and_then(|event| event.clock());
    Ok(Step::Transaction { gtid, clock, end: Position::new(name, end) })
}

fn file_name(log: &Log) -> String {
    log.name().file_name().unwrap_or_default().to_string_lossy().into_owned()
}
