//! What the fuzz targets for whole transactions run. None of it is part of the API.

use gtid_binlog::{
    Boundary, BoundaryTracker, Checksum, Encoder, Event, EventType, GtidEvent, RawBody,
};

use crate::contents::Assembler;
use crate::rows::TableCache;
use crate::{Change, Changes, Checkpoint};

/// Puts a transaction together, and decodes its changes. `input` is a series of a type, a two-byte length and a body.
pub fn changes(mut input: &[u8]) -> Result<Vec<Change>, String> {
    let gtid = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1".parse().expect("it is a GTID");
    let (mut encoder, mut event) = (Encoder::new(1, Checksum::None), Vec::new());
    let (mut tracker, mut assembler) = (BoundaryTracker::new(), Assembler::default());
    let refused = |refusal| format!("{refusal:?}");
    assembler.begin(None, 1 << 20).map_err(refused)?;
    encoder.append(&mut event, &GtidEvent::new(gtid));
    loop {
        let boundary = Event::decode(&event, Checksum::None).and_then(|event| tracker.push(&event));
        assembler.push(&event).map_err(refused)?;
        if boundary.map_err(|error| error.to_string())? == Boundary::End {
            break;
        }
        let (&[kind, low, high], rest) = input.split_first_chunk().ok_or("it does not end")?;
        let (bytes, rest) = rest.split_at(rest.len().min(u16::from_le_bytes([low, high]).into()));
        let event_type = EventType::new(kind);
        if event_type.is_gtid() || event_type == EventType::FORMAT_DESCRIPTION {
            return Err("the decoder would abandon the transaction".into());
        }
        input = rest;
        event.clear();
        encoder.append(&mut event, &RawBody { event_type, bytes });
    }
    let ending = tracker.ending().expect("the transaction has ended");
    let contents = assembler.finish(Checksum::None, ending).map_err(refused)?;
    let changes: Result<Vec<_>, _> =
        Changes::new(gtid, &contents, &TableCache::default()).collect();
    let changes = changes.map_err(|error| error.to_string())?;
    assert!(changes.iter().all(|change| !change.to_string().contains(char::is_control)));
    Ok(changes)
}

/// A checkpoint that is accepted must print as text that means the same.
pub fn checkpoint(text: &str) {
    if let Ok(checkpoint) = text.parse::<Checkpoint>() {
        assert_eq!(checkpoint.to_string().parse().ok(), Some(checkpoint));
    }
}
