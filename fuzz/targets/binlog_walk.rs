//! The walk over transactions: its fast path finds just what the tracker finds event by event.

#![no_main]

use gtid_binlog::{Boundary, BoundaryTracker, Ending, GtidEvent, ReadError, Reader, Step, Walk};

type Found = Vec<(Option<GtidEvent>, u64, u64, Ending)>;

libfuzzer_sys::fuzz_target!(|log: &[u8]| {
    // The fuzzer cannot mend checksums, so it gets further without them.
    for verify in [true, false] {
        let reader = || Reader::new(log).verify_checksums(verify);
        let (mut fast, mut plain) = (Found::new(), Found::new());
        let fast_end = by_walk(reader(), &mut fast).map_err(|error| error.to_string());
        let plain_end = by_tracker(reader(), &mut plain).map_err(|error| error.to_string());
        // Only the walk decodes the set in the head.
        if fast_end.as_ref().is_err_and(|error| error.contains("malformed Previous_gtids")) {
            assert!(plain.starts_with(&fast));
        } else {
            assert_eq!((fast, fast_end), (plain, plain_end));
        }
    }
});

/// Says whether the log ends inside a transaction.
fn by_walk(reader: Reader<&[u8]>, found: &mut Found) -> Result<bool, ReadError> {
    let mut walk = Walk::new(reader);
    while let Some(step) = walk.next_step()? {
        if let Step::Transaction(it) = step {
            found.push((it.gtid_event().copied(), it.start(), it.end(), it.ending()));
        }
    }
    Ok(walk.unfinished().is_some())
}

fn by_tracker(mut reader: Reader<&[u8]>, found: &mut Found) -> Result<bool, ReadError> {
    let (mut tracker, mut start) = (BoundaryTracker::new(), 0);
    while let Some((offset, event)) = reader.next_event()? {
        let boundary = tracker.push(&event).map_err(|error| ReadError::new(offset, error))?;
        if matches!(boundary, Boundary::Begin | Boundary::Single) {
            start = offset;
        }
        if let Some(ending) = tracker.ending() {
            found.push((tracker.gtid_event().copied(), start, reader.position(), ending));
        }
    }
    Ok(tracker.is_inside())
}
