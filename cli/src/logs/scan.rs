//! `gtid scan`: adds up what each log holds.

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use gtid_binlog::BoundaryTracker;
use gtid_core::GtidSet;

use super::log::{Reading, continues};
use super::progress::Progress;
use super::replay::{Contents, Sequel, follow, replay};
use super::series::{self, numbered};
use super::summary::{FileSummary, Finding, Summary};
use crate::answer::Answer;
use crate::context::Context;

/// More would only make a disk seek.
const MAX_THREADS: usize = 4;

/// Report what binary logs or relay logs hold
///
/// A GTID counts once its transaction's last event is whole. A torn end, a duplicate or a file
/// missing from a series is reported; damage is an error that names file and offset.
///
/// Files give only a lower bound for a server that was restored from a backup: the GTIDs that
/// were set as purged then are in no log.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  gtid scan /var/lib/mysql
  gtid scan --json binlog.index | jq -r .executed
  gtid scan --strict /backup/binlog.0*")]
pub(crate) struct ScanArgs {
    /// Log files, folders or index files
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,

    /// Do not verify checksums
    #[arg(long)]
    no_verify: bool,

    /// Exit with 1 if there is a warning, such as a missing file or a duplicate
    #[arg(long)]
    strict: bool,
}

pub(crate) fn scan(args: &ScanArgs, context: &Context) -> anyhow::Result<Answer> {
    let all = series::resolve(&args.paths)?;
    let paths: Vec<_> = all.iter().flat_map(|series| &series.files).collect();
    let reading =
        Reading { verify: !args.no_verify, progress: Progress::new(paths.iter().copied()) };
    let logs = replay_all(&paths, &reading)?;

    let (mut binary, mut relay) = (Tally::default(), Tally::default());
    let (mut findings, mut rest) = (Vec::new(), &logs[..]);
    for series in &all {
        findings.extend(series.absent.iter().map(|path| Finding::absent(path)));
        findings.extend(series.unlisted.iter().map(|path| Finding::unlisted(path)));
        let logs = rest.split_off(..series.files.len()).expect("each file was replayed");
        // A log that is cut inside its first event does not say which kind it is.
        let same_kind = |a: &Contents, b: &Contents| {
            b.head.format.is_none() || a.head.is_relay_log() == b.head.is_relay_log()
        };
        for logs in logs.chunk_by(same_kind) {
            let tally = if logs[0].head.is_relay_log() { &mut relay } else { &mut binary };
            tally.add_series(logs, &series.absent, &reading, &mut findings)?;
        }
    }
    drop(reading);

    // What a replica has received, it may not have executed yet.
    let received = (relay.files > 0).then(|| relay.known.clone());
    let tally = if binary.files > 0 { binary } else { relay };
    let purged = &tally.before - &tally.held;
    let summary = Summary {
        gaps: tally.known.gaps(),
        missing: &(&tally.known - &tally.held) - &purged,
        executed: tally.known,
        purged,
        duplicates: tally.duplicates,
        received,
        transactions: tally.transactions,
        anonymous_transactions: tally.anonymous,
        files: logs.iter().map(FileSummary::new).collect(),
        findings,
    };
    context.print(&summary)?;
    Ok((!args.strict || !summary.findings.iter().any(Finding::is_warning)).into())
}

/// Several logs at once. Of several errors, it gives that of the first log.
fn replay_all(paths: &[&PathBuf], reading: &Reading) -> anyhow::Result<Vec<Contents>> {
    let results: Vec<_> = paths.iter().map(|_| OnceLock::new()).collect();
    let next = AtomicUsize::new(0);
    let work = || {
        loop {
            let index = next.fetch_add(1, Relaxed);
            let Some(path) = paths.get(index) else { break };
            if results[index].get_or_init(|| replay(path, reading)).is_err() {
                next.store(paths.len(), Relaxed);
            }
        }
    };
    let threads =
        thread::available_parallelism().map_or(1, NonZero::get).min(MAX_THREADS).min(paths.len());
    thread::scope(|scope| {
        (1..threads).for_each(|_| _ = scope.spawn(work));
        work();
    });
    results.into_iter().map_while(OnceLock::into_inner).collect()
}

