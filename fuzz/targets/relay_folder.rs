//! The small files in a relay's data folder.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| gtid_relay::fuzzing::folder_file(input));
