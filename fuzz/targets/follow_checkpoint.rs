//! A consumer's checkpoint, as text.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| gtid_follow::fuzzing::checkpoint(text));
