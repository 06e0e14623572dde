//! Whether a replica or consumer may go on from a server.

use uuid::Uuid;

use crate::{GtidSet, ParseError};

/// What a server has, as far as that decides who may follow it.
///
/// ```
/// use gtid_core::{GtidSet, ResumeVerdict, ServerGtids};
///
/// let set = |gnos| format!("3e11fa47-71ca-11e1-9e33-c80aa9429562:{gnos}").parse::<GtidSet>();
/// let server = ServerGtids::new(set("1-90")?, set("1-20")?)
///     .with_uuid("3e11fa47-71ca-11e1-9e33-c80aa9429562".parse()?);
///
/// assert_eq!(server.check_resume(&set("1-50")?).verdict(), ResumeVerdict::Ready);
/// assert_eq!(server.check_resume(&set("1-15")?).purged(), &set("16-20")?);
/// // The server was restored from a backup, and will give these numbers to other transactions.
/// assert_eq!(server.check_resume(&set("1-95")?).diverged(), &set("91-95")?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct ServerGtids {
    uuid: Option<Uuid>,
    executed: GtidSet,
    owned: GtidSet,
    purged: GtidSet,
}

impl ServerGtids {
    /// A server with this `gtid_executed` and `gtid_purged`, whose UUID is unknown.
    pub fn new(mut executed: GtidSet, purged: GtidSet) -> Self {
        // The two may have been read at different moments.
        executed |= &purged;
        Self { uuid: None, executed, owned: GtidSet::new(), purged }
    }

    /// Names the `server_uuid`, which tells a server that has lost history from one that is behind.
    ///
    /// For a member of a replication group, give its own UUID and not the group's name. The group assigns the numbers
    /// under that name, so a member that lacks some is only behind. A binlog server writes nothing under its UUID, and
    /// so is never more than behind either.
    #[must_use]
    pub fn with_uuid(self, uuid: Uuid) -> Self {
        Self { uuid: Some(uuid), ..self }
    }

    /// Adds the GTIDs of commits that are under way, such as those that wait for a semi-synchronous acknowledgement.
    /// They may be in the log, and with followers, before they are executed.
    ///
    /// Read `gtid_owned` before `gtid_executed`, or a commit that ends between the two is in neither.
    #[must_use]
    pub fn with_owned(self, owned: GtidSet) -> Self {
        Self { owned, ..self }
    }

    /// Like [`with_owned`](Self::with_owned), from the text of `@@GLOBAL.gtid_owned`, where `#` and a thread's id follow
    /// each number.
    ///
    /// # Errors
    ///
    /// If the text is no GTID set once the ids are left out.
    #[doc(alias = "gtid_owned")]
    pub fn with_owned_text(self, text: &str) -> Result<Self, ParseError> {
        let mut parts = text.split('#');
        let mut set = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            // Nothing parts an id from the next UUID, whose first dash comes after eight digits.
            let word = part.split([':', ',']).next().unwrap_or_default();
            match word.find('-').and_then(|dash| part.get(dash.checked_sub(8)?..)) {
                Some(next_source) => set.extend([",", next_source]),
                None => set.push_str(part.trim_start_matches(|c: char| c.is_ascii_digit())),
            }
        }
        Ok(self.with_owned(set.parse()?))
    }

    /// The server's UUID, if it is known.
    pub fn uuid(&self) -> Option<Uuid> {
        self.uuid
    }

    /// Everything that the server has committed, whether or not a log still holds it.
    pub fn executed(&self) -> &GtidSet {
        &self.executed
    }

    /// What it is about to commit.
    pub fn owned(&self) -> &GtidSet {
        &self.owned
    }

    /// What it has committed, but holds in no log.
    pub fn purged(&self) -> &GtidSet {
        &self.purged
    }

    /// Decides whether someone who has the transactions in `have` may follow this server.
    ///
    /// Sets cannot show that a server has lost numbers and has already used them again. `gtid-follow` notices that by
    /// comparing the transactions themselves.
    pub fn check_resume(&self, have: &GtidSet) -> ResumeCheck {
        let mut behind = have - &self.executed - &self.owned;
        let mut diverged = behind.clone();
        diverged.retain_sources(|sid| Some(sid.uuid()) == self.uuid);
        behind -= &diverged;
        ResumeCheck {
            purged: &self.purged - have,
            diverged,
            behind,
            to_fetch: &self.executed - have - &self.purged,
            knows_uuid: self.uuid.is_some(),
        }
    }
}

/// How a follower's set compares with a server's, from [`ServerGtids::check_resume`]. The four sets are disjoint.
#[derive(Clone, Debug, Eq, PartialEq)]
#[must_use]
pub struct ResumeCheck {
    purged: GtidSet,
    diverged: GtidSet,
    behind: GtidSet,
    to_fetch: GtidSet,
    knows_uuid: bool,
}

impl ResumeCheck {
    /// The gravest finding.
    pub fn verdict(&self) -> ResumeVerdict {
        if !self.diverged.is_empty() {
            ResumeVerdict::Diverged
        } else if !self.purged.is_empty() {
            ResumeVerdict::Purged
        } else if self.behind.is_empty() {
            ResumeVerdict::Ready
        } else if self.knows_uuid {
            ResumeVerdict::Behind
        } else {
            ResumeVerdict::BehindOrDiverged
        }
    }

    /// What the follower needs, and the server holds in no log.
    pub fn purged(&self) -> &GtidSet {
        &self.purged
    }

    /// What the follower has under the server's own UUID, with any tag, and the server lacks.
    pub fn diverged(&self) -> &GtidSet {
        &self.diverged
    }

    /// What the follower has under other UUIDs, and the server lacks. If the server's UUID is unknown, all that it lacks.
    pub fn behind(&self) -> &GtidSet {
        &self.behind
    }

    /// What the follower needs, and the server's logs hold.
    pub fn to_fetch(&self) -> &GtidSet {
        &self.to_fetch
    }
}

/// Whether a follower may go on from a server.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
#[non_exhaustive]
pub enum ResumeVerdict {
    /// The server has all that the follower has, and can send all the rest.
    Ready,
    /// The server lacks transactions that others wrote. It may yet get them, and MySQL serves such a follower.
    Behind,
    /// The server lacks transactions, and only its UUID could tell whether they are its own.
    BehindOrDiverged,
    /// The server cannot send all that the follower needs. Another server may.
    Purged,
    /// The server has lost transactions that it wrote itself, and will give their numbers to others. Waiting makes the
    /// sets equal again, but not the data.
    Diverged,
}
