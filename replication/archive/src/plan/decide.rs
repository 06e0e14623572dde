//! The planning itself, which takes values and gives values.

use std::collections::VecDeque;

use gtid_core::GtidSet;

use super::inventory::WithoutGtid;
use super::{Inventory, Plan, Recovery};
use crate::chain::unnamed_past;
use crate::log::{Log, Reading};
use crate::remark::{Remark, RemarkKind};
use crate::text::shown;

impl Recovery {
    /// The set that the server must have once it is at a point where the logs show `executed`.
    ///
    /// A server that was itself restored from a backup does not name that backup in its logs, which
    /// then start in the middle of a source's numbers. All from our backup up to there is needed too.
    pub(super) fn target(&self, executed: &GtidSet) -> GtidSet {
        let mut target = executed.clone();
        let mut unlogged = self.unlogged.clone().unwrap_or_default();
        for (sid, logged) in executed.sources() {
            let Some(first_logged) = logged.first() else { continue };
            // What the logs name, they also place before or after the point.
            unlogged.remove_range(sid, first_logged..);
            match self.backup.get(sid).and_then(|have| have.first()) {
                Some(first) => target.insert_range(*sid, first..first_logged),
                None if self.unlogged.is_none() => target.insert_range(*sid, ..first_logged),
                None => {}
            }
        }
        target | unlogged
    }
}

impl Plan {
    /// Plans without any I/O, from the executed set at the point and from what each log holds.
    /// [`Logs::plan`](crate::Logs::plan) finds both out first, and compares the logs' overlaps.
    ///
    /// ```
    /// use gtid_archive::{Inventory, Log, Plan, Point, Recovery};
    /// use gtid_core::GtidSet;
    ///
    /// let set = |numbers| format!("3e11fa47-71ca-11e1-9e33-c80aa9429562:{numbers}").parse::<GtidSet>();
    /// let log = Log::new("binlog.000007", 0, || unreachable!("planning opens nothing"));
    /// let logs = vec![Inventory::new(log, set("1-110")?, set("111-150")?)];
    ///
    /// let plan = Plan::new(&Recovery::new(set("1-100")?, Point::End), &set("1-150")?, logs);
    /// assert!(!plan.is_recoverable());
    /// assert_eq!(plan.missing(), &set("101-110")?);
    /// # Ok::<(), gtid_core::ParseError>(())
    /// ```
    pub fn new(recovery: &Recovery, executed: &GtidSet, logs: Vec<Inventory>) -> Self {
        let target = recovery.target(executed);
        let apply = &target - &recovery.backup;
        let skip = &apply & &recovery.skip;
        let logged = logs.iter().fold(GtidSet::new(), |logged, log| logged | &log.gtids);
        let missing = &apply - &logged - &skip;
        let mut plan = Self { apply, skip, missing, logged, ..Self::empty(recovery) };

        plan.check_sets(&target);
        let mut assumed = &plan.missing - executed;
        assumed.retain_sources(|sid| recovery.backup.get(sid).is_none());
        if recovery.unlogged.is_none() {
            let rest = "counts as missing because the logs start in the middle of its source's \
                        numbers. If those were never used, declare what is unlogged, be it nothing";
            plan.warn(RemarkKind::Gaps, &assumed, rest);
        }
        for log in &logs {
            plan.check_log(log, &target);
        }
        plan.check_xa(&logs);
        plan.logs = in_order(logs, &plan.apply & &plan.logged);
        Self { target: Some(target), ..plan }
    }

    pub(super) fn unreachable(recovery: &Recovery, why: String) -> Self {
        Self { problems: vec![Remark::new(RemarkKind::Unreachable, why)], ..Self::empty(recovery) }
    }

    fn empty(recovery: &Recovery) -> Self {
        Self {
            recovery: recovery.clone(),
            cut: None,
            target: None,
            apply: GtidSet::new(),
            skip: GtidSet::new(),
            missing: GtidSet::new(),
            logged: GtidSet::new(),
            logs: Vec::new(),
            any_log: None,
            problems: Vec::new(),
            warnings: Vec::new(),
            reading: Reading::default(),
        }
    }

    fn refuse(&mut self, kind: RemarkKind, set: &GtidSet, rest: &str) {
        self.problems.extend((!set.is_empty()).then(|| Remark::new(kind, format!("{set} {rest}"))));
    }

    fn warn(&mut self, kind: RemarkKind, set: &GtidSet, rest: &str) {
        self.warnings.extend((!set.is_empty()).then(|| Remark::new(kind, format!("{set} {rest}"))));
    }