/// The sum of all binary logs, or of all relay logs.
#[derive(Debug, Default)]
struct Tally {
    /// Complete in a log, or named by a `Previous_gtids`.
    known: GtidSet,
    /// Complete in a log.
    held: GtidSet,
    /// Older than the first log of a series.
    before: GtidSet,
    duplicates: GtidSet,
    transactions: u64,
    anonymous: u64,
    files: usize,
}

/// A transaction that has not ended yet.
struct Open<'a> {
    path: &'a Path,
    offset: u64,
    tracker: BoundaryTracker,
}

impl Tally {
    fn add_series(
        &mut self,
        logs: &[Contents],
        absent: &[PathBuf],
        reading: &Reading,
        findings: &mut Vec<Finding>,
    ) -> anyhow::Result<()> {
        // All that was complete before `log`, if an earlier log has said so.
        let mut so_far: Option<GtidSet> = None;
        let (mut earlier, mut open): (Option<&Contents>, Option<Open>) = (None, None);
        let mut one_unknown = false;
        for log in logs {
            if let Some(earlier) = earlier.filter(|_| absent.is_empty()) {
                findings.extend(Finding::skipped_numbers(&earlier.path, &log.path));
            }
            let goes_on = earlier.zip(so_far.as_ref()).is_some_and(|(earlier, so_far)| {
                continues(&earlier.path, &log.path, &log.head, so_far, one_unknown)
            });
            if let Some(previous) = &log.head.previous {
                match so_far.filter(|so_far| follows(earlier, log, so_far, previous)) {
                    Some(so_far) => {
                        findings.extend(Finding::missing(&log.path, previous - &so_far));
                    }
                    None => self.before |= previous,
                }
                self.known |= previous;
                so_far = Some(previous.clone());
            }

            let mut complete = log.gtids.clone();
            let carried = open.take_if(|_| goes_on && log.path.is_file());
            findings.extend(open.take().map(Open::finding));
            let is_carried = carried.is_some();
            if let Some(mut carried) = carried {
                match follow(&log.path, &mut carried.tracker, reading)? {
                    Sequel::Ended => {
                        self.transactions += 1;
                        self.anonymous += u64::from(carried.tracker.gtid().is_none());
                        complete.extend(carried.tracker.gtid());
                    }
                    Sequel::Abandoned => {}
                    Sequel::StillOpen => open = Some(carried),
                }
            }
            one_unknown = !is_carried && log.stray_at.is_some();
            findings.extend(
                log.stray_at.filter(|_| !is_carried).map(|offset| Finding::stray(log, offset)),
            );
            self.add_log(log, &complete, findings);
            so_far = so_far.map(|so_far| &so_far | &complete);
            if let Some((offset, tracker)) = &log.open {
                open = Some(Open { path: &log.path, offset: *offset, tracker: tracker.clone() });
            }
            if log.torn_at.is_some() {
                findings.extend(open.take().map(Open::finding));
            }
            earlier = Some(log);
        }
        findings.extend(open.map(Open::finding));
        Ok(())
    }

    fn add_log(&mut self, log: &Contents, complete: &GtidSet, findings: &mut Vec<Finding>) {
        let mut duplicates = &(complete & &self.held) | &log.duplicates;
        if let Some(previous) = &log.head.previous {
            duplicates |= &(complete & previous);
        }
        self.duplicates |= &duplicates;
        self.held |= complete;
        self.known |= complete;
        self.transactions += log.transactions;
        self.anonymous += log.anonymous;
        self.files += usize::from(log.head.format.is_some());

        findings.extend(Finding::duplicates(log, duplicates));
        if !log.head.is_relay_log() {
            findings.extend(Finding::abandoned(log));
        }
        findings.extend(log.torn_at.map(|offset| Finding::torn(log, offset)));
    }
}

/// Whether `log` goes on with the history in `so_far`, rather than starting another.
fn follows(
    earlier: Option<&Contents>,
    log: &Contents,
    so_far: &GtidSet,
    previous: &GtidSet,
) -> bool {
    // Without numbers, only shared history shows that two files belong together.
    let are_numbered =
        earlier.is_some_and(|earlier| numbered(&earlier.path).and(numbered(&log.path)).is_some());
    so_far.is_subset(previous) && (are_numbered || !so_far.is_empty())
}

impl Open<'_> {
    fn finding(self) -> Finding {
        Finding::open(self.path, self.offset, self.tracker.gtid())
    }
}
