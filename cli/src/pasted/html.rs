//! The tables that `mysql --html` prints:
//!
//! ```text
//! <TABLE BORDER=1><TR><TH>@@gtid_executed</TH></TR><TR><TD>A:1-5</TD></TR></TABLE>
//! ```

use super::shapes::edit_ascii;

const OPEN: &str = "<TABLE BORDER=1>";
const CLOSE: &str = "</TABLE>";

/// Each replacement is as long as what it replaces.
const REPLACEMENTS: [(&str, &str); 8] = [
    ("\n", " "),
    ("|", " "),
    ("<TR>", "\n  |"),
    ("</TR>", "    \n"),
    ("<TH>", "    "),
    ("</TH>", "    |"),
    ("<TD>", "    "),
    ("</TD>", "    |"),
];

/// Draws those tables with bars, one row to a line. Every offset stays the same.
pub(super) fn draw_with_bars(text: &mut String) {
    let Some(mut at) = text.find(OPEN) else { return };
    edit_ascii(text, |bytes| {
        let mut is_inside = false;
        while at < bytes.len() {
            let rest = &mut bytes[at..];
            let starts = |mark: &str| rest.starts_with(mark.as_bytes());
            is_inside = starts(OPEN) || is_inside && !starts(CLOSE);
            at += match REPLACEMENTS.iter().find(|(tag, _)| is_inside && starts(tag)) {
                Some((tag, bars)) => {
                    rest[..tag.len()].copy_from_slice(bars.as_bytes());
                    tag.len()
                }
                None => 1,
            };
        }
    });
}
