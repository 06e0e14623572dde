//! Power cuts, restores, failovers and kills of the relay, in random order.

use std::collections::BTreeSet;

use gtid_core::GtidSet;
use gtid_testkit::eventually;
use gtid_testkit::mysql::Server;
use gtid_testkit::relay::{PASSWORD, Relay, USER};

use super::setting;
use crate::image::Image;
use crate::ledger::{self, logged, rows};
use crate::support::{mysql_source, relay};

#[test]
#[ignore = "needs a MySQL server"]
fn a_replica_has_the_sources_rows_or_the_relay_has_said_why_not() {
    let (mut servers, replica) = ([mysql_source(), mysql_source()], Server::start());
    let first = setting("SEED", 0);
    for seed in first..first + setting("RUNS", 6) {
        for server in &mut servers {
            if server.process_id().is_none() {
                server.restart();
            }
        }
        [&replica, &servers[1], &servers[0]].into_iter().for_each(ledger::reset);
        let [primary, standby] = &mut servers;
        let mut run = Run::new(primary, standby, &replica, seed);
        (0..14).for_each(|_| run.step());
        let outcome = run.judge(&replica);
        println!("seed {seed}: {outcome} after {:?}", run.steps);
    }
}

struct Run<'a> {
    primary: &'a mut Server,
    /// `None` once it has been promoted.
    standby: Option<&'a mut Server>,
    relay: Relay,
    /// If not, the relay is given only the primary's address, and restarted at a failover.
    finds_the_primary: bool,
    image: Option<Image>,
    random: fastrand::Rng,
    last_id: u32,
    steps: Vec<&'static str>,
}

impl<'a> Run<'a> {
    fn new(primary: &'a mut Server, standby: &'a mut Server, replica: &Server, seed: u64) -> Self {
        let (mut relay, finds_the_primary) = (relay(), seed.is_multiple_of(2));
        primary.execute(&format!("SET GLOBAL read_only = OFF; {}", ledger::SCHEMA));
        standby.execute("SET GLOBAL read_only = ON");
        standby.replicate_from(primary.port(), USER, PASSWORD);
        standby.wait_for(&primary.executed());
        if finds_the_primary {
            relay.follow([primary.port(), standby.port()]).set("source.writable", "required");
        } else {
            relay.follow([primary.port()]);
        }
        replica.replicate_from(
            relay.set("store.max_file_size", "4K").start().port(),
            USER,
            PASSWORD,
        );
        let (image, random) = (Some(Image::of_running(primary)), fastrand::Rng::with_seed(seed));
        let standby = Some(standby);
        Self {
            primary,
            standby,
            relay,
            finds_the_primary,
            image,
            random,
            last_id: 0,
            steps: Vec::new(),
        }
    }

    fn step(&mut self) {
        let step = match (self.random.u8(..20), &self.image) {
            (0..4, _) if self.relay.process_id().is_some() => {
                self.relay.kill();
                "kill"
            }
            (0..6, _) => {
                self.relay.start();
                "start"
            }
            (6..9, Some(_)) => {
                self.go_back();
                "go back"
            }
            (6..8, None) => {
                self.image = Some(Image::of_running(self.primary));
                "last fsync"
            }
            (8, None) => {
                self.primary.stop();
                self.image = Some(Image::of_stopped(self.primary));
                self.primary.restart();
                "backup"
            }
            (9..11, _) if self.standby.is_some() => {
                self.fail_over();
                "failover"
            }
            (11, _) if self.standby.is_some() => {
                self.standby.iter().for_each(|standby| standby.stop_replica());
                "standby lags"
            }
            _ => {
                self.write();
                "write"
            }
        };
        self.steps.push(step);
    }

    fn write(&mut self) {
        let first = self.last_id + 1;
        self.last_id += self.random.u32(1..12);
        ledger::write(self.primary, first..=self.last_id);
    }

    /// A stock standby would go on once the numbers pass its own. One that is ahead stays stopped.
    fn go_back(&mut self) {
        self.standby.iter().for_each(|standby| standby.stop_replica());
        self.image.take().unwrap().restore(self.primary);
        if let Some(standby) =
            self.standby.as_ref().filter(|it| rows(it).is_subset(&rows(self.primary)))
        {
            standby.execute("RESET REPLICA ALL");
            standby.replicate_from(self.primary.port(), USER, PASSWORD);
        }
    }

    fn fail_over(&mut self) {
        self.primary.kill();
        (self.primary, self.image) = (self.standby.take().unwrap(), None);
        self.primary.execute("STOP REPLICA; RESET REPLICA ALL; SET GLOBAL read_only = OFF");
        if !self.finds_the_primary {
            self.relay.follow([self.primary.port()]).start();
        }
    }

    /// The data decide which outcome is right, so neither silence nor a false alarm passes.
    fn judge(&mut self, replica: &Server) -> &'static str {
        // Enough to pass any numbers that were lost.
        (0..12).for_each(|_| self.write());
        if self.relay.process_id().is_none() {
            self.relay.start();
        }
        let (relay, theirs) = (&self.relay, rows(self.primary));
        let executed: GtidSet = self.primary.executed().parse().unwrap();
        let culprit = format!("source 127.0.0.1:{}", self.primary.port());
        let has_said_why = || {
            let (code, health) = relay.http("/health");
            let reasons = [format!("{culprit} ("), format!("{culprit}: it is behind")];
            code == 503 && reasons.iter().any(|reason| health.contains(reason))
        };
        let strays = || -> BTreeSet<u32> { &logged(relay.binlogs()) - &theirs };
        eventually("the relay has caught up or said why not", || {
            executed.is_subset(&relay.executed()) || (has_said_why() && !strays().is_empty())
        });
        if strays().is_empty() {
            replica.wait_for(&executed.to_string());
            assert_eq!(rows(replica), theirs, "{:?}", self.steps);
            "equal"
        } else {
            assert!(
                !logged(relay.binlogs()).contains(&self.last_id),
                "{:?}\n{}",
                self.steps,
                relay.log()
            );
            eventually("the relay says why", has_said_why);
            "stopped"
        }
    }
}
