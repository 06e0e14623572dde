//! What the fuzz targets check. This is no part of the API.

use crate::keys::{Key, Keys};
use crate::wire::{self, Frame};

/// A batch that is read is written back byte for byte, and appending to it leaves its frames alone.
pub fn batch(bytes: &[u8]) {
    let Ok(mut frames) = wire::decode(bytes) else { return };
    let mut batch = wire::empty_batch();
    frames.iter().for_each(|frame| frame.encode(&mut batch));
    assert_eq!(batch, bytes);

    let last = Frame::Message(bytes);
    last.encode(&mut batch);
    frames.push(last);
    assert_eq!(wire::decode(&batch), Ok(frames));
    assert!(wire::decode(&batch[..batch.len() - 1]).is_err());
}

/// A key in etcd counts as the group's only if a member would write it just so.
pub fn key(bytes: &[u8]) {
    let keys = Keys::new("/gtid/", &"shop".parse().expect("it is a name"));
    let written = match keys.parse(bytes) {
        Some(Key::Member(id)) => keys.member(&id),
        Some(Key::Alive(incarnation)) => keys.alive(incarnation),
        None => return,
    };
    assert_eq!(written.as_bytes(), bytes);
}
