//! A line on the terminal that shows how far long work has come.

use std::io::{self, IsTerminal};
use std::sync::Once;
use std::time::Duration;

use gtid_archive::Logs;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

/// Work that ends sooner shows nothing.
const DELAY: Duration = Duration::from_millis(500);

/// Counts the bytes that are read. Dropping it erases the line.
#[derive(Debug)]
pub(super) struct Progress(ProgressBar);

impl Progress {
    /// For one pass over the logs. Pipes have no size, so it may not be known how far that is.
    pub(super) fn of_one_pass(logs: Logs) -> (Logs, Self) {
        match logs.size() {
            0 => Self::without_end(logs),
            size => Self::new(logs, Some(size), "{wide_bar} read {bytes} of {total_bytes}"),
        }
    }

    pub(super) fn without_end(logs: Logs) -> (Logs, Self) {
        Self::new(logs, None, "read {bytes}")
    }

    pub(super) fn hidden(logs: Logs) -> (Logs, Self) {
        (logs, Self(ProgressBar::hidden()))
    }

    fn new(logs: Logs, size: Option<u64>, template: &str) -> (Logs, Self) {
        if !io::stderr().is_terminal() {
            return Self::hidden(logs);
        }
        let style = ProgressStyle::with_template(template).expect("the template is valid");
        let bar = ProgressBar::with_draw_target(size, ProgressDrawTarget::hidden())
            .with_style(style.progress_chars("#."));
        let (moving, shown) = (bar.clone(), Once::new());
        let logs = logs.on_progress(move |bytes| {
            if !shown.is_completed() && moving.elapsed() >= DELAY {
                shown.call_once(|| moving.set_draw_target(ProgressDrawTarget::stderr()));
            }
            moving.inc(bytes);
        });
        (logs, Self(bar))
    }

    /// Makes room for other output.
    pub(super) fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        self.0.suspend(print)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
