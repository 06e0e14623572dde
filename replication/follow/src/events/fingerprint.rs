//! Telling two transactions with the same GTID apart.
//!
//! A fingerprint holds only what stays the same when a replica applies a transaction and logs it
//! again, so that any server of a topology can be asked.

use std::fmt;
use std::io::Read;
use std::str::FromStr;
use std::time::SystemTime;

use gtid_binlog::{
    Boundary, BoundaryTracker, Event, EventType, GtidEvent, Header, Query, ReadError, Reader,
};
use gtid_core::Gtid;

/// How many UUIDs have their last transaction remembered.
pub(crate) const MAX_UUIDS: usize = 8;

/// The first field of the text form.
const VERSION: &str = "v1";

/// What identifies a transaction besides its GTID. Its text form is meant to be stored.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Fingerprint {
    gtid: Gtid,
    /// Of the server that first ran it.
    server_id: u32,
    /// When it committed there, in microseconds since 1970. 0 if that server is older than 8.0.
    commit_time: u64,
    /// When its first change began, in seconds since 1970. 0 if that is hidden by compression.
    start_time: u32,
    /// The connection that ran it.
    thread_id: u32,
    is_empty: bool,
}

/// What two fingerprints with the same GTID say.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Comparison {
    Same,
    Different,
    /// They prove nothing, for this reason.
    Unknown(&'static str),
}

impl Fingerprint {
    /// The transaction's GTID.
    pub fn gtid(&self) -> Gtid {
        self.gtid
    }

    /// When it ran, in seconds since 1970.
    pub(super) fn time(&self) -> u64 {
        (self.commit_time / 1_000_000).max(self.start_time.into())
    }

    /// `from_origin` tells whether `theirs` comes from the server whose UUID the GTID has.
    pub(crate) fn compare(&self, theirs: &Self, from_origin: bool) -> Comparison {
        let is_precise = self.commit_time != 0 && theirs.commit_time != 0;
        let is_same = if is_precise {
            self.commit_time == theirs.commit_time
        } else if self.start_time != 0 && theirs.start_time != 0 {
            (self.start_time, self.thread_id) == (theirs.start_time, theirs.thread_id)
        } else {
            return Comparison::Unknown("it has no time that could be compared");
        };
        // An operator skips a transaction by committing an empty one on another server. A replica's
        // filters empty one too, and before 8.0 nothing else is left of it then.
        let is_stand_in = (self.is_empty || theirs.is_empty)
            && (self.server_id != theirs.server_id || !(is_precise || from_origin));
        match (is_same, is_stand_in) {
            (true, _) => Comparison::Same,
            (false, true) => Comparison::Unknown("an empty transaction stands in its place"),
            (false, false) => Comparison::Different,
        }
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { gtid, server_id, commit_time, start_time, thread_id, is_empty } = self;
        write!(f, "{VERSION}/{gtid}/{server_id}/{commit_time}/{start_time}/{thread_id}/{is_empty}")
    }
}

impl FromStr for Fingerprint {
    type Err = FingerprintError;

    fn from_str(text: &str) -> Result<Self, FingerprintError> {
        fn field<T: FromStr>(text: Option<&str>) -> Result<T, FingerprintError> {
            text.and_then(|text| text.parse().ok()).ok_or(FingerprintError::Malformed)
        }
        let mut fields = text.trim().splitn(7, '/');
        match field::<u32>(fields.next().and_then(|version| version.strip_prefix('v')))? {
            1 => {}
            other => return Err(FingerprintError::Version(other)),
        }
        Ok(Self {
            gtid: field(fields.next())?,
            server_id: field(fields.next())?,
            commit_time: field(fields.next())?,
            start_time: field(fields.next())?,
            thread_id: field(fields.next())?,
            is_empty: field(fields.next())?,
        })
    }
}

/// Why a text is no [`Fingerprint`].
#[derive(Clone, Debug, Eq, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum FingerprintError {
    /// A field is missing or malformed.
    #[error("malformed fingerprint of a transaction")]
    Malformed,
    /// A later release wrote it.
    #[error("the fingerprint has version {0}, and this release reads only version 1")]
    Version(u32),
}

