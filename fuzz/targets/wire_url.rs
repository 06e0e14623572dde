//! A URL: whatever surrounds a password, neither a message nor `Debug` shows it.

#![no_main]

use gtid_wire::{Address, ClientOptions};

/// With a character that no host has.
const PASSWORD: &str = "c0rrect!h0rse!battery!staple";

libfuzzer_sys::fuzz_target!(|text: &str| {
    let _ = text.parse::<ClientOptions>();
    if let Ok(address) = text.parse::<Address>() {
        assert_eq!(address.to_string().parse(), Ok(address));
    }
    if !text.contains("h0rse") && !text.contains('%') {
        let rest = text.strip_prefix("mysql://").unwrap_or(text);
        let outcome = format!("mysql://ann:{PASSWORD}@{rest}").parse::<ClientOptions>();
        assert!(!format!("{outcome:?}").contains(PASSWORD));
    }
});
