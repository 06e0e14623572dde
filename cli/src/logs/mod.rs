//! The commands that read binary logs. The work is `gtid_archive`'s; these parse and print.

mod at;
mod changes;
mod find;
mod paths;
mod plan;
mod progress;
mod scan;

pub(crate) use self::at::{AtArgs, at};
pub(crate) use self::find::{FindArgs, find};
pub(crate) use self::plan::{PlanArgs, plan};
pub(crate) use self::scan::{ScanArgs, scan};
