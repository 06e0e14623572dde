//! Where each kind of transaction ends.

use gtid_binlog::{
    Body, Boundary, BoundaryTracker, Checksum, Encoder, Ending, Event, EventError, EventType,
    Flags, FormatDescription, GtidEvent, Query, RawBody,
};

use crate::logs::gtid;

/// An event of a type from the future.
struct Unknown(Flags);

impl Body for Unknown {
    fn event_type(&self) -> EventType {
        EventType::new(100)
    }

    fn flags(&self) -> Flags {
        self.0
    }

    fn encode(&self, _: &mut Vec<u8>) {}
}

/// Pushes one event: a type's name, `version X`, a GTID, or else a statement.
fn push(tracker: &mut BoundaryTracker, word: &str) -> Result<Boundary, EventError> {
    let named = (0..=u8::MAX).map(EventType::new).find(|known| known.to_string() == word);
    let body: &dyn Body = match (word, named) {
        ("anonymous", _) => &GtidEvent::anonymous(),
        ("ignorable", _) => &Unknown(Flags::IGNORABLE),
        ("unknown", _) => &Unknown(Flags::NONE),
        ("one phase", _) => &RawBody { event_type: EventType::XA_PREPARE, bytes: &[1; 8] },
        (_, Some(event_type)) => &RawBody { event_type, bytes: &[0; 8] },
        _ if word.starts_with("version ") => &FormatDescription::new(&word[8..], Checksum::None),
        _ if word.starts_with("A:") => &GtidEvent::new(gtid(word)),
        _ => &Query::new(b"shop", word.as_bytes()),
    };
    let mut bytes = Vec::new();
    Encoder::new(1, Checksum::None).append(&mut bytes, body);
    tracker.push(&Event::decode(&bytes, Checksum::None)?)
}

/// `expected` has a character for each event: `(` begins, `.` is inside, `)` ends, `1` is a whole
/// transaction, `-` is control and `?` is stray.
#[track_caller]
fn check(events: &str, expected: &str) -> BoundaryTracker {
    let mut tracker = BoundaryTracker::new();
    let marks = events.split("; ").map(|word| match push(&mut tracker, word).unwrap() {
        Boundary::Begin => '(',
        Boundary::Inside => '.',
        Boundary::End => ')',
        Boundary::Single => '1',
        Boundary::Control => '-',
        Boundary::Stray => '?',
    });
    assert_eq!(marks.collect::<String>(), expected, "{events}");
    tracker
}

#[test]
fn a_body_ends_at_its_commit_or_rollback() {
    check("A:1; BEGIN; Rows_query; Table_map; Write_rows; Xid", "(....)");
    check("A:1; BEGIN; COMMIT", "(.)");
    check("A:1; BEGIN; INSERT; rollback", "(..)");
    check("A:1; BEGIN; SAVEPOINT s; ROLLBACK TO s; rollback to `s`; Xid", "(....)");
    check("A:1; BEGIN; Begin_load_query; Append_block; Execute_load_query; Xid", "(....)");
    check("A:1; BEGIN; CREATE TABLE t (a INT) START TRANSACTION; Write_rows; Xid", "(...)");
    check("A:1; BEGIN; View_change; COMMIT", "(..)");
}

#[test]
fn a_lone_statement_is_a_transaction() {
    check("A:1; CREATE TABLE t (a INT)", "()");
    check("anonymous; User_var; Rand; Intvar; CREATE TABLE t SELECT @a", "(...)");
    check("A:1; Incident; Incident", "()-");
}

#[test]
fn two_phase_xa_takes_two_gtids() {
    let prepared = check("A:4; XA START 'x'; Write_rows; XA END 'x'; XA_prepare", "(...)");
    assert_eq!(prepared.gtid(), Some(gtid("A:4")));
    check("A:5; XA COMMIT 'x'; A:6; XA ROLLBACK 'y'", "()()");
    check("A:7; XA START 'z'; XA END 'z'; xa rollback 'z'", "(..)");
}

