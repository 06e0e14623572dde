//! `gtid peers`: after a full outage, which server holds everything?

use std::io::{self, Write};

use anyhow::{Context as _, ensure};
use gtid_core::GtidSet;
use serde::Serialize;

use crate::answer::Answer;
use crate::bars::Bars;
use crate::context::Context;
use crate::member::{self, Member, Relays};
use crate::output::{Report, WithCount, printable};
use crate::promotion::{self, Contender, Promotion};

/// Among servers with no source, name the one that holds everything
///
/// What a server has received counts, even if it has yet to apply it. If none holds everything,
/// prints what the one that lacks least must fetch, and from whom, and exits with 1.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  gtid peers mysql://db1 mysql://db2 mysql://db3
  gtid peers db1=@db1.txt db2=@db2.txt
  pdsh -w db[1-3] \"mysql -e 'SELECT @@gtid_executed'\" | gtid peers -")]
pub(crate) struct PeersArgs {
    /// The servers. One SET with no name may hold several, such as a table with a row for each
    #[arg(value_name = "NAME=SET", required = true)]
    servers: Vec<Member>,

    #[command(flatten)]
    relays: Relays,
}

#[derive(Serialize)]
struct Peers<'a> {
    servers: Vec<Peer<'a>>,
    most_advanced: Option<&'a str>,
    #[serde(flatten)]
    promotion: Promotion<'a>,
    warnings: Vec<String>,
    #[serde(skip)]
    bars: Bars<'a>,
}

#[derive(Serialize)]
struct Peer<'a> {
    name: &'a str,
    /// Another has it, and this one has not even received it.
    missing: GtidSet,
    unapplied: GtidSet,
}

pub(crate) fn peers(args: &PeersArgs, context: &Context) -> anyhow::Result<Answer> {
    let mut servers = Vec::new();
    for (index, member) in args.servers.iter().enumerate() {
        servers.extend(member.read_all(context).with_context(|| member.label(index))?);
    }
    ensure!(servers.len() > 1, "only one server was found, and it takes two to compare");
    member::check_names(&servers)?;
    args.relays.mark(&mut servers)?;

    let contenders: Vec<_> = servers
        .iter()
        .map(|server| Contender {
            server,
            holds: server.received(),
            errant_count: 0,
            other_count: 0,
        })
        .collect();
    let everything = promotion::everything(&contenders);
    let mut warnings = member::twin_warnings(&servers);
    let promotion = Promotion::of(&contenders, &everything, &mut warnings);
    let peers = contenders.iter().map(|Contender { server, holds, .. }| Peer {
        name: &server.name,
        missing: &everything - holds,
        unapplied: holds - &server.executed,
    });
    let most_advanced = promotion.leader();
    let bars = context.bars(servers.iter().map(|it| (it.name.as_str(), &it.executed)).collect());
    context.print(&Peers { servers: peers.collect(), most_advanced, promotion, warnings, bars })?;
    Ok(most_advanced.is_some().into())
}

impl Report for Peers<'_> {
    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        self.bars.write(out)?;
        for Peer { name, missing, unapplied } in &self.servers {
            writeln!(out, "{}\n  missing  {}", printable(name), WithCount(missing))?;
            if !unapplied.is_empty() {
                writeln!(out, "  to apply {}", WithCount(unapplied))?;
            }
        }
        let verdict = match (self.most_advanced, self.promotion.candidate) {
            (Some(name), _) => printable(name),
            (None, Some(_)) => "none; each lacks something that another has".into(),
            (None, None) => "none; a relay holds only logs".into(),
        };
        writeln!(out, "\nmost advanced: {verdict}")?;
        self.promotion.write_steps(out)?;
        self.warnings.iter().try_for_each(|it| writeln!(out, "warning: {}", printable(it)))
    }
}
