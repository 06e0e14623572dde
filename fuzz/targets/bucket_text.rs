//! An archive's URL, an object's key, or a store's error, in which `$` stands for a secret.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| gtid_archive::fuzzing::bucket_text(text));
