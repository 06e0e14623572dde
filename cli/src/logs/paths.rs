//! The arguments that say which logs are read, and how.

use std::path::{Path, PathBuf};

use anyhow::ensure;
use gtid_archive::Logs;

use crate::operand::Operand;

#[derive(Debug, clap::Args)]
pub(super) struct LogPaths {
    /// Logs (plain, gzip or zstd), folders, index files, `s3://BUCKET/PREFIX`, or - for one log on standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,

    /// Do not verify checksums
    #[arg(long)]
    no_verify: bool,
}

impl LogPaths {
    /// `operands` are the command's other arguments, which may want standard input too.
    pub(super) fn find<'a>(
        &self,
        operands: impl IntoIterator<Item = &'a Operand>,
    ) -> anyhow::Result<Logs> {
        let sets = operands.into_iter().filter(|operand| matches!(operand, Operand::Stdin));
        let logs = self.paths.iter().filter(|path| *path == Path::new("-"));
        ensure!(sets.count() + logs.count() <= 1, "only one operand can be -");
        Ok(Logs::find(&self.paths)?.verify_checksums(!self.no_verify))
    }
}
