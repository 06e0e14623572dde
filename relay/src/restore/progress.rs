//! Telling how far the replay has come.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

/// A line that is rewritten on a terminal, and repeated now and then anywhere else.
pub(super) struct Progress {
    total: u128,
    is_terminal: bool,
    started: Instant,
    shown: Option<Instant>,
}

impl Progress {
    pub(super) fn new(total: u128) -> Self {
        Self {
            total,
            is_terminal: io::stderr().is_terminal(),
            started: Instant::now(),
            shown: None,
        }
    }

    pub(super) fn show(&mut self, left: u128) {
        let period = Duration::from_millis(if self.is_terminal { 200 } else { 10_000 });
        if left > 0 && self.shown.is_some_and(|shown| shown.elapsed() < period) {
            return;
        }
        self.shown = Some(Instant::now());
        let (done, total) = (self.total - left, self.total);
        let (percent, seconds) = (done * 100 / total.max(1), self.started.elapsed().as_secs());
        let (start, end) = if self.is_terminal { ("\r", "") } else { ("", "\n") };
        let line = format!("applied {done} of {total} transactions ({percent}%) in {seconds} s");
        let _ = write!(io::stderr(), "{start}{line}{end}");
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.is_terminal && self.shown.is_some() {
            let _ = writeln!(io::stderr());
        }
    }
}
