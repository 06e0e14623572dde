//! The verdict.
//!
//! Everything that a verdict depends on changes only at a fixed place in the group's order, and is part of the
//! transfer. The rest (timestamps, counters, which stable versions are still stored) is the member's own.

mod milestones;
mod numbers;
mod stability;
mod timestamps;
mod transfer;
mod versions;

use gtid_core::{Gtid, GtidSet, GtidSpec, Sid, Uuid};

use self::numbers::Numbers;
use self::stability::Stability;
use self::timestamps::Timestamps;
use self::versions::Versions;
use crate::{Certified, CertifyError, Options, Refusal, TransactionContext, Verdict};

/// Decides which transactions commit, and under which GTIDs.
///
/// Members agree as long as each starts from the founder's set or from a [`transfer`](Self::transfer), and then makes
/// the same calls in the group's order. The one exception is [`collect_garbage`](Self::collect_garbage), which each
/// may call whenever it likes. The certifier never looks at what its member has executed.
#[derive(Clone, Debug)]
pub struct Certifier {
    options: Options,
    detects_conflicts: bool,
    numbers: Numbers,
    stability: Stability,
    versions: Versions,
    timestamps: Timestamps,
    counts: Counts,
}

#[derive(Clone, Copy, Debug, Default)]
struct Counts {
    positive: u64,
    negative: u64,
    last_conflict_free: Option<Gtid>,
}

/// What a [`Certifier`] has done since it was made.
#[doc(alias = "replication_group_member_stats", alias = "Certifier_stats")]
#[derive(Clone, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// Transactions that commit.
    pub positive: u64,
    /// Transactions that roll back, errors included.
    pub negative: u64,
    /// Items that have a stored version.
    pub items: usize,
    /// Stored versions. The items of one transaction share one.
    pub versions: usize,
    /// What every member has reported.
    pub stable: GtidSet,
    /// The latest transaction that commits.
    pub last_conflict_free: Option<Gtid>,
}

impl Certifier {
    /// The certifier of a group's founder, which has executed, or received and will execute, `executed`.
    /// Every other member starts [`from_transfer`](Self::from_transfer).
    pub fn new(options: Options, executed: GtidSet) -> Self {
        Self {
            options,
            detects_conflicts: true,
            numbers: Numbers::new(executed),
            stability: Stability::default(),
            versions: Versions::default(),
            timestamps: Timestamps::default(),
            counts: Counts::default(),
        }
    }

    /// Gives the verdict on the next transaction in the group's order.
    ///
    /// It is negative if an item of the write set has a stored version that the snapshot does not wholly contain. A
    /// version is the snapshot of the item's last writer, with that writer's GTID.
    ///
    /// # Errors
    ///
    /// If the transaction cannot get a GTID.
    pub fn certify(
        &mut self,
        context: TransactionContext,
        spec: GtidSpec,
    ) -> Result<Verdict, CertifyError> {
        let verdict = self.judge(context, spec);
        match &verdict {
            Ok(Verdict::Positive(certified)) => {
                self.counts.positive += 1;
                self.counts.last_conflict_free = Some(certified.gtid);
            }
            _ => self.counts.negative += 1,
        }
        verdict
    }

    #[inline]
    fn judge(
        &mut self,
        context: TransactionContext,
        spec: GtidSpec,
    ) -> Result<Verdict, CertifyError> {
        if let Some(refusal) = self.conflict(&context) {
            return Ok(Verdict::Negative(refusal));
        }
        let gtid = match spec {
            GtidSpec::Assigned(gtid) if self.numbers.take(gtid) => gtid,
            GtidSpec::Assigned(gtid) => return Ok(Verdict::Negative(Refusal::GtidTaken(gtid))),
            GtidSpec::Automatic(tag) => {
                let sid = Sid::new(self.options.group).with_tag(tag);
                self.numbers.generate(sid, context.origin, self.options.block_size)?
            }
            GtidSpec::Anonymous => return Err(CertifyError::Anonymous),
        };

        let is_remote = self.options.local_member != Some(context.origin);
        let runs_alone = context.runs_alone || context.write_set.is_empty();
        let sequence_number = if is_remote { self.timestamps.next() } else { 0 };
        let mut version = context.snapshot;
        version.insert(gtid);
        let parent =
            self.versions.store(context.write_set, version, sequence_number, self.numbers.used());
        let clock = is_remote.then(|| self.timestamps.stamp(parent, runs_alone));
        Ok(Verdict::Positive(Certified { gtid, clock }))
    }

