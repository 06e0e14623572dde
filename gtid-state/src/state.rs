//! The handle, and the questions that need no more than one ledger at a time.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};

use gtid_core::{GnoSet, Gtid, GtidSet, Sid};

use crate::source_ref;
use crate::sources::Sources;

/// The executed, owned and purged GTIDs of one server.
///
/// This is a handle: clones refer to the same state. The [crate's front page](crate) has an example
/// and a table of the methods.
///
/// | set | holds |
/// | --- | --- |
/// | executed | what is committed; only [`reset`](Self::reset) shrinks it |
/// | owned | what is in progress; apart from executed, except after [`claim_shared`](Self::claim_shared) |
/// | purged | the part of executed that is in no current log |
/// | only in table | the part of purged that never was in a log here |
///
/// Each source that is claimed from or executed keeps about a kilobyte for the life of the state.
/// After that, each other thread may keep the one source on which it last ended an ownership.
#[doc(alias = "Gtid_state")]
#[derive(Clone, Default)]
pub struct GtidState {
    pub(crate) shared: Arc<Shared>,
}

#[derive(Default)]
pub(crate) struct Shared {
    pub(crate) sources: Sources,
    /// Counts resets, and changes only with every ledger locked. While it stands still, what was
    /// seen to be executed stays so, and a set can be checked one source at a time.
    pub(crate) epoch: AtomicU64,
    /// Read under the lock that a watcher is about to be filed under.
    pub(crate) closed: AtomicBool,
    /// Each anonymous owner holds a clone.
    pub(crate) anonymous: Arc<()>,
}

impl Drop for Shared {
    fn drop(&mut self) {
        source_ref::drop_spare();
    }
}

impl GtidState {
    /// A state in which nothing has happened yet.
    ///
    /// ```
    /// # use gtid_state::GtidState;
    /// let state = GtidState::new();
    /// let handle = state.clone(); // The same state, for another thread.
    /// handle.add_executed(&"3e11fa47-71ca-11e1-9e33-c80aa9429562:1".parse()?)?;
    /// assert_eq!(state.executed().len(), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether one GTID is executed. For a whole set, ask [`has_executed`](Self::has_executed).
    ///
    /// ```
    /// # use gtid_state::{GtidState, Owner};
    /// let state = GtidState::new();
    /// let gtid = "3e11fa47-71ca-11e1-9e33-c80aa9429562:7".parse()?;
    /// let ownership = state.claim(gtid, Owner::new(1))?.into_ownership().unwrap();
    /// assert!(!state.is_executed(&gtid)); // It is only owned so far.
    /// ownership.commit();
    /// assert!(state.is_executed(&gtid));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn is_executed(&self, gtid: &Gtid) -> bool {
        let source = self.shared.sources.find(&gtid.sid());
        source.is_some_and(|source| source.ledger.lock().executed.contains(gtid.gno()))
    }

    /// Whether all of `set` is executed. This neither copies nor allocates. For one GTID, ask
    /// [`is_executed`](Self::is_executed); to wait until the answer is yes, [`wait_for`](Self::wait_for).
    ///
    /// ```
    /// # use gtid_state::{GtidSet, GtidState};
    /// let set = |gnos| format!("3e11fa47-71ca-11e1-9e33-c80aa9429562:{gnos}").parse::<GtidSet>();
    /// let state = GtidState::restore(set("1-9")?, GtidSet::new())?;
    /// assert!(state.has_executed(&set("2-4:9")?));
    /// assert!(!state.has_executed(&set("9-10")?));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn has_executed(&self, set: &GtidSet) -> bool {
        let is_done = |(sid, gnos): (&Sid, &GnoSet)| {
            let source = self.shared.sources.find(sid);
            source.is_some_and(|source| gnos.is_subset(&source.ledger.lock().executed))
        };
        loop {
            let epoch = self.shared.epoch.load(SeqCst);
            let all_done = set.sources().all(is_done);
            if self.shared.epoch.load(SeqCst) == epoch {
                return all_done;
            }
        }
    }
}

impl fmt::Debug for GtidState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("GtidState").field(&self.snapshot()).finish()
    }
}
