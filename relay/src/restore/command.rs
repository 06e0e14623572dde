//! The steps of a restore, and how it ends.

use std::ffi::OsString;
use std::fmt::Display;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use gtid_archive::{Logs, Plan, Recovery, RemarkKind};
use gtid_core::GtidSet;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use super::args::Args;
use super::channel::Channel;
use super::marker::Marker;
use super::offer::{self, Access, Offer};
use super::own_writes::{self, LastWrites};
use super::progress::Progress;
use super::scratch::{self, Scratch};
use super::target::Target;

const POLL_PERIOD: Duration = Duration::from_millis(25);

enum Failure {
    /// The point cannot be reached, or the replay has not reached it.
    NotRestored(anyhow::Error),
    /// Nothing was tried.
    Trouble(anyhow::Error),
}

impl<E: Into<anyhow::Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Trouble(error.into())
    }
}

/// `arguments` start with the command's name.
pub(crate) fn run(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let (status, error) = match restore(&Args::parse(arguments)) {
        Ok(executed) => {
            say(format_args!("restored: the server's executed set is the planned one, {executed}"));
            return ExitCode::SUCCESS;
        }
        Err(Failure::NotRestored(error)) => (1, error),
        Err(Failure::Trouble(error)) => (2, error),
    };
    // The server's errors quote users' rows and statements.
    let message = format!("{error:#}").replace(char::is_control, " ");
    let _ = writeln!(io::stderr(), "gtid-relay: {message}");
    ExitCode::from(status)
}

/// A reader that leaves early must not end a restore.
fn say(text: impl Display) {
    let _ = writeln!(io::stdout(), "{}", text.to_string().trim_end());
}

fn restore(args: &Args) -> Result<GtidSet, Failure> {
    let mut target = Target::connect(args.client_options()?)?;
    scratch::remove_abandoned(&args.scratch);
    let logs = Logs::find(&args.paths)?;
    logs.findings().iter().for_each(|finding| say(format_args!("warning: {finding}")));
    let left_over = Channel::find_left_over(&mut target)?;
    let earlier = left_over.as_ref().map(|channel| channel.marker);
    let not_begun = |why: String| {
        let state = match earlier {
            Some(_) => {
                "the server is still read-only, and has the channel of an unfinished restore"
            }
            None => "nothing was changed",
        };
        Failure::NotRestored(anyhow!("{why}; {state}"))
    };

    let plan = logs.plan(&recovery(args, target.executed()?, earlier))?;
    say(&plan);
    let Some(planned) = plan.target().filter(|_| plan.is_recoverable()) else {
        return Err(not_begun("that point cannot be reached".into()));
    };
    if let Some(why) = find_objection(args, &plan, &logs, &mut target)? {
        return Err(not_begun(why));
    }
    if plan.apply().is_empty() {
        left_over.map_or(Ok(()), |channel| channel.remove(&mut target))?;
        return compare(target.executed()?, planned).map_err(Failure::NotRestored);
    }
    let marker = match earlier {
        Some(marker) => marker.skipping(&args.skip),
        None => Marker::take(&mut target, &args.skip)?,
    };

    let (listener, host, port) =
        offer::listen(target.address(), args.listen, args.advertise.as_ref())?;
    let (password, has_tls) = (offer::one_time_password()?, target.is_encrypted());
    let access = Access { host, port, user: marker.to_string(), password, has_tls };
    let interrupted = catch_signals()?;
    let scratch = Scratch::create_in(&args.scratch)
        .with_context(|| format!("cannot make a folder in {:?}", args.scratch))?;
    if !write_logs(&plan, scratch.logs(), target.server_id, &interrupted)? {
        return Err(not_begun("interrupted".into()));
    }
    // A replica refuses a source that has its own id.
    let source_id = !target.server_id | 1;
    let _offer = Offer::start(&scratch.logs(), listener, &access, source_id, target.uuid)?;

    let mut channel = Channel::create(&mut target, left_over, marker, &access)?;
    let replayed = match channel.start(&mut target, &access, plan.backup()) {
        Ok(()) => {
            replay(&mut channel, &mut target, &plan, &interrupted).map_err(Failure::NotRestored)
        }
        Err(error) => Err(Failure::Trouble(error)),
    };
    let executed = channel.stop(&mut target).and_then(|executed| {
        channel.remove(&mut target)?;
        Ok(executed)
    });
    let executed = executed.context("cannot remove the channel; run the restore again");
    match (replayed, executed) {
        (Ok(()), executed) => {
            executed.and_then(|it| compare(it, planned)).map_err(Failure::NotRestored)
        }
        (Err(failure), Ok(executed)) => {
            say(format_args!("not applied: {}", planned - &executed));
            let skipped = &args.skip & &executed;
            if !skipped.is_empty() {
                say(format_args!(
                    "left out already, so not to be named in --skip again: {skipped}"
                ));
            }
            Err(failure)
        }
        (Err(failure), Err(error)) => {
            say(format_args!("{error:#}"));
            Err(failure)
        }
    }
}

