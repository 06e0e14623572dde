//! A second connection, which sees what a server's stream does not show.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{io, thread};

use gtid_core::GtidSet;
use gtid_wire::{Client, Closer, Connector, Error as WireError};
use parking_lot::Mutex;

use super::signals::Signals;
use super::source::{self, Settings, Source};

const PERIOD: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(super) struct Report {
    pub(super) settings: Settings,
    pub(super) purged: GtidSet,
    /// What it has had and has since lacked, as after a reset. Its stream does not end then, but stalls.
    pub(super) lost: GtidSet,
}

/// Asks a server about itself every second, until it is dropped. It has a thread, so that a slow
/// answer delays no event and no acknowledgement.
#[derive(Debug)]
pub(super) struct Watch {
    latest: Arc<Mutex<Option<Report>>>,
    closer: Closer,
    /// Dropping this ends the thread's pause.
    _alive: mpsc::Sender<()>,
}

struct Watcher {
    connector: Connector,
    closer: Closer,
    source: Source,
    offers_semi_sync: bool,
    client: Option<Client>,
    executed: GtidSet,
    lost: GtidSet,
}

impl Watch {
    pub(super) fn start(
        connector: &Connector,
        source: &Source,
        executed: GtidSet,
        offers_semi_sync: bool,
        signals: Arc<Signals>,
    ) -> io::Result<Self> {
        let (alive, pause) = mpsc::channel();
        let watch = Self { latest: Arc::default(), closer: Closer::default(), _alive: alive };
        let latest = Arc::clone(&watch.latest);
        let mut watcher = Watcher {
            connector: connector.clone(),
            closer: watch.closer.clone(),
            source: source.clone(),
            offers_semi_sync,
            client: None,
            executed,
            lost: GtidSet::new(),
        };
        thread::Builder::new().name("watch".into()).spawn(move || {
            let mut failures = 0_u64;
            while pause.recv_timeout(PERIOD) == Err(RecvTimeoutError::Timeout) {
                match watcher.ask() {
                    Ok(report) => {
                        (failures, *latest.lock()) = (0, Some(report));
                        signals.raise();
                    }
                    // The first few failures are mostly those of a server that is going down.
                    Err(error) if failures == 10 && !watcher.closer.is_closed() => {
                        failures += 1;
                        tracing::warn!(
                            "changes to the role or the purged set of {} will go unnoticed, \
                             because a second connection to it fails: {error}",
                            watcher.source.address
                        );
                    }
                    Err(_) => failures += 1,
                }
            }
        })?;
        Ok(watch)
    }

    pub(super) fn take_report(&self) -> Option<Report> {
        self.latest.lock().take()
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.closer.close();
    }
}

impl Watcher {
    fn ask(&mut self) -> Result<Report, WireError> {
        let mut client = match self.client.take() {
            Some(client) => client,
            None => self.source.connect_again(&self.connector, &self.closer)?,
        };
        let settings = Settings::ask(&mut client, self.offers_semi_sync)?;
        let purged = source::ask_purged(&mut client)?;
        let executed = source::ask_executed(&mut client)?;
        self.lost |= &self.executed - &executed;
        (self.client, self.executed) = (Some(client), executed);
        Ok(Report { settings, purged, lost: self.lost.clone() })
    }
}
