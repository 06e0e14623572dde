//! `gtid topology`: who is missing what, is anything errant, and whom can I promote?

mod analysis;
mod cover;
mod report;
#[cfg(test)]
mod tests;

use std::ffi::OsString;

use anyhow::{Context as _, bail, ensure};
use gtid_core::Sid;

use self::analysis::{Analysis, Node};
use self::report::Topology;
use crate::answer::Answer;
use crate::context::Context;
use crate::operand::Operand;
use crate::output::{printable, shown};

/// Compare replicas with their source, and name the safest one to promote
///
/// Shows what each replica is missing, and what it has that the source never had (errant). The
/// source's own GTIDs beyond its sample are shown apart, as likely sampling lag. A replica is
/// recommended only if it holds all that the others got from the source. Exits with 1 if anything
/// is errant.
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  gtid topology db1=mysql://db1 db2=mysql://db2 db3=mysql://db3
  gtid topology db1=@last-status.txt mysql://db2 mysql://db3
  gtid topology --sql mysql://db1 mysql://db2 > cover.sql")]
pub(crate) struct TopologyArgs {
    /// The source, then its replicas. A URL or @FILE needs no name
    #[arg(value_name = "NAME=SET", required = true, num_args = 2..)]
    servers: Vec<Member>,

    /// The source's own UUID, if it is not live; otherwise it is guessed from the sets
    #[arg(long, value_name = "UUID")]
    source_uuid: Option<Sid>,

    /// Print, and do not run, the SQL that covers errant GTIDs with empty transactions
    #[arg(long)]
    sql: bool,

    /// Refuse to print SQL for more GTIDs than this
    #[arg(long, value_name = "COUNT", default_value_t = 1000, requires = "sql")]
    sql_limit: u32,
}

/// `NAME=SET`, or a SET alone.
#[derive(Clone, Debug)]
struct Member {
    name: Option<String>,
    set: Operand,
}

impl From<OsString> for Member {
    fn from(argument: OsString) -> Self {
        let bytes = argument.as_encoded_bytes();
        // What stands before the `=` of a URL's option is no name, and may hold a password.
        let end = bytes
            .iter()
            .position(|byte| b"=@/\n".contains(byte))
            .filter(|&end| end > 0 && bytes[end] == b'=');
        Self {
            name: end.map(|end| String::from_utf8_lossy(&bytes[..end]).into_owned()),
            set: Operand::from_bytes(&bytes[end.map_or(0, |end| end + 1)..]),
        }
    }
}

pub(crate) fn topology(args: &TopologyArgs, context: &Context) -> anyhow::Result<Answer> {
    // The source comes last, so that what it commits meanwhile does not look errant.
    let mut nodes = Vec::<Node>::new();
    for index in (1..args.servers.len()).chain([0]) {
        let member = &args.servers[index];
        let label = || {
            member
                .name
                .as_deref()
                .map_or(format!("set {}", index + 1), |name| printable(name).into_owned())
        };
        let node = member.read(context).with_context(label)?;
        ensure!(
            nodes.iter().all(|other| other.name != node.name),
            "two servers are called {:?}",
            node.name
        );
        nodes.push(node);
    }
    let mut source = nodes.pop().expect("clap requires two servers");
    if let Some(uuid) = args.source_uuid.map(|sid| sid.uuid()).filter(|&it| source.uuid != Some(it))
    {
        (source.uuid, source.committing) = (Some(uuid), None);
    }

    let analysis = Analysis::of(&source, &nodes);
    let sql = args.sql.then(|| cover::statements(&analysis, args.sql_limit)).transpose()?;
    let rows = [&source].into_iter().chain(&nodes).map(|node| (node.name.as_str(), &node.executed));
    context.print(&Topology { analysis: &analysis, sql, bars: context.bars(rows.collect()) })?;
    Ok(analysis.errant.is_empty().into())
}

impl Member {
    fn read(&self, context: &Context) -> anyhow::Result<Node> {
        let name = match (&self.name, &self.set) {
            (name, Operand::Url(url)) => {
                let mut server = context.connect(url)?;
                let is_relay = server.is_relay()?;
                // Executed comes last, so that it has all that is purged or has ceased to be owned.
                return Ok(Node {
                    name: name.as_deref().unwrap_or(server.address()).to_owned(),
                    uuid: Some(server.uuid()?),
                    is_relay,
                    committing: if is_relay { None } else { Some(server.owned_count()?) },
                    purged: server.purged()?,
                    executed: server.executed()?,
                });
            }
            (Some(name), _) => name.clone(),
            (None, Operand::File { path, pick: None }) => shown(path),
            (None, _) => bail!("give it a name, as in db1=SET"),
        };
        Ok(Node { name, executed: context.read(&self.set)?, ..Node::default() })
    }
}
