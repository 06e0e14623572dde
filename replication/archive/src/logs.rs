//! All the logs that a question is asked of.

use std::path::Path;
use std::sync::Arc;

use gtid_core::GtidSet;

use crate::chain::Chain;
use crate::cut::Cut;
use crate::discovery::Discovery;
use crate::error::Error;
use crate::finding::Finding;
use crate::log::{Log, Reading};
use crate::plan::{Plan, Recovery};
use crate::point::Point;
use crate::scan::Scan;
use crate::search::Search;
use crate::series::{Series, rank};
use crate::walk::SeriesWalk;

/// Logs from any number of folders and servers, in order.
///
/// ```no_run
/// let logs = gtid_archive::Logs::find(["/backup/monday", "/backup/tuesday"])?;
/// let scan = logs.scan()?;
/// println!("executed: {}, missing: {}", scan.executed(), scan.missing());
/// # Ok::<(), gtid_archive::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Logs {
    series: Vec<Series>,
    findings: Vec<Finding>,
    reading: Reading,
}

impl Logs {
    /// Finds the logs that `paths` stand for. Each is a log, an index, a folder, a pipe, or `-` for
    /// standard input. With the feature `bucket` it can also be an archive, or a URL that
    /// `Bucket::open` takes.
    ///
    /// The series are put in order by their `Previous_gtids`, binary logs before relay logs, and so
    /// are logs whose names have no number.
    ///
    /// # Errors
    ///
    /// If a path cannot be read, a folder holds no log, or the newest log of an index is missing.
    pub fn find(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self, Error> {
        let mut discovery = Discovery::default();
        paths.into_iter().try_for_each(|path| discovery.add(path.as_ref()))?;
        discovery.finish();
        let Discovery { mut series, findings, .. } = discovery;

        // A head that cannot be read is an error for whoever needs that log.
        let head = |log: &Log| (!log.opens_only_once()).then(|| log.head().ok()).flatten();
        for Series { logs, is_archived, .. } in &mut series {
            if !*is_archived && logs.len() > 1 && logs.iter().all(|log| log.numbered.is_none()) {
                logs.sort_by_cached_key(|log| {
                    let key = head(log).map(|head| (rank(&head), head.time()));
                    (key.is_none(), key)
                });
            }
        }
        series.sort_by_cached_key(|series| {
            let key = series.logs.first().and_then(head).map(|head| rank(&head));
            (key.is_none(), key)
        });
        Ok(Self { series, findings, reading: Reading::default() })
    }

    /// Turns the verification of checksums off, or on again.
    #[must_use]
    pub fn verify_checksums(mut self, verify: bool) -> Self {
        self.reading.skips_checksums = !verify;
        self
    }

    /// Has `advance` called, from any thread, with the number of bytes that were just read or passed
    /// over. One pass over all logs adds up to about their [`size`](Self::size).
    #[must_use]
    pub fn on_progress(mut self, advance: impl Fn(u64) + Send + Sync + 'static) -> Self {
        self.reading.progress = Some(Arc::new(advance));
        self
    }

    /// The series.
    pub fn series(&self) -> &[Series] {
        &self.series
    }

    /// The sum of the logs' sizes.
    pub fn size(&self) -> u64 {
        self.series.iter().flat_map(Series::logs).map(Log::size).sum()
    }

    /// What was amiss when the logs were found: files that are missing, or will not be read.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// Reads all logs, on several threads, and adds up what they hold, lack and repeat.
    ///
    /// # Errors
    ///
    /// If a log cannot be read or is damaged. Of several such logs it names the first.
    pub fn scan(&self) -> Result<Scan<'_>, Error> {
        Scan::of(&self.series, &self.findings, &self.reading)
    }

    /// Looks for the transactions of `wanted`, and passes over the logs whose heads show that they
    /// hold none of them.
    pub fn search<'a>(&'a self, wanted: &'a GtidSet) -> Search<'a> {
        Search::new(&self.series, wanted, &self.reading)
    }

    /// The executed set at `point`, by the rules that [`Point`] states. Relay logs are left out.
    ///
    /// # Errors
    ///
    /// [`Unreachable`](crate::ErrorKind::Unreachable) if the logs do not tell, and others if a log
    /// that is needed cannot be read.
    pub fn at(&self, point: &Point) -> Result<Cut, Error> {
        Cut::locate(point, &Chain::all(&self.series, &self.reading)?, &self.reading)
    }

    /// Finds the point, reads the logs between it and the backup, and makes a [`Plan`] of them.
    ///
    /// # Errors
    ///
    /// If a log that is needed cannot be read or is damaged, even if another log has the same
    /// GTIDs. That the point cannot be reached is no error, but what the plan says.
    pub fn plan(&self, recovery: &Recovery) -> Result<Plan, Error> {
        Plan::gather(recovery, &Chain::all(&self.series, &self.reading)?, &self.reading)
    }

    /// Goes through `logs`, which are a series or part of one, transaction by transaction.
    pub fn walk<'a>(&'a self, logs: &'a [Log]) -> SeriesWalk<'a> {
        SeriesWalk::new(logs, &self.reading)
    }
}

/// These series, in this order.
impl FromIterator<Series> for Logs {
    fn from_iter<I: IntoIterator<Item = Series>>(series: I) -> Self {
        Self { series: series.into_iter().collect(), ..Self::default() }
    }
}
