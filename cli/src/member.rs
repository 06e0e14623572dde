//! The `NAME=SET` arguments of the commands that compare servers.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;

use anyhow::{Context as _, bail, ensure};

use crate::context::Context;
use crate::operand::Operand;
use crate::output::{printable, shown};
use crate::state::ServerState;

/// `NAME=SET`, or a SET alone.
#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub(crate) name: Option<String>,
    pub(crate) set: Operand,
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

impl Member {
    /// What an error calls the argument at `index`.
    pub(crate) fn label(&self, index: usize) -> String {
        self.name.as_deref().map_or(format!("set {}", index + 1), |it| printable(it).into_owned())
    }

    pub(crate) fn read(&self, context: &Context) -> anyhow::Result<ServerState> {
        self.named(context.read_server(&self.set)?)
    }

    /// Without a name, it may stand for many servers, such as a table with a row for each.
    pub(crate) fn read_all(&self, context: &Context) -> anyhow::Result<Vec<ServerState>> {
        if self.name.is_some() {
            return Ok(vec![self.read(context)?]);
        }
        let mut servers = context.read_servers(&self.set)?;
        if servers.len() == 1 {
            return Ok(vec![self.named(servers.remove(0)).context("it holds only one server")?]);
        }
        for (server, row) in servers.iter_mut().zip(1..).filter(|(it, _)| it.name.is_empty()) {
            server.name = format!("row {row}");
        }
        Ok(servers)
    }

    fn named(&self, server: ServerState) -> anyhow::Result<ServerState> {
        let name = match (&self.name, &self.set) {
            (Some(name), _) => name.clone(),
            (None, Operand::File { path, pick: None }) => shown(path),
            (None, _) if !server.name.is_empty() => return Ok(server),
            (None, _) => bail!("give it a name, as in db1=SET"),
        };
        Ok(ServerState { name, ..server })
    }
}

/// The option that marks relays.
#[derive(Debug, clap::Args)]
pub(crate) struct Relays {
    /// The server of this name holds only logs, and is never promoted. A gtid-relay is known
    /// without this if it is live, or if its output shows it
    #[arg(long = "relay", value_name = "NAME")]
    names: Vec<String>,
}

impl Relays {
    pub(crate) fn mark(&self, servers: &mut [ServerState]) -> anyhow::Result<()> {
        for name in &self.names {
            match servers.iter_mut().find(|server| server.name == *name) {
                Some(server) => server.is_relay = true,
                None => bail!("--relay: no server is called {name:?}"),
            }
        }
        Ok(())
    }
}

pub(crate) fn check_names(servers: &[ServerState]) -> anyhow::Result<()> {
    let mut names = HashSet::new();
    for ServerState { name, .. } in servers {
        ensure!(names.insert(name), "two servers are called {name:?}");
    }
    Ok(())
}

/// A server named twice, or a copied data directory, would otherwise pass for a healthy replica.
pub(crate) fn twin_warnings<'a>(servers: impl IntoIterator<Item = &'a ServerState>) -> Vec<String> {
    let mut first_with = HashMap::new();
    let twins = servers.into_iter().filter_map(|server| {
        let (uuid, name) = (server.uuid?, &server.name);
        let first = *first_with.entry(uuid).or_insert(name);
        (first != name).then(|| format!("{first} and {name} have the same server UUID, {uuid}"))
    });
    twins.collect()
}
