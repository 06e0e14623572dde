//! A client's whole output inside a JSON string, as Ansible and log collectors keep it:
//!
//! ```text
//! "stdout": "Retrieved_Gtid_Set: \n Executed_Gtid_Set: A:1-5,\nB:1-3\n Auto_Position: 1"
//! ```

use super::names;
use super::shapes::{edit_ascii, offset_in};

/// Gives such strings their line breaks and tabs back. Every offset stays the same.
pub(super) fn unescape_output(text: &mut String) {
    if !text.contains("\\n") {
        return;
    }
    let strings = text.lines().flat_map(strings).filter(|string| is_output(string));
    let spans: Vec<_> = strings.map(|string| (offset_in(text, string), string.len())).collect();
    edit_ascii(text, |bytes| {
        for (start, length) in spans {
            let (mut at, end) = (start, start + length);
            while at + 1 < end {
                match bytes[at..at + 2] {
                    [b'\\', b'n'] => bytes[at..at + 2].copy_from_slice(b" \n"),
                    [b'\\', b't'] => bytes[at..at + 2].copy_from_slice(b" \t"),
                    [b'\\', b'r'] => bytes[at..at + 2].fill(b' '),
                    [b'\\', _] => {}
                    _ => {
                        at += 1;
                        continue;
                    }
                }
                at += 2;
            }
            // The output's last line ends here.
            bytes[end] = b'\n';
        }
    });
}

/// What stands between each pair of quotes on `line`.
fn strings(line: &str) -> impl Iterator<Item = &str> {
    let quotes = line.match_indices('"').filter(|&(at, _)| !line[..at].ends_with('\\'));
    let mut quotes = quotes.map(|(at, _)| at);
    std::iter::from_fn(move || Some(&line[quotes.next()? + 1..quotes.next()?]))
}

/// It names a set, and has a line break other than the one that follows a set's comma.
fn is_output(string: &str) -> bool {
    let mut breaks = string.match_indices("\\n");
    breaks.any(|(at, _)| !string[..at].ends_with([',', '\\']))
        && string.split("\\n").flat_map(|line| line.split("\\t")).any(names::mentions_set)
}
