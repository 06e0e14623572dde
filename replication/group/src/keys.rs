//! The names of a group's keys in etcd. `etcd::entries` says what changes to them mean.

use crate::session::Incarnation;
use crate::{GroupId, MemberId};

pub(crate) struct Keys {
    pub(crate) root: String,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Key {
    Member(MemberId),
    Alive(Incarnation),
}

impl Keys {
    pub(crate) fn new(prefix: &str, group: &GroupId) -> Self {
        Self { root: format!("{prefix}{group}/") }
    }

    pub(crate) fn member(&self, id: &MemberId) -> String {
        format!("{}member/{id}", self.root)
    }

    pub(crate) fn alive(&self, incarnation: Incarnation) -> String {
        format!("{}alive/{}", self.root, incarnation.0)
    }

    /// `None` if no member would write this key.
    pub(crate) fn parse(&self, key: &[u8]) -> Option<Key> {
        let key = str::from_utf8(key).ok()?;
        match key.strip_prefix(&self.root)?.split_once('/')? {
            ("member", name) => name.parse().ok().map(Key::Member),
            ("alive", lease) => {
                let incarnation = Incarnation(lease.parse().ok()?);
                (self.alive(incarnation) == key).then_some(Key::Alive(incarnation))
            }
            _ => None,
        }
    }
}
