//! `gtid topology`: who is missing what, is anything errant, and whom can I promote?

mod analysis;
mod dead;
mod origin;
mod own_uuid;
mod report;
#[cfg(test)]
mod tests;

use anyhow::{Context as _, anyhow, ensure};
use gtid_core::Sid;

use self::analysis::Analysis;
use self::report::Topology;
use crate::answer::Answer;
use crate::context::Context;
use crate::member::{self, Member, Relays};
use crate::operand::Operand;
use crate::skip;
use crate::state::ServerState;

/// Compare replicas with their source, and name the safest one to promote
///
/// Shows what each replica is missing, and what it has that the source never had (errant). The
/// source's own GTIDs beyond its sample are shown apart, as likely sampling lag. A replica is
/// recommended only if it has received all that the others got from the source. Exits with 1 if
/// anything is errant.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  gtid topology db1=mysql://db1 db2=mysql://db2 db3=mysql://db3
  gtid topology db1=dead mysql://db2 mysql://db3 mysql://relay
  gtid topology db1=@last-status.txt db2=@db2-status.txt db3=@db3-status.txt
  gtid topology --sql mysql://db1 mysql://db2 > cover.sql")]
pub(crate) struct TopologyArgs {
    /// The source, then its replicas and relays. A URL or @FILE needs no name. For a source that
    /// is gone and has left no sample, write NAME=dead
    #[arg(value_name = "NAME=SET", required = true, num_args = 2..)]
    servers: Vec<Member>,

    /// The source's own UUID, if it is not live; otherwise it is learnt from the replicas
    #[arg(long, value_name = "UUID")]
    source_uuid: Option<Sid>,

    #[command(flatten)]
    relays: Relays,

    /// Print, and do not run, the SQL that covers errant GTIDs with empty transactions
    #[arg(long)]
    sql: bool,

    /// Refuse to print SQL for more GTIDs than this
    #[arg(long, value_name = "COUNT", default_value_t = skip::DEFAULT_LIMIT, requires = "sql")]
    sql_limit: u32,
}

pub(crate) fn topology(args: &TopologyArgs, context: &Context) -> anyhow::Result<Answer> {
    let mut servers = Vec::new();
    for (index, member) in args.servers.iter().enumerate().skip(1) {
        ensure!(!is_dead(member), "only the source can be dead; leave a dead replica out");
        servers.push(member.read(context).with_context(|| member.label(index))?);
    }
    // The source comes last, so that what it commits meanwhile does not look errant.
    let first = &args.servers[0];
    servers.push(if is_dead(first) {
        let name = first.name.clone().unwrap_or_else(|| "the source".into());
        ServerState { name, ..ServerState::default() }
    } else {
        first.read(context).map_err(suggest_dead).with_context(|| first.label(0))?
    });
    member::check_names(&servers)?;
    args.relays.mark(&mut servers)?;

    let (source, replicas) = servers.split_last_mut().expect("the source was added");
    if let Some(uuid) = args.source_uuid.map(|sid| sid.uuid()).filter(|&it| source.uuid != Some(it))
    {
        (source.uuid, source.is_live) = (Some(uuid), false);
    }
    let mut doubts = Vec::new();
    if is_dead(first) {
        ensure!(!args.sql, "--sql is for a live source; promote first, or see `gtid skip`");
        doubts = dead::reconstruct(source, replicas);
    }

    let mut analysis = Analysis::of(source, replicas);
    analysis.warnings.append(&mut doubts);
    let sql = args.sql.then(|| skip::cover(&analysis.errant, &source.name, args.sql_limit));
    let drawn = (!is_dead(first)).then_some(&*source).into_iter().chain(&*replicas);
    let bars = context.bars(drawn.map(|it| (it.name.as_str(), &it.executed)).collect());
    context.print(&Topology { analysis: &analysis, sql: sql.transpose()?, bars })?;
    Ok(analysis.errant.is_empty().into())
}

fn is_dead(member: &Member) -> bool {
    matches!(&member.set, Operand::Text(text) if text.eq_ignore_ascii_case(b"dead"))
}

fn suggest_dead(error: anyhow::Error) -> anyhow::Error {
    let message = format!("{error:#}");
    if !message.contains("cannot connect") {
        return error;
    }
    anyhow!("{message}; if the source is gone, write NAME=dead in its place")
}
