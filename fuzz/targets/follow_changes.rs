//! A transaction's events: payloads, tables, rows and JSON.

#![no_main]

libfuzzer_sys::fuzz_target!(|events: &[u8]| drop(gtid_follow::fuzzing::changes(events)));
