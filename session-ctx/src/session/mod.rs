//! A client's session on a server that keeps a `GtidState`.

mod commit;
mod error;

use commit::Held;
pub use commit::PendingCommit;
pub use error::SessionError;
use gtid_core::{Gtid, GtidSet, GtidSpec, Sid, Tag, Uuid};
use gtid_state::{Claim, GtidState, Owner, WaitLimit};

use crate::{Response, SessionCtx, TrackMode};

/// One client's transactions: it claims their GTIDs, commits them, and collects the report.
///
/// Tell it how each statement ends, and then call [`respond`](Self::respond):
///
/// | The statement | Call |
/// | --- | --- |
/// | opens a transaction | [`begin`](Self::begin) |
/// | runs inside one | nothing |
/// | commits changes, by itself or as `COMMIT` | [`commit`](Self::commit) or [`start_commit`](Self::start_commit) |
/// | commits and has changed nothing, like a lone `SELECT` or `SET` | [`commit_read_only`](Self::commit_read_only) |
/// | is `ROLLBACK`, or fails outside a transaction | [`roll_back`](Self::roll_back) |
///
/// Dropping the session rolls back, as a lost connection should.
///
/// ```
/// # use gtid_core::Uuid;
/// # use gtid_state::{GtidState, Owner};
/// use session_ctx::{Session, TrackMode};
///
/// # fn write_to_log(_: Option<gtid_core::Gtid>) -> std::io::Result<()> { Ok(()) }
/// let server: Uuid = "3e11fa47-71ca-11e1-9e33-c80aa9429562".parse().unwrap();
/// let mut session = Session::new(GtidState::new(), server, Owner::new(1));
/// session.set_mode(TrackMode::OwnGtid)?;
///
/// session.begin();
/// if let Some(pending) = session.start_commit()? {
///     write_to_log(pending.gtid())?; // An error here gives the GTID back.
///     pending.commit();
/// }
///
/// let response = session.respond();
/// assert_eq!(response.gtids().unwrap().to_string(), format!("{server}:1"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias = "THD", alias = "Rpl_thd_context")]
#[derive(Debug)]
pub struct Session {
    state: GtidState,
    server: Uuid,
    owner: Owner,
    context: SessionCtx,
    next: Next,
    held: Option<Held>,
    in_transaction: bool,
}

/// Where the next transaction's GTID comes from.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
enum Next {
    Automatic(Option<Tag>),
    Anonymous,
    /// From `held`. Once that is gone, the client must name another.
    Assigned,
    /// The assigned GTID was executed already.
    Skipped,
}

impl Session {
    /// Starts a session with tracking off. Automatic GTIDs get the UUID `server`, and `owner`
    /// should be the connection's id.
    pub fn new(state: GtidState, server: Uuid, owner: Owner) -> Self {
        let (context, next) = (SessionCtx::new(), Next::Automatic(None));
        Self { state, server, owner, context, next, held: None, in_transaction: false }
            .with_listener(|_| {})
    }

    /// Shows `listener` the collected set after each collection, in place of any earlier listener.
    #[must_use]
    pub fn with_listener(mut self, listener: impl FnMut(&GtidSet) + Send + Sync + 'static) -> Self {
        self.context.replace_listener(listener);
        self
    }

    /// The tracking mode that was last set.
    pub fn mode(&self) -> TrackMode {
        self.context.mode()
    }

    /// Sets the tracking mode. [`SessionCtx::set_mode`] says when it takes effect.
    ///
    /// # Errors
    ///
    /// A transaction is open.
    pub fn set_mode(&mut self, mode: TrackMode) -> Result<(), SessionError> {
        if self.in_transaction {
            return Err(SessionError::InTransaction);
        }
        self.context.set_mode(mode);
        Ok(())
    }

    /// Says which GTID the next transaction gets.
    ///
    /// An assigned GTID is claimed now, which waits while another session owns it. If it turns out
    /// to be executed, the session [is skipping](Self::is_skipping).
    ///
    /// # Errors
    ///
    /// A transaction is open, the session still owns a GTID, or the state was closed.
    #[doc(alias = "gtid_next", alias = "set_gtid_next")]
    pub fn set_next(&mut self, next: GtidSpec) -> Result<(), SessionError> {
        self.set_next_within(next, WaitLimit::FOREVER)
    }

    /// Like [`set_next`](Self::set_next), with a limit on the wait.
    ///
    /// # Errors
    ///
    /// Also if the limit is reached.
    pub fn set_next_within(
        &mut self,
        next: GtidSpec,
        limit: impl Into<WaitLimit>,
    ) -> Result<(), SessionError> {
        if let Some(gtid) = self.set_next_unless_assigned(next)? {
            self.assign(self.state.claim_within(gtid, self.owner, limit)?);
        }
        Ok(())
    }

    /// Like [`set_next`](Self::set_next), for any async runtime. Dropping the future changes nothing.
    ///
    /// # Errors
    ///
    /// As for `set_next`.
    pub async fn set_next_async(&mut self, next: GtidSpec) -> Result<(), SessionError> {
        if let Some(gtid) = self.set_next_unless_assigned(next)? {
            let claim = self.state.claim_async(gtid, self.owner).await?;
            self.assign(claim);
        }
        Ok(())
    }