/// The fingerprint of the last transaction under each of the eight UUIDs that wrote most recently.
///
/// A server loses only the end of its log. So if it has given any of the follower's numbers to
/// another transaction, it has done so with the last. Store these with the GTID set, and hand them
/// to [`Start::with_fingerprints`](crate::Start::with_fingerprints).
///
/// ```
/// # use gtid_follow::Fingerprints;
/// let stored = "v1/3e11fa47-71ca-11e1-9e33-c80aa9429562:9/1/1777896000123456/1777896000/12/false";
/// let fingerprints: Fingerprints = stored.parse()?;
/// assert_eq!(fingerprints.to_string(), stored);
/// # Ok::<(), gtid_follow::FingerprintError>(())
/// ```
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Fingerprints(Vec<Fingerprint>);

impl Fingerprints {
    /// No fingerprints.
    pub fn new() -> Self {
        Self::default()
    }

    /// Notes a transaction that came after all that were noted so far.
    #[inline]
    pub fn record(&mut self, fingerprint: Fingerprint) {
        let uuid = fingerprint.gtid.sid().uuid();
        match self.0.iter().rposition(|old| old.gtid.sid().uuid() == uuid) {
            Some(index) if index + 1 == self.0.len() => return self.0[index] = fingerprint,
            Some(index) => drop(self.0.remove(index)),
            None if self.0.len() == MAX_UUIDS => drop(self.0.remove(0)),
            None => {}
        }
        self.0.push(fingerprint);
    }

    /// Notes every whole transaction of a binary log, for those who store logs and nothing else.
    ///
    /// # Errors
    ///
    /// If the log cannot be read, or is damaged. The transactions before that place have been noted.
    pub fn record_log(&mut self, log: impl Read) -> Result<(), ReadError> {
        let (mut reader, mut tracker) = (Reader::new(log), BoundaryTracker::new());
        let mut fingerprinter = Fingerprinter::default();
        while let Some((offset, event)) = reader.next_event()? {
            let boundary = tracker.push(&event).map_err(|error| ReadError::new(offset, error))?;
            match (boundary, tracker.gtid_event()) {
                (Boundary::Begin, Some(it)) => fingerprinter.begin(event.header(), it),
                (Boundary::Inside | Boundary::End, Some(_)) => fingerprinter.push(&event),
                _ => continue,
            }
            if boundary == Boundary::End {
                self.extend(fingerprinter.finish());
            }
        }
        Ok(())
    }

    /// The fingerprints, oldest first.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Fingerprint> + '_ {
        self.0.iter().copied()
    }
}

impl Extend<Fingerprint> for Fingerprints {
    fn extend<I: IntoIterator<Item = Fingerprint>>(&mut self, fingerprints: I) {
        fingerprints.into_iter().for_each(|fingerprint| self.record(fingerprint));
    }
}

impl FromIterator<Fingerprint> for Fingerprints {
    fn from_iter<I: IntoIterator<Item = Fingerprint>>(fingerprints: I) -> Self {
        let mut all = Self::new();
        all.extend(fingerprints);
        all
    }
}

/// Oldest first, separated by commas.
impl fmt::Display for Fingerprints {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut separator = "";
        self.0.iter().try_for_each(|it| write!(f, "{}{it}", std::mem::replace(&mut separator, ",")))
    }
}

impl FromStr for Fingerprints {
    type Err = FingerprintError;

    fn from_str(text: &str) -> Result<Self, FingerprintError> {
        text.split(',').filter(|entry| !entry.trim().is_empty()).map(str::parse).collect()
    }
}

/// Takes the fingerprint of one transaction after another.
#[derive(Debug, Default)]
pub(super) struct Fingerprinter(Option<Fingerprint>);

impl Fingerprinter {
    #[inline]
    pub(super) fn begin(&mut self, header: Header, event: &GtidEvent) {
        let since_1970 = |time: SystemTime| time.duration_since(SystemTime::UNIX_EPOCH).ok();
        let commit_time = event.original_commit_time().and_then(since_1970).unwrap_or_default();
        self.0 = event.gtid().map(|gtid| Fingerprint {
            gtid,
            server_id: header.server_id,
            commit_time: commit_time.as_micros() as u64,
            start_time: header.timestamp,
            thread_id: 0,
            is_empty: true,
        });
    }