    #[inline]
    fn conflict(&self, context: &TransactionContext) -> Option<Refusal> {
        if !self.detects_conflicts || context.write_set.is_empty() {
            return None;
        }
        // Past this test, a version that collection may remove is within the snapshot, and so decides nothing.
        if !self.stability.stable().is_subset(&context.snapshot) {
            return Some(Refusal::StaleSnapshot);
        }
        self.versions
            .first_conflict(&context.write_set, &context.snapshot)
            .cloned()
            .map(Refusal::Conflict)
    }

    /// Turns the conflict rule off or on. A group with one writer needs it only while a new one applies its backlog.
    /// Versions are stored either way.
    #[doc(alias = "enable_conflict_detection", alias = "disable_conflict_detection")]
    pub fn set_conflict_detection(&mut self, on: bool) {
        self.detects_conflicts = on;
    }

    /// Says which members are online from here on, and so must [`report`](Self::report).
    /// It drops the unfinished round of reports and all reserved blocks of numbers.
    #[doc(alias = "handle_view_change")]
    pub fn change_view(&mut self, online: impl IntoIterator<Item = Uuid>) {
        self.stability.restart_with(online);
        self.numbers.release_blocks();
    }

    /// Gives a view change the smallest unused number, and drops all reserved blocks.
    ///
    /// # Errors
    ///
    /// If no number is left.
    #[doc(alias = "generate_view_change_group_gtid")]
    pub fn number_view_change(&mut self) -> Result<Gtid, CertifyError> {
        self.release_blocks();
        self.numbers
            .take_smallest(self.options.view_change_uuid.unwrap_or(self.options.group).into())
    }

    pub(crate) fn release_blocks(&mut self) {
        self.numbers.release_blocks();
    }

    /// Takes a member's report of what it has executed, and says whether that ended a round.
    ///
    /// Once every online member has reported, what all have is added to the stable set. Repeats within a round, and
    /// members that are not online, are ignored. One silent member therefore stalls collection.
    #[doc(alias = "handle_certifier_data")]
    pub fn report(&mut self, member: Uuid, executed: &GtidSet) -> bool {
        self.stability.report(member, executed)
    }

    /// Adds to the stable set what all of `reports` have: one from each member, as exchanged when someone joins.
    #[doc(alias = "set_group_stable_transactions_set")]
    pub fn report_all<'a>(&mut self, reports: impl IntoIterator<Item = &'a GtidSet>) {
        self.stability.add_common(reports);
    }

    /// Forgets each item whose version is a proper subset of the stable set, and says how many there were.
    ///
    /// It never changes a verdict. It makes the next remote transaction wait for all earlier ones.
    #[doc(alias = "garbage_collect")]
    pub fn collect_garbage(&mut self) -> usize {
        self.timestamps.forget();
        self.versions.remove_within(self.stability.stable())
    }

    /// Every GTID that the group began with or has given out. A member that has executed others must not join.
    #[doc(alias = "group_gtid_executed")]
    pub fn group_executed(&self) -> &GtidSet {
        self.numbers.used()
    }

    /// The options in force.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Counts and sizes. This goes through all stored items.
    pub fn statistics(&self) -> Statistics {
        Statistics {
            positive: self.counts.positive,
            negative: self.counts.negative,
            items: self.versions.item_count(),
            versions: self.versions.len(),
            stable: self.stability.stable().clone(),
            last_conflict_free: self.counts.last_conflict_free,
        }
    }
}
