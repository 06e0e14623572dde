//! Trying again after a failure, and saying so once.

use std::time::Duration;

const FIRST_PAUSE: Duration = Duration::from_millis(100);

pub(super) struct Retry {
    longest_pause: Duration,
    pause: Duration,
    complaint: Option<String>,
}

impl Retry {
    pub(super) fn new(longest_pause: Duration) -> Self {
        Self { longest_pause, pause: FIRST_PAUSE, complaint: None }
    }

    /// Logs `error` if it is news, and gives the time to wait.
    pub(super) fn failed(&mut self, error: &str) -> Duration {
        if self.complaint.as_deref() != Some(error) {
            tracing::warn!("{error}");
            self.complaint = Some(error.to_owned());
        }
        let pause = self.pause.min(self.longest_pause);
        self.pause = pause * 2;
        pause
    }

    /// Tells whether this ends a row of failures.
    pub(super) fn succeeded(&mut self) -> bool {
        self.pause = FIRST_PAUSE;
        self.complaint.take().is_some()
    }
}
