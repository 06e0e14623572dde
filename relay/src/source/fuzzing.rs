//! What the fuzzer checks of the options of `[source]`.

use std::time::Instant;

use gtid_harness::{PluginResult, Section};

use super::config::Config;

/// The times that are accepted are in order, and each makes a deadline.
pub(crate) fn options(section: Section<'_>) -> PluginResult {
    let config = Config::read(section)?;
    assert!(config.heartbeat < config.read_timeout && config.retry_min <= config.retry_max);
    for time in [config.read_timeout, config.retry_max] {
        assert!(!time.is_zero() && Instant::now().checked_add(time).is_some());
    }
    Ok(())
}
