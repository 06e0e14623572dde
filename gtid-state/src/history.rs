//! Changes to whole sets: loading, purging and resetting.

use std::sync::atomic::Ordering::SeqCst;

use gtid_core::{GnoSet, GtidSet};

use crate::ledger::{Ledger, Wakeups};
use crate::ledger_lock::LockedLedger;
use crate::{GtidState, HistoryError};

/// Loading and discarding history. Each call is one step, and changes nothing if it fails.
///
/// Three methods add to the purged set. The first is for GTIDs that this server has logged, and the
/// other two for GTIDs that it never saw, whose effects came with a backup.
///
/// | method | MySQL's counterpart | its argument | executed set |
/// | --- | --- | --- | --- |
/// | [`mark_purged`](Self::mark_purged) | `PURGE BINARY LOGS` | GTIDs that are executed | stays |
/// | [`append_purged`](Self::append_purged) | `SET gtid_purged = '+…'` | GTIDs that are not | grows |
/// | [`set_purged`](Self::set_purged) | `SET gtid_purged = '…'` | the present purged set, and GTIDs that are not executed | grows |
impl GtidState {
    /// The state of a server that starts up, in which `purged` is what deleted logs held.
    ///
    /// GTIDs that are known from a table but were never logged go in afterwards:
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// # use gtid_state::GtidState;
    /// let set = |gnos| format!("3e11fa47-71ca-11e1-9e33-c80aa9429562:{gnos}").parse::<GtidSet>();
    /// let (in_table, logged, in_deleted_logs) = (set("1-20")?, set("11-25")?, set("11-15")?);
    ///
    /// let only_in_table = &in_table - &logged;
    /// let state = GtidState::restore(logged, in_deleted_logs)?;
    /// state.append_purged(&only_in_table)?;
    /// assert_eq!((state.executed(), state.purged()), (set("1-25")?, set("1-15")?));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`HistoryError::NotExecuted`] unless `purged` is a subset of `executed`.
    pub fn restore(executed: GtidSet, purged: GtidSet) -> Result<Self, HistoryError> {
        let state = Self::new();
        state.add_executed(&executed)?;
        state.mark_purged(&purged)?;
        Ok(state)
    }

    /// Records GTIDs as executed and logged without claiming each, such as those found in a log
    /// file. Some may be executed already.
    ///
    /// ```
    /// # use gtid_state::{GtidSet, GtidState};
    /// let set = |gnos| format!("3e11fa47-71ca-11e1-9e33-c80aa9429562:{gnos}").parse::<GtidSet>();
    /// let state = GtidState::new();
    /// state.add_executed(&set("1-5")?)?;
    /// state.add_executed(&set("4-9")?)?;
    /// assert_eq!(state.executed(), set("1-9")?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`HistoryError::Owned`] if some are in progress.
    pub fn add_executed(&self, set: &GtidSet) -> Result<(), HistoryError> {
        let mut parts = self.lock_parts(set);
        refuse(&parts, HistoryError::Owned, in_progress)?;
        let mut due = Wakeups::default();
        for (ledger, gnos) in &mut parts {
            ledger.add_executed(gnos, &mut due);
        }
        drop(parts);
        due.deliver();
        Ok(())
    }

    /// Records that the log file with these GTIDs was deleted. Some may be purged already.
    ///
    /// ```
    /// # use gtid_state::{GtidSet, GtidState};
    /// let set = |gnos| format!("3e11fa47-71ca-11e1-9e33-c80aa9429562:{gnos}").parse::<GtidSet>();
    /// let state = GtidState::restore(set("1-9")?, GtidSet::new())?;
    /// state.mark_purged(&set("1-4")?)?;
    /// assert_eq!((state.executed(), state.purged()), (set("1-9")?, set("1-4")?));
    /// assert!(state.mark_purged(&set("10")?).is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`HistoryError::NotExecuted`] if some are not executed.
    #[doc(alias = "PURGE")]
    pub fn mark_purged(&self, set: &GtidSet) -> Result<(), HistoryError> {
        let mut parts = self.lock_parts(set);
        refuse(&parts, HistoryError::NotExecuted, |ledger, gnos| gnos - &ledger.executed)?;
        for (ledger, gnos) in &mut parts {
            ledger.purged |= &*gnos;
        }
        Ok(())
    }

