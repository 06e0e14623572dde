//! `gtid find`: where in the logs a set's transactions are.

use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow::{Break, Continue};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use gtid_binlog::{Boundary, BoundaryTracker, GtidEvent};
use gtid_core::{Gtid, GtidSet};
use serde::Serialize;

use super::log::{Head, Reading, continues};
use super::progress::Progress;
use super::series::{self, numbered};
use super::summary::Finding;
use crate::answer::Answer;
use crate::context::Context;
use crate::operand::Operand;
use crate::output::{self, shown};

/// Print the file, offset and time of each transaction of a set
///
/// The offset is that of the GTID event, as mysqlbinlog --start-position takes it. Logs that
/// cannot hold any of the set are skipped. Exits with 1 if part of the set is not found.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  gtid find 3e11fa47-71ca-11e1-9e33-c80aa9429562:1204 /var/lib/mysql
  gtid subtract mysql://db2 mysql://db1 | gtid find - binlog.index")]
pub(crate) struct FindArgs {
    /// A set or pasted text, @FILE, - or a mysql:// URL
    set: Operand,

    /// Log files, folders or index files
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,

    /// Do not verify checksums
    #[arg(long)]
    no_verify: bool,
}

pub(crate) fn find(args: &FindArgs, context: &Context) -> anyhow::Result<Answer> {
    let wanted = context.read(&args.set)?;
    let all = series::resolve(&args.paths)?;
    for series in &all {
        let absent = series.absent.iter().map(|path| Finding::absent(path));
        absent
            .chain(series.unlisted.iter().map(|path| Finding::unlisted(path)))
            .for_each(output::warn);
    }
    let (json, is_terminal) = (context.wants_json(), io::stdout().is_terminal());
    // JSON is one long line, which a progress line on the same terminal would break.
    let progress = match json && is_terminal {
        true => Progress::hidden(),
        false => Progress::new(all.iter().flat_map(|series| &series.files)),
    };
    let reading = Reading { verify: !args.no_verify, progress };

    // There can be millions of places, so they are printed as they are found.
    let (mut not_found, mut failure, mut is_finished) = (wanted.clone(), None, false);
    output::print(|out| {
        let mut printer =
            Printer { out, json, is_first: true, is_terminal, progress: &reading.progress };
        for series in &all {
            let mut search =
                Search { wanted: wanted.clone(), printer: &mut printer, printed: Ok(()) };
            failure = search.series(&series.files, &reading).err();
            not_found &= &search.wanted;
            search.printed?;
            if failure.is_some() {
                return Ok(());
            }
        }
        is_finished = true;
        printer.finish(&not_found)
    })?;
    drop(reading);
    failure.map_or(Ok(()), Err)?;
    if is_finished && !not_found.is_empty() && !json {
        output::tell(&format!("gtid: not found: {not_found}"));
    }
    // A reader that left early has seen what it wanted.
    Ok((not_found.is_empty() || !is_finished).into())
}

struct Search<'a, 'b> {
    /// What is still to be found in this series.
    wanted: GtidSet,
    printer: &'a mut Printer<'b>,
    printed: io::Result<()>,
}

