//! How the relay describes a stored event.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| gtid_relay::fuzzing::event(input));
