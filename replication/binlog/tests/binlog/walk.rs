//! The walk over transactions, and its fast path beside the tracker.

use std::io::Read;
use std::time::{Duration, SystemTime};

use gtid_binlog::{
    Boundary, BoundaryTracker, Checksum, Ending, EventType, FormatDescription, GtidEvent, Query,
    ReadError, Reader, Step, Walk, Xid,
};
use gtid_core::Gtid;
use proptest::prelude::*;

use crate::logs::{Log, gtid};

#[derive(Debug, PartialEq)]
enum Seen {
    Transaction(Option<GtidEvent>, u64, u64, SystemTime, Ending),
    Abandoned(Option<Gtid>),
    Stray(u64),
    Incident(u64),
    Fault(String),
    End { is_inside: bool, position: u64 },
}

fn second(timestamp: u32) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(timestamp.into())
}

fn by_tracker(mut reader: Reader<&[u8]>, seen: &mut Vec<Seen>) -> Result<(), ReadError> {
    let (mut tracker, mut begun) = (BoundaryTracker::new(), (0, 0));
    while let Some((offset, event)) = reader.next_event()? {
        let (open, header) = (tracker.is_inside().then(|| tracker.gtid()), event.header());
        let boundary = tracker.push(&event).map_err(|error| ReadError::new(offset, error))?;
        if matches!(boundary, Boundary::Begin | Boundary::Single) {
            begun = (offset, header.timestamp);
            seen.extend(open.map(Seen::Abandoned));
        }
        if let Some(ending) = tracker.ending() {
            let (event, end) = (tracker.gtid_event().copied(), offset + u64::from(header.size));
            seen.push(Seen::Transaction(event, begun.0, end, second(begun.1), ending));
        } else if boundary == Boundary::Stray {
            seen.push(Seen::Stray(offset));
        } else if header.event_type == EventType::INCIDENT {
            seen.push(Seen::Incident(offset));
        }
    }
    seen.push(Seen::End { is_inside: tracker.is_inside(), position: reader.position() });
    Ok(())
}

/// Every `stride`th call asks for one event rather than a step.
fn by_walk(
    reader: Reader<impl Read>,
    stride: usize,
    seen: &mut Vec<Seen>,
) -> Result<(), ReadError> {
    let mut walk = Walk::new(reader);
    for call in 1.. {
        let step = match call % stride {
            0 => walk.next_event()?.map(|event| event.step),
            _ => walk.next_step()?.map(Some),
        };
        let Some(step) = step else { break };
        seen.extend(step.map(|step| match step {
            Step::Transaction(it) => {
                let event = it.gtid_event().copied();
                Seen::Transaction(event, it.start(), it.end(), it.header_time(), it.ending())
            }
            Step::Abandoned { gtid, .. } => Seen::Abandoned(gtid.copied()),
            Step::Stray { offset, .. } => Seen::Stray(offset),
            Step::Incident { offset, .. } => Seen::Incident(offset),
            other => panic!("{other:?}"),
        }));
    }
    let (is_inside, position) = (walk.unfinished().is_some(), walk.reader().position());
    seen.push(Seen::End { is_inside, position });
    Ok(())
}

/// The GTIDs of the complete transactions before any fault.
fn by_skipping(reader: Reader<&[u8]>) -> Vec<Option<Gtid>> {
    let (mut walk, mut gtids) = (Walk::new(reader), Vec::new());
    while let Ok(Some(transaction)) = walk.next_transaction() {
        gtids.push(transaction.gtid());
        for _ in 0..walk.skip_successors(u64::MAX) {
            let last = gtids[gtids.len() - 1].unwrap();
            gtids.push(Some(Gtid::new(last.sid(), last.gno().next().unwrap())));
        }
    }
    gtids
}

fn gather(read: impl FnOnce(&mut Vec<Seen>) -> Result<(), ReadError>) -> Vec<Seen> {
    let mut seen = Vec::new();
    if let Err(error) = read(&mut seen) {
        seen.push(Seen::Fault(error.to_string()));
    }
    seen
}