impl Search<'_, '_> {
    fn series(&mut self, files: &[PathBuf], reading: &Reading) -> anyhow::Result<()> {
        // A pipe can be read only once.
        let head =
            |path: &PathBuf| if path.is_file() { reading.head(path) } else { Ok(Head::default()) };
        let mut next_head = files.first().map(head).transpose()?;
        let (mut tracker, mut begun) = (BoundaryTracker::new(), None);
        for (index, path) in files.iter().enumerate() {
            if self.wanted.is_empty() || self.printed.is_err() {
                break;
            }
            let (next_path, this_head) = (files.get(index + 1), next_head.unwrap_or_default());
            next_head = next_path.map(head).transpose()?;
            if !may_hold(
                &self.wanted,
                &this_head,
                next_head.as_ref().filter(|_| numbered(path).is_some()),
            ) {
                reading.progress.advance(path.metadata().map_or(0, |metadata| metadata.len()));
                tracker.reset();
                continue;
            }

            let (mut known, mut one_unknown) =
                (this_head.previous.clone().unwrap_or_default(), false);
            let is_relay_log = this_head.is_relay_log();
            let walk = reading.walk(path, &mut tracker, |offset, event, boundary, tracker| {
                match boundary {
                    Boundary::Begin => begun = Some((path, offset, event.header().timestamp)),
                    Boundary::End => {
                        known.extend(tracker.gtid().filter(|_| is_relay_log));
                        if let Some(gtid) = tracker.gtid().filter(|gtid| self.wanted.remove(gtid))
                            && let Some((path, offset, timestamp)) = begun
                        {
                            let time = time(tracker.gtid_event(), timestamp);
                            self.printed = self.printer.place(gtid, path, offset, &time);
                            if self.wanted.is_empty() || self.printed.is_err() {
                                return Break(());
                            }
                        }
                    }
                    Boundary::Stray => one_unknown = true,
                    _ => {}
                }
                Continue(())
            })?;
            let goes_on =
                next_path.zip(next_head.as_ref()).is_some_and(|(next_path, next_head)| {
                    is_relay_log && continues(path, next_path, next_head, &known, one_unknown)
                });
            if !goes_on || walk.torn_at.is_some() {
                tracker.reset();
            }
        }
        Ok(())
    }
}

/// A binary log holds what the next one's `Previous_gtids` has beyond its own. A relay log can also
/// hold the start of a later transaction.
fn may_hold(wanted: &GtidSet, head: &Head, next: Option<&Head>) -> bool {
    let Some(previous) = &head.previous else { return true };
    let wanted = wanted - previous;
    let next = next.filter(|next| !head.is_relay_log() && !next.is_relay_log());
    match next.and_then(|next| next.previous.as_ref()) {
        Some(next) if previous.is_subset(next) => !wanted.is_disjoint(next),
        _ => !wanted.is_empty(),
    }
}

/// The commit time where the server logged one, which it does from 8.0 on; else the event's.
fn time(event: Option<&GtidEvent>, timestamp: u32) -> String {
    /// The year 10000 has no such spelling.
    const LATEST: Duration = Duration::from_secs(253_402_300_800);
    match event
        .and_then(GtidEvent::immediate_commit_time)
        .filter(|&time| time < SystemTime::UNIX_EPOCH + LATEST)
    {
        Some(time) => humantime::format_rfc3339_micros(time),
        None => humantime::format_rfc3339_seconds(
            SystemTime::UNIX_EPOCH + Duration::from_secs(timestamp.into()),
        ),
    }
    .to_string()
}

struct Printer<'a> {
    out: &'a mut dyn Write,
    json: bool,
    is_first: bool,
    is_terminal: bool,
    progress: &'a Progress,
}

#[derive(Serialize)]
struct Place<'a> {
    gtid: Gtid,
    path: &'a str,
    offset: u64,
    time: &'a str,
}

impl Printer<'_> {
    const JSON_START: &'static str = r#"{"transactions":["#;

    fn place(&mut self, gtid: Gtid, path: &Path, offset: u64, time: &str) -> io::Result<()> {
        if self.json {
            let before = if std::mem::take(&mut self.is_first) { Self::JSON_START } else { "," };
            self.out.write_all(before.as_bytes())?;
            serde_json::to_writer(
                &mut *self.out,
                &Place { gtid, path: &path.to_string_lossy(), offset, time },
            )?;
        } else {
            writeln!(self.out, "{gtid}\t{}\t{offset}\t{time}", shown(path))?;
        }
        if self.is_terminal {
            self.progress.erase();
            self.out.flush()?;
        }
        Ok(())
    }

    fn finish(&mut self, not_found: &GtidSet) -> io::Result<()> {
        self.progress.erase();
        if self.json {
            let before = if self.is_first { Self::JSON_START } else { "" };
            writeln!(self.out, r#"{before}],"not_found":"{not_found}"}}"#)?;
        }
        Ok(())
    }
}
