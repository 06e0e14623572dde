//! The small files in a relay's data folder, and the marker that a killed restore leaves.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    gtid_relay::fuzzing::folder_file(input);
    gtid_relay::fuzzing::restore_marker(input);
});
