//! What is normal in the logs of a Group Replication member, and would be a fault elsewhere.

use gtid_core::{GtidSet, Interval};

use crate::log::Log;

/// The default of `group_replication_gtid_assignment_block_size`.
const BLOCK_SIZE: u64 = 1_000_000;
const MAX_MEMBERS: u64 = 9;

pub(super) fn is_applier_log(log: &Log) -> bool {
    let name = log.name().file_name().unwrap_or_default();
    name.to_string_lossy().contains("group_replication_applier")
}

/// The gaps that look like the rest of one member's block of numbers: those that end a whole number
/// of blocks after a place in the interval before them.
///
/// After a long interval a small gap does so by chance, so that counts only in a known group.
pub(super) fn unused_blocks(executed: &GtidSet, is_group: bool) -> GtidSet {
    let mut unused = GtidSet::new();
    for (sid, numbers) in executed.sources() {
        let mut before = (1, 0);
        for interval in numbers.intervals() {
            let (first, last) = std::mem::replace(&mut before, bounds(interval));
            let next = interval.first().get();
            let mut starts =
                (1..MAX_MEMBERS).filter_map(|count| next.checked_sub(count * BLOCK_SIZE));
            let is_block = starts.any(|start| (first..=last + 1).contains(&start));
            if is_block && (is_group || next - last > BLOCK_SIZE / 2) {
                let after = gtid_core::Gno::new(last + 1).expect("it is below the next number");
                unused.insert_range(*sid, after..interval.first());
            }
        }
    }
    unused
}

fn bounds(interval: Interval) -> (u64, u64) {
    (interval.first().get(), interval.last().get())
}
