//! The version of each recently written item.

use std::collections::BTreeMap;

use gtid_core::GtidSet;
use hashbrown::HashMap;

use super::milestones::Milestones;
use crate::Item;
use crate::codec::{DecodeError, Reader, Writer};

/// The fewest transactions between two sweeps.
const MIN_SWEEP_PERIOD: usize = 256;

/// Items point into a list of versions, so that those of one transaction share one.
///
/// A writer does not touch the versions that it replaces, since each would be a cache miss. They are swept out
/// together, after a number of transactions that grows with the table of items, and so at a constant cost for each.
#[derive(Clone, Debug, Default)]
pub(super) struct Versions {
    items: HashMap<Item, LastWrite>,
    /// Oldest first.
    sets: Vec<GtidSet>,
    /// What the last sweep took out. Each transaction frees one, so that none has to wait for all.
    swept: Vec<GtidSet>,
    added_since_sweep: usize,
    milestones: Milestones,
}

#[derive(Clone, Copy, Debug)]
struct LastWrite {
    /// An index into the sets.
    version: usize,
    /// The writer's, or 0 if that never went through this member's applier.
    sequence_number: u64,
}

impl Versions {
    /// Goes through all items.
    pub(super) fn len(&self) -> usize {
        self.in_use().into_iter().filter(|&is_used| is_used).count()
    }

    pub(super) fn item_count(&self) -> usize {
        self.items.len()
    }

    #[inline]
    pub(super) fn first_conflict<'a>(
        &self,
        write_set: &'a [Item],
        snapshot: &GtidSet,
    ) -> Option<&'a Item> {
        let seen = self.milestones.count_within(snapshot);
        let is_unseen =
            |last: &LastWrite| last.version >= seen && !self.sets[last.version].is_subset(snapshot);
        write_set.iter().find(|item| self.items.get(*item).is_some_and(is_unseen))
    }

    /// Gives each item the version `set`, and returns the highest sequence number among the versions replaced.
    /// `used` is what the group has given out.
    #[inline]
    pub(super) fn store(
        &mut self,
        write_set: Vec<Item>,
        set: GtidSet,
        sequence_number: u64,
        used: &GtidSet,
    ) -> u64 {
        if write_set.is_empty() {
            return 0;
        }
        let version = self.sets.len();
        self.milestones.add(&set, version + 1, used);
        self.sets.push(set);

        let write = LastWrite { version, sequence_number };
        let replaced = write_set.into_iter().filter_map(|item| self.items.insert(item, write));
        // An item that the write set repeats does not make the transaction wait for itself.
        let parents =
            replaced.filter(|last| last.version != version).map(|last| last.sequence_number);
        let parent = parents.fold(0, u64::max);

        self.swept.pop();
        self.added_since_sweep += 1;
        if self.added_since_sweep >= MIN_SWEEP_PERIOD.max(self.items.capacity() / 4) {
            self.sweep();
        }
        parent
    }

    /// Whether an item points to it, for each set.
    fn in_use(&self) -> Vec<bool> {
        let mut in_use = vec![false; self.sets.len()];
        self.items.values().for_each(|last| in_use[last.version] = true);
        in_use
    }

    /// Takes out the sets that no item points to.
    fn sweep(&mut self) {
        let in_use = self.in_use();
        let mut left_of = Vec::with_capacity(in_use.len() + 1);
        left_of.push(0);
        left_of.extend(in_use.iter().scan(0, |left, &is_used| {
            *left += usize::from(is_used);
            Some(*left)
        }));

        let mut in_use = in_use.into_iter();
        self.swept.clear();
        self.swept.extend(self.sets.extract_if(.., |_| in_use.next() == Some(false)));
        self.items.values_mut().for_each(|last| last.version = left_of[last.version]);
        self.milestones.recount(&left_of);
        self.added_since_sweep = 0;
    }

    fn is_collectable(set: &GtidSet, stable: &GtidSet) -> bool {
        set.is_subset(stable) && set != stable
    }

    pub(super) fn remove_within(&mut self, stable: &GtidSet) -> usize {
        let collectable: Vec<_> =
            self.sets.iter().map(|set| Self::is_collectable(set, stable)).collect();
        let removed = self.items.extract_if(|_, last| collectable[last.version]).count();
        // Room for another round like this one. What a huge transaction once needed would make sweeps rare for good.
        self.items.shrink_to(2 * (self.items.len() + removed));
        self.sweep();
        self.swept.clear();
        removed
    }

    /// Sorted, and without what collection would remove, so that every member writes the same bytes.
    pub(super) fn write(&self, writer: &mut Writer, stable: &GtidSet) {
        let mut by_version = BTreeMap::<usize, Vec<&Item>>::new();
        for (item, last) in &self.items {
            by_version.entry(last.version).or_default().push(item);
        }
        let versions = by_version.into_iter().map(|(version, items)| (&self.sets[version], items));
        let mut versions: Vec<_> =
            versions.filter(|(set, _)| !Self::is_collectable(set, stable)).collect();
        versions.iter_mut().for_each(|(_, items)| items.sort_unstable());
        versions.sort_unstable_by_key(|(_, items)| items[0]);

        writer.list(versions, |writer, (set, items)| {
            writer.set(set);
            writer.list(items, |writer, item| writer.bytes(item.as_bytes()));
        });
    }

    pub(super) fn read(reader: &mut Reader<'_>, used: &GtidSet) -> Result<Self, DecodeError> {
        let mut versions = Self::default();
        reader.list::<(), ()>(|reader| {
            let (set, items): (_, Vec<_>) =
                (reader.set()?, reader.list(|reader| reader.bytes().map(Item::from))?);
            let expected = versions.item_count() + items.len();
            versions.store(items, set, 0, used);
            reader.require(versions.item_count() == expected, "an item is listed twice")
        })?;
        Ok(versions)
    }
}
