//! Taking new settings for `[source]` while the relay runs.

use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use gtid_harness::{PluginResult, Section};

use super::config::{Config, FILES};
use super::control::Control;
use crate::reload::{Apply, Reloadable};

/// Far above any bundle of certificates.
const MAX_FILE: u64 = 16 << 20;

/// New settings cost a reconnection, during which commits wait. The nightly `SIGHUP` that reopens
/// the log should not, so settings that are the same are left alone.
pub(super) struct Reload {
    control: Arc<Control>,
    digest: AtomicU64,
}

impl Reload {
    pub(super) fn new(control: Arc<Control>, section: Section<'_>) -> Self {
        Self { control, digest: digest(section).into() }
    }
}

impl Reloadable for Reload {
    fn section(&self) -> &'static str {
        "source"
    }

    fn takes(&self, _: &str) -> bool {
        true
    }

    fn prepare(self: Arc<Self>, section: Section<'_>) -> PluginResult<Apply> {
        let (digest, config) = (digest(section), Config::read(section)?);
        Ok(Box::new(move || {
            if self.digest.swap(digest, Ordering::Relaxed) != digest {
                config.warn_if_it_may_miss_the_primary();
                self.control.reconfigure(config);
            }
        }))
    }
}

/// Of the options' values, and of the files that they name.
fn digest(section: Section<'_>) -> u64 {
    let mut hasher = DefaultHasher::new();
    // An option that the section lacks may come from `[DEFAULT]`.
    for option in Config::names() {
        let (value, mut contents) = (section.get(option).ok().flatten(), Vec::new());
        if let Some(path) = value.as_ref().filter(|_| FILES.contains(&option)) {
            // A file that cannot be read is for `Config::read` to report.
            let _ =
                File::open(path).and_then(|file| file.take(MAX_FILE).read_to_end(&mut contents));
        }
        (value, contents).hash(&mut hasher);
    }
    hasher.finish()
}
