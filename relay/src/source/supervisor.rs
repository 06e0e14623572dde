//! Starting the intake from what the store holds: at first, on order, and after the disk has failed.

use std::time::Duration;

use gtid_core::GtidSet;
use gtid_follow::{EventFollower, Fingerprints, Options, Start};

use super::config::Config;
use super::control::{Control, Order};
use super::intake::{Intake, Sink};
use super::observers::Observers;
use super::report::Report;
use crate::status::Status;
use crate::store::{Store, StoreError, Verdict, WriteError, Writer};

pub(super) struct Supervisor<'a> {
    store: &'a Store,
    control: &'a Control,
    observers: &'a Observers,
    sink: Sink,
    report: Report<'a>,
    /// With the executed set at which they were read, so that a full disk costs no scan for each try.
    fingerprints: Option<(GtidSet, Fingerprints)>,
}

impl<'a> Supervisor<'a> {
    pub(super) fn new(
        store: &'a Store,
        status: &'a Status,
        control: &'a Control,
        observers: &'a Observers,
        writer: Writer,
    ) -> Self {
        let (sink, report) = (Sink::new(writer), Report::new(store, status));
        Self { store, control, observers, sink, report, fingerprints: None }
    }

    /// Runs until the relay shuts down.
    pub(super) fn run(mut self) -> Result<(), StoreError> {
        let mut retry_in: Option<Duration> = None;
        loop {
            match self.control.next_order(retry_in) {
                Order::ShutDown => return self.sink.writer.close(),
                // The admin is told of a failure.
                Order::Rotate => drop(self.control.serve_rotations(|| self.sink.writer.rotate())),
                Order::Follow(config) => {
                    let before = self.store.state().executed();
                    let outcome = self.follow(&config);
                    let abandoned = self.sink.writer.abandon().map_err(WriteError::from);
                    // The fault is the relay's own, so another host would not help.
                    retry_in = outcome.and(abandoned).err().map(|error| {
                        self.report.store_failed(&error);
                        let in_vain = retry_in.filter(|_| self.store.state().executed() == before);
                        in_vain.map_or(config.retry_min, |pause| (pause * 2).min(config.retry_max))
                    });
                }
            }
        }
    }

    /// Ends well when it is told to, or when no host is left.
    fn follow(&mut self, config: &Config) -> Result<(), WriteError> {
        self.observers.may_lag(config.semi_sync);
        let verdicts = self.report.load_verdicts()?.to_vec();
        let mut follower =
            EventFollower::new(self.options(config, &verdicts), self.start(&verdicts));
        self.control.adopt(follower.stop_handle());
        Intake::new(&mut self.sink, &mut self.report, self.control, config, &follower)
            .run(&mut follower)
    }

    fn options(&self, config: &Config, verdicts: &[Verdict]) -> Options {
        let mut options = Options::new(config.connector.clone())
            .server_id(self.store.server_id())
            .server_uuid(self.store.server_uuid())
            .heartbeat(config.heartbeat)
            .read_timeout(config.read_timeout)
            .retry(config.retry_min, config.retry_max)
            .allow_behind(config.allow_behind)
            .writable(config.writable)
            .semi_sync(config.semi_sync);
        let (host, port) = self.report.last_followed();
        if let Some(last) = config.find_host(host, port) {
            options = options.first_host(last.clone());
        }
        let refused = verdicts.iter().filter(|verdict| !verdict.is_accepted);
        refused.fold(options, |options, it| options.refuse(it.server_uuid, &it.reason))
    }

    fn start(&mut self, verdicts: &[Verdict]) -> Start {
        let executed = self.store.state().executed();
        if self.store.is_empty() {
            return Start::oldest().and_after(&executed);
        }
        let known = self.fingerprints.take().filter(|(at, _)| *at == executed);
        let read = || (executed.clone(), self.store.fingerprints());
        let (_, fingerprints) = self.fingerprints.insert(known.unwrap_or_else(read));
        let accepted = || verdicts.iter().filter(|verdict| verdict.is_accepted);
        let binding = fingerprints
            .iter()
            .filter(|it| !accepted().any(|verdict| verdict.executed.contains(&it.gtid())));
        Start::after(executed).with_fingerprints(binding.collect())
    }
}
