//! `gtid plan`: whether a backup can be brought to a point, and from which logs.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use gtid_archive::{Cut, Plan, Point, Recovery};
use gtid_core::GtidSet;
use serde::Serialize;

use super::at::{PlaceSummary, RemarkSummary};
use super::paths::LogPaths;
use super::progress::Progress;
use crate::answer::Answer;
use crate::bars::Bars;
use crate::context::Context;
use crate::operand::Operand;
use crate::output::{self, Report, counted, shown};

/// Say whether a backup can be brought to a point, and from which logs; exit with 1 if not
///
/// The logs may come from several servers, under any names. They are chosen by the sets that they
/// hold, and where they overlap they are compared. No server is changed.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  gtid plan @dump.sql.gz 2026-05-04T12:00:00Z /backup/db1 /backup/db2
  gtid plan @xtrabackup_binlog_info end /backup/logs \\
      --skip 3e11fa47-71ca-11e1-9e33-c80aa9429562:1204 --write /tmp/to-apply")]
pub(crate) struct PlanArgs {
    /// The backup's executed set: a set or pasted text, @FILE, - or a mysql:// URL
    backup: Operand,

    /// end, a time with its offset, before:GTID, after:GTID or LOG:OFFSET
    point: Point,

    #[command(flatten)]
    logs: LogPaths,

    /// Put empty transactions in place of these
    #[arg(long, value_name = "SET")]
    skip: Option<Operand>,

    /// All that the logs' server began with, and that its logs therefore never name
    #[arg(long, value_name = "SET")]
    unlogged: Option<Operand>,

    /// Write exactly the transactions to apply, as binary logs, into this new or empty folder
    #[arg(long, value_name = "DIR")]
    write: Option<PathBuf>,
}

pub(crate) fn plan(args: &PlanArgs, context: &Context) -> anyhow::Result<Answer> {
    let logs =
        args.logs.find([&args.backup].into_iter().chain(&args.skip).chain(&args.unlogged))?;
    logs.findings().iter().for_each(output::warn);
    let mut recovery = Recovery::new(context.read(&args.backup)?, args.point.clone());
    if let Some(skip) = &args.skip {
        let skip = context.read(skip)?;
        // Most likely a shell variable that is not set.
        anyhow::ensure!(!skip.is_empty(), "--skip names no transaction");
        recovery = recovery.skip(skip);
    }
    if let Some(unlogged) = &args.unlogged {
        recovery = recovery.unlogged(context.read(unlogged)?);
    }

    let (logs, progress) = Progress::without_end(logs);
    let plan = logs.plan(&recovery)?;
    let written = args.write.as_deref().filter(|_| plan.is_recoverable());
    written.map(|folder| plan.write(folder)).transpose()?;
    drop(progress);

    let rows = plan.target().map(|target| {
        let gap = Some(("gap", plan.missing())).filter(|(_, gap)| !gap.is_empty());
        [("backup", plan.backup()), ("logs", plan.logged())]
            .into_iter()
            .chain(gap)
            .chain([("target", target)])
    });
    let logs =
        plan.logs().map(|(log, gtids)| LogSummary { path: log.name().to_string_lossy(), gtids });
    context.print(&Summary {
        recoverable: plan.is_recoverable(),
        backup: plan.backup(),
        target: plan.target(),
        apply: plan.apply(),
        skip: plan.skip(),
        missing: plan.missing(),
        logs: logs.collect(),
        last: plan.cut().and_then(Cut::last).map(PlaceSummary::new),
        next: plan.cut().and_then(Cut::next).map(PlaceSummary::new),
        problems: RemarkSummary::list(plan.problems()),
        warnings: RemarkSummary::list(plan.warnings()),
        written: written.map(Path::to_string_lossy),
        folder: args.write.as_deref(),
        bars: context.bars(rows.into_iter().flatten().collect()).without_comparing(),
        plan: &plan,
    })?;
    Ok(plan.is_recoverable().into())
}

#[derive(Serialize)]
struct Summary<'a> {
    recoverable: bool,
    backup: &'a GtidSet,
    target: Option<&'a GtidSet>,
    apply: &'a GtidSet,
    skip: &'a GtidSet,
    missing: &'a GtidSet,
    logs: Vec<LogSummary<'a>>,
    last: Option<PlaceSummary<'a>>,
    next: Option<PlaceSummary<'a>>,
    problems: Vec<RemarkSummary>,
    warnings: Vec<RemarkSummary>,
    written: Option<Cow<'a, str>>,
    #[serde(skip)]
    folder: Option<&'a Path>,
    #[serde(skip)]
    bars: Bars<'a>,
    #[serde(skip)]
    plan: &'a Plan,
}

#[derive(Serialize)]
struct LogSummary<'a> {
    path: Cow<'a, str>,
    gtids: &'a GtidSet,
}

impl Report for Summary<'_> {
    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        self.bars.write(out)?;
        write!(out, "{}", self.plan)?;
        match self.folder.map(shown) {
            Some(folder) if self.recoverable => {
                writeln!(out, "\nWrote {} to {folder}.", counted(self.apply.len(), "transaction"))
            }
            Some(folder) => writeln!(out, "\nNothing was written to {folder}."),
            None => Ok(()),
        }
    }
}
