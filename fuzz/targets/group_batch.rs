//! What a group reads from etcd: a batch of messages, and the key that it stands under.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    gtid_group::fuzzing::batch(bytes);
    gtid_group::fuzzing::key(bytes);
});
