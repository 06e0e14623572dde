//! Reading what a plan is made of.

use gtid_core::{Gtid, GtidSet};

use super::{Inventory, Plan, Recovery};
use crate::chain::Chain;
use crate::conflicts::{Conflict, Holding, find_conflicts};
use crate::cut::Cut;
use crate::error::{Error, ErrorKind};
use crate::log::Reading;

impl Plan {
    pub(crate) fn gather(
        recovery: &Recovery,
        chains: &[Chain<'_>],
        reading: &Reading,
    ) -> Result<Self, Error> {
        let cut = match Cut::locate(&recovery.point, chains, reading) {
            Err(error) if matches!(error.kind(), ErrorKind::Unreachable(_)) => {
                return Ok(Self::unreachable(recovery, error.to_string()));
            }
            cut => cut?,
        };
        let target = recovery.target(&cut.executed);
        let mut needed = &target - &recovery.backup;
        let wanted = &needed | &last_in_backup(&recovery.backup, &needed);

        let mut logs = Vec::new();
        for chain in chains {
            let places = chain.places_for(&wanted, reading)?;
            // If its server was restored, the log before them ends in an abandoned history, which
            // the next head does not name. Nothing is needed from it, so it may be damaged.
            if let Some(log) = chain.logs[..places.start].last().filter(|_| !chain.is_archived) {
                logs.push(Inventory::read(log, &target, &mut GtidSet::new(), reading)?);
            }
            for log in &chain.logs[places] {
                logs.push(Inventory::read(log, &target, &mut needed, reading)?);
            }
        }
        let holdings: Vec<_> = logs
            .iter()
            .map(|Inventory { log, gtids, repeated, .. }| Holding { log, gtids, repeated })
            .collect();
        for Conflict { earlier, later, gtids } in find_conflicts(&holdings, reading)? {
            let other = logs[earlier].log.name().to_owned();
            logs[later].conflicts.push((gtids, other));
        }

        let mut plan = Self::new(recovery, &cut.executed, logs);
        plan.warnings.splice(..0, cut.warnings.iter().cloned());
        let any_log = chains.last().and_then(|chain| chain.logs.last()).cloned();
        Ok(Self { cut: Some(cut), any_log, reading: reading.clone(), ..plan })
    }
}

/// The backup's last transaction of each source that goes on after it. Two histories that parted
/// before the backup was taken differ there too, so the logs that hold it are compared as well.
fn last_in_backup(backup: &GtidSet, needed: &GtidSet) -> GtidSet {
    needed
        .sources()
        .filter_map(|(sid, _)| Some(Gtid::new(*sid, backup.get(sid)?.last()?)))
        .collect()
}
