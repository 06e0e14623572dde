//! A server's RSA key: one that is accepted can be used, and gives a block of a sound size.

#![no_main]

libfuzzer_sys::fuzz_target!(|der: &[u8]| {
    if let Some(block) = gtid_wire::fuzzing::encrypt(der) {
        assert!((128..=2048).contains(&block.len()));
    }
});
