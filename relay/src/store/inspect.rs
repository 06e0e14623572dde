//! Finding out whether the logs are damaged, and what is lost.
//!
//! Reading every log at each start would take hours, so a log is read only on a suspicion: a
//! reader's, a gap in the numbers, the patrol's, or the mark of an earlier find.

use std::sync::Arc;
use std::{fs, iter};

use super::damage::Damage;
use super::error::StoreError;
use super::folder::INDEX;
use super::handle::Store;
use super::log_file::LogFile;
use super::scan::scan;

impl Store {
    /// Inspects the logs that were found damaged before, or that come before a gap in the numbers.
    pub(super) fn inspect_suspects(&self) -> Result<(), StoreError> {
        let logs = self.logs();
        for (at, log) in logs.iter().enumerate() {
            let before_gap = logs.get(at + 1).is_some_and(|next| next.number != log.number + 1);
            if (before_gap || log.is_marked() || log.end() == 0) && self.inspect(log)?.is_none() {
                log.unmark();
            }
        }
        Ok(())
    }

    /// Reads the stretch that `suspect` lies in, from one log that can be opened to the next.
    /// Damage is logged, and stays known until its logs are purged.
    pub(super) fn inspect(&self, suspect: &Arc<LogFile>) -> Result<Option<Damage>, StoreError> {
        let earlier = iter::successors(Some(Arc::clone(suspect)), |log| {
            self.catalog.lock().before(log.number).cloned()
        });
        let log = LogFile::open_first(earlier)?.map_or_else(|| Arc::clone(suspect), |it| it.log);
        if let Some(known) = self.catalog.lock().damage.get(&log.number) {
            return Ok(Some(known.clone()));
        }
        let Some(damage) = self.find_damage(&log)? else { return Ok(None) };

        let mut catalog = self.catalog.lock();
        let is_listed = catalog.find(&log.name).is_some();
        if is_listed && catalog.damage.insert(log.number, damage.clone()).is_none() {
            drop(catalog);
            log.mark();
            tracing::error!("the logs are damaged: {damage}");
        }
        Ok(Some(damage))
    }

    fn find_damage(&self, log: &LogFile) -> Result<Option<Damage>, StoreError> {
        // If a next log appears after this, the end and the set still belong together.
        let catalog = self.catalog.lock();
        let (end, executed) = (log.end(), self.state.executed());
        let listed_next = catalog.after(log.number).cloned();
        drop(catalog);
        let next = match listed_next {
            Some(_) => LogFile::open_first(self.logs_after(log))?,
            None => None,
        };
        let expected = next.as_ref().map_or(&executed, |next| &next.previous);

        let (held, fault) = match scan(&log.path, end) {
            Ok(scan) => (&scan.head.previous | &scan.gtids, scan.damage),
            Err(error) if error.is_transient() => return Err(error),
            Err(error) => (log.previous_gtids().cloned().unwrap_or_default(), Some(error.cause())),
        };
        let (lost, surplus) = (&(expected - &held) - self.declared(), &held - expected);
        let cause = match (fault, listed_next) {
            (Some(fault), _) => format!("{}: {fault}", log.name),
            (None, Some(next)) if !surplus.is_empty() => {
                format!("{} does not continue {}, which has {surplus}", next.name, log.name)
            }
            _ if lost.is_empty() => return Ok(None),
            (None, Some(next)) if let Err(error) = next.open() => {
                format!("{}: {}", next.name, error.cause())
            }
            (None, Some(next)) if next.number != log.number + 1 => {
                format!("{INDEX} lists no log between {} and {}", log.name, next.name)
            }
            _ => {
                let len = fs::metadata(&log.path).map_or(end, |file| file.len().min(end));
                format!("{}: it ends too early, at offset {len}", log.name)
            }
        };
        Ok(Some(Damage { cause, lost, next: next.map(|next| next.log.name.clone()) }))
    }

    /// The logs that follow `log`, oldest first.
    pub(super) fn logs_after(&self, log: &LogFile) -> impl Iterator<Item = Arc<LogFile>> {
        let after = |log: &LogFile| self.catalog.lock().after(log.number).cloned();
        iter::successors(after(log), move |log| after(log))
    }
}
