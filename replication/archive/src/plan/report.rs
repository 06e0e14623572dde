//! A plan in words: the verdict first, then what is in the way, then the sets and the logs.

use std::fmt;

use gtid_core::GtidSet;

use super::Plan;
use crate::point::Point;
use crate::text::{grouped, shown};

/// Of a longer list of logs, this many are shown at each end.
const LOGS_AT_EACH_END: usize = 10;

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let point = match &self.recovery.point {
            Point::End => "the end of the logs".into(),
            Point::Before(gtid) => format!("just before {gtid}"),
            Point::After(gtid) => format!("just after {gtid}"),
            point => point.to_string(),
        };
        match (self.is_recoverable(), self.apply.is_empty()) {
            (false, _) => writeln!(f, "NOT recoverable: the backup cannot be brought to {point}.")?,
            (true, true) => writeln!(f, "Recoverable: the backup is at {point} already.")?,
            (true, false) => writeln!(f, "Recoverable: the backup can be brought to {point}.")?,
        }
        self.problems.iter().try_for_each(|problem| writeln!(f, "problem: {problem}"))?;
        self.warnings.iter().try_for_each(|warning| writeln!(f, "warning: {warning}"))?;
        let Some(target) = &self.target else { return Ok(()) };

        writeln!(f, "\nbackup   {}", or_none(self.backup()))?;
        writeln!(f, "target   {}", or_none(target))?;
        writeln!(f, "apply    {}", with_count(&self.apply))?;
        for (name, set) in [("skip", &self.skip), ("missing", &self.missing)] {
            if !set.is_empty() {
                writeln!(f, "{name:<8} {}", with_count(set))?;
            }
        }
        for (name, place) in
            self.cut.iter().flat_map(|cut| [("last", cut.last()), ("next", cut.next())])
        {
            place.into_iter().try_for_each(|place| writeln!(f, "{name:<8} {place}"))?;
        }
        self.write_logs(f)
    }
}

impl Plan {
    fn write_logs(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.logs.is_empty() {
            return Ok(());
        }
        let hidden = self.logs.len().saturating_sub(2 * LOGS_AT_EACH_END);
        let hidden = LOGS_AT_EACH_END..LOGS_AT_EACH_END + if hidden > 1 { hidden } else { 0 };
        let names: Vec<_> = self.logs.iter().map(|(log, _)| shown(log.name())).collect();
        let width =
            names.iter().map(|name| name.chars().count()).max().unwrap_or(0).max("log".len());
        writeln!(f, "\n{:<width$}  transactions  GTIDs", "log")?;
        for (index, (name, (_, gtids))) in names.iter().zip(&self.logs).enumerate() {
            if !hidden.contains(&index) {
                writeln!(f, "{name:<width$}  {:>12}  {gtids}", grouped(gtids.len()))?;
            } else if index == hidden.start {
                writeln!(f, "... and {} more logs ...", grouped(hidden.len() as u64))?;
            }
        }
        Ok(())
    }
}

fn or_none(set: &GtidSet) -> String {
    if set.is_empty() { "none".into() } else { set.to_string() }
}

fn with_count(set: &GtidSet) -> String {
    match set.len() {
        0 => or_none(set),
        1 => format!("{set} (1 transaction)"),
        count => format!("{set} ({} transactions)", grouped(count)),
    }
}
