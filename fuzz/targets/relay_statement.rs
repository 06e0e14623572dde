//! A client's statements to the relay.

#![no_main]

libfuzzer_sys::fuzz_target!(|sql: &str| gtid_relay::fuzzing::statement(sql));
