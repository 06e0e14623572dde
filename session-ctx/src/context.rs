//! The hooks that collect GTIDs for a session's next response.

use std::fmt;

use gtid_core::{Gtid, GtidSet};

use crate::TrackMode;

type Listener = Box<dyn FnMut(&GtidSet) + Send + Sync>;

/// Collects the GTIDs that one session's next response is to report.
///
/// This is the bare mechanism, and it trusts you to call each hook at the right moment, and none
/// for a rollback. A [`Session`](crate::Session) does that for you. Nothing is collected until a
/// listener is registered.
///
/// ```
/// use session_ctx::{SessionCtx, TrackMode};
///
/// let mut context = SessionCtx::new();
/// context.register_listener(|collected| println!("to report: {collected}"))?;
/// context.set_mode(TrackMode::OwnGtid);
///
/// let gtid = "3e11fa47-71ca-11e1-9e33-c80aa9429562:6".parse()?;
/// context.notify_after_gtid_executed_update(gtid);
/// assert!(context.collected().unwrap().contains(&gtid));
///
/// context.notify_after_response_packet();
/// assert!(context.collected().unwrap().is_empty());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias = "Session_consistency_gtids_ctx")]
#[derive(Default)]
pub struct SessionCtx {
    mode: TrackMode,
    mode_in_effect: TrackMode,
    has_been_on: bool,
    listener: Option<Listener>,
    collected: GtidSet,
}

impl SessionCtx {
    /// A context that is off and has no listener.
    pub fn new() -> Self {
        Self::default()
    }

    /// The mode that was last set.
    pub fn mode(&self) -> TrackMode {
        self.mode
    }

    /// The mode that governs the current statement.
    pub fn mode_in_effect(&self) -> TrackMode {
        self.mode_in_effect
    }

    /// Changes the mode. As in MySQL, the first time that a session leaves [`Off`](TrackMode::Off)
    /// takes effect at once, and any other change after the current statement's response.
    pub fn set_mode(&mut self, mode: TrackMode) {
        self.mode = mode;
        if !self.has_been_on {
            self.has_been_on = mode != TrackMode::Off;
            self.mode_in_effect = mode;
        }
    }

    /// Starts collecting, in the mode that was last set.
    ///
    /// `listener` is shown the collected set after each collection, even one that added nothing.
    ///
    /// # Errors
    ///
    /// There is a listener already. It stays, and so does what was collected.
    #[doc(alias = "register_ctx_change_listener", alias = "Ctx_change_listener")]
    pub fn register_listener(
        &mut self,
        listener: impl FnMut(&GtidSet) + Send + Sync + 'static,
    ) -> Result<(), AlreadyRegistered> {
        if self.listener.is_some() {
            return Err(AlreadyRegistered);
        }
        self.replace_listener(listener);
        Ok(())
    }

    pub(crate) fn replace_listener(
        &mut self,
        listener: impl FnMut(&GtidSet) + Send + Sync + 'static,
    ) {
        self.listener = Some(Box::new(listener));
        self.mode_in_effect = self.mode;
    }

    /// Drops the listener and what was collected. Says whether there was a listener.
    #[doc(alias = "unregister_ctx_change_listener")]
    pub fn unregister_listener(&mut self) -> bool {
        self.collected = GtidSet::new();
        self.listener.take().is_some()
    }

    /// What has been collected since the last response. `None` without a listener.
    #[doc(alias = "state")]
    pub fn collected(&self) -> Option<&GtidSet> {
        self.listener.is_some().then_some(&self.collected)
    }

    /// Call this when the session's own `gtid` has joined the executed set.
    pub fn notify_after_gtid_executed_update(&mut self, gtid: Gtid) {
        self.collect(TrackMode::OwnGtid, |collected| {
            collected.insert(gtid);
        });
    }

    /// Call this after every commit, also of a transaction that only read.
    ///
    /// `executed` gives the server's executed set. It runs only under
    /// [`AllGtids`](TrackMode::AllGtids).
    pub fn notify_after_transaction_commit(&mut self, executed: impl FnOnce() -> GtidSet) {
        self.collect(TrackMode::AllGtids, |collected| *collected |= &executed());
    }

    /// Call this after `XA PREPARE`, which for GTIDs is a commit of its own.
    pub fn notify_after_xa_prepare(&mut self, executed: impl FnOnce() -> GtidSet) {
        self.notify_after_transaction_commit(executed);
    }

    /// Call this when a statement's response has been sent. It empties the collected set, and puts
    /// a change of mode into effect.
    pub fn notify_after_response_packet(&mut self) {
        self.collected.clear();
        self.mode_in_effect = self.mode;
    }

    #[doc(alias = "shall_collect")]
    fn collect(&mut self, mode: TrackMode, add: impl FnOnce(&mut GtidSet)) {
        if let Some(listener) = self.listener.as_mut().filter(|_| self.mode_in_effect == mode) {
            add(&mut self.collected);
            listener(&self.collected);
        }
    }
}

impl fmt::Debug for SessionCtx {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SessionCtx")
            .field("mode", &self.mode)
            .field("mode_in_effect", &self.mode_in_effect)
            .field("collected", &self.collected())
            .finish()
    }
}

/// A [`SessionCtx`] has room for one listener.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
#[error("the session already has a listener")]
#[non_exhaustive]
pub struct AlreadyRegistered;
