//! A client's commands to the relay.

#![no_main]

libfuzzer_sys::fuzz_target!(|payload: &[u8]| gtid_relay::fuzzing::command(payload));
