//! Which acknowledged transactions came last from the source.

use gtid_core::GtidSet;

use crate::Fingerprint;
use crate::events::MAX_UUIDS;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) struct Delivery {
    /// Counts on across restarts. Acknowledgements come in any order, and GTIDs have none.
    pub(crate) number: u64,
    pub(crate) fingerprint: Fingerprint,
}

/// The last delivery under each of the UUIDs that wrote most recently. The order of adding them does not matter.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub(crate) struct Newest(Vec<Delivery>);

impl Newest {
    #[inline]
    pub(crate) fn add(&mut self, new: Delivery) {
        let uuid = |delivery: &Delivery| delivery.fingerprint.gtid().sid().uuid();
        if let Some(same) = self.0.iter().rposition(|old| uuid(old) == uuid(&new)) {
            if self.0[same].number > new.number {
                return;
            }
            if same + 1 == self.0.len() {
                return self.0[same] = new;
            }
            self.0.remove(same);
        }
        self.0.insert(self.0.partition_point(|old| old.number <= new.number), new);
        if self.0.len() > MAX_UUIDS {
            self.0.remove(0);
        }
    }

    /// Oldest first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = Delivery> + '_ {
        self.0.iter().copied()
    }

    pub(super) fn keep_those_in(&mut self, set: &GtidSet) {
        self.0.retain(|delivery| set.contains(&delivery.fingerprint.gtid()));
    }
}

impl Extend<Delivery> for Newest {
    fn extend<I: IntoIterator<Item = Delivery>>(&mut self, deliveries: I) {
        deliveries.into_iter().for_each(|delivery| self.add(delivery));
    }
}
