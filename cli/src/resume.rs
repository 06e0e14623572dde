//! `gtid resume`: can a replica or consumer at this set follow that server?

use std::io::{self, Write};

use anyhow::{Context as _, ensure};
use gtid_core::{GtidSet, ResumeVerdict, ServerGtids, Sid, Uuid};
use serde::Serialize;

use crate::answer::Answer;
use crate::context::Context;
use crate::operand::Operand;
use crate::output::{Report, WithCount};

/// Say whether a replica or consumer at a set can follow a server
///
/// It cannot if the server has purged transactions that it needs, or if it has diverged: it holds
/// GTIDs of the server's own UUID that the server has lost. Exits with 1 then.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  gtid resume mysql://db2 mysql://db3
  gtid resume @offsets.json mysql://db3
  mysql -e 'SELECT @@server_uuid, @@gtid_executed, @@gtid_purged' | gtid resume @dump.sql -")]
pub(crate) struct ResumeArgs {
    /// What the replica or consumer has: a set or pasted text, @FILE, - or a mysql:// URL
    set: Operand,

    /// The server to follow: a mysql:// URL, or its output with the executed and the purged set
    server: Operand,

    /// The server's purged set, if its output has none; '' if it has purged nothing
    #[arg(long, value_name = "SET")]
    purged: Option<Operand>,

    /// The server's own UUID, if its output has none
    #[arg(long, value_name = "UUID")]
    server_uuid: Option<Sid>,
}

#[derive(Serialize)]
struct Outcome {
    can_resume: bool,
    purged: GtidSet,
    diverged: GtidSet,
    /// The server lacks these, but others wrote them.
    behind: GtidSet,
    to_fetch: GtidSet,
    /// If not, all that the server lacks counts as diverged.
    knows_server_uuid: bool,
}

pub(crate) fn resume(args: &ResumeArgs, context: &Context) -> anyhow::Result<Answer> {
    // The server comes last, so that what it commits meanwhile does not look diverged.
    let have = context.read(&args.set).context("the set")?;
    let state = context.read_server(&args.server).context("the server")?;
    let given = args.purged.as_ref().map(|set| context.read_purged(set)).transpose();
    let purged = given.context("--purged")?.or(state.purged);
    let knows_purged = purged.is_some();
    // A relay writes nothing under its UUID, so any will do.
    let uuid = args.server_uuid.map(|sid| sid.uuid()).or(state.uuid);
    let uuid = uuid.or(state.is_relay.then(Uuid::nil));

    let mut server =
        ServerGtids::new(state.executed, purged.unwrap_or_default()).with_owned(state.owned);
    if let Some(uuid) = uuid {
        server = server.with_uuid(uuid);
    }
    let check = server.check_resume(&have);
    let can_resume = matches!(check.verdict(), ResumeVerdict::Ready | ResumeVerdict::Behind);
    ensure!(
        knows_purged || !can_resume || check.to_fetch().is_empty(),
        "the answer depends on the server's purged set; add the output of \
         SELECT @@GLOBAL.gtid_purged, or give --purged"
    );
    let (diverged, behind) = match uuid {
        Some(_) => (check.diverged().clone(), check.behind().clone()),
        None => (check.behind().clone(), GtidSet::new()),
    };
    context.print(&Outcome {
        can_resume,
        purged: check.purged().clone(),
        diverged,
        behind,
        to_fetch: check.to_fetch().clone(),
        knows_server_uuid: uuid.is_some(),
    })?;
    Ok(can_resume.into())
}

impl Report for Outcome {
    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "{}", if self.can_resume { "can resume" } else { "cannot resume" })?;
        if self.can_resume {
            writeln!(out, "  to fetch {}", WithCount(&self.to_fetch))?;
        }
        let why_diverged = if self.knows_server_uuid {
            "The server wrote these and has lost them. It will give their numbers to others."
        } else {
            "The server lacks these. It is only behind if it did not write them (see --server-uuid)."
        };
        for (title, set, meaning) in [
            (
                "purged  ",
                &self.purged,
                "These are needed, and the server's logs no longer hold them.",
            ),
            ("diverged", &self.diverged, why_diverged),
            ("behind  ", &self.behind, "The server lacks these, but did not write them."),
        ] {
            if !set.is_empty() {
                writeln!(out, "  {title} {}\n           {meaning}", WithCount(set))?;
            }
        }
        Ok(())
    }
}
