//! `gtid find`: where in the logs a set's transactions are.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, SystemTime};

use gtid_archive::Found;
use gtid_binlog::GtidEvent;
use gtid_core::{Gtid, GtidSet};
use serde::Serialize;

use super::changes::Description;
use super::paths::LogPaths;
use super::progress::Progress;
use crate::answer::Answer;
use crate::context::Context;
use crate::operand::Operand;
use crate::output::{self, printable};

/// Print the file, offset and time of each transaction of a set
///
/// The offset is that of the GTID event, as mysqlbinlog --start-position takes it. Logs that
/// cannot hold any of the set are skipped. Exits with 1 if part of the set is not found.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  gtid find 3e11fa47-71ca-11e1-9e33-c80aa9429562:1204 /var/lib/mysql
  gtid subtract mysql://db2 mysql://db1 | gtid find --describe - binlog.index")]
pub(crate) struct FindArgs {
    /// A set or pasted text, @FILE, - or a mysql:// URL
    set: Operand,

    #[command(flatten)]
    logs: LogPaths,

    /// Also say what each did: its statements, or its tables and kinds of change
    #[arg(long)]
    describe: bool,
}

pub(crate) fn find(args: &FindArgs, context: &Context) -> anyhow::Result<Answer> {
    let logs = args.logs.find([&args.set])?;
    let wanted = context.read(&args.set)?;
    logs.findings().iter().for_each(output::warn);
    let (json, is_terminal) = (context.wants_json(), io::stdout().is_terminal());
    // JSON is one long line, which a progress line on the same terminal would break.
    let (logs, progress) =
        if json && is_terminal { Progress::hidden(logs) } else { Progress::of_one_pass(logs) };

    // There can be millions of places, so they are printed as they are found.
    let (mut not_found, mut failure, mut is_finished) = (wanted.clone(), None, false);
    output::print(|out| {
        let mut printer = Printer { out, json, is_first: true, is_terminal, progress: &progress };
        let search = logs.search(&wanted);
        for found in if args.describe { search.with_changes() } else { search } {
            let Ok(found) = found.map_err(|error| failure = Some(error)) else { return Ok(()) };
            not_found.remove(&found.gtid);
            printer.print(&Place::new(found))?;
        }
        is_finished = true;
        printer.finish(&not_found)
    })?;
    drop(progress);
    failure.map_or(Ok(()), Err)?;
    if is_finished && !not_found.is_empty() && !json {
        output::tell(&format!("gtid: not found: {not_found}"));
    }
    // A reader that left early has seen what it wanted.
    Ok((not_found.is_empty() || !is_finished).into())
}

#[derive(Serialize)]
struct Place<'a> {
    gtid: Gtid,
    path: Cow<'a, str>,
    offset: u64,
    time: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    changes: Option<Vec<Description>>,
}

impl<'a> Place<'a> {
    fn new(found: Found<'a>) -> Self {
        let Found { gtid, log, transaction, changes, .. } = found;
        // The server logs a commit time from 8.0 on.
        let committed = transaction.gtid_event().and_then(GtidEvent::immediate_commit_time);
        let in_header = || humantime::format_rfc3339_seconds(transaction.header_time()).to_string();
        Self {
            gtid,
            path: log.name().to_string_lossy(),
            offset: transaction.start(),
            time: committed.and_then(utc).unwrap_or_else(in_header),
            changes: changes.map(|changes| changes.into_iter().map(Description::from).collect()),
        }
    }
}

/// With microseconds. The year 10000 has no such spelling.
pub(super) fn utc(time: SystemTime) -> Option<String> {
    const TOO_LATE: Duration = Duration::from_secs(253_402_300_800);
    (time < SystemTime::UNIX_EPOCH + TOO_LATE)
        .then(|| humantime::format_rfc3339_micros(time).to_string())
}

struct Printer<'a> {
    out: &'a mut dyn Write,
    json: bool,
    is_first: bool,
    is_terminal: bool,
    progress: &'a Progress,
}

impl Printer<'_> {
    const JSON_START: &'static str = r#"{"transactions":["#;

    fn print(&mut self, place: &Place<'_>) -> io::Result<()> {
        if !self.is_terminal {
            return self.write(place);
        }
        self.progress.suspend(|| self.write(place).and_then(|()| self.out.flush()))
    }

    fn write(&mut self, place: &Place<'_>) -> io::Result<()> {
        if self.json {
            let before = if std::mem::take(&mut self.is_first) { Self::JSON_START } else { "," };
            self.out.write_all(before.as_bytes())?;
            return output::write_json(self.out, place);
        }
        let Place { gtid, path, offset, time, changes } = place;
        writeln!(self.out, "{gtid}\t{}\t{offset}\t{time}", printable(path))?;
        if changes.as_ref().is_some_and(Vec::is_empty) {
            writeln!(self.out, "    nothing: the transaction is empty")?;
        }
        changes.iter().flatten().try_for_each(|change| writeln!(self.out, "    {change}"))
    }

    fn finish(&mut self, not_found: &GtidSet) -> io::Result<()> {
        if self.json {
            let before = if self.is_first { Self::JSON_START } else { "" };
            writeln!(self.out, r#"{before}],"not_found":"{not_found}"}}"#)?;
        }
        Ok(())
    }
}
