//! The values of a relay's options, and a password file.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| gtid_relay::fuzzing::options(input));
