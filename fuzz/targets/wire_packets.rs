//! Bytes from a peer: the payloads are those that a plain reader finds, and any result in them is
//! a table.

#![no_main]

use std::io::Write;
use std::os::unix::net::UnixStream;

use gtid_wire::{Connection, ServerError};

/// Small enough to fit into a socket's buffer.
const LIMIT: usize = 8 << 10;

fn plainly(mut bytes: &[u8]) -> Vec<Vec<u8>> {
    let mut payloads = Vec::new();
    while let [low, middle, high, sequence, rest @ ..] = bytes {
        let len = u32::from_le_bytes([*low, *middle, *high, 0]) as usize;
        if *sequence != payloads.len() as u8 || len > rest.len() {
            break;
        }
        payloads.push(rest[..len].to_vec());
        bytes = &rest[len..];
    }
    payloads
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let bytes = &bytes[..bytes.len().min(LIMIT)];
    let (near, mut far) = UnixStream::pair().unwrap();
    far.write_all(bytes).unwrap();
    drop(far);
    let mut connection = Connection::from_unix(near).unwrap();
    let payloads: Vec<_> = std::iter::from_fn(|| connection.read_packet(LIMIT).ok()).collect();
    assert_eq!(payloads, plainly(bytes));

    for error in payloads.iter().filter_map(|payload| ServerError::decode(payload)) {
        assert!(!error.to_string().contains(char::is_control));
    }
    if let Some(rows) = gtid_wire::fuzzing::rows(payloads.into_iter()) {
        assert!(rows.iter().all(|row| row.get(rows.columns().len()).is_none()));
    }
});
