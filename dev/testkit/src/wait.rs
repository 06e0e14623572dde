//! Waiting on conditions instead of sleeping.

use std::fmt::Debug;
use std::thread;
use std::time::{Duration, Instant};

/// How long anything may take before a test fails. Generous, so that a loaded machine passes.
pub const DEADLINE: Duration = Duration::from_secs(120);

/// Polls `condition` until it holds. `what` completes "timed out waiting until ...".
#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    eventually_some(what, || condition().then_some(()));
}

/// Polls `probe` until it gives a value.
#[track_caller]
pub fn eventually_some<T>(what: &str, probe: impl FnMut() -> Option<T>) -> T {
    let Some(value) = poll(probe) else { panic!("timed out waiting until {what}") };
    value
}

/// Polls `probe` until it gives `expected`. A failure shows the last value seen.
#[track_caller]
pub fn eventually_eq<T, E>(what: &str, expected: E, mut probe: impl FnMut() -> T)
where
    T: Debug + PartialEq<E>,
    E: Debug,
{
    if poll(|| (probe() == expected).then_some(())).is_none() {
        assert_eq!(probe(), expected, "timed out waiting until {what}");
    }
}

pub(crate) fn poll<T>(mut probe: impl FnMut() -> Option<T>) -> Option<T> {
    let started = Instant::now();
    let mut pause = Duration::from_millis(1);
    loop {
        let value = probe();
        if value.is_some() || started.elapsed() > DEADLINE {
            return value;
        }
        thread::sleep(pause);
        pause = (pause * 2).min(Duration::from_millis(50));
    }
}
