//! The list of logs, who keeps them from being purged, and which are known to be damaged.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use gtid_binlog::FormatDescription;

use super::damage::Damage;
use super::log_file::LogFile;

#[derive(Default)]
pub(super) struct Catalog {
    /// Oldest first.
    pub(super) logs: VecDeque<Arc<LogFile>>,
    /// Of the newest log.
    pub(super) format: Option<FormatDescription>,
    pub(super) closed: bool,
    /// By the number of the last log before the damage that can be opened.
    pub(super) damage: BTreeMap<u32, Damage>,
    /// Why logs must stay. The first entry has the lowest number.
    holds: BTreeMap<HoldKey, Arc<str>>,
    last_hold: u64,
}

/// The number of the oldest log that a hold keeps, and what tells it from other holds.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub(super) struct HoldKey(u32, u64);

impl Catalog {
    pub(super) fn find(&self, name: &str) -> Option<&Arc<LogFile>> {
        self.logs.iter().find(|log| log.name == name)
    }

    /// The oldest log with a higher number.
    pub(super) fn after(&self, number: u32) -> Option<&Arc<LogFile>> {
        self.logs.get(self.logs.partition_point(|log| log.number <= number))
    }

    /// The newest log with a lower number.
    pub(super) fn before(&self, number: u32) -> Option<&Arc<LogFile>> {
        self.logs.get(self.logs.partition_point(|log| log.number < number).checked_sub(1)?)
    }

    pub(super) fn add_hold(&mut self, from: u32, reason: Arc<str>) -> HoldKey {
        self.last_hold += 1;
        let key = HoldKey(from, self.last_hold);
        self.holds.insert(key, reason);
        key
    }

    pub(super) fn remove_hold(&mut self, key: HoldKey) {
        self.holds.remove(&key);
    }

    /// Why the log with this number must stay, if it must.
    pub(super) fn hold_on(&self, number: u32) -> Option<&str> {
        let (HoldKey(from, _), reason) = self.holds.first_key_value()?;
        (*from <= number).then_some(reason)
    }
}
