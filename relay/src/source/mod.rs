//! The `[source]` section: follows one of the listed hosts by GTID, and feeds the store.

mod config;
mod failover;
mod fault;
mod intake;
mod upstream;

use std::convert::Infallible;
use std::fmt::Write;
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use gtid_core::Gtid;
use gtid_harness::{Context, Endpoint, Manifest, Plugin, PluginResult, SectionContext, ServiceRef};
use gtid_wire::{self as wire, Address, Closer};

use self::config::Config;
use self::failover::{Failover, Outcome};
use self::fault::Fault;
use self::intake::{Intake, Sink};
use self::upstream::Upstream;
use crate::status::{SourceFault, SourceState, SourceStatus, Status};
use crate::store::{PURGED_FILE, Store, Writer};
use crate::{VERSION, services};

pub(crate) fn plugin() -> impl Plugin {
    SourcePlugin { source: None }
}

struct SourcePlugin {
    source: Option<Source>,
}

impl Plugin for SourcePlugin {
    fn manifest(&self) -> Manifest {
        Config::declare(Manifest::new("source", VERSION).requires("store"))
    }

    fn init(&mut self, cx: &Context) -> PluginResult {
        let config = Config::read(cx.only_section()?)?;
        // After a failover, the host at the head of the list may be a stale former source.
        let last = services::journal(cx.registry())?
            .source()
            .map(|row| Address::Tcp { host: row.host, port: row.port });
        let first_host = config
            .connector
            .addresses()
            .iter()
            .position(|host| Some(host) == last.as_ref())
            .unwrap_or(0);
        let (store, status) = (services::store(cx.registry())?, services::status(cx.registry())?);
        let source = Source { config, first_host, store, status, closer: Closer::default() };
        source.show_attempt(&source.config.connector.addresses()[first_host]);
        self.source = Some(source);
        Ok(())
    }

    fn start(&self, cx: &SectionContext) -> PluginResult {
        let Some(source) = &self.source else { return Ok(()) };
        let writer = Writer::start(
            Arc::clone(&source.store),
            commit_observer(cx, Arc::clone(&source.status)),
        )?;
        let mut sink = Sink { writer, origin: None };
        source.run(&mut sink, cx);
        Ok(sink.writer.close()?)
    }

    fn stop(&self, _: &SectionContext) -> PluginResult {
        if let Some(source) = &self.source {
            source.closer.close();
        }
        Ok(())
    }
}

/// Counts each group of committed transactions, and tells the observers' plugins.
fn commit_observer(cx: &Context, status: Arc<Status>) -> impl FnMut(&[Gtid]) + use<> {
    let mut cache = cx.registry().channel::<dyn Endpoint>([services::COMMIT_OBSERVER]).cache();
    let mut text = String::new();
    move |gtids| {
        status.counters.syncs.add(1);
        status.counters.stored_transactions.add(gtids.len() as u64);
        let observers =
            cache.get(0).inspect_err(|error| tracing::error!("no observer is told: {error}"));
        for observer in observers.unwrap_or_default() {
            for gtid in gtids {
                text.clear();
                let _ = write!(text, "{gtid}");
                if let Err(error) = observer.call(text.as_bytes()) {
                    tracing::error!("{} failed on {gtid}: {error}", ServiceRef::name(observer));
                }
            }
        }
    }
}

struct Source {
    config: Config,
    first_host: usize,
    store: Arc<Store>,
    status: Arc<Status>,
    /// Ends the connection of the moment.
    closer: Closer,
}

