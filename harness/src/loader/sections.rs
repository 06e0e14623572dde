//! The steps that concern single sections: start, run and stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread::{self, Builder};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::run::Initialised;
use super::watchdog::Watchdog;
use super::{Error, ErrorKind, Hook, Loader};
use crate::failure::{contain, contain_and_log};
use crate::plugin::Controls;
use crate::process::with_current_log;
use crate::{Plugin, PluginResult, Readiness, SectionContext, Shutdown, ShutdownReason};

struct Job<'a> {
    plugin: &'a dyn Plugin,
    context: SectionContext,
    flag: Arc<RunningFlag>,
}

impl Loader {
    pub(super) fn run_sections(
        &mut self,
        plugins: &[Initialised],
        watchdog: &Watchdog,
    ) -> Result<(), Error> {
        let jobs = self.jobs(plugins);
        let exits = &Exits::new(jobs.len(), self.shutdown.clone());
        let (mut ending, mut stops) = (None, Ok(()));
        thread::scope(|scope| {
            for Job { plugin, context, flag } in &jobs {
                let watched = watchdog.watch(&flag.section, "start");
                let start = with_current_log(move || {
                    exits.report(&flag.section, contain(|| plugin.start(context)));
                    drop(watched);
                });
                if let Err(error) =
                    Builder::new().name(flag.section.clone()).spawn_scoped(scope, start)
                {
                    exits.report(&flag.section, Err(error.into()));
                }
            }
            call("after_all_started", &mut self.hooks.all_started);
            self.readiness.open();

            ending = exits.wait_for_end();

            self.readiness.close();
            call("the notice of stopping", &mut self.hooks.stopping);
            watchdog.arm();
            for Job { plugin, context, flag } in &jobs {
                let _watched = watchdog.watch(&flag.section, "stop");
                flag.clear_for_good();
                if let Err(error) = contain(|| plugin.stop(context)) {
                    let error = Error::of(&flag.section, ErrorKind::Stop, error).logged();
                    if stops.is_ok() {
                        stops = Err(error);
                    }
                }
            }
        });
        call("after_first_finished", &mut self.hooks.all_stopped);

        let stragglers = exits.first_error();
        ending.map_or(Ok(()), Err).and(stops).and(stragglers.map_or(Ok(()), Err))
    }

    /// One for each section, sorted by name and key.
    fn jobs<'a>(&self, plugins: &'a [Initialised]) -> Vec<Job<'a>> {
        let mut plugins: Vec<_> = plugins.iter().collect();
        plugins.sort_by_key(|initialised| initialised.context.name());
        let mut jobs = Vec::new();
        for Initialised { plugin, context, reports_readiness } in plugins {
            for section in context.sections() {
                let flag = Arc::new(RunningFlag::new(section.to_string(), self.readiness.clone()));
                if *reports_readiness {
                    self.readiness.expect(&flag.section);
                }
                let context =
                    SectionContext::new(context, section, Arc::<RunningFlag>::clone(&flag));
                jobs.push(Job { plugin: &**plugin, context, flag });
            }
        }
        jobs
    }
}

fn call(name: &str, hook: &mut Hook) {
    if let Some(hook) = hook.take() {
        contain_and_log(name, hook);
    }
}

/// How the `start` functions have ended.
#[doc(alias = "PluginThreads")]
struct Exits {
    running: AtomicUsize,
    failure: Mutex<Option<Error>>,
    shutdown: Shutdown,
    /// The fatal reason that was logged last.
    reported: Mutex<Option<String>>,
}

impl Exits {
    fn new(running: usize, shutdown: Shutdown) -> Self {
        Self {
            running: running.into(),
            failure: Mutex::default(),
            shutdown,
            reported: Mutex::default(),
        }
    }

    fn report(&self, section: &str, outcome: PluginResult) {
        if let Err(error) = outcome {
            let error = Error::of(section, ErrorKind::Start, error).logged();
            self.failure.lock().get_or_insert(error);
        }
        self.running.fetch_sub(1, Ordering::AcqRel);
        self.shutdown.wake();
    }

    /// Waits until the run is over, and returns the error that ended it.
    fn wait_for_end(&self) -> Option<Error> {
        self.shutdown
            .wait_or(|| self.running.load(Ordering::Acquire) == 0 || self.failure.lock().is_some());
        self.first_error()
    }

    /// The first failure since the last call, or else a fatal reason that is new.
    fn first_error(&self) -> Option<Error> {
        let fatal = match self.shutdown.reason() {
            Some(ShutdownReason::Fatal(why))
                if self.reported.lock().replace(why.clone()).as_ref() != Some(&why) =>
            {
                Some(Error::new(ErrorKind::Fatal, why).logged())
            }
            _ => None,
        };
        self.failure.lock().take().or(fatal)
    }
}

/// A section's running flag.
struct RunningFlag {
    section: String,
    readiness: Readiness,
    /// Changed only under `is_final`'s lock, so that no waiter misses it.
    is_running: AtomicBool,
    is_final: Mutex<bool>,
    cleared: Condvar,
}

impl RunningFlag {
    fn new(section: String, readiness: Readiness) -> Self {
        Self {
            section,
            readiness,
            is_running: true.into(),
            is_final: false.into(),
            cleared: Condvar::new(),
        }
    }

    fn clear_for_good(&self) {
        *self.is_final.lock() = true;
        self.set_running(false);
    }
}

impl Controls for RunningFlag {
    fn is_running(&self) -> bool {
        self.is_running.load(Ordering::Acquire)
    }

    fn set_running(&self, running: bool) {
        let is_final = self.is_final.lock();
        self.is_running.store(running && !*is_final, Ordering::Release);
        self.cleared.notify_all();
    }

    fn wait_for_stop(&self, timeout: Option<Duration>) -> bool {
        let mut guard = self.is_final.lock();
        match timeout {
            Some(timeout) => {
                _ = self.cleared.wait_while_for(&mut guard, |_| self.is_running(), timeout);
            }
            None => self.cleared.wait_while(&mut guard, |_| self.is_running()),
        }
        !self.is_running()
    }

    fn report_ready(&self) {
        self.readiness.report(&self.section);
    }
}
