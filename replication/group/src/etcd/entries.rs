//! The entries that changes to the group's keys stand for.
//!
//! | key | lease | created | written | deleted |
//! | --- | --- | --- | --- | --- |
//! | `member/NAME` | suspect + expel timeout | joined | a batch | gone |
//! | `alive/INCARNATION` | suspect timeout | trusted | trusted | suspected |
//!
//! The incarnation is the id of the longer lease. No member's request touches two keys and no lease
//! holds two, so each revision is one entry, and a watch can be resumed after any event.

use etcd_client::{Event, EventType, KeyValue};

use crate::keys::{Key, Keys};
use crate::session::{Entry, Incarnation, Peer};

impl Keys {
    /// What `event` means to the group; nothing if the key is none of ours.
    pub(super) fn entry(&self, event: &Event) -> Option<Entry> {
        let stored = event.kv()?;
        let deleted = event.event_type() == EventType::Delete;
        Some(match self.parse(stored.key())? {
            Key::Alive(incarnation) => Entry::Suspected(incarnation, deleted),
            Key::Member(id) if deleted => Entry::Gone(id),
            Key::Member(id) if stored.version() == 1 => {
                Entry::Joined(id, Incarnation(stored.lease()))
            }
            Key::Member(id) => Entry::Batch(id, stored.value().into()),
        })
    }

    /// The members among `stored`, longest-serving first.
    pub(super) fn roster(&self, mut stored: Vec<KeyValue>) -> Vec<Peer> {
        stored.sort_by_key(KeyValue::create_revision);
        let peer = |member: &KeyValue| {
            let Key::Member(id) = self.parse(member.key())? else { return None };
            let incarnation = Incarnation(member.lease());
            let alive = self.alive(incarnation);
            let suspected = stored.iter().all(|other| other.key() != alive.as_bytes());
            Some(Peer { id, incarnation, suspected })
        };
        stored.iter().filter_map(peer).collect()
    }
}
