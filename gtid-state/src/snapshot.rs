//! Copies of the state, each taken at one instant across all sources.

use gtid_core::{GnoSet, Gtid, GtidSet, Sid};
use owned_gtids::OwnedGtids;

use crate::GtidState;
use crate::ledger::Ledger;

/// The sets of a [`GtidState`] at one instant. Made by [`GtidState::snapshot`].
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Snapshot {
    executed: GtidSet,
    owned: GtidSet,
    purged: GtidSet,
    only_in_table: GtidSet,
}

impl Snapshot {
    /// What was committed.
    ///
    /// ```
    /// # use gtid_state::{GtidState, Owner};
    /// let state = GtidState::new();
    /// let gtid = "3e11fa47-71ca-11e1-9e33-c80aa9429562:7".parse()?;
    /// state.claim(gtid, Owner::new(1))?.into_ownership().unwrap().commit();
    /// assert_eq!(state.executed().to_string(), "3e11fa47-71ca-11e1-9e33-c80aa9429562:7");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn executed(&self) -> &GtidSet {
        &self.executed
    }

    /// What was in progress.
    pub fn owned(&self) -> &GtidSet {
        &self.owned
    }

    /// The part of [`executed`](Self::executed) that was in no current log.
    ///
    /// ```
    /// # use gtid_state::{GtidSet, GtidState};
    /// let set = |gnos| format!("3e11fa47-71ca-11e1-9e33-c80aa9429562:{gnos}").parse::<GtidSet>();
    /// let state = GtidState::restore(set("1-9")?, set("1-4")?)?;
    /// let replica = set("1-2")?;
    /// assert_eq!(state.purged() - replica, set("3-4")?); // No log can give it these.
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn purged(&self) -> &GtidSet {
        &self.purged
    }

    /// The part of [`purged`](Self::purged) that had never been in a log here.
    #[doc(alias = "get_gtids_only_in_table")]
    pub fn only_in_table(&self) -> &GtidSet {
        &self.only_in_table
    }
}

/// Copying.
///
/// Each copy is a consistent cut: it never shows a commit without one that finished before it
/// began, nor part of a group. For that, it briefly holds up every source.
impl GtidState {
    /// The executed set.
    #[doc(alias("gtid_executed", "get_executed_gtids"))]
    pub fn executed(&self) -> GtidSet {
        self.cut(|ledger| ledger.executed.clone()).into_iter().collect()
    }

    /// The executed GTIDs that are in no current log.
    #[doc(alias("gtid_purged", "get_lost_gtids"))]
    pub fn purged(&self) -> GtidSet {
        self.cut(|ledger| ledger.purged.clone()).into_iter().collect()
    }

    /// Who owns what. Its `Display` is the text of `@@GLOBAL.gtid_owned`.
    ///
    /// ```
    /// # use gtid_state::{GtidState, Owner};
    /// let state = GtidState::new();
    /// let gtid = "3e11fa47-71ca-11e1-9e33-c80aa9429562:7".parse()?;
    /// let _held = state.claim(gtid, Owner::new(12))?;
    /// assert_eq!(state.owners().to_string(), "3e11fa47-71ca-11e1-9e33-c80aa9429562:7#12");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias("gtid_owned", "get_owned_gtids"))]
    pub fn owners(&self) -> OwnedGtids {
        let sources = self.cut(|ledger| ledger.owned.iter().collect::<Vec<_>>());
        let pairs = sources.into_iter().flat_map(|(sid, pairs)| {
            pairs.into_iter().map(move |(gno, owner)| (Gtid::new(sid, gno), owner))
        });
        pairs.collect()
    }

    /// All four sets, as of the same instant.
    ///
    /// ```
    /// # use gtid_state::{GtidState, Owner};
    /// let state = GtidState::new();
    /// let sid = "3e11fa47-71ca-11e1-9e33-c80aa9429562".parse()?;
    /// let ownership = state.claim_next(sid, Owner::new(1))?;
    ///
    /// let before = state.snapshot();
    /// ownership.commit();
    /// assert!(before.executed().is_empty());
    /// assert_eq!(before.owned(), state.snapshot().executed());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn snapshot(&self) -> Snapshot {
        let mut sources = self.cut(|ledger| {
            let Ledger { executed, purged, only_in_table, .. } = ledger;
            [executed.clone(), ledger.owned_gnos(), purged.clone(), only_in_table.clone()]
        });
        let [executed, owned, purged, only_in_table] = std::array::from_fn(|index| {
            let take =
                |(sid, sets): &mut (Sid, [GnoSet; 4])| (*sid, std::mem::take(&mut sets[index]));
            sources.iter_mut().map(take).collect()
        });
        Snapshot { executed, owned, purged, only_in_table }
    }

    /// The instant is the one at which all locks are held, so each can go once its part is copied.
    pub(crate) fn cut<T>(&self, copy: impl Fn(&Ledger) -> T) -> Vec<(Sid, T)> {
        let sources = &self.shared.sources;
        sources.with_all(|all| all.into_iter().map(|ledger| (ledger.sid, copy(&ledger))).collect())
    }
}
