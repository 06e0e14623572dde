//! Guesses at where a set keeps each source, which spare most look-ups their binary search.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::Source;
use crate::Sid;

/// Fewer sources are searched as quickly, and for more the table would cost each new source too much.
const WORTHWHILE: RangeInclusive<usize> = 8..=1024;

const SLOTS_PER_SOURCE: usize = 8;

/// Positions by a hash of the UUID. A guess may be wrong or stale, which costs time and nothing else. Copies of
/// a set share one table.
#[derive(Clone, Default)]
pub(super) struct Hints(Option<Arc<[u16]>>);

impl Hints {
    pub(super) const NONE: Self = Self(None);

    #[inline]
    pub(super) fn new(sources: &[Source]) -> Self {
        if !WORTHWHILE.contains(&sources.len()) {
            return Self::NONE;
        }
        let len = (sources.len() * SLOTS_PER_SOURCE).next_power_of_two();
        let mut table: Arc<[u16]> = std::iter::repeat_n(0, len).collect();
        let slots = Arc::make_mut(&mut table);
        // Backwards, so that a UUID leads to its untagged source.
        for (index, (sid, _)) in sources.iter().enumerate().rev() {
            slots[slot(sid, len)] = index as u16;
        }
        Self(Some(table))
    }

    #[inline]
    pub(super) fn guess(&self, sid: &Sid) -> Option<usize> {
        let slots = self.0.as_ref()?;
        slots.get(slot(sid, slots.len())).map(|&index| usize::from(index))
    }
}

#[inline]
fn slot(sid: &Sid, len: usize) -> usize {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    let bits = u128::from_le_bytes(sid.uuid().into_bytes());
    let hash = (bits as u64 ^ (bits >> 64) as u64).wrapping_mul(GOLDEN_RATIO);
    ((u128::from(hash) * len as u128) >> 64) as usize
}
