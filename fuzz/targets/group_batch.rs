//! A batch of group messages.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| gtid_group::fuzzing::batch(bytes));
