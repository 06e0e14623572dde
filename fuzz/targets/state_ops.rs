//! Claims, commits, waits and purges, against the model of the state's own tests.

#![no_main]

use gtid_testkit::state::{Numbers, check};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((numbers, steps)) = bytes.split_first() else { return };
    let numbers = if numbers % 2 == 0 { Numbers::Smallest } else { Numbers::Largest };
    check(numbers, steps[..steps.len().min(300)].as_chunks().0);
});
