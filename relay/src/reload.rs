//! Reading the configuration again while the relay runs.
//!
//! Every plugin first checks its new settings, and only then do any come into force. A bad file
//! therefore changes nothing.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{io, thread};

use gtid_harness::{Config, Loader, PluginResult, Section, Setting, Values};
use parking_lot::Mutex;
use signal_hook::consts::SIGHUP;
use signal_hook::iterator::Signals;

/// Puts settings that have passed their checks into force.
pub(crate) type Apply = Box<dyn FnOnce()>;

/// The options of one section that can change without a restart.
pub(crate) trait Reloadable: Send + Sync {
    fn section(&self) -> &'static str;

    fn takes(&self, option: &str) -> bool;

    /// Reads and checks the new settings, and changes nothing.
    fn prepare(self: Arc<Self>, section: Section<'_>) -> PluginResult<Apply>;
}

/// Reads the files and the command line, as the start did.
type Read = Box<dyn Fn() -> PluginResult<Loader> + Send + Sync>;

pub(crate) struct Reloader {
    read: Read,
    at_start: Vec<Setting>,
    /// Locked throughout a reload, so that two cannot mix.
    parts: Mutex<Vec<Arc<dyn Reloadable>>>,
    has_failed: AtomicBool,
}

impl Reloader {
    pub(crate) fn new(at_start: Vec<Setting>, read: Read) -> Self {
        Self { read, at_start, parts: Mutex::default(), has_failed: AtomicBool::default() }
    }

    pub(crate) fn add(&self, part: Arc<dyn Reloadable>) {
        self.parts.lock().push(part);
    }

    /// Has `service` reload at each `SIGHUP`. One that comes during the start waits for its end.
    pub(crate) fn listen(self: Arc<Self>, service: &mut Loader) -> io::Result<()> {
        let mut signals = Signals::new([SIGHUP])?;
        let listen = move || signals.forever().for_each(|_| drop(self.reload()));
        service.after_all_started(move || {
            if let Err(error) = thread::Builder::new().name("reload".into()).spawn(listen) {
                tracing::warn!("SIGHUP will not reload the configuration: {error}");
            }
        });
        Ok(())
    }

    /// Gives a warning if some changes must wait for a restart. The outcome is logged too.
    pub(crate) fn reload(&self) -> PluginResult<Option<String>> {
        let parts = self.parts.lock();
        let outcome = self.reload_parts(&parts);
        self.has_failed.store(outcome.is_err(), Ordering::Relaxed);
        match &outcome {
            Ok(None) => tracing::info!("reloaded the configuration"),
            Ok(Some(warning)) => tracing::warn!("reloaded the configuration. {warning}"),
            Err(error) => tracing::error!("cannot reload, so the old settings stay: {error}"),
        }
        outcome
    }

    /// Whether the latest reload was refused, and so the files would keep the relay from starting.
    pub(crate) fn has_failed(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed)
    }

    fn reload_parts(&self, parts: &[Arc<dyn Reloadable>]) -> PluginResult<Option<String>> {
        let mut loader = (self.read)()?;
        let settings = loader.settings(Values::Configured)?;
        let changes = parts.iter().map(|part| prepare(part, loader.config()));
        changes.collect::<Result<Vec<_>, _>>()?.into_iter().for_each(|apply| apply());

        let is_taken = |setting: &Setting| {
            parts
                .iter()
                .any(|part| part.section() == setting.section() && part.takes(setting.option()))
        };
        let changed = (settings.iter().filter(|new| !self.at_start.contains(new)))
            .chain(self.at_start.iter().filter(|old| !settings.contains(old)));
        let mut waiting: Vec<_> = (changed.filter(|setting| !is_taken(setting)))
            .map(|setting| format!("{}.{}", setting.section(), setting.option()))
            .collect();
        waiting.sort_unstable();
        waiting.dedup();
        Ok((!waiting.is_empty()).then(|| format!("These need a restart: {}", waiting.join(", "))))
    }
}

fn prepare(part: &Arc<dyn Reloadable>, config: &Config) -> PluginResult<Apply> {
    let name = part.section();
    let section = config.sections_named(name).next();
    Arc::clone(part).prepare(section.ok_or_else(|| format!("removing [{name}] needs a restart"))?)
}
