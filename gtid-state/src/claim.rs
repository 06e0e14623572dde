//! Taking ownership of a GTID.

use std::future;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll, ready};

use gtid_core::{Gtid, Sid};
use owned_gtids::Owner;

use crate::ledger::{Sharing, Verdict};
use crate::sources::Source;
use crate::watches::Ticket;
use crate::{ClaimError, GtidState, Ownership, WaitError, WaitLimit};

/// The answer to a claim.
#[must_use = "dropping an ownership rolls it back"]
#[derive(Debug)]
pub enum Claim {
    /// Apply the transaction, then commit this.
    Owned(Ownership),
    /// Skip the transaction.
    AlreadyExecuted,
}

impl Claim {
    /// The ownership, unless the GTID is already executed.
    #[inline]
    pub fn into_ownership(self) -> Option<Ownership> {
        match self {
            Self::Owned(ownership) => Some(ownership),
            Self::AlreadyExecuted => None,
        }
    }
}

/// Claiming. An owner may hold any number of GTIDs, but each only once.
impl GtidState {
    /// Takes ownership of `gtid`, unless it is executed.
    ///
    /// While another owner has it, this blocks: that owner's commit makes the answer
    /// [`Claim::AlreadyExecuted`], and its rollback lets one waiting claim through, in no promised
    /// order. As with locks, owners that hold one GTID while they claim another can deadlock.
    ///
    /// ```
    /// # use gtid_state::{Claim, GtidState, Owner};
    /// let state = GtidState::new();
    /// let gtid = "3e11fa47-71ca-11e1-9e33-c80aa9429562:7".parse()?;
    /// match state.claim(gtid, Owner::new(1))? {
    ///     Claim::Owned(ownership) => ownership.commit(), // After applying the transaction.
    ///     Claim::AlreadyExecuted => {}
    /// }
    /// assert!(state.is_executed(&gtid));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`ClaimError::AlreadyOwned`] if `owner` itself has it, and [`ClaimError::GaveUp`] if the
    /// claim has to wait and the state is [closed](Self::close).
    #[doc(alias("acquire_ownership", "set_gtid_next"))]
    #[inline]
    pub fn claim(&self, gtid: Gtid, owner: Owner) -> Result<Claim, ClaimError> {
        self.claim_within(gtid, owner, WaitLimit::FOREVER)
    }

    /// Like [`claim`](Self::claim), but never waits for another owner.
    ///
    /// ```
    /// # use gtid_state::{ClaimError, GtidState, Owner};
    /// let state = GtidState::new();
    /// let gtid = "3e11fa47-71ca-11e1-9e33-c80aa9429562:7".parse()?;
    /// let held = state.try_claim(gtid, Owner::new(1))?;
    /// assert!(matches!(state.try_claim(gtid, Owner::new(2)), Err(ClaimError::Busy { .. })));
    /// drop(held);
    /// assert!(state.try_claim(gtid, Owner::new(2)).is_ok());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`ClaimError::Busy`] if another owner has it; [`ClaimError::AlreadyOwned`] if `owner` has.
    #[inline]
    pub fn try_claim(&self, gtid: Gtid, owner: Owner) -> Result<Claim, ClaimError> {
        self.claim_now(&gtid, owner, Sharing::Exclusive)
    }

    /// Like [`claim`](Self::claim), with a timeout, a [`CancelToken`](crate::CancelToken) or both.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use gtid_state::{ClaimError, GtidState, Owner, WaitError};
    /// let state = GtidState::new();
    /// let gtid = "3e11fa47-71ca-11e1-9e33-c80aa9429562:7".parse()?;
    /// let _held = state.claim(gtid, Owner::new(1))?;
    ///
    /// let second = state.claim_within(gtid, Owner::new(2), Duration::from_millis(5));
    /// assert!(matches!(second, Err(ClaimError::GaveUp { cause: WaitError::TimedOut, .. })));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of `claim`, and [`ClaimError::GaveUp`] when the limit ends the wait.
    #[inline]
    pub fn claim_within(
        &self,
        gtid: Gtid,
        owner: Owner,
        limit: impl Into<WaitLimit>,
    ) -> Result<Claim, ClaimError> {
        let (source, mut verdict) = self.decide(&gtid, owner, Sharing::Exclusive);
        if verdict.holds_up(owner) {
            let waited = self.wait_for_verdict(&gtid, owner, &limit.into());
            verdict = waited.map_err(|cause| ClaimError::GaveUp { gtid, cause })?;
        }
        answer(verdict, source, &gtid, owner)
    }

    /// [`claim`](Self::claim) as a future, for any runtime.
    ///
    /// It takes ownership only in the poll that completes it, so dropping it loses nothing.
    ///
    /// ```
    /// # use gtid_state::{GtidState, Owner};
    /// let state = GtidState::new();
    /// let gtid = "3e11fa47-71ca-11e1-9e33-c80aa9429562:7".parse()?;
    /// # let runtime = tokio::runtime::Builder::new_current_thread().build()?;
    /// let claim = runtime.block_on(state.claim_async(gtid, Owner::new(1)))?;
    /// claim.into_ownership().expect("it is new").commit();
    /// assert!(state.is_executed(&gtid));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of `claim`.
    pub fn claim_async(
        &self,
        gtid: Gtid,
        owner: Owner,
    ) -> impl Future<Output = Result<Claim, ClaimError>> + Send + Unpin + use<> {
        let mut pending = PendingClaim::new(self, gtid, owner);
        future::poll_fn(move |context| {
            let verdict = ready!(Pin::new(&mut pending).poll(context));
            let verdict = verdict.map_err(|cause| ClaimError::GaveUp { gtid, cause })?;
            Poll::Ready(answer(verdict, pending.source(), &gtid, owner))
        })
    }

