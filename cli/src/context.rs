//! What every command needs: reading its operands and printing its result.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context as _, bail, ensure};
use gtid_core::GtidSet;

use crate::bars::Bars;
use crate::operand::Operand;
use crate::options::Options;
use crate::output::{self, Report, shown};
use crate::pasted;
use crate::server::Server;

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
        let pick = self.options.pick.as_deref();
        match operand {
            Operand::Url(url) => self.connect(url)?.executed(),
            Operand::Text(text) if text.is_empty() => Ok(GtidSet::new()),
            Operand::Text(text)
                if str::from_utf8(text).is_ok_and(|text| Path::new(text).is_file()) =>
            {
                pasted::read(text.as_slice(), pick).context("to read a file, write @FILE")
            }
            Operand::File { pick: Some(pick), .. } => {
                self.read_with(operand, |input| Ok(pasted::read_picked(input, pick)?))
            }
            _ => self.read_with(operand, |input| Ok(pasted::read(input, pick)?)),
        }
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
                serde_json::to_writer(&mut *out, report)?;
                writeln!(out)
            } else {
                report.write_text(out)
            }
        })
    }
}