    /// Replaces the purged set, as `SET gtid_purged = 'set'` does from MySQL 8.0 on. What is new
    /// in it is added as by [`append_purged`](Self::append_purged).
    ///
    /// ```
    /// # use gtid_state::{GtidSet, GtidState};
    /// let set = |gnos| format!("3e11fa47-71ca-11e1-9e33-c80aa9429562:{gnos}").parse::<GtidSet>();
    /// let state = GtidState::restore(set("1-4")?, set("1-4")?)?;
    /// assert!(state.set_purged(&set("5-9")?).is_err()); // It leaves out 1-4.
    /// state.set_purged(&set("1-9")?)?;
    /// assert_eq!((state.executed(), state.purged()), (set("1-9")?, set("1-9")?));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`HistoryError::OmitsPurged`] unless `set` contains the present purged set; then those of
    /// `append_purged`.
    pub fn set_purged(&self, set: &GtidSet) -> Result<(), HistoryError> {
        let sources = &self.shared.sources;
        for (sid, _) in set.sources() {
            sources.find_or_add(sid);
        }
        let due = sources.with_all(|all| {
            let mut parts = Vec::with_capacity(all.len());
            for ledger in all {
                let gnos = set.get(&ledger.sid).cloned().unwrap_or_default();
                parts.push((ledger, gnos));
            }
            refuse(&parts, HistoryError::OmitsPurged, |ledger, gnos| &ledger.purged - gnos)?;
            for (ledger, gnos) in &mut parts {
                *gnos -= &ledger.purged;
            }
            add_unlogged(parts)
        });
        due.map(Wakeups::deliver)
    }

    /// Declares that these GTIDs were executed but never logged here, as after loading a backup.
    /// They join the executed, purged and only-in-table sets. This is `SET gtid_purged = '+set'`.
    ///
    /// ```
    /// # use gtid_state::{GtidSet, GtidState};
    /// let set = |gnos| format!("3e11fa47-71ca-11e1-9e33-c80aa9429562:{gnos}").parse::<GtidSet>();
    /// let state = GtidState::restore(set("1-4")?, set("1-4")?)?;
    /// assert!(state.append_purged(&set("1-9")?).is_err()); // 1-4 are executed.
    /// state.append_purged(&set("5-9")?)?;
    /// assert_eq!((state.executed(), state.purged()), (set("1-9")?, set("1-9")?));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`HistoryError::AlreadyExecuted`] if some are executed, even if they are purged too; else
    /// [`HistoryError::Owned`] if some are in progress.
    #[doc(alias = "add_lost_gtids")]
    pub fn append_purged(&self, set: &GtidSet) -> Result<(), HistoryError> {
        add_unlogged(self.lock_parts(set)).map(Wakeups::deliver)
    }

    /// Forgets all history, as `RESET BINARY LOGS AND GTIDS` does; numbering starts again at 1.
    ///
    /// Ownerships stay valid. Waits go on, and need their whole set to be executed anew.
    ///
    /// ```
    /// # use gtid_state::{GtidSet, GtidState};
    /// let set = |gnos| format!("3e11fa47-71ca-11e1-9e33-c80aa9429562:{gnos}").parse::<GtidSet>();
    /// let state = GtidState::restore(set("1-9")?, set("1-4")?)?;
    /// state.reset();
    /// assert!(state.executed().is_empty() && state.purged().is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "clear")]
    pub fn reset(&self) {
        self.shared.sources.with_all(|all| {
            self.shared.epoch.fetch_add(1, SeqCst);
            for mut ledger in all {
                ledger.reset();
            }
        });
    }

    fn lock_parts(&self, set: &GtidSet) -> Vec<Part<'_>> {
        let sources = &self.shared.sources;
        let mut parts: Vec<_> =
            set.sources().map(|(sid, gnos)| (sources.find_or_add(sid), gnos.clone())).collect();
        parts.sort_unstable_by_key(|(source, _)| source.lock_order());
        parts.into_iter().map(|(source, gnos)| (source.ledger.lock(), gnos)).collect()
    }
}

/// A ledger, and the numbers that a change has for it.
type Part<'a> = (LockedLedger<'a>, GnoSet);

/// Fails with `error` if `at_fault` finds anything in any part.
fn refuse(
    parts: &[Part<'_>],
    error: fn(GtidSet) -> HistoryError,
    at_fault: impl Fn(&Ledger, &GnoSet) -> GnoSet,
) -> Result<(), HistoryError> {
    let faults: GtidSet =
        parts.iter().map(|(ledger, gnos)| (ledger.sid, at_fault(ledger, gnos))).collect();
    if faults.is_empty() { Ok(()) } else { Err(error(faults)) }
}

/// Those of `gnos` that are owned and that no co-owner has committed.
fn in_progress(ledger: &Ledger, gnos: &GnoSet) -> GnoSet {
    let owned = ledger.owned.iter().map(|(gno, _)| gno);
    owned.filter(|&gno| gnos.contains(gno) && !ledger.executed.contains(gno)).collect()
}

fn add_unlogged(parts: Vec<Part<'_>>) -> Result<Wakeups, HistoryError> {
    refuse(&parts, HistoryError::AlreadyExecuted, |ledger, gnos| gnos & &ledger.executed)?;
    refuse(&parts, HistoryError::Owned, in_progress)?;
    let mut due = Wakeups::default();
    for (mut ledger, gnos) in parts {
        ledger.add_executed(&gnos, &mut due);
        ledger.purged |= &gnos;
        ledger.only_in_table |= &gnos;
    }
    Ok(due)
}
