//! A replication stream: each event after two bytes with its length. Transactions must nest properly,
//! and the bytes that come out must be those that went in.

#![no_main]

use gtid_binlog::Checksum;
use gtid_follow::{Decoder, Item};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (mut decoder, mut open, mut input) = (Decoder::new(Checksum::None), None, input);
    while let Some((len, rest)) = input.split_first_chunk() {
        let bytes;
        (bytes, input) = rest.split_at(rest.len().min(u16::from_le_bytes(*len).into()));
        let Ok(items) = decoder.push(bytes) else { return };
        for item in items {
            match item {
                Item::Begin(gtid, _) => assert_eq!(open.replace(gtid), None),
                Item::Event(event) => assert!(open.is_some() && event.bytes() == bytes),
                Item::Abandoned(gtid) => assert_eq!(open.take(), Some(gtid)),
                Item::End(end) => {
                    assert_eq!(open.take(), Some(end.gtid()));
                    if let Some(fingerprint) = end.fingerprint() {
                        assert_eq!(fingerprint.to_string().parse(), Ok(fingerprint));
                    }
                }
                _ => assert_eq!(open, None),
            }
        }
    }
});
