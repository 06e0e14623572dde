//! A client's answer to the greeting: credentials that are read can be written by `mysql_common`,
//! and then read the same.

#![no_main]

use gtid_wire::fuzzing::response;
use mysql_common::constants::CapabilityFlags;
use mysql_common::packets::{AuthPlugin, HandshakeResponse};
use mysql_common::proto::MySerialize;

libfuzzer_sys::fuzz_target!(|payload: &[u8]| {
    let Some([user, proof, method]) = response(payload) else { return };
    assert!(payload[32..].starts_with(&[user, &[0, proof.len() as u8], proof].concat()));

    let plugin = (!method.is_empty()).then(|| AuthPlugin::from_bytes(method));
    let flags = CapabilityFlags::CLIENT_PROTOCOL_41 | CapabilityFlags::CLIENT_SECURE_CONNECTION;
    let (schema, mut written) = (Some(&b"shop"[..]), Vec::new());
    HandshakeResponse::new(
        Some(proof),
        (8, 0, 0),
        Some(user),
        schema,
        plugin,
        flags,
        None,
        1 << 24,
    )
    .serialize(&mut written);
    assert_eq!(response(&written), Some([user, proof, method]));
});
