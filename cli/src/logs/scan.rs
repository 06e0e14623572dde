//! `gtid scan`: what logs hold, lack and repeat.

use std::borrow::Cow;
use std::io::{self, Write};

use gtid_archive::{Finding, Scan, ScannedLog};
use gtid_core::GtidSet;
use serde::{Serialize, Serializer};

use super::paths::LogPaths;
use super::progress::Progress;
use crate::answer::Answer;
use crate::context::Context;
use crate::output::{Report, counted, grouped, printable, shown};

/// Report what binary logs or relay logs hold
///
/// A GTID counts once its transaction's last event is whole. A torn end, a duplicate or a lost log
/// is reported, also across folders; damage is an error that names file and offset.
///
/// Files give only a lower bound for a server that was restored from a backup, or that runs with
/// `log_replica_updates=OFF`: some of its GTIDs are then in no log.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  gtid scan /var/lib/mysql
  gtid scan --json binlog.index | jq -r .executed
  gtid scan --strict /backup/monday /backup/tuesday")]
pub(crate) struct ScanArgs {
    #[command(flatten)]
    logs: LogPaths,

    /// Exit with 1 if there is a warning, such as a missing file or a duplicate
    #[arg(long)]
    strict: bool,
}

pub(crate) fn scan(args: &ScanArgs, context: &Context) -> anyhow::Result<Answer> {
    let (logs, progress) = Progress::of_one_pass(args.logs.find([])?);
    let scan = logs.scan()?;
    drop(progress);
    context.print(&Summary {
        executed: scan.executed(),
        purged: scan.purged(),
        gaps: scan.executed().gaps(),
        missing: scan.missing(),
        duplicates: scan.duplicates(),
        received: scan.received(),
        transactions: scan.transactions(),
        anonymous_transactions: scan.anonymous_transactions(),
        scan: &scan,
        findings: scan.findings().iter().map(FindingSummary::new).collect(),
    })?;
    Ok((!args.strict || !scan.findings().iter().any(Finding::is_warning)).into())
}

#[derive(Serialize)]
struct Summary<'a> {
    executed: &'a GtidSet,
    purged: &'a GtidSet,
    gaps: GtidSet,
    missing: &'a GtidSet,
    duplicates: &'a GtidSet,
    received: Option<&'a GtidSet>,
    transactions: u64,
    anonymous_transactions: u64,
    #[serde(rename = "files", serialize_with = "serialize_files")]
    scan: &'a Scan<'a>,
    findings: Vec<FindingSummary<'a>>,
}

/// One at a time, since their sets together can be far larger than all else.
fn serialize_files<S: Serializer>(scan: &Scan<'_>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(scan.logs().map(FileSummary::new))
}

#[derive(Serialize)]
struct FileSummary<'a> {
    path: Cow<'a, str>,
    server_version: Option<&'a str>,
    relay_log: bool,
    previous_gtids: Option<GtidSet>,
    gtids: GtidSet,
    transactions: u64,
    anonymous_transactions: u64,
    ends_inside_transaction: bool,
    torn_at: Option<u64>,
}

impl<'a> FileSummary<'a> {
    fn new(log: ScannedLog<'a>) -> Self {
        Self {
            path: log.log().name().to_string_lossy(),
            server_version: log.server_version(),
            relay_log: log.is_relay_log(),
            previous_gtids: log.previous_gtids(),
            gtids: log.gtids(),
            transactions: log.transactions(),
            anonymous_transactions: log.anonymous_transactions(),
            ends_inside_transaction: log.ends_inside_transaction(),
            torn_at: log.torn_at(),
        }
    }
}

#[derive(Serialize)]
struct FindingSummary<'a> {
    warning: bool,
    kind: &'static str,
    path: Cow<'a, str>,
    offset: Option<u64>,
    message: &'a str,
}

impl<'a> FindingSummary<'a> {
    fn new(finding: &'a Finding) -> Self {
        Self {
            warning: finding.is_warning(),
            kind: finding.kind().as_str(),
            path: finding.path().to_string_lossy(),
            offset: finding.offset(),
            message: finding.message(),
        }
    }
}

impl Report for Summary<'_> {
    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        self.write_files(out)?;
        writeln!(out)?;
        let only_received = self.scan.has_only_relay_logs();
        let sets = [
            (if only_received { "received" } else { "executed" }, Some(self.executed)),
            ("purged", Some(self.purged)),
            ("gaps", Some(&self.gaps)),
            ("missing", Some(self.missing).filter(|set| !set.is_empty())),
            ("duplicates", Some(self.duplicates).filter(|set| !set.is_empty())),
            ("received", self.received.filter(|_| !only_received)),
        ];
        for (name, set) in sets {
            match set {
                Some(set) if set.is_empty() => writeln!(out, "{name:<10}  none")?,
                Some(set) => writeln!(out, "{name:<10}  {set}")?,
                None => {}
            }
        }
        write!(out, "{:<10}  {}", "total", counted(self.transactions, "transaction"))?;
        if self.anonymous_transactions > 0 {
            write!(out, ", {} of them anonymous", grouped(self.anonymous_transactions))?;
        }
        writeln!(out)?;
        if !self.findings.is_empty() {
            writeln!(out)?;
        }
        self.scan.findings().iter().try_for_each(|finding| {
            writeln!(out, "{}: {finding}", if finding.is_warning() { "warning" } else { "note" })
        })
    }
}

impl Summary<'_> {
    fn write_files(&self, out: &mut dyn Write) -> io::Result<()> {
        let heading = ["file", "server", "transactions"].map(String::from);
        let cells = |log: ScannedLog<'_>| {
            let version = printable(log.server_version().unwrap_or("?"));
            let kind = if log.is_relay_log() { " (relay)" } else { "" };
            [shown(log.log().name()), format!("{version}{kind}"), grouped(log.transactions())]
        };
        let mut widths = [0; 3];
        for row in self.scan.logs().map(cells).chain([heading.clone()]) {
            widths = std::array::from_fn(|column| widths[column].max(row[column].chars().count()));
        }
        let [paths, servers, counts] = widths;
        let rows = self.scan.logs().map(|log| (cells(log), log.gtids().to_string()));
        [(heading, "GTIDs".into())].into_iter().chain(rows).try_for_each(|(cells, gtids)| {
            let [path, server, count] = cells;
            let line = format!("{path:<paths$}  {server:<servers$}  {count:>counts$}  {gtids}");
            writeln!(out, "{}", line.trim_end())
        })
    }
}
