//! The version of each recently written item.

use std::collections::BTreeMap;

use gtid_core::{Gtid, GtidSet};
use hashbrown::HashMap;

use super::milestones::{Milestones, Place};
use crate::Item;
use crate::codec::{DecodeError, Reader, Writer};

/// Replaced sets are freed this many at a time, so that the processor can fetch them together.
const FREED_TOGETHER: usize = 32;

/// Items point into a list of versions, so that those of one transaction share one.
#[derive(Clone, Debug, Default)]
pub(super) struct Versions {
    items: HashMap<Item, usize>,
    slots: Vec<Version>,
    /// The set of each slot. They are seldom read, and apart they leave the slots small enough to stay in a cache.
    sets: Vec<GtidSet>,
    /// The slots that no item points to.
    vacant: Vec<usize>,
    /// Likewise, but their sets are yet to be freed.
    retired: Vec<usize>,
    milestones: Milestones,
}

#[derive(Clone, Debug)]
struct Version {
    place: Place,
    /// The writer's, or 0 if that never went through this member's applier.
    sequence_number: u64,
    holders: usize,
}

impl Versions {
    pub(super) fn len(&self) -> usize {
        self.slots.len() - self.vacant.len() - self.retired.len()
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
        let seen = self.milestones.latest_within(snapshot);
        let is_unseen =
            |&slot: &usize| self.slots[slot].place > seen && !self.sets[slot].is_subset(snapshot);
        write_set.iter().find(|item| self.items.get(*item).is_some_and(is_unseen))
    }

    /// Gives each item the version of a writer, and returns the highest sequence number among the versions replaced.
    #[inline]
    pub(super) fn store(
        &mut self,
        write_set: Vec<Item>,
        mut snapshot: GtidSet,
        gtid: Gtid,
        sequence_number: u64,
    ) -> u64 {
        let place = self.milestones.add(&snapshot, gtid);
        snapshot.insert(gtid);
        self.replace(write_set, snapshot, place, sequence_number)
    }

    #[inline]
    fn replace(
        &mut self,
        write_set: Vec<Item>,
        set: GtidSet,
        place: Place,
        sequence_number: u64,
    ) -> u64 {
        if write_set.is_empty() {
            return 0;
        }
        let version = Version { place, sequence_number, holders: write_set.len() };
        let slot = self.vacant.pop().unwrap_or(self.slots.len());
        if slot < self.slots.len() {
            (self.slots[slot], self.sets[slot]) = (version, set);
        } else {
            self.slots.push(version);
            self.sets.push(set);
        }

        let mut parent = 0;
        for item in write_set {
            let Some(replaced) = self.items.insert(item, slot) else { continue };
            // An item that the write set repeats does not make the transaction wait for itself.
            if replaced != slot {
                parent = parent.max(self.slots[replaced].sequence_number);
            }
            self.slots[replaced].holders -= 1;
            if self.slots[replaced].holders == 0 {
                self.retired.push(replaced);
            }
        }
        if self.retired.len() >= FREED_TOGETHER {
            self.free_retired();
        }
        parent
    }

    fn free_retired(&mut self) {
        for slot in self.retired.drain(..) {
            self.sets[slot] = GtidSet::new();
            self.vacant.push(slot);
        }
    }

    fn is_collectable(&self, slot: usize, stable: &GtidSet) -> bool {
        self.sets[slot].is_subset(stable) && self.sets[slot] != *stable
    }

    pub(super) fn remove_within(&mut self, stable: &GtidSet) -> usize {
        for slot in 0..self.slots.len() {
            if self.slots[slot].holders > 0 && self.is_collectable(slot, stable) {
                self.slots[slot].holders = 0;
                self.retired.push(slot);
            }
        }
        self.free_retired();
        self.items.extract_if(|_, slot| self.slots[*slot].holders == 0).count()
    }

    /// Sorted, and without what collection would remove, so that every member writes the same bytes.
    pub(super) fn write(&self, writer: &mut Writer, stable: &GtidSet) {
        let mut by_slot = BTreeMap::<usize, Vec<&Item>>::new();
        for (item, &slot) in &self.items {
            by_slot.entry(slot).or_default().push(item);
        }
        let mut versions: Vec<_> =
            by_slot.into_iter().filter(|(slot, _)| !self.is_collectable(*slot, stable)).collect();
        versions.iter_mut().for_each(|(_, items)| items.sort_unstable());
        versions.sort_unstable_by_key(|(_, items)| items[0]);

        writer.list(versions, |writer, (slot, items)| {
            writer.set(&self.sets[slot]);
            writer.list(items, |writer, item| writer.bytes(item.as_bytes()));
        });
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let mut versions = Self::default();
        reader.list::<(), ()>(|reader| {
            let (set, items): (_, Vec<_>) =
                (reader.set()?, reader.list(|reader| reader.bytes().map(Item::from))?);
            let expected = versions.item_count() + items.len();
            versions.replace(items, set, Place::UNKNOWN, 0);
            reader.require(versions.item_count() == expected, "an item is listed twice")
        })?;
        Ok(versions)
    }
}
