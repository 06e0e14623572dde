//! What logs hold, lack and repeat.
//!
//! `contents` reads each log by itself, through `split` and `tally`. `held` adds them up, and
//! `continuity` accounts for the transactions that they only name. `writers` compares the
//! copies in an archive.

mod contents;
mod continuity;
mod group_replication;
mod held;
mod packed;
mod split;
mod tally;
mod writers;

use gtid_core::GtidSet;

use self::contents::Contents;
use self::continuity::{Continuity, History, check_numbering};
use self::group_replication::{is_applier_log, unused_blocks};
use self::held::Held;
use self::packed::Sources;
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::log::{Log, Reading};
use crate::series::Series;

/// What [`Logs::scan`](crate::Logs::scan) found.
///
/// Its sets and counts are those of the binary logs. If there are [only relay
/// logs](Self::has_only_relay_logs), they are those of the relay logs, and so tell what was received.
#[derive(Debug)]
pub struct Scan<'a> {
    logs: Vec<Contents<'a>>,
    sources: Sources,
    held: Held,
    history: History,
    received: Option<GtidSet>,
    has_only_relay_logs: bool,
    findings: Vec<Finding>,
}

impl<'a> Scan<'a> {
    pub(crate) fn of(
        all: &'a [Series],
        known: &[Finding],
        reading: &Reading,
    ) -> Result<Self, Error> {
        let (mut logs, sources) = contents::read_all(all, reading)?;
        let (mut placed, mut in_logs) = (Vec::new(), Vec::new());
        let [binary, relay] = held::add_up(&mut logs, &sources, reading, &mut in_logs)?;
        check_numbering(&logs, &sources, [&binary.gtids, &relay.gtids], &mut placed);
        let mut check = |of_relay_logs, held: &Held, executed: &GtidSet| {
            let (logs, sources, held) = (&logs[..], &sources, &held.gtids);
            Continuity { logs, sources, of_relay_logs, held, executed }.check(&mut placed)
        };
        let executed = check(false, &binary, &GtidSet::new());
        let received = check(true, &relay, &executed.known);
        writers::compare(&logs, &sources, reading, &mut in_logs)?;
        placed.append(&mut in_logs);
        placed.sort_by_key(|(index, _)| *index);

        let has = |is_relay_log| {
            logs.iter().any(|log| log.server_version.is_some() && log.is_relay_log == is_relay_log)
        };
        let has_only_relay_logs = has(true) && !has(false);
        let received_gtids = has(true).then(|| received.known.clone());
        let (held, history) =
            if has_only_relay_logs { (relay, received) } else { (binary, executed) };
        let findings = known.iter().cloned().chain(placed.into_iter().map(|(_, it)| it)).collect();
        let received = received_gtids;
        let mut scan =
            Self { logs, sources, held, history, received, has_only_relay_logs, findings };
        scan.explain();
        Ok(scan)
    }

    /// Adds the notes that concern the whole result.
    fn explain(&mut self) {
        let newest = self.logs.iter().rfind(|log| log.is_relay_log == self.has_only_relay_logs);
        let Some(path) = newest.map(|newest| newest.log.name()) else { return };
        let is_group = self.logs.iter().any(|log| is_applier_log(log.log));
        let unused = unused_blocks(&self.history.known, is_group);
        if !unused.is_empty() {
            let message = format!(
                "the gap {unused} looks like the unused part of a block: Group Replication gives \
                 each writing member a million numbers at a time, and such a gap is no loss"
            );
            self.findings.push(Finding::note(FindingKind::UnusedBlock, path, message));
        }
        if self.has_only_relay_logs {
            let message = "there are only relay logs, which tell what the replica received; \
                           it may not have executed all of that";
            self.findings.push(Finding::note(FindingKind::OnlyReceived, path, message));
        }
    }

    /// What is complete in a log, or named by a `Previous_gtids`.
    pub fn executed(&self) -> &GtidSet {
        &self.history.known
    }

    /// What is older than the oldest log.
    pub fn purged(&self) -> &GtidSet {
        &self.history.purged
    }

    /// What is executed and not purged, yet in no log.
    pub fn missing(&self) -> &GtidSet {
        &self.history.missing
    }

    /// What is logged more than once.
    pub fn duplicates(&self) -> &GtidSet {
        &self.held.duplicates
    }

    /// What the relay logs hold or name; `None` if there are none.
    pub fn received(&self) -> Option<&GtidSet> {
        self.received.as_ref()
    }

    /// Whether there are relay logs, and no binary logs.
    pub fn has_only_relay_logs(&self) -> bool {
        self.has_only_relay_logs
    }

    /// The number of complete transactions, anonymous ones included.
    pub fn transactions(&self) -> u64 {
        self.held.transactions
    }

    /// The number of complete transactions that have no GTID.
    pub fn anonymous_transactions(&self) -> u64 {
        self.held.anonymous
    }

    /// Each log by itself.
    pub fn logs(&self) -> impl ExactSizeIterator<Item = ScannedLog<'_>> + Clone {
        self.logs.iter().map(|contents| ScannedLog { contents, sources: &self.sources })
    }

    /// All that the logs' owner should know, [`Logs::findings`](crate::Logs::findings) included.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }
}

/// One log of a [`Scan`]. Its transactions are those that both begin and end in it.
#[derive(Clone, Copy, Debug)]
pub struct ScannedLog<'a> {
    contents: &'a Contents<'a>,
    sources: &'a Sources,
}

impl<'a> ScannedLog<'a> {
    /// The log.
    pub fn log(&self) -> &'a Log {
        self.contents.log
    }

    /// The version of its writer; `None` if it is cut inside its first event.
    pub fn server_version(&self) -> Option<&'a str> {
        self.contents.server_version.as_deref()
    }

    /// Whether a replica wrote it as a relay log.
    pub fn is_relay_log(&self) -> bool {
        self.contents.is_relay_log
    }

    /// Its `Previous_gtids`, if it has that event.
    pub fn previous_gtids(&self) -> Option<GtidSet> {
        self.contents.previous.as_ref().map(|previous| self.sources.unpack(previous))
    }

    /// The GTIDs of its transactions.
    pub fn gtids(&self) -> GtidSet {
        self.sources.unpack(&self.contents.gtids)
    }

    /// The number of its transactions, anonymous ones included.
    pub fn transactions(&self) -> u64 {
        self.contents.transactions
    }

    /// The number of its transactions that have no GTID.
    pub fn anonymous_transactions(&self) -> u64 {
        self.contents.anonymous
    }

    /// Whether a transaction begins in it and does not end there.
    pub fn ends_inside_transaction(&self) -> bool {
        self.contents.irregularities.unfinished.is_some()
    }

    /// Where an incomplete last event starts.
    pub fn torn_at(&self) -> Option<u64> {
        self.contents.irregularities.torn_at
    }
}
