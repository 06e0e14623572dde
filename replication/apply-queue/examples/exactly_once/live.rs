//! The same, from a running server.

use std::path::Path;
use std::thread;
use std::time::Duration;

use anyhow::Result;
use gtid_apply_queue::Scheduler;
use gtid_follow::{Checkpoint, Follower, Progress, Transaction};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::WORKERS;
use crate::sink::Sink;

pub(crate) fn run(url: &str, database: &Path) -> Result<()> {
    // The follower says here when it loses a source, and which one it follows.
    tracing_subscriber::fmt().with_writer(std::io::stderr).init();
    let options = url.parse()?;

    let progress =
        Progress::new(Sink::open(database)?.checkpoint()?.unwrap_or(Checkpoint::oldest()));
    let mut follower = Follower::new(options, &progress).with_outage_limit(Duration::MAX);
    let (mut signals, handle) = (Signals::new([SIGINT, SIGTERM])?, follower.stop_handle());
    thread::spawn(move || signals.forever().for_each(|_| handle.stop()));

    let workers = (0..WORKERS).map(|_| Sink::open(database)).collect::<Result<Vec<_>, _>>()?;
    let mut scheduler: Scheduler<Transaction, (), _> =
        Scheduler::start(workers.into_iter().map(|mut sink| move |next| sink.apply_and_ack(next)))?;
    match progress.checkpoint().executed() {
        Some(executed) => println!("starting after {} transactions", executed.len()),
        None => println!("starting with the oldest log"),
    }

    let mut epoch = 0;
    let followed = follower.try_for_each(|transaction| {
        let transaction = transaction?;
        if std::mem::replace(&mut epoch, transaction.clock_epoch()) != transaction.clock_epoch() {
            scheduler.rotate(())?;
        }
        anyhow::Ok(scheduler.submit(transaction.clock(), (), transaction)?)
    });

    // A worker that fails drops its transaction, which stops the follower. Its own error says why.
    scheduler.drain()?;
    followed?;
    if let Some(executed) = progress.checkpoint().executed() {
        println!("stopped; the position is now\n{executed}");
    }
    Ok(())
}
