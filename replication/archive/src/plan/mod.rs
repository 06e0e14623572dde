//! Whether a backup can be brought to a point, and from which logs.
//!
//! `gather` reads the logs into an `inventory` of each, and compares their overlaps.
//! `decide` then plans without I/O, `report` tells the plan, and `write` carries it out.

mod decide;
mod gather;
mod inventory;
mod report;
mod write;

use gtid_core::GtidSet;

pub use self::inventory::Inventory;
use crate::cut::Cut;
use crate::log::{Log, Reading};
use crate::point::Point;
use crate::remark::Remark;

/// What is asked for: to bring a backup to a point.
#[derive(Clone, Debug)]
pub struct Recovery {
    backup: GtidSet,
    point: Point,
    skip: GtidSet,
    unlogged: Option<GtidSet>,
}

impl Recovery {
    /// For a backup whose executed set is `backup`.
    pub fn new(backup: GtidSet, point: Point) -> Self {
        Self { backup, point, skip: GtidSet::new(), unlogged: None }
    }

    /// Puts empty transactions in place of these, which then need not be in any log.
    #[must_use]
    pub fn skip(self, skip: GtidSet) -> Self {
        Self { skip, ..self }
    }

    /// States all that the logs' server had executed without logging or naming it, as what it was
    /// given with `SET GLOBAL gtid_purged`. The backup or other logs must hold that.
    ///
    /// Without this, logs that start in the middle of a source's numbers need all the lower ones.
    #[must_use]
    pub fn unlogged(self, unlogged: GtidSet) -> Self {
        Self { unlogged: Some(unlogged), ..self }
    }
}

/// Whether a backup can be brought to a point, and how. It displays as a report for people.
///
/// ```no_run
/// use gtid_archive::{Logs, Recovery};
///
/// let backup = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-100".parse()?;
/// let recovery = Recovery::new(backup, "2026-05-04T12:00:00Z".parse()?);
/// let plan = Logs::find(["/backup/db1", "/backup/db2"])?.plan(&recovery)?;
/// print!("{plan}");
/// if plan.is_recoverable() {
///     plan.write("/tmp/to-apply")?;
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Plan {
    recovery: Recovery,
    cut: Option<Cut>,
    target: Option<GtidSet>,
    apply: GtidSet,
    skip: GtidSet,
    missing: GtidSet,
    logged: GtidSet,
    /// In the order of applying, each with what is taken from it.
    logs: Vec<(Log, GtidSet)>,
    /// Lends its format to the written folder when nothing is taken from any log.
    any_log: Option<Log>,
    problems: Vec<Remark>,
    warnings: Vec<Remark>,
    reading: Reading,
}

impl Plan {
    /// Whether there is no [problem](Self::problems).
    pub fn is_recoverable(&self) -> bool {
        self.problems.is_empty()
    }

    /// The backup's executed set.
    pub fn backup(&self) -> &GtidSet {
        &self.recovery.backup
    }

    /// The executed set that the server must have afterwards; `None` if the logs do not tell.
    pub fn target(&self) -> Option<&GtidSet> {
        self.target.as_ref()
    }

    /// Where the point was found in the logs.
    pub fn cut(&self) -> Option<&Cut> {
        self.cut.as_ref()
    }

    /// What the target has beyond the backup.
    pub fn apply(&self) -> &GtidSet {
        &self.apply
    }

    /// The part of [`apply`](Self::apply) that becomes empty transactions.
    pub fn skip(&self) -> &GtidSet {
        &self.skip
    }

    /// The part of [`apply`](Self::apply) that is in no log, and not skipped.
    pub fn missing(&self) -> &GtidSet {
        &self.missing
    }

    /// All that the logs hold which were read for the plan.
    pub fn logged(&self) -> &GtidSet {
        &self.logged
    }

    /// The logs in the order of applying, each with what is taken from it.
    pub fn logs(&self) -> impl ExactSizeIterator<Item = (&Log, &GtidSet)> {
        self.logs.iter().map(|(log, gtids)| (log, gtids))
    }

    /// Why the backup cannot be brought to the point.
    pub fn problems(&self) -> &[Remark] {
        &self.problems
    }

    /// What does not stop the recovery, but should be known before it.
    pub fn warnings(&self) -> &[Remark] {
        &self.warnings
    }
}
