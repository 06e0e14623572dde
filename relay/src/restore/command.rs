//! The steps of a restore, and how it ends.

use std::ffi::OsString;
use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use gtid_archive::{Logs, Plan, Recovery, RemarkKind};
use gtid_core::GtidSet;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use super::args::Args;
use super::channel::{Channel, Note};
use super::offer::{self, Access, Offer};
use super::own_writes;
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
    let left_over = Channel::find_left_over(&mut target)?;
    let is_repeated = left_over.as_ref().is_some_and(|channel| channel.note.skips(&args.skip));
    if left_over.as_ref().is_some_and(|it| !is_repeated && !it.note.skips(&GtidSet::new())) {
        say("warning: an unfinished restore had another --skip, and what it left out stays out");
    }
    let backup = target.executed()?;

    // Only the note shows that the server has those as empty transactions.
    let skip = if is_repeated { &args.skip - &backup } else { args.skip.clone() };
    let mut recovery = Recovery::new(backup.clone(), args.until.clone()).skip(skip);
    if let Some(unlogged) = &args.unlogged {
        recovery = recovery.unlogged(unlogged.clone());
    }
    let plan = logs.plan(&recovery)?;
    say(&plan);
    let Some(planned) = plan.target().filter(|_| plan.is_recoverable()) else {
        let why = match left_over {
            Some(_) => {
                "the server is still read-only, and has the channel of an unfinished restore"
            }
            None => "nothing was changed",
        };
        return Err(Failure::NotRestored(anyhow!("that point cannot be reached; {why}")));
    };
    let is_forked = plan.warnings().iter().any(|it| it.kind() == RemarkKind::SeveralHistories);
    if is_forked && !args.merges_histories {
        return Err(Failure::NotRestored(anyhow!(
            "the logs hold several histories, and together they would give data that no server \
             ever had. Give the logs of only one, or add --merge-histories; nothing was changed"
        )));
    }
    if let Some(gtid) = own_writes::find_reused(&mut target, &backup, &logs)? {
        return Err(Failure::NotRestored(anyhow!(
            "the server has been written to since the backup: its {gtid} is not the one in the \
             logs, which would be passed over. Load the backup again, and keep the server \
             read-only or give it a new UUID; nothing was changed"
        )));
    }
    let note = match &left_over {
        Some(channel) => channel.note.skipping(&args.skip),
        None => Note::take(&mut target, &args.skip)?,
    };
    if plan.apply().is_empty() {
        left_over.map_or(Ok(()), |channel| channel.remove(&mut target))?;
        return compare(target.executed()?, planned).map_err(Failure::NotRestored);
    }

    let (listener, host, port) =
        offer::listen(target.address(), args.listen, args.advertise.as_ref())?;
    let has_tls = target.is_encrypted();
    let access = Access {
        host,
        port,
        user: note.to_string(),
        password: offer::one_time_password()?,
        has_tls,
    };
    let interrupted = catch_signals()?;
    let scratch = Scratch::create_in(&args.scratch)
        .with_context(|| format!("cannot make a folder in {:?}", args.scratch))?;
    // A replica drops the events that carry its own id, as those of the old server do.
    let (own_id, other_id) = (target.server_id, !target.server_id | 1);
    plan.write_as(scratch.logs(), |id| {
        // The writing can take long, and has no other way out. The server is untouched so far.
        if interrupted.load(SeqCst) {
            scratch.remove();
            say("interrupted; nothing was changed");
            std::process::exit(1);
        }
        if id == own_id { other_id } else { id }
    })?;
    let _offer = Offer::start(&scratch.logs(), listener, &access, other_id, target.uuid)?;

    left_over.map_or(Ok(()), |channel| channel.forget(&mut target))?;
    let mut channel = Channel::create(&mut target, note, &access)?;
    let replayed = match channel.start(&mut target, &access, &backup) {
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
