//! What the harness and a shared library say to each other.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| gtid_harness::fuzzing::message(bytes));
