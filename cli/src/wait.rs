//! `gtid wait`.

use std::io::{self, Write};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::bail;
use gtid_core::GtidSet;
use serde::Serialize;

use crate::answer::Answer;
use crate::context::Context;
use crate::operand::Operand;
use crate::options::seconds;
use crate::output::Report;

/// Polling needs no `WAIT_FOR_EXECUTED_GTID_SET`, which MySQL 5.6 and binlog servers may lack, and
/// it soon notices a dead server.
const FIRST_PAUSE: Duration = Duration::from_millis(2);
const LONGEST_PAUSE: Duration = Duration::from_millis(100);

/// Wait until a server has executed a set
///
/// If the time runs out first, prints what the server still lacks and exits with 1.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  gtid wait mysql://db2 mysql://db1 --timeout 30 && echo caught up
  gtid wait mysql://db2 3e11fa47-71ca-11e1-9e33-c80aa9429562:1204")]
pub(crate) struct WaitArgs {
    /// The server, as a mysql:// URL
    url: Operand,

    /// A set or pasted text, @FILE, - or a mysql:// URL
    set: Operand,

    /// Give up after this long; 0 only looks. Without it, there is no limit
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
}

#[derive(Serialize)]
struct Outcome {
    reached: bool,
    missing: GtidSet,
}

pub(crate) fn wait(args: &WaitArgs, context: &Context) -> anyhow::Result<Answer> {
    let Operand::Url(url) = &args.url else { bail!("the first operand must be a mysql:// URL") };
    let mut missing = context.read(&args.set)?;
    let mut server = context.connect(url)?;
    let (started, mut pause) = (Instant::now(), FIRST_PAUSE);
    loop {
        missing -= &server.executed()?;
        let left =
            args.timeout.map_or(Duration::MAX, |timeout| timeout.saturating_sub(started.elapsed()));
        if missing.is_empty() || left.is_zero() {
            break;
        }
        thread::sleep(pause.min(left));
        pause = LONGEST_PAUSE.min(pause * 2);
    }
    let reached = missing.is_empty();
    context.print(&Outcome { reached, missing })?;
    Ok(reached.into())
}

impl Report for Outcome {
    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        if self.reached { Ok(()) } else { writeln!(out, "{}", self.missing) }
    }
}