impl Source {
    /// Follows one host after another, until the relay stops or none has the history it needs.
    fn run(&self, sink: &mut Sink, cx: &SectionContext) {
        let Config { connector, retry_min, retry_max, .. } = &self.config;
        let hosts = connector.addresses();
        let mut failover = Failover::new(hosts.len(), self.first_host, *retry_min, *retry_max);
        let mut complaints = vec![String::new(); hosts.len()];
        loop {
            let host = &hosts[failover.current()];
            let (stored, started) =
                (self.status.counters.stored_transactions.get(), Instant::now());
            let Err(mut fault) = self.follow(host, sink);
            if let (Err(error), false) = (sink.writer.abandon(), matches!(fault, Fault::Store(_))) {
                fault = error.into();
            }
            if !cx.is_running() {
                return;
            }

            let outlasted_timeout = started.elapsed() > self.config.read_timeout;
            let was_streaming = self.status.source().state == SourceState::Streaming;
            let outcome = match fault {
                Fault::Store(_) => Outcome::OurFault,
                Fault::HistoryGone(_) => Outcome::Hopeless,
                _ if self.status.counters.stored_transactions.get() > stored => Outcome::Worked,
                Fault::Wire(_) | Fault::Ended if was_streaming && outlasted_timeout => {
                    Outcome::Worked
                }
                _ => Outcome::Failed,
            };
            if matches!(outcome, Outcome::Worked) {
                complaints.fill(String::new());
            }
            let complaint = format!("source {host}: {fault}");
            if complaints[failover.current()] != complaint {
                tracing::warn!("{complaint}");
                complaints[failover.current()] = complaint;
            }

            let pause = failover.advance(outcome);
            self.show_fault(&fault, &complaints, pause.is_none());
            let Some(pause) = pause else {
                tracing::error!(
                    "no source has the history that the relay needs; it goes on serving what it has. \
                     To go on without that history, add its set to {PURGED_FILE} and restart"
                );
                return;
            };
            if cx.wait_for_stop_within(pause) {
                return;
            }
        }
    }

    fn follow(&self, host: &Address, sink: &mut Sink) -> Result<Infallible, Fault> {
        let Self { config, store, status, .. } = self;
        self.show_attempt(host);
        let mut client = config.connector.connect_to(host, &self.closer)?;
        let version = client.server_version().to_owned();
        let upstream = Upstream::ask(&mut client, store)?;
        status.update_source(|source| {
            (source.server_id, source.server_uuid) =
                (Some(upstream.server_id), Some(upstream.server_uuid));
            (source.version, source.tls) =
                (Some(version.clone()), client.connection().is_encrypted());
        });
        let empty = store.is_empty();
        let have = upstream.start_point(store.state().executed(), !empty, config.allow_behind)?;
        upstream::request_dump(&mut client, store, config, &have)?;
        let mut connection = client.into_connection();

        let cipher = connection.cipher().unwrap_or_else(|| "no TLS".to_owned());
        tracing::info!("following {host} (MySQL {version}, {}, {cipher})", upstream.server_uuid);
        let intake =
            Intake::new(sink, status, upstream.server_uuid, upstream.now, empty.then_some(have));
        intake.run(&mut connection).map_err(|fault| match fault {
            Fault::Wire(wire::Error::TimedOut) => Fault::Silent(config.read_timeout),
            other => other,
        })
    }

    fn show_attempt(&self, host: &Address) {
        self.status.update_source(|source| {
            *source = SourceStatus {
                state: SourceState::Connecting,
                host: host.host().into_owned(),
                port: host.port(),
                user: self.config.connector.user().to_owned(),
                error: source.error.take(),
                ..SourceStatus::default()
            };
        });
    }

    /// Shows what is wrong with every host, so that a refused connection hides no lost history.
    fn show_fault(&self, last: &Fault, complaints: &[String], stopped: bool) {
        let complaints: Vec<&str> =
            complaints.iter().map(String::as_str).filter(|text| !text.is_empty()).collect();
        self.status.counters.source_errors.add(1);
        self.status.update_source(|source| {
            source.state = if stopped { SourceState::Stopped } else { SourceState::Connecting };
            source.lag = None;
            source.error = Some(SourceFault {
                code: last.code(),
                message: complaints.join("; "),
                at: SystemTime::now(),
            });
        });
    }
}
