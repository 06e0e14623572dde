//! Applies each transaction of a server, or of a folder of binary logs, exactly once, however often it is killed.
//!
//! ```text
//! cargo run --release --example exactly_once -- mysql://USER:PASSWORD@HOST:PORT SINK.db
//! cargo run --release --example exactly_once -- LOG_FOLDER SINK.db
//! ```
//!
//! A transaction becomes one row of the table `applied`, which has no unique constraint. What keeps
//! a row from being written twice is that its GTID commits in the same SQLite transaction.

mod live;
mod logs;
mod sink;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use gtid_apply_queue::Scheduler;
use gtid_core::{Gtid, LogicalClock};
use gtid_rpl_info::Position;

use crate::logs::{Logs, Step};
use crate::sink::Sink;

const WORKERS: usize = 4;

fn main() -> ExitCode {
    let arguments: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [source, database] = &arguments[..] else {
        eprintln!(
            "usage: exactly_once mysql://USER:PASSWORD@HOST:PORT SINK.db\n       exactly_once LOG_FOLDER SINK.db"
        );
        return ExitCode::from(2);
    };
    let outcome = match source.to_str().filter(|text| text.contains("://")) {
        Some(url) => live::run(url, database),
        None => run(source, database),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("exactly_once: {error:#}");
            ExitCode::from(2)
        }
    }
}

fn run(folder: &Path, database: &Path) -> Result<()> {
    let mut logs = Logs::open(folder)?;

    // Recovery is only reading, so a crash in the middle of it changes nothing.
    let mut sink = Sink::open(database)?;
    let (mut executed, mut purged, mark) = sink.progress()?;
    logs.resume_at(&mark.file, &(&executed | &purged))?;

    let workers = (0..WORKERS).map(|_| Sink::open(database)).collect::<Result<Vec<_>, _>>()?;
    let mut scheduler: Scheduler<Gtid, Position, _> =
        Scheduler::start(workers.into_iter().map(|mut sink| move |gtid| sink.apply(gtid)))?;
    let before = executed.len();
    println!("starting with {before} transactions applied");

    let read = logs.for_each(|step| {
        match step {
            Step::History(previous) => {
                let unseen = &(&previous - &executed) - &purged;
                if !unseen.is_empty() {
                    // History may start anywhere, but from there on none of it may be missing.
                    ensure!(
                        executed.is_empty() && purged.is_empty(),
                        "the logs that held {unseen} are missing, and those transactions were never applied"
                    );
                    println!("the logs begin after {unseen}");
                    sink.record_purged(&unseen)?;
                    purged |= &unseen;
                }
            }
            Step::NewClock(position) => scheduler.rotate(position)?,
            Step::Transaction { gtid, clock, end } => {
                let clock = clock.unwrap_or(LogicalClock::NONE);
                if executed.insert(gtid) {
                    scheduler.submit(clock, end, gtid)?;
                } else {
                    scheduler.skip(clock, end)?;
                }
            }
        }
        if let Some(checkpoint) = scheduler.checkpoint_if_due() {
            sink.record_mark(checkpoint.into_mark())?;
        }
        Ok(())
    });

    // What lies before a damaged event is still applied, and the mark is true even after an error.
    let drained = scheduler.drain();
    let recorded = scheduler.low_water_mark().map_or(Ok(()), |mark| sink.record_mark(mark));
    read?;
    drained?;
    recorded.context("cannot store the last position")?;
    println!(
        "applied {} more; the position is now\n{}",
        executed.len() - before,
        &executed | &purged
    );
    Ok(())
}
