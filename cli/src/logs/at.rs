//! `gtid at`: the executed set at a point.

use std::borrow::Cow;
use std::io::{self, Write};

use gtid_archive::{Place, Point, Remark};
use gtid_core::{Gtid, GtidSet};
use serde::Serialize;

use super::find::utc;
use super::paths::LogPaths;
use super::progress::Progress;
use crate::answer::Answer;
use crate::context::Context;
use crate::output::{self, Report};

/// Print the executed set at a point in the logs
///
/// The set is that of a prefix of the log. For a time, the prefix ends before the first transaction
/// that committed later than that.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  gtid at 2026-05-04T12:00:00Z /backup/logs
  gtid at before:3e11fa47-71ca-11e1-9e33-c80aa9429562:1204 /var/lib/mysql
  gtid at binlog.000042:1570 /var/lib/mysql")]
pub(crate) struct AtArgs {
    /// end, a time with its offset, before:GTID, after:GTID or LOG:OFFSET
    point: Point,

    #[command(flatten)]
    logs: LogPaths,
}

pub(crate) fn at(args: &AtArgs, context: &Context) -> anyhow::Result<Answer> {
    let logs = args.logs.find([])?;
    logs.findings().iter().for_each(output::warn);
    let (logs, progress) = Progress::without_end(logs);
    let cut = logs.at(&args.point)?;
    drop(progress);
    cut.warnings().iter().for_each(output::warn);
    context.print(&SetAtPoint {
        set: cut.executed(),
        count: cut.executed().len(),
        last: cut.last().map(PlaceSummary::new),
        next: cut.next().map(PlaceSummary::new),
        warnings: RemarkSummary::list(cut.warnings()),
    })?;
    Ok(true.into())
}

#[derive(Serialize)]
struct SetAtPoint<'a> {
    set: &'a GtidSet,
    count: u128,
    last: Option<PlaceSummary<'a>>,
    next: Option<PlaceSummary<'a>>,
    warnings: Vec<RemarkSummary>,
}

impl Report for SetAtPoint<'_> {
    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "{}", self.set)
    }
}

#[derive(Serialize)]
pub(super) struct PlaceSummary<'a> {
    gtid: Option<Gtid>,
    path: Cow<'a, str>,
    offset: u64,
    time: Option<String>,
}

impl<'a> PlaceSummary<'a> {
    pub(super) fn new(place: &'a Place) -> Self {
        let (path, time) = (place.log().to_string_lossy(), utc(place.time()));
        Self { gtid: place.gtid(), path, offset: place.offset(), time }
    }
}

#[derive(Serialize)]
pub(super) struct RemarkSummary {
    kind: &'static str,
    message: String,
}

impl RemarkSummary {
    pub(super) fn list(remarks: &[Remark]) -> Vec<Self> {
        let summary =
            |remark: &Remark| Self { kind: remark.kind().as_str(), message: remark.to_string() };
        remarks.iter().map(summary).collect()
    }
}