    fn check_sets(&mut self, target: &GtidSet) {
        let Recovery { backup, skip, .. } = self.recovery.clone();
        let mut foreign = &backup - target;
        foreign.retain_sources(|sid| target.get(sid).is_none() && self.logged.get(sid).is_none());
        self.refuse(
            RemarkKind::BackupIsNewer,
            &(&backup - target - &foreign),
            "is in the backup, but came after the point. Take an older backup, or a later point",
        );
        self.refuse(
            RemarkKind::OtherHistory,
            &foreign,
            "is in the backup, but up to the point the logs never name its source. The backup is \
             newer than the point or of another history, unless the logs' server began with it; \
             then declare all that it began with as unlogged",
        );
        self.refuse(
            RemarkKind::Missing,
            &self.missing.clone(),
            "must be applied, but is in no log",
        );
        self.refuse(
            RemarkKind::Skip,
            &(&skip & &backup),
            "cannot be skipped, because the backup has it already. Take an older backup; or, if \
             an earlier restore has applied it, load the same backup again",
        );
        // With a mistyped number, what was meant would be replayed.
        self.refuse(
            RemarkKind::Skip,
            &(&skip - target - &backup),
            "is to be skipped, but is not before the point. Check the number, or leave it out",
        );
        self.warn(
            RemarkKind::Gaps,
            &(target.gaps() - backup.gaps()),
            "stays a gap: neither the backup nor the logs name it. That is normal in Group \
             Replication, but not if the logs' server was restored from a later backup",
        );
    }

    fn check_log(&mut self, log: &Inventory, target: &GtidSet) {
        let name = shown(log.log.name());
        for (differing, other) in &log.conflicts {
            // What is skipped is the same empty transaction in either history.
            let differing = differing - &self.skip;
            let two = format!("names different transactions in {} and in {name}", shown(other));
            let rest = format!("{two}. They are two histories; give the logs of only one");
            self.refuse(RemarkKind::Conflict, &(&differing & target), &rest);
            self.warn(
                RemarkKind::Conflict,
                &(&differing - target),
                &format!("{two}, after the point"),
            );
        }
        let rest = format!(
            "is an Incident in {name}: the server made changes that it could not log. Skip it to \
             go on without them"
        );
        self.refuse(RemarkKind::Incident, &((&log.incidents & &self.apply) - &self.skip), &rest);

        let backup = &self.recovery.backup;
        let lies_between = |without_gtid: &&WithoutGtid| {
            let is_before_backup = match without_gtid.before {
                Some(next) => backup.contains(&next),
                None => !(backup - &log.previous).is_subset(&log.gtids),
            };
            let is_after_point = match without_gtid.after {
                Some(last) => !target.contains(&last),
                None => !log.previous.is_subset(target),
            };
            !is_before_backup && !is_after_point
        };
        if let Some(WithoutGtid { offset, is_incident, .. }) =
            log.without_gtid.iter().find(lies_between)
        {
            let (kind, what) = match is_incident {
                true => (RemarkKind::Incident, "an Incident"),
                false => (RemarkKind::Anonymous, "a transaction"),
            };
            let message = format!(
                "{name} has {what} without a GTID at offset {offset}, which no set can account for"
            );
            self.problems.push(Remark::new(kind, message));
        }
    }

    fn check_xa(&mut self, logs: &[Inventory]) {
        let (mut prepared, mut skipped) = (GtidSet::new(), GtidSet::new());
        for log in logs {
            skipped |= &log.xa.all & &self.skip;
            for (xid, gtid) in &log.xa.prepared {
                let finishes = |other: &Inventory| {
                    other.xa.settled.contains(gtid)
                        || (other.previous.contains(gtid) && other.xa.finished.contains(xid))
                };
                prepared.extend((!logs.iter().any(finishes)).then_some(*gtid));
            }
        }
        self.warn(
            RemarkKind::PreparedXa,
            &(prepared - &self.skip),
            "prepares an XA transaction that is not finished by the point. It will stay prepared \
             and hold its locks: see XA RECOVER, then commit it or roll it back",
        );
        self.warn(
            RemarkKind::Skip,
            &skipped,
            "belongs to an XA transaction; skip both its prepare and its commit, or neither",
        );
    }
}

/// Takes each transaction from the first log that has it, and each log only after all that its
/// server had executed before it.
fn in_order(mut logs: Vec<Inventory>, mut left: GtidSet) -> Vec<(Log, GtidSet)> {
    logs.sort_by_key(|log| log.previous.len());
    let (mut logs, mut order) = (VecDeque::from(logs), Vec::new());
    while !left.is_empty() {
        let is_useful = |log: &Inventory| !log.gtids.is_disjoint(&left);
        logs.drain(..logs.iter().position(is_useful).unwrap_or(logs.len()));
        let is_due = |log: &Inventory| is_useful(log) && log.previous.is_disjoint(&left);
        // If each log waits for another, two servers ran the same transactions in different orders,
        // and either will do.
        let place = (logs.iter().position(|log| {
            is_due(log) && unnamed_past(&(&log.previous | &log.gtids)).is_disjoint(&left)
        }))
        .or_else(|| logs.iter().position(is_due));
        let log = logs.remove(place.unwrap_or(0)).expect("what is left is in some log");
        let taken = &log.gtids & &left;
        left -= &taken;
        order.push((log.log, taken));
    }
    order
}
