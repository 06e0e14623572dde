//! What `gtid topology` prints.

use std::io::{self, Write};

use serde::Serialize;

use super::analysis::Analysis;
use crate::bars::Bars;
use crate::output::{Report, WithCount, printable};

#[derive(Serialize)]
pub(super) struct Topology<'a> {
    #[serde(flatten)]
    pub(super) analysis: &'a Analysis<'a>,
    /// As text, it is printed alone, to be saved as a script.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) sql: Option<Vec<String>>,
    #[serde(skip)]
    pub(super) bars: Bars<'a>,
}

impl Report for Topology<'_> {
    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let Analysis { source, replicas, only_on_source, promote, promotion, warnings, .. } =
            self.analysis;
        if let Some(lines) = &self.sql {
            warnings
                .iter()
                .try_for_each(|warning| writeln!(out, "-- warning: {}", printable(warning)))?;
            return lines.iter().try_for_each(|line| writeln!(out, "{line}"));
        }

        self.bars.write(out)?;
        for replica in replicas {
            writeln!(out, "{}", printable(replica.name))?;
            writeln!(out, "  missing  {}", WithCount(&replica.missing))?;
            writeln!(out, "  errant   {}", WithCount(&replica.errant))?;
            for (title, set, remark) in [
                ("to apply", &replica.unapplied, ""),
                ("ahead   ", &replica.sampling_lag, ", likely sampling lag"),
                ("other   ", &replica.other_sources, ", from its other sources"),
            ] {
                if !set.is_empty() {
                    writeln!(out, "  {title} {}{remark}", WithCount(set))?;
                }
            }
        }

        writeln!(out)?;
        if !only_on_source.is_empty() {
            writeln!(out, "only on {}: {}", printable(source), WithCount(only_on_source))?;
        }
        match promote {
            Some(name) => writeln!(out, "promote: {}", printable(name))?,
            None if promotion.candidate.is_none() => {
                writeln!(out, "promote: none; a relay holds only logs")?;
            }
            None => {
                writeln!(
                    out,
                    "promote: none yet; each candidate lacks something that another has"
                )?;
            }
        }
        promotion.write_steps(out)?;
        warnings.iter().try_for_each(|warning| writeln!(out, "warning: {}", printable(warning)))
    }
}
