//! A server's greeting: its version is safe to print, and more bytes at the end change nothing.

#![no_main]

use gtid_wire::fuzzing::greeting;

libfuzzer_sys::fuzz_target!(|payload: &[u8]| {
    let Some(version) = greeting(payload) else { return };
    assert!(!version.contains(char::is_control));
    assert_eq!(greeting(&[payload, b"more"].concat()), Some(version));
});