/// Mostly whole transactions, with events of every role between and inside them.
fn write(log: &mut Log, number: u32, (kind, size): (u8, usize)) {
    let name = format!("{}:{number}", ["A", "A", "A:tag", "B"][size % 4]);
    let query = |text: &'static str| Query::new(b"shop", text.as_bytes());
    log.encoder.set_timestamp(number);
    match kind {
        0 => log.push(&GtidEvent::new(gtid(&name))).push(&query("BEGIN")),
        1 => log.push(&GtidEvent::anonymous()).push(&query("DROP TABLE t")),
        2 => log.push(&GtidEvent::new(gtid(&name))).raw(EventType::USER_VAR, 9),
        3 => log.push(&query("COMMIT")),
        4 => log.push(&query("XA ROLLBACK 'x'")),
        5 => log.push(&query("ROLLBACK TO s")),
        6 => log.push(&query("BEGIN")),
        7 => log.raw(EventType::INCIDENT, 4),
        8 => log.raw(EventType::IGNORABLE, 4),
        9 => log.raw(EventType::ROTATE, 12),
        10 => log.push(&GtidEvent::new(gtid(&name))).raw(EventType::TRANSACTION_PAYLOAD, size),
        11 => log.raw(EventType::XA_PREPARE, 13),
        12 => log.transaction(&name, size * 400),
        13 if size < 30 => log.raw(EventType::GTID, size).push(&query("DROP TABLE t")),
        14 if size < 30 => log.raw(EventType::QUERY, size),
        15 => log.push(&Xid(1)),
        16..=20 => log.raw(EventType::new([19, 30, 31, 32, 29][usize::from(kind) - 16]), size),
        _ => log.transaction(&name, size),
    };
}

proptest! {
    #[test]
    fn the_walk_agrees_with_the_tracker(
        parts in prop::collection::vec((0..60u8, 0..400usize), 0..60),
        version in prop::sample::select(&["5.6.24", "8.4.0"][..]),
        checksum in prop::sample::select(&[Checksum::Crc32, Checksum::None][..]),
        (verify, stride) in (any::<bool>(), 1..50usize),
        damage in prop::option::weighted(0.3, (any::<prop::sample::Index>(), 1..=255u8)),
        (cut, pause) in any::<(Option<prop::sample::Index>, prop::sample::Index)>(),
    ) {
        let mut log = Log::of(&FormatDescription::new(version, checksum));
        let head_len = log.bytes.len();
        parts.into_iter().zip(1..).for_each(|(part, number)| write(&mut log, number, part));
        let mut bytes = log.bytes;
        if let Some((place, bits)) = damage.filter(|_| bytes.len() > head_len) {
            *place.get_mut(&mut bytes[head_len..]) ^= bits;
        }
        let bytes = &bytes[..cut.map_or(bytes.len(), |cut| cut.index(bytes.len()))];
        let (first, second) = bytes.split_at(pause.index(bytes.len() + 1));

        let plain = Reader::new(bytes).verify_checksums(verify);
        let in_pieces = Reader::new(first.chain(second)).verify_checksums(verify);
        let expected = gather(|seen| by_tracker(plain, seen));
        let gtids = expected.iter().filter_map(|seen| match seen {
            Seen::Transaction(event, ..) => Some(event.and_then(|event| event.gtid())),
            _ => None,
        });
        prop_assert_eq!(by_skipping(Reader::new(bytes).verify_checksums(verify)), Vec::from_iter(gtids));
        prop_assert_eq!(gather(|seen| by_walk(in_pieces, stride, seen)), expected);
    }
}

#[test]
fn the_head_is_read_alone() {
    let mut log = Log::new(Checksum::Crc32);
    let end = log.bytes.len() as u64;
    log.transaction("A:1", 10);
    let mut walk = Walk::new(Reader::new(&log.bytes[..]));
    for _ in 0..2 {
        let head = walk.read_head().unwrap();
        assert_eq!((head.end(), head.format().unwrap().server_version()), (end, "8.4.0"));
        assert!(head.previous_gtids().unwrap().is_empty());
    }
    assert_eq!(walk.next_transaction().unwrap().unwrap().start(), end);

    for len in 0..end as usize {
        let mut walk = Walk::new(Reader::new(&log.bytes[..len]));
        assert_eq!(walk.read_head().unwrap().previous_gtids(), None);
    }
}

#[test]
fn a_transaction_continues_in_the_next_relay_log() {
    let (mut first, mut next) = (Log::new(Checksum::Crc32), Log::new(Checksum::Crc32));
    let start = first.bytes.len() as u64;
    first.push(&GtidEvent::new(gtid("A:1"))).push(&Query::new(b"", b"BEGIN"));
    next.encoder.set_timestamp(6);
    next.push(&Xid(1)).transaction("A:2", 10);

    let mut walk = Walk::new(Reader::new(&first.bytes[..]));
    assert_eq!(walk.next_transaction().unwrap(), None);
    let mut walk = Walk::new(Reader::new(&next.bytes[..])).continuing(walk.unfinished().unwrap());
    let ended = walk.next_transaction().unwrap().unwrap();
    assert_eq!((ended.gtid(), ended.start()), (Some(gtid("A:1")), start));
    assert_eq!((ended.began_earlier(), ended.commit_time()), (true, second(6)));
    assert!(!walk.next_transaction().unwrap().unwrap().began_earlier());
}
