//! Where a consumer stands, as a value that it can store.

#[cfg(feature = "rpl-info")]
mod database;
mod error;
mod file;
mod newest;
mod text;

pub use error::CheckpointError;
use gtid_core::GtidSet;
pub(crate) use newest::{Delivery, Newest};

use crate::Start;

/// Where a consumer stands: the transactions that its sink has, and fingerprints of the newest.
///
/// By these fingerprints a [`Follower`](crate::Follower) notices a source that was restored from a backup and has given
/// the same GTIDs to other transactions. So store the whole checkpoint, and not only its set.
///
/// | to keep it in | use |
/// | --- | --- |
/// | a file | [`save`](Self::save) and [`load`](Self::load) |
/// | a column, a key or a message | `to_string` and `parse`, or serde with the feature `serde` |
/// | the SQLite database that is the sink | `write_to` and `read_from`, with the feature `rpl-info` |
///
/// Its text is one line, and has a version. `parse` also takes a plain GTID set, `now` and `oldest`.
///
/// ```
/// use gtid_follow::Checkpoint;
///
/// let after_backup: Checkpoint = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-90".parse()?;
/// assert_eq!(after_backup.executed().map(|set| set.len()), Some(90));
/// assert_eq!(after_backup.to_string().parse::<Checkpoint>()?, after_backup);
/// assert_eq!("now".parse::<Checkpoint>()?, Checkpoint::now());
/// # Ok::<(), gtid_follow::CheckpointError>(())
/// ```
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Checkpoint {
    pub(crate) place: Place,
    /// Are in the set of `place`.
    pub(crate) newest: Newest,
}

#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) enum Place {
    Now,
    Oldest,
    After(GtidSet),
}

impl Checkpoint {
    /// Starts with what the source commits after the follower has first connected.
    ///
    /// [`Progress::checkpoint`](crate::Progress::checkpoint) turns into a set at that moment. Store it then, or a restart
    /// before the first transaction starts from a later "now".
    pub fn now() -> Self {
        Self { place: Place::Now, newest: Newest::default() }
    }

    /// Starts with the source's oldest log, whatever was purged before it.
    pub fn oldest() -> Self {
        Self { place: Place::Oldest, newest: Newest::default() }
    }

    /// The transactions that will not be delivered: those before the start, and those acknowledged since. `None` for
    /// [`now`](Self::now) and [`oldest`](Self::oldest), which only a source can turn into a set.
    pub fn executed(&self) -> Option<&GtidSet> {
        match &self.place {
            Place::After(executed) => Some(executed),
            Place::Now | Place::Oldest => None,
        }
    }

    /// Someone who takes a transaction out of the set wants it delivered again, and not compared.
    pub(crate) fn after(executed: GtidSet, mut newest: Newest) -> Self {
        newest.keep_those_in(&executed);
        Self { place: Place::After(executed), newest }
    }

    pub(crate) fn into_start(self) -> Start {
        match self.place {
            Place::Now => Start::now(),
            Place::Oldest => Start::oldest(),
            Place::After(executed) => {
                let fingerprints = self.newest.iter().map(|delivery| delivery.fingerprint);
                Start::after(executed).with_fingerprints(fingerprints.collect())
            }
        }
    }
}

/// Starts after these transactions, such as those of a backup. The empty set asks for the source's whole history.
impl From<GtidSet> for Checkpoint {
    fn from(executed: GtidSet) -> Self {
        Self::after(executed, Newest::default())
    }
}
