//! Finding out what a data folder holds, after a clean stop or a crash.
//!
//! However many logs there are, this reads the newest one and the head of the oldest. It changes
//! nothing until every check has passed, and its one repair can be interrupted and run again.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io;
use std::path::Path;

use gtid_binlog::FormatDescription;
use gtid_core::GtidSet;

use super::error::{IoContext, StoreError};
use super::folder::{Folder, INDEX};
use super::journal;
use super::log_file::{LogFile, clear_in_use};
use super::name::{BaseName, LogName};
use super::scan::{Scan, scan};

#[derive(Default)]
pub(super) struct Recovered {
    pub(super) logs: Vec<LogFile>,
    pub(super) format: Option<FormatDescription>,
    pub(super) executed: GtidSet,
    pub(super) purged: GtidSet,
}

/// `promised` is what the folder is known to have held durably. If the logs lack any of it, they
/// are damaged rather than torn.
pub(super) fn recover(
    folder: &Folder,
    base: &BaseName,
    promised: &GtidSet,
) -> Result<Recovered, StoreError> {
    let names = listed_logs(folder, base)?;
    let Some((newest, older)) = names.split_last() else {
        check_promise(promised, &GtidSet::new(), &folder.join(INDEX), None)?;
        return Ok(Recovered::default());
    };
    let path = folder.join(&newest.to_string());
    let scan = scan(&path, u64::MAX)?;
    let executed = &scan.head.previous | &scan.gtids;
    check_promise(promised, &executed, &path, scan.damage.as_deref())?;
    if let (Some(damage), false) = (&scan.damage, scan.head.format.is_in_use()) {
        return Err(StoreError::unusable(&path, format!("it was closed properly, but {damage}")));
    }

    let mut logs = Vec::new();
    for name in older {
        let path = folder.join(&name.to_string());
        let len = match fs::metadata(&path) {
            // The logs around it can still be served, and new ones stored.
            Err(error) if error.kind() == io::ErrorKind::NotFound => 0,
            file => file.during("inspect", &path)?.len(),
        };
        logs.push(LogFile::new(folder, name, len, None));
    }
    logs.push(LogFile::new(folder, newest, scan.end, Some(scan.head.previous.clone())));
    let purged = logs[0].previous_gtids()?.clone();
    if !purged.is_subset(&executed) {
        let why =
            format!("it does not continue {}: it lacks {}", logs[0].name, &purged - &executed);
        return Err(StoreError::unusable(&path, why));
    }

    repair(folder, &path, &scan)?;
    Ok(Recovered { logs, format: Some(scan.head.format), executed, purged })
}

/// The index, checked against the files that are really there.
fn listed_logs(folder: &Folder, base: &BaseName) -> Result<Vec<LogName>, StoreError> {
    let (mut listed, mut present) = (folder.read_index()?, folder.list_logs()?);
    let names: HashSet<String> = present.iter().map(LogName::to_string).collect();
    let is_present = |name: &LogName| names.contains(&name.to_string());

    // A purge deletes its files before it rewrites the index.
    listed.drain(..listed.iter().position(is_present).unwrap_or(0));
    let newest = listed.last();
    if let Some(missing) = newest.filter(|newest| !is_present(newest)) {
        let why = format!("it lists {missing}, which is missing");
        return Err(StoreError::unusable(&folder.join(INDEX), why));
    }

    // A rotation creates its file before it rewrites the index, and will overwrite such a file.
    let default = BaseName::default();
    let ours = [Some(base), Some(&default), newest.map(|newest| &newest.base)];
    present.retain(|name| {
        ours.contains(&Some(&name.base)) && newest.is_none_or(|newest| name.number > newest.number)
    });
    present.sort_unstable_by_key(|name| name.number);
    for name in present {
        let path = folder.join(&name.to_string());
        if scan(&path, u64::MAX)?.gtids.is_empty() {
            continue;
        }
        let why =
            format!("it holds transactions but is not in {INDEX}; list it there, or move it away");
        return Err(StoreError::unusable(&path, why));
    }
    Ok(listed)
}

fn check_promise(
    promised: &GtidSet,
    executed: &GtidSet,
    path: &Path,
    damage: Option<&str>,
) -> Result<(), StoreError> {
    let lost = promised - executed;
    if lost.is_empty() {
        return Ok(());
    }
    let why = format!(
        "{}, so the logs lack transactions that were durable and may have been served: {lost}. \
         Restore the logs, or delete {} to go on without them and ask the source again",
        damage.unwrap_or("it ends early"),
        journal::NAME,
    );
    Err(StoreError::unusable(path, why))
}

/// Cuts the newest log after its last whole transaction, and closes it for good.
fn repair(folder: &Folder, path: &Path, scan: &Scan) -> Result<(), StoreError> {
    let file = File::options().write(true).open(path).during("open", path)?;
    let len = file.metadata().during("inspect", path)?.len();
    if len > scan.end {
        if let Some(damage) = &scan.damage {
            tracing::warn!(
                "cutting {} bytes off {}, because {damage}",
                len - scan.end,
                path.display()
            );
        }
        file.set_len(scan.end).during("cut", path)?;
    }
    // A killed process leaves its last writes in the page cache. They are about to be served.
    folder.sync_file(&file, path)?;
    folder.sync()?;
    if scan.head.format.is_in_use() {
        clear_in_use(&file, gtid_binlog::Body::flags(&scan.head.format)).during("close", path)?;
    }
    Ok(())
}