/// `earlier` is the marker of a restore that was killed.
fn recovery(args: &Args, executed: GtidSet, earlier: Option<Marker>) -> Recovery {
    let mut skip = args.skip.clone();
    match earlier {
        // Only the marker shows that the server has those as empty transactions.
        Some(marker) if marker.skips(&args.skip) => skip -= &executed,
        Some(marker) if !marker.skips(&GtidSet::new()) => {
            say(
                "warning: an unfinished restore had another --skip, and what it left out stays out",
            );
        }
        _ => {}
    }
    let recovery = Recovery::new(executed, args.until.clone()).skip(skip);
    args.unlogged.iter().cloned().fold(recovery, Recovery::unlogged)
}

/// Why a plan that is recoverable would still give data that no server ever had.
fn find_objection(
    args: &Args,
    plan: &Plan,
    logs: &Logs,
    target: &mut Target,
) -> anyhow::Result<Option<String>> {
    let is_forked = plan.warnings().iter().any(|it| it.kind() == RemarkKind::SeveralHistories);
    if is_forked && !args.merges_histories {
        return Ok(Some(
            "the logs hold several histories, and together they would give data that no server \
             ever had. Give the logs of only one, or add --merge-histories"
                .into(),
        ));
    }
    let LastWrites { reused, unchecked } = own_writes::check(target, plan, logs)?;
    if !unchecked.is_empty() {
        say(format_args!(
            "warning: the server has the old server's UUID, and its binary log does not show \
             whether {unchecked} is from the backup or from a later write. If the backup's own set \
             lacks that, stop and load the backup again"
        ));
    }
    Ok(reused.map(|gtid| {
        format!(
            "the server has been written to since the backup: its {gtid} is not the one in the \
             logs, which would be passed over. Load the backup again, and keep the server \
             read-only or give it a new UUID"
        )
    }))
}

/// Tells whether it has finished. It writes on another thread, since a read from a bucket can hang.
fn write_logs(
    plan: &Plan,
    folder: PathBuf,
    server_id: u32,
    interrupted: &AtomicBool,
) -> anyhow::Result<bool> {
    let (plan, (sender, outcome)) = (plan.clone(), mpsc::channel());
    let writer = thread::Builder::new().name("write".into());
    writer.spawn(move || drop(sender.send(plan.write_for_replica(folder, server_id))))?;
    loop {
        match outcome.recv_timeout(POLL_PERIOD) {
            _ if interrupted.load(SeqCst) => return Ok(false),
            Err(RecvTimeoutError::Timeout) => {}
            written => return Ok(written?.map(|()| true)?),
        }
    }
}

/// The first signal sets the flag, and a second one ends the program at once.
fn catch_signals() -> io::Result<Arc<AtomicBool>> {
    // A terminal that goes away is no reason to stop.
    signal_hook::flag::register(SIGHUP, Arc::default())?;
    let flag = Arc::default();
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(signal, 1, Arc::clone(&flag))?;
        signal_hook::flag::register(signal, Arc::clone(&flag))?;
    }
    Ok(flag)
}

fn replay(
    channel: &mut Channel,
    target: &mut Target,
    plan: &Plan,
    interrupted: &AtomicBool,
) -> anyhow::Result<()> {
    let mut progress = Progress::new(plan.apply().len());
    loop {
        let left = (plan.apply() - &target.executed()?).len();
        progress.show(left);
        if left == 0 {
            return Ok(());
        } else if interrupted.load(SeqCst) {
            drop(progress);
            say("stopping; the server first ends the transactions that it is applying");
            bail!("interrupted; run the restore again to go on");
        }
        channel.check(target)?;
        thread::sleep(POLL_PERIOD);
    }
}

fn compare(executed: GtidSet, planned: &GtidSet) -> anyhow::Result<GtidSet> {
    if executed != *planned {
        let (extra, lacking) = (&executed - planned, planned - &executed);
        bail!(
            "the server's set is not the planned one: it has [{extra}] more, and [{lacking}] less"
        );
    }
    Ok(executed)
}
