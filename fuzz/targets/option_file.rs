//! A client's option file or login file: the ends of its lines do not change what it says.

#![no_main]

use gtid_cli::fuzzing::option_file;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let options = option_file(bytes);
    let is_plain = |byte: &u8| byte.is_ascii_graphic() || b" \n".contains(byte);
    if bytes.starts_with(b"[") && bytes.len() < 10_000 && bytes.iter().all(is_plain) {
        let from_windows = String::from_utf8_lossy(bytes).replace('\n', " \r\n");
        assert_eq!(option_file(from_windows.as_bytes()), options);
    }
});