    /// Does all that needs no wait, and returns the GTID that is left to claim.
    fn set_next_unless_assigned(&mut self, next: GtidSpec) -> Result<Option<Gtid>, SessionError> {
        if self.in_transaction {
            return Err(SessionError::InTransaction);
        }
        if let Some(held) = &self.held {
            let owned = held.gtid().map_or(GtidSpec::Anonymous, GtidSpec::Assigned);
            return Err(SessionError::StillOwning(owned));
        }
        match next {
            GtidSpec::Assigned(gtid) => return Ok(Some(gtid)),
            GtidSpec::Automatic(tag) => self.next = Next::Automatic(tag),
            GtidSpec::Anonymous => {
                self.next = Next::Anonymous;
                self.hold_if_anonymous();
            }
        }
        Ok(None)
    }

    fn assign(&mut self, claim: Claim) {
        self.held = claim.into_ownership().map(Held::Gtid);
        self.next = if self.held.is_some() { Next::Assigned } else { Next::Skipped };
    }

    fn hold_if_anonymous(&mut self) {
        if self.next == Next::Anonymous && self.held.is_none() {
            self.held = Some(Held::Anonymous { _ownership: self.state.claim_anonymous() });
        }
    }

    /// The GTID that was assigned with [`set_next`](Self::set_next), while the session owns it.
    #[doc(alias = "gtid_owned")]
    pub fn owned(&self) -> Option<Gtid> {
        self.held.as_ref()?.gtid()
    }

    /// Whether the assigned GTID was executed already. Changes must then succeed and do nothing.
    #[doc(alias = "is_already_logged_transaction")]
    pub fn is_skipping(&self) -> bool {
        self.next == Next::Skipped
    }

    /// Whether [`begin`](Self::begin) has opened a transaction that has not ended.
    pub fn in_transaction(&self) -> bool {
        self.in_transaction
    }

    /// Opens a transaction of several statements.
    pub fn begin(&mut self) {
        self.in_transaction = true;
        self.hold_if_anonymous();
    }

    /// Ends a transaction that is to be logged, and gives it its GTID. `None` if it was skipped.
    ///
    /// # Errors
    ///
    /// The assigned GTID has been used, or no automatic one can be claimed.
    pub fn start_commit(&mut self) -> Result<Option<PendingCommit<'_>>, SessionError> {
        self.hold_if_anonymous();
        let held = match (self.held.take(), self.next) {
            (Some(held), _) => held,
            (None, Next::Automatic(tag)) => {
                let sid = Sid::new(self.server).with_tag(tag);
                Held::Gtid(self.state.claim_next(sid, self.owner)?)
            }
            (None, Next::Skipped) => {
                // A lone statement that is skipped never runs, so it has no commit to report.
                if self.in_transaction {
                    self.commit_read_only();
                }
                return Ok(None);
            }
            (None, _) => return Err(SessionError::NextNotSet),
        };
        self.in_transaction = false;
        Ok(Some(PendingCommit { session: self, held }))
    }

    /// Commits a transaction in one step, and returns its GTID unless it is anonymous or skipped.
    ///
    /// If the GTID must reach a log before others see it, use [`start_commit`](Self::start_commit).
    ///
    /// # Errors
    ///
    /// As for `start_commit`.
    pub fn commit(&mut self) -> Result<Option<Gtid>, SessionError> {
        let Some(pending) = self.start_commit()? else { return Ok(None) };
        let gtid = pending.gtid();
        pending.commit();
        Ok(gtid)
    }

    /// Commits a transaction that changed nothing, and so needs no automatic GTID.
    ///
    /// A lone statement leaves an assigned GTID for the transaction to come. After
    /// [`begin`](Self::begin) it is used up, as by MySQL's empty transaction; to log that, call
    /// [`start_commit`](Self::start_commit) whenever a GTID is [owned](Self::owned).
    pub fn commit_read_only(&mut self) {
        let held = if self.in_transaction { self.end_transaction() } else { None };
        if let Some(held) = held {
            PendingCommit { session: self, held }.commit();
        } else {
            self.notify_committed();
        }
    }

    /// Ends the transaction with nothing to report, and gives back an assigned GTID.
    pub fn roll_back(&mut self) {
        self.end_transaction();
    }

    fn end_transaction(&mut self) -> Option<Held> {
        self.in_transaction = false;
        if self.next == Next::Skipped {
            self.next = Next::Assigned;
        }
        self.held.take()
    }

    fn notify_committed(&mut self) {
        self.context.notify_after_transaction_commit(|| self.state.executed());
    }

    /// Waits until the server has executed all of `set`.
    ///
    /// # Errors
    ///
    /// The session itself owns a GTID of `set`, the limit is reached, or the state was closed.
    #[doc(alias = "WAIT_FOR_EXECUTED_GTID_SET")]
    pub fn wait_for(&self, set: &GtidSet, limit: impl Into<WaitLimit>) -> Result<(), SessionError> {
        self.refuse_own(set)?;
        Ok(self.state.wait_for(set, limit)?)
    }

    /// Like [`wait_for`](Self::wait_for), for any async runtime. Drop the future to stop waiting.
    ///
    /// # Errors
    ///
    /// The session itself owns a GTID of `set`, or the state was closed.
    pub async fn wait_for_async(&self, set: &GtidSet) -> Result<(), SessionError> {
        self.refuse_own(set)?;
        Ok(self.state.wait_for_async(set).await?)
    }

    fn refuse_own(&self, set: &GtidSet) -> Result<(), SessionError> {
        match self.owned() {
            Some(gtid) if set.contains(&gtid) => Err(SessionError::WaitsForItself),
            _ => Ok(()),
        }
    }

    /// Ends the statement, and gives what its response is to report. Call it for errors too.
    pub fn respond(&mut self) -> Response<'_> {
        Response::new(&mut self.context)
    }
}
