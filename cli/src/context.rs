//! What every command needs: reading its operands and printing its result.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context as _, bail, ensure};
use gtid_core::GtidSet;

use crate::bars::Bars;
use crate::live::{self, LiveSet};
use crate::operand::{self, Operand};
use crate::options::Options;
use crate::output::{self, Report, shown};
use crate::pasted::{self, Pick, Reading};
use crate::server::Server;
use crate::state::ServerState;

/// The global options, and what follows from them.
#[derive(Debug)]
pub(crate) struct Context {
    options: Options,
    stdin_was_read: Cell<bool>,
}

impl Context {
    pub(crate) fn new(options: Options) -> Self {
        Self { options, stdin_was_read: Cell::new(false) }
    }

    pub(crate) fn read(&self, operand: &Operand) -> anyhow::Result<GtidSet> {
        self.read_set(operand, self.options.pick.as_deref())
    }

    /// Reads an operand that stands for a purged set.
    pub(crate) fn read_purged(&self, operand: &Operand) -> anyhow::Result<GtidSet> {
        self.read_set(operand, Some("purged"))
    }

    /// The server whose set [`read`](Self::read) gives.
    pub(crate) fn read_server(&self, operand: &Operand) -> anyhow::Result<ServerState> {
        let pick = self.options.pick.as_deref();
        match operand {
            Operand::Url(url) => {
                let (mut server, set) = self.connect_and_pick(url, pick)?;
                let state = live::state(&mut server)?;
                Ok(match set {
                    LiveSet::Executed => state,
                    // As with pasted output, the picked set stands in for all of the server's.
                    _ => ServerState {
                        executed: set.read(&mut server)?,
                        purged: None,
                        channels: Vec::new(),
                        ..state
                    },
                })
            }
            Operand::Text(text) if text.is_empty() => Ok(ServerState::default()),
            _ => self.read_pasted(operand, pick, |input, pick| pasted::read_server(input, pick)),
        }
    }

    /// Each server that an operand describes.
    pub(crate) fn read_servers(&self, operand: &Operand) -> anyhow::Result<Vec<ServerState>> {
        let pick = self.options.pick.as_deref();
        match operand {
            Operand::Url(_) => Ok(vec![self.read_server(operand)?]),
            _ => self.read_pasted(operand, pick, |input, pick| pasted::read_servers(input, pick)),
        }
    }

    fn read_set(&self, operand: &Operand, pick: Option<&str>) -> anyhow::Result<GtidSet> {
        match operand {
            Operand::Url(url) => {
                let (mut server, set) = self.connect_and_pick(url, pick)?;
                set.read(&mut server)
            }
            Operand::Text(text) if text.is_empty() => Ok(GtidSet::new()),
            _ => self.read_pasted(operand, pick, |input, pick| pasted::read_set(input, pick)),
        }
    }

    fn connect_and_pick(&self, url: &str, pick: Option<&str>) -> anyhow::Result<(Server, LiveSet)> {
        let (url, own_pick) = operand::split_url(url);
        let set = LiveSet::picked(own_pick.or(pick))?;
        Ok((self.connect(url)?, set))
    }

    fn read_pasted<T>(
        &self,
        operand: &Operand,
        pick: Option<&str>,
        read: impl FnOnce(&mut dyn Read, Pick) -> Result<Reading<T>, pasted::Error>,
    ) -> anyhow::Result<T> {
        let (pick, place) = match operand {
            Operand::File { path, pick: Some(own) } => (Pick::Only(own), Some(path)),
            Operand::File { path, .. } => {
                (pick.map_or(Pick::Executed, Pick::UnlessBare), Some(path))
            }
            _ => (pick.map_or(Pick::Executed, Pick::UnlessBare), None),
        };
        let mut reading = self.read_with(operand, |input| Ok(read(input, pick)?));
        if let Operand::Text(text) = operand
            && reading.is_err()
            && str::from_utf8(text).is_ok_and(|text| Path::new(text).is_file())
        {
            reading = reading.context("to read a file, write @FILE");
        }
        let Reading { value, warnings, is_bare_gtid } = reading?;
        let is_position = is_bare_gtid && place.is_some_and(|path| is_named_after_galera(path));
        let place = place.map_or(String::new(), |path| shown(path) + ": ");
        ensure!(
            !is_position || !matches!(pick, Pick::Executed),
            "{place}by the file's name this is a Galera position, not an executed set; to take it \
             as one GTID, write @FILE#1"
        );
        warnings.iter().for_each(|warning| output::warn(format_args!("{place}{warning}")));
        Ok(value)
    }

    /// Opens an operand that is no server. Errors of `read` get the operand's name.
    pub(crate) fn read_with<T>(
        &self,
        operand: &Operand,
        read: impl FnOnce(&mut dyn Read) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        match operand {
            Operand::Text(text) => read(&mut text.as_slice()),
            Operand::File { path, .. } => {
                let outcome =
                    File::open(path).map_err(Into::into).and_then(|mut file| read(&mut file));
                outcome.with_context(|| shown(path))
            }
            Operand::Stdin => {
                ensure!(!self.stdin_was_read.replace(true), "only one operand can be -");
                read(&mut io::stdin().lock()).context("standard input")
            }
            Operand::Url(_) => bail!("a URL cannot stand here; give text, @FILE or -"),
        }
    }

    pub(crate) fn connect(&self, url: &str) -> anyhow::Result<Server> {
        Server::connect(url, &self.options)
    }

    pub(crate) fn bars<'a>(&self, rows: Vec<(&'a str, &'a GtidSet)>) -> Bars<'a> {
        Bars::new(rows, self.options.color)
    }

    pub(crate) fn wants_json(&self) -> bool {
        self.options.json
    }

    pub(crate) fn print(&self, report: &impl Report) -> anyhow::Result<()> {
        output::print(|out| {
            if self.options.json {
                output::write_json(out, report)?;
                writeln!(out)
            } else {
                report.write_text(out)
            }
        })
    }
}

/// Such as `xtrabackup_galera_info`.
fn is_named_after_galera(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.contains("galera") || name.contains("wsrep")
}
