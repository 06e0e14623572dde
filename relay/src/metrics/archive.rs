//! The archive's part of each page.

use std::time::Duration;

use serde_json::{Value, json};

use crate::status::{ArchiveStatus, Status};
use crate::store::Store;

/// An upload may be late by `max_delay`, or by this if it is more, before the relay is unhealthy.
const LEAST_GRACE: Duration = Duration::from_secs(5);

pub(super) struct Archive {
    status: ArchiveStatus,
    /// How long the oldest transaction that is not known to be archived has been here, at most.
    lag: Duration,
}

impl Archive {
    /// `None` without an `[archive]` section.
    pub(super) fn read(store: &Store, status: &Status) -> Option<Self> {
        let (sets, status) = (store.state().snapshot(), status.archive()?);
        let is_complete = (sets.executed() - sets.purged()).is_subset(&status.archived);
        let lag = status.waiting_since.elapsed().ok().filter(|_| !is_complete).unwrap_or_default();
        Some(Self { status, lag })
    }

    pub(super) fn problem(&self) -> Option<String> {
        let ArchiveStatus { upload_error, upkeep_error, gap, max_delay, started, .. } =
            &self.status;
        let is_late = self.lag.min(started.elapsed()) > *max_delay + LEAST_GRACE.max(*max_delay);
        let late =
            is_late.then(|| format!("a transaction has waited for {} s", self.lag.as_secs()));
        upload_error.clone().or(late).or_else(|| gap.clone()).or_else(|| upkeep_error.clone())
    }

    pub(super) fn summary(&self) -> Value {
        json!({
            "url": self.status.url,
            "archived": self.status.archived.to_string(),
            "lag_seconds": self.lag.as_secs_f64(),
            "error": self.problem(),
        })
    }

    /// The name, help and value of each metric.
    pub(super) fn metrics(&self) -> [(&'static str, &'static str, f64); 5] {
        let status = &self.status;
        [
            (
                "archive_up",
                "Whether archiving works and is on time.",
                f64::from(self.problem().is_none()),
            ),
            (
                "archive_lag_seconds",
                "Age of the oldest transaction that is not yet archived; 0 if there is none.",
                self.lag.as_secs_f64(),
            ),
            ("archive_max_delay_seconds", "The option max_delay.", status.max_delay.as_secs_f64()),
            ("archive_errors_total", "Failed attempts to use the archive.", status.errors as f64),
            (
                "archive_uploaded_bytes_total",
                "Bytes of objects uploaded.",
                status.uploaded_bytes as f64,
            ),
        ]
    }
}
