//! Comparing the copies that an archive's writers have of one transaction.

use gtid_core::GtidSet;

use super::contents::Contents;
use super::packed::Sources;
use crate::conflicts::{Conflict, Holding, find_conflicts};
use crate::error::Error;
use crate::finding::{Finding, FindingKind};
use crate::log::Reading;
use crate::text::shown;

/// Reads the objects again that overlap. Each finding goes with the place of its log.
pub(super) fn compare(
    logs: &[Contents<'_>],
    sources: &Sources,
    reading: &Reading,
    findings: &mut Vec<(usize, Finding)>,
) -> Result<(), Error> {
    let objects: Vec<_> = (logs.iter().enumerate())
        .filter(|(_, contents)| contents.log.writer.is_some())
        .map(|(index, contents)| (index, contents.log, sources.unpack(&contents.gtids)))
        .collect();
    // What one log repeats is reported as a duplicate.
    let repeated = &GtidSet::new();
    let holdings: Vec<_> =
        objects.iter().map(|(_, log, gtids)| Holding { log, gtids, repeated }).collect();
    for Conflict { earlier, later, gtids } in find_conflicts(&holdings, reading)? {
        let ((index, log, _), other) = (&objects[later], shown(holdings[earlier].log.name()));
        let message = format!(
            "{gtids} names other transactions here than in {other}, so the archive holds two histories"
        );
        findings.push((*index, Finding::warning(FindingKind::Conflict, log.name(), message)));
    }
    Ok(())
}
