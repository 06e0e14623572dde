//! What the plugins tell each other, and operators, about their work.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant, SystemTime};

use gtid_core::{GtidSet, Uuid};
use parking_lot::Mutex;

/// An intake that has not been active for this long gives no acknowledgements to speak of.
const STALL: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub(crate) struct Status {
    source: Mutex<SourceStatus>,
    archive: Mutex<Option<ArchiveStatus>>,
    pub(crate) counters: Counters,
}

impl Status {
    pub(crate) fn source(&self) -> SourceStatus {
        let mut source = self.source.lock().clone();
        // An intake that hangs in `fsync` cannot say so itself.
        if source.acknowledging && source.last_active.is_some_and(|it| it.elapsed() >= STALL) {
            source.acknowledging = false;
            source.not_acknowledging = Some("the intake is held up, most likely by the disk");
        }
        source
    }

    pub(crate) fn update_source(&self, change: impl FnOnce(&mut SourceStatus)) {
        change(&mut self.source.lock());
    }

    /// `None` without an `[archive]` section.
    pub(crate) fn archive(&self) -> Option<ArchiveStatus> {
        self.archive.lock().clone()
    }

    pub(crate) fn update_archive(&self, change: impl FnOnce(&mut Option<ArchiveStatus>)) {
        change(&mut self.archive.lock());
    }
}

/// The link to the source that is being followed or tried.
#[derive(Clone, Debug, Default)]
pub(crate) struct SourceStatus {
    pub(crate) state: SourceState,
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) user: String,
    pub(crate) server_id: Option<u32>,
    pub(crate) server_uuid: Option<Uuid>,
    pub(crate) version: Option<String>,
    pub(crate) tls: bool,
    /// With `position`, how far the stream has come, in the source's own files.
    pub(crate) file: String,
    pub(crate) position: u64,
    /// The age of the last transaction when it arrived; zero while the source has nothing to send.
    pub(crate) lag: Option<Duration>,
    /// Why the relay is not streaming.
    pub(crate) error: Option<SourceFault>,
    /// Whether the option `semi_sync` is on.
    pub(crate) semi_sync: bool,
    /// Whether the source takes writes, once that is known.
    pub(crate) writable: Option<bool>,
    /// Whether the source's commits wait for acknowledgements, and the relay gives them.
    pub(crate) acknowledging: bool,
    /// Why they do not, although `semi_sync` is on and the source streams.
    pub(crate) not_acknowledging: Option<&'static str>,
    /// When the intake last made progress, or found nothing to do.
    pub(crate) last_active: Option<Instant>,
    /// For each server whose history is broken, what is wrong and the way out.
    pub(crate) refusals: Vec<String>,
    /// Of the source that was followed last.
    pub(crate) binlog: BinlogSettings,
}

/// A source's variables of these names with `binlog_` before them, as far as it has them.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub(crate) struct BinlogSettings {
    pub(crate) format: Option<String>,
    pub(crate) row_image: Option<String>,
    pub(crate) row_metadata: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) enum SourceState {
    #[default]
    Unconfigured,
    Connecting,
    Streaming,
    /// No host can ever supply what the relay needs next, or an admin has stopped the intake.
    Stopped,
}

impl fmt::Display for SourceState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unconfigured => "unconfigured",
            Self::Connecting => "connecting",
            Self::Streaming => "streaming",
            Self::Stopped => "stopped",
        })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct SourceFault {
    /// The number that a MySQL replica would show.
    pub(crate) code: u16,
    pub(crate) message: String,
    pub(crate) at: SystemTime,
}

#[derive(Clone, Debug)]
pub(crate) struct ArchiveStatus {
    pub(crate) url: String,
    pub(crate) max_delay: Duration,
    pub(crate) started: Instant,
    /// The executed set at the end of this relay's objects; empty until that is known.
    pub(crate) archived: GtidSet,
    /// Whatever is not archived has arrived after this.
    pub(crate) waiting_since: SystemTime,
    pub(crate) upload_error: Option<String>,
    /// From listing, or from deleting old objects.
    pub(crate) upkeep_error: Option<String>,
    /// What a damaged log has kept out of the archive.
    pub(crate) gap: Option<String>,
    pub(crate) errors: u64,
    pub(crate) uploaded_bytes: u64,
}

impl ArchiveStatus {
    pub(crate) fn new(url: impl ToString, max_delay: Duration) -> Self {
        Self {
            url: url.to_string(),
            max_delay,
            started: Instant::now(),
            archived: GtidSet::new(),
            waiting_since: SystemTime::now(),
            upload_error: None,
            upkeep_error: None,
            gap: None,
            errors: 0,
            uploaded_bytes: 0,
        }
    }
}

/// Totals since the process started, and what is open now.
#[derive(Debug, Default)]
pub(crate) struct Counters {
    pub(crate) received_bytes: Counter,
    pub(crate) stored_transactions: Counter,
    pub(crate) duplicate_transactions: Counter,
    pub(crate) syncs: Counter,
    pub(crate) source_errors: Counter,
    pub(crate) connections: Gauge,
    pub(crate) replicas: Gauge,
    pub(crate) sent_bytes: Counter,
    pub(crate) sent_transactions: Counter,
    pub(crate) client_errors: Counter,
    pub(crate) dump_errors: Counter,
    pub(crate) refused_logins: Counter,
    pub(crate) refused_connections: Counter,
}

#[derive(Debug, Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    pub(crate) fn add(&self, count: u64) {
        self.0.fetch_add(count, Ordering::Relaxed);
    }

    pub(crate) fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// Counts the guards that are alive.
#[derive(Debug, Default)]
pub(crate) struct Gauge(Arc<AtomicU64>);

impl Gauge {
    pub(crate) fn enter(&self) -> GaugeGuard {
        self.0.fetch_add(1, Ordering::Relaxed);
        GaugeGuard(Arc::clone(&self.0))
    }

    pub(crate) fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

#[derive(Debug)]
#[must_use = "dropping the guard lowers the gauge again"]
pub(crate) struct GaugeGuard(Arc<AtomicU64>);

impl Drop for GaugeGuard {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}