    /// Takes ownership of `gtid` beside any other owners, as Group Replication's appliers do.
    ///
    /// The first commit executes the GTID, which then stays owned as well until the others end.
    /// Ordinary claims wait until one owner has committed or all have rolled back.
    ///
    /// ```
    /// # use gtid_state::{GtidState, Owner};
    /// let state = GtidState::new();
    /// let gtid = "3e11fa47-71ca-11e1-9e33-c80aa9429562:7".parse()?;
    /// let first = state.claim_shared(gtid, Owner::new(1))?.into_ownership().unwrap();
    /// let _second = state.claim_shared(gtid, Owner::new(2))?;
    /// first.commit();
    /// assert!(state.is_executed(&gtid) && state.snapshot().owned().contains(&gtid));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`ClaimError::AlreadyOwned`] if `owner` is among its owners.
    pub fn claim_shared(&self, gtid: Gtid, owner: Owner) -> Result<Claim, ClaimError> {
        self.claim_now(&gtid, owner, Sharing::Shared)
    }

    /// Takes ownership of the smallest number of `sid` that is neither executed nor owned, as
    /// `gtid_next=AUTOMATIC` does. Each tag of a UUID counts separately.
    ///
    /// ```
    /// # use gtid_state::{GtidState, Owner};
    /// let (state, owner) = (GtidState::new(), Owner::new(1));
    /// let sid = "3e11fa47-71ca-11e1-9e33-c80aa9429562".parse()?;
    /// let first = state.claim_next(sid, owner)?;
    /// state.claim_next(sid, owner)?.commit();
    /// first.roll_back();
    /// assert_eq!(state.claim_next(sid, owner)?.gtid().gno().get(), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`ClaimError::Exhausted`] if there is no such number.
    #[doc(alias("generate_automatic_gtid", "get_automatic_gno"))]
    pub fn claim_next(&self, sid: Sid, owner: Owner) -> Result<Ownership, ClaimError> {
        let source = self.shared.sources.find_or_add(&sid);
        let mut ledger = source.ledger.lock();
        let gno = ledger.claim_next(owner).ok_or(ClaimError::Exhausted { sid })?;
        source.ledger.unlock_granted(ledger, gno, owner);
        Ok(Ownership::new(source, gno, owner))
    }

    #[inline]
    fn claim_now(&self, gtid: &Gtid, owner: Owner, sharing: Sharing) -> Result<Claim, ClaimError> {
        let (source, verdict) = self.decide(gtid, owner, sharing);
        answer(verdict, source, gtid, owner)
    }

    #[inline]
    fn decide(&self, gtid: &Gtid, owner: Owner, sharing: Sharing) -> (&Arc<Source>, Verdict) {
        let source = self.shared.sources.find_or_add(&gtid.sid());
        let mut ledger = source.ledger.lock();
        let verdict = ledger.claim(gtid.gno(), owner, sharing);
        if matches!(verdict, Verdict::Granted) {
            source.ledger.unlock_granted(ledger, gtid.gno(), owner);
        }
        (source, verdict)
    }

    #[cold]
    fn wait_for_verdict(
        &self,
        gtid: &Gtid,
        owner: Owner,
        limit: &WaitLimit,
    ) -> Result<Verdict, WaitError> {
        limit.block_on(PendingClaim::new(self, *gtid, owner))?
    }
}

/// The result is large, and moving it would cost more than the claim. So all else deals in
/// verdicts, and this builds it last, in the caller's frame.
#[inline]
fn answer(
    verdict: Verdict,
    source: &Arc<Source>,
    gtid: &Gtid,
    owner: Owner,
) -> Result<Claim, ClaimError> {
    match verdict {
        Verdict::Granted => Ok(Claim::Owned(Ownership::new(source, gtid.gno(), owner))),
        Verdict::Executed => Ok(Claim::AlreadyExecuted),
        Verdict::Held(holder) if holder == owner => {
            Err(ClaimError::AlreadyOwned { gtid: *gtid, owner })
        }
        Verdict::Held(holder) => Err(ClaimError::Busy { gtid: *gtid, owner: holder }),
    }
}

/// A claim that decides afresh at each poll. A release wakes all claimants of the GTID, so one
/// that is dropped after its wake-up holds up no other.
struct PendingClaim {
    state: GtidState,
    gtid: Gtid,
    owner: Owner,
    /// Set once it has had to wait.
    ticket: Option<Ticket>,
}

impl PendingClaim {
    fn new(state: &GtidState, gtid: Gtid, owner: Owner) -> Self {
        Self { state: state.clone(), gtid, owner, ticket: None }
    }

    fn source(&self) -> &Arc<Source> {
        self.state.shared.sources.find_or_add(&self.gtid.sid())
    }
}

impl Future for PendingClaim {
    type Output = Result<Verdict, WaitError>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let Self { ref state, gtid, owner, ref mut ticket } = *self.get_mut();
        let source = state.shared.sources.find_or_add(&gtid.sid());
        let waker = context.waker().clone();
        let mut ledger = source.ledger.lock();
        let verdict = ledger.claim(gtid.gno(), owner, Sharing::Exclusive);
        if !verdict.holds_up(owner) {
            return Poll::Ready(Ok(verdict));
        }
        if state.shared.closed.load(SeqCst) {
            return Poll::Ready(Err(WaitError::Closed));
        }
        let ticket = *ticket.get_or_insert_with(Ticket::issue);
        let _replaced = ledger.claimants.insert(gtid.gno(), ticket, waker);
        drop(ledger);
        Poll::Pending
    }
}

impl Drop for PendingClaim {
    fn drop(&mut self) {
        if let Some(ticket) = self.ticket {
            let _waker = self.source().ledger.lock().claimants.remove(self.gtid.gno(), ticket);
        }
    }
}
