//! `gtid skip`, and the SQL that commits empty transactions under given GTIDs.

use std::io::{self, Write};

use anyhow::ensure;
use gtid_core::GtidSet;
use serde::Serialize;

use crate::answer::Answer;
use crate::context::Context;
use crate::operand::Operand;
use crate::output::{Report, counted, printable};

pub(crate) const DEFAULT_LIMIT: u32 = 1000;

const SKIP_WARNING: &str = "\
-- WARNING: this hides the difference and does not repair it. What those transactions
-- changed will never reach this server, or any server that gets these GTIDs from it.
-- Look at them first: `gtid find --describe` says what they did.";

const COVER_WARNING: &str = "\
-- WARNING: this hides the difference and does not repair it. What those transactions
-- changed stays on the replicas that ran them, and will never reach the other servers.
-- Look at them first: `gtid find --describe` says what they did.";

/// Print, and do not run, the SQL that makes a server skip a set
///
/// The script commits an empty transaction under each GTID. That hides a difference in the data,
/// and does not repair it.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  gtid skip 3e11fa47-71ca-11e1-9e33-c80aa9429562:58 > skip.sql
  gtid subtract mysql://db1#purged mysql://db2 | gtid skip -")]
pub(crate) struct SkipArgs {
    /// A set or pasted text, @FILE, - or a mysql:// URL
    set: Operand,

    /// Refuse to print SQL for more GTIDs than this
    #[arg(long, value_name = "COUNT", default_value_t = DEFAULT_LIMIT)]
    sql_limit: u32,
}

#[derive(Serialize)]
struct Script {
    set: GtidSet,
    count: u128,
    sql: Vec<String>,
}

pub(crate) fn skip(args: &SkipArgs, context: &Context) -> anyhow::Result<Answer> {
    let set = context.read(&args.set)?;
    let sql = if set.is_empty() {
        vec!["-- There is nothing to skip.".into()]
    } else {
        let count = checked_count(&set, "GTID", args.sql_limit)?;
        let title = format!("Skips {count}. Run it on the server that must not apply them.");
        script(&title, SKIP_WARNING, &set)
    };
    context.print(&Script { count: set.len(), set, sql })?;
    Ok(Answer::Yes)
}

/// The lines of a script that covers `errant` on the server called `source`.
pub(crate) fn cover(errant: &GtidSet, source: &str, limit: u32) -> anyhow::Result<Vec<String>> {
    if errant.is_empty() {
        return Ok(vec!["-- Nothing is errant.".into()]);
    }
    let count = checked_count(errant, "errant GTID", limit)?;
    let title = format!("Covers {count} with empty transactions. Run it on the source, {source}.");
    Ok(script(&title, COVER_WARNING, errant))
}

fn checked_count(set: &GtidSet, noun: &str, limit: u32) -> anyhow::Result<String> {
    let count = counted(set.len(), noun);
    ensure!(
        set.len() <= limit.into(),
        "{count} are more than --sql-limit allows ({limit}); rebuilding the replica may be safer"
    );
    Ok(count)
}

/// Its first lines say what running it hides.
fn script(title: &str, warning: &str, set: &GtidSet) -> Vec<String> {
    let mut lines = vec![format!("-- {}", printable(title))];
    lines.extend(warning.lines().map(String::from));
    lines.extend(set.iter().map(|gtid| format!("SET GTID_NEXT='{gtid}'; BEGIN; COMMIT;")));
    lines.push("SET GTID_NEXT='AUTOMATIC';".into());
    lines
}

impl Report for Script {
    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        self.sql.iter().try_for_each(|line| writeln!(out, "{line}"))
    }
}
