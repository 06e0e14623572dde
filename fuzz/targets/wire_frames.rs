//! Compressed frames: how they arrive does not change what they hold, and whatever is compressed
//! expands to the same bytes.

#![no_main]

use gtid_wire::fuzzing::{compress, expand};

const LIMIT: usize = 1 << 20;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, bytes @ ..] = input else { return };
    let (is_zstd, step) = (choice & 1 == 1, usize::from(choice / 2) + 1);
    let readings = [step, bytes.len() + 1].map(|step| expand(is_zstd, bytes, step, LIMIT));
    // Of a frame that is cut short, a decoder may give more or less.
    if let [Some(slowly), Some(at_once)] = readings {
        assert!(slowly.starts_with(&at_once) || at_once.starts_with(&slowly));
    }
    assert_eq!(
        expand(is_zstd, &compress(is_zstd, bytes), step, usize::MAX).as_deref(),
        Some(bytes)
    );
});
