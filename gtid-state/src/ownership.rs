//! The right to finish a transaction, and the ways to use it.

use std::fmt;
use std::sync::Arc;

use gtid_core::{Gno, Gtid};
use owned_gtids::Owner;

use crate::GtidState;
use crate::ledger::{Ending, Wakeups};
use crate::source_ref::SourceRef;
use crate::sources::Source;

/// The right to commit one GTID. Dropping it rolls back, in a panic too.
///
/// It holds no lock and borrows nothing, so it can move to another thread or live across an
/// `await`.
#[must_use = "dropping an ownership rolls it back"]
pub struct Ownership {
    source: SourceRef,
    gno: Gno,
    owner: Owner,
    /// What dropping does. `None` once a group commit has done it.
    ending: Option<Ending>,
}

impl Ownership {
    /// The pair must be in the source's ledger.
    #[inline]
    pub(crate) fn new(source: &Arc<Source>, gno: Gno, owner: Owner) -> Self {
        Self { source: SourceRef::new(source), gno, owner, ending: Some(Ending::RollBack) }
    }

    /// The GTID that is owned.
    pub fn gtid(&self) -> Gtid {
        Gtid::new(self.source.sid, self.gno)
    }

    /// Who claimed it.
    pub fn owner(&self) -> Owner {
        self.owner
    }

    /// Moves the GTID from owned to executed in one step. Claims that wait for it find it
    /// [already executed](crate::Claim::AlreadyExecuted).
    #[doc(alias = "update_on_commit")]
    #[inline]
    pub fn commit(mut self) {
        self.ending = Some(Ending::Commit);
    }

    /// Commits a transaction that was written to no log, so it is also purged and only in the
    /// table. If a co-owner has committed it already, that commit stands.
    pub fn commit_unlogged(mut self) {
        self.ending = Some(Ending::CommitUnlogged);
    }

    /// Gives the GTID back unexecuted. One of the claims that wait for it becomes its owner.
    #[doc(alias = "update_on_rollback")]
    pub fn roll_back(self) {}
}

impl Drop for Ownership {
    #[inline]
    fn drop(&mut self) {
        match self.ending {
            Some(Ending::Commit) if self.source.ledger.try_commit(self.gno) => {}
            Some(ending) => release(&self.source, self.gno, self.owner, ending),
            None => {}
        }
    }
}

fn release(source: &Source, gno: Gno, owner: Owner, ending: Ending) {
    let mut ledger = source.ledger.lock();
    ledger.release(gno, owner, ending);
    if ledger.is_watched(gno) {
        let mut due = Wakeups::default();
        ledger.take_watchers(gno, &mut due);
        drop(ledger);
        due.deliver();
    }
}

impl fmt::Debug for Ownership {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ownership").field("gtid", &self.gtid()).field("owner", &self.owner).finish()
    }
}

/// A transaction in progress that has no GTID. It is only counted, and dropping it ends it.
#[must_use = "the transaction counts only until this is dropped"]
#[derive(Debug)]
pub struct AnonymousOwnership {
    _counted: Arc<()>,
}

/// Groups, and transactions without a GTID.
impl GtidState {
    /// Commits several GTIDs in one step: nobody sees part of the group, and waiters wake once,
    /// after all of it. Leave out, and so roll back, the members that failed.
    ///
    /// Each ownership is committed to the state that it was claimed from.
    ///
    /// ```
    /// # use gtid_state::{GtidState, Owner};
    /// let state = GtidState::new();
    /// let sid = "3e11fa47-71ca-11e1-9e33-c80aa9429562".parse()?;
    /// let first = state.claim_next(sid, Owner::new(1))?;
    /// let second = state.claim_next(sid, Owner::new(2))?;
    /// state.commit_group([first, second]);
    /// assert_eq!(state.executed().to_string(), format!("{sid}:1-2"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "update_commit_group")]
    pub fn commit_group(&self, group: impl IntoIterator<Item = Ownership>) {
        let mut group: Vec<Ownership> = group.into_iter().collect();
        group.sort_by_key(|member| member.source.lock_order());
        for member in &mut group {
            member.ending = None;
        }
        let locked: Vec<_> = group
            .chunk_by(|a, b| a.source.lock_order() == b.source.lock_order())
            .map(|members| (members[0].source.ledger.lock(), members))
            .collect();
        let mut due = Wakeups::default();
        for (mut ledger, members) in locked {
            for member in members {
                ledger.release(member.gno, member.owner, Ending::Commit);
                ledger.take_watchers(member.gno, &mut due);
            }
        }
        due.deliver();
    }

    /// Begins a transaction without a GTID. Any number can run, nobody waits and no set changes.
    ///
    /// ```
    /// # use gtid_state::GtidState;
    /// let state = GtidState::new();
    /// let transaction = state.claim_anonymous();
    /// assert_eq!(state.anonymous_count(), 1);
    /// drop(transaction);
    /// assert_eq!(state.anonymous_count(), 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "acquire_anonymous_ownership")]
    pub fn claim_anonymous(&self) -> AnonymousOwnership {
        AnonymousOwnership { _counted: Arc::clone(&self.shared.anonymous) }
    }

    /// How many anonymous transactions are in progress. A server must not switch to
    /// `gtid_mode=ON` until this is 0.
    #[doc(alias = "get_anonymous_ownership_count")]
    pub fn anonymous_count(&self) -> usize {
        Arc::strong_count(&self.shared.anonymous) - 1
    }
}
