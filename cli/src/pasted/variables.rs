//! The server's own cut: its tables of variables show only the start of a long value.
//!
//! ```text
//! | gtid_executed | A:1-5:...:1204-12 |      1,024 characters, of which the last were 1204-1277
//! ```

use super::found::{Fault, Found};
use super::names;

const MAX_VALUE: usize = 1024;

/// Such a cut leaves no mark, and the table's bar or quote closes the set as usual.
pub(super) fn refuse_truncated(outline: &str, found: &mut [Found]) {
    let is_column = |word: &str| word.eq_ignore_ascii_case("variable_value");
    let has_column = names::words(outline).any(is_column);
    for found in found.iter_mut().filter(|found| found.length == MAX_VALUE) {
        let label = found.label.to_ascii_lowercase();
        if has_column || ["gtid_executed", "gtid_purged"].contains(&label.as_str()) {
            let cause = format_args!(
                "the set has {MAX_VALUE} characters, which is where SHOW VARIABLES cuts a value; \
                 use SELECT @@GLOBAL.gtid_executed"
            );
            found.set = Err(Fault::new(found.at, cause));
        }
    }
}
