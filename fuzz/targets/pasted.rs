//! Pasted text: it reads the same however it was saved, and no source is made up.

#![no_main]

use gtid_cli::fuzzing::pasted;
use gtid_core::GtidSet;

fn read(bytes: &[u8]) -> Option<GtidSet> {
    pasted(bytes, None).ok()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let set = read(bytes);
    let _ = pasted(bytes, Some("2"));
    if let Some(set) = &set {
        assert_eq!(read(format!("{set}\n").as_bytes()).as_ref(), Some(set));
    }

    let is_plain = |c: char| c.is_ascii_graphic() || " \t\n".contains(c);
    let Some(text) = str::from_utf8(bytes).ok().filter(|text| text.chars().all(is_plain)) else {
        return;
    };
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    // A compressed file's first bytes can be plain text too.
    if !text.starts_with("BZh9") {
        assert_eq!([read(windows.as_bytes()), read(&utf16)], [set.clone(), set.clone()]);
    }
    for (sid, _) in set.iter().flat_map(GtidSet::sources) {
        assert!(text.to_lowercase().replace('-', "").contains(&sid.uuid().simple().to_string()));
    }
});