#[test]
fn a_compressed_payload_holds_the_commit() {
    assert_eq!(check("A:t:3; Transaction_payload", "()").gtid(), Some(gtid("A:t:3")));
}

#[test]
fn a_transaction_outlasts_the_end_of_a_relay_log() {
    let events = "A:1; Rotate; version 8.4.0; Previous_gtids; BEGIN; Heartbeat; ignorable; Xid";
    assert_eq!(check(events, "(---.-.)").gtid(), Some(gtid("A:1")));
    assert_eq!(check("A:1; DROP TABLE t; Rotate", "()-").gtid(), None);
}

#[test]
fn a_new_gtid_abandons_the_open_transaction() {
    assert_eq!(
        check("A:1; BEGIN; Write_rows; A:2; DROP TABLE t", "(..()").gtid(),
        Some(gtid("A:2"))
    );
}

#[test]
fn the_rest_of_an_unseen_transaction_commits_nothing() {
    let tracker = check("version 8.4.0; A:1; DROP TABLE t; BEGIN; Write_rows; Xid", "-()???");
    assert_eq!(tracker.gtid(), None);

    let mut tracker = check("A:1; BEGIN", "(.");
    tracker.reset();
    assert_eq!(push(&mut tracker, "Xid"), Ok(Boundary::Stray));
}

#[test]
fn old_servers_announce_no_anonymous_transactions() {
    check("version 5.6.24; BEGIN; INSERT; Xid; DROP TABLE t; Intvar; CREATE TABLE t", "-(.)1()");
}

#[test]
fn an_event_out_of_place_is_refused_and_changes_nothing() {
    let mut tracker = check("A:1", "(");
    assert!(matches!(push(&mut tracker, "Xid"), Err(EventError::Unexpected { .. })));
    assert!(matches!(push(&mut tracker, "unknown"), Err(EventError::UnknownType(_))));
    assert!(matches!(push(&mut tracker, "Gtid"), Err(EventError::Malformed { .. })));
    assert_eq!(push(&mut tracker, "DROP TABLE t"), Ok(Boundary::End));
    assert_eq!(tracker.gtid(), Some(gtid("A:1")));
}

#[test]
fn the_last_event_tells_how_a_transaction_ended() {
    for (events, marks, ending) in [
        ("A:1; BEGIN; Write_rows; Xid", "(..)", Some(Ending::Commit)),
        ("A:1; BEGIN; COMMIT", "(.)", Some(Ending::Commit)),
        ("A:1; BEGIN; INSERT; ROLLBACK", "(..)", Some(Ending::Rollback)),
        ("A:1; DROP TABLE t", "()", Some(Ending::Statement)),
        ("version 5.6.24; DROP TABLE t", "-1", Some(Ending::Statement)),
        ("A:1; XA START 'x'; XA END 'x'; XA_prepare", "(..)", Some(Ending::XaPrepare)),
        ("A:1; XA START 'x'; XA END 'x'; one phase", "(..)", Some(Ending::Commit)),
        ("A:1; XA START 'x'; XA END 'x'; XA ROLLBACK 'x'", "(..)", Some(Ending::Rollback)),
        ("A:1; XA COMMIT 'x'", "()", Some(Ending::XaCommit)),
        ("A:1; XA ROLLBACK 'x'", "()", Some(Ending::XaRollback)),
        ("A:1; BEGIN; Incident", "(.)", Some(Ending::Incident)),
        ("A:1; Transaction_payload", "()", Some(Ending::Compressed)),
        ("A:1; DROP TABLE t; A:2", "()(", None),
        ("A:1; DROP TABLE t; Rotate", "()-", None),
        ("A:1; DROP TABLE t; Xid", "()?", None),
    ] {
        assert_eq!(check(events, marks).ending(), ending, "{events}");
    }
}