    /// Takes any event after the GTID event. Only those up to the first change matter.
    #[inline]
    pub(super) fn push(&mut self, event: &Event<'_>) {
        let Some(open) = self.0.as_mut().filter(|open| open.is_empty) else { return };
        match event.event_type() {
            EventType::QUERY => {
                open.thread_id = event.body().first_chunk().map_or(0, |id| u32::from_le_bytes(*id));
                let statement = Query::decode(event).map_or(&[][..], |query| query.statement());
                if matches!(statement, b"BEGIN" | b"COMMIT") || statement.starts_with(b"XA START") {
                    return;
                }
            }
            // Each member of a group logs this by itself, at a time of its own.
            EventType::VIEW_CHANGE => return self.0 = None,
            EventType::TRANSACTION_PAYLOAD => return (open.is_empty, open.start_time) = (false, 0),
            // These come or not by each server's own settings.
            EventType::XID | EventType::ROWS_QUERY | EventType::LARGE_TRANSACTION_HEADER => return,
            _ => {}
        }
        (open.is_empty, open.start_time) = (false, event.header().timestamp);
    }

    #[inline]
    pub(super) fn finish(&mut self) -> Option<Fingerprint> {
        self.0.take().filter(|it| it.commit_time != 0 || it.start_time != 0)
    }
}

#[cfg(test)]
mod tests {
    use super::Comparison::{Different, Same, Unknown};
    use super::*;

    fn print(uuid: u8, rest: &str) -> Fingerprint {
        format!("v1/{uuid:08}-0000-0000-0000-000000000000:7/{rest}").parse().unwrap()
    }

    #[test]
    fn only_what_replication_keeps_is_compared() {
        let stand_in = Unknown("an empty transaction stands in its place");
        for (ours, theirs, from_origin, expected) in [
            // Replayed through mysqlbinlog, or emptied by a filter.
            ("1/50/5/9/false", "2/50/6/3/false", false, Same),
            ("1/50/5/9/false", "1/50/6/9/true", false, Same),
            ("1/50/5/9/false", "1/51/5/9/false", false, Different),
            // One of the two has passed through 5.7.
            ("1/50/5/9/false", "1/0/5/9/false", false, Same),
            ("1/0/5/9/false", "1/0/6/9/false", true, Different),
            ("1/0/5/9/false", "1/0/5/8/false", true, Different),
            ("1/0/5/9/false", "1/0/6/9/true", false, stand_in),
            ("1/0/5/9/false", "1/0/6/9/true", true, Different),
            // Skipped on a standby, or lost and filled in by its own server.
            ("1/50/5/9/false", "2/60/6/3/true", false, stand_in),
            ("2/60/6/3/true", "1/50/5/9/false", true, stand_in),
            ("1/50/5/9/false", "1/60/6/3/true", false, Different),
            (
                "1/50/0/0/false",
                "1/0/5/9/false",
                true,
                Unknown("it has no time that could be compared"),
            ),
        ] {
            let found = print(1, ours).compare(&print(1, theirs), from_origin);
            assert_eq!(found, expected, "{ours} and {theirs}");
        }
    }

    #[test]
    fn the_last_of_each_recent_uuid_is_kept_and_survives_as_text() {
        let all: Fingerprints =
            (1..=10).chain([5, 5]).map(|uuid| print(uuid, "1/2/3/4/true")).collect();
        assert!(all.iter().eq([3, 4, 6, 7, 8, 9, 10, 5].map(|uuid| print(uuid, "1/2/3/4/true"))));
        assert_eq!(all.to_string().parse(), Ok(all));
        assert_eq!("".parse(), Ok(Fingerprints::new()));
        assert_eq!("v2/x".parse::<Fingerprint>(), Err(FingerprintError::Version(2)));
        assert_eq!("v1/x".parse::<Fingerprint>(), Err(FingerprintError::Malformed));
    }
}
