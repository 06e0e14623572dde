use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use uuid::Uuid;

use crate::Tag;

/// Where transactions come from: a server's or a group's UUID, with an optional [`Tag`].
///
/// Each tag of a UUID is a source of its own. Sources sort as the server prints them: by UUID, then untagged first,
/// then by tag.
///
/// ```
/// # use gtid_core::Sid;
/// let plain: Sid = "3e11fa47-71ca-11e1-9e33-c80aa9429562".parse()?;
/// let batch = plain.with_tag(Some("batch".parse()?));
/// assert_eq!(batch.to_string(), "3e11fa47-71ca-11e1-9e33-c80aa9429562:batch");
/// assert!(plain < batch);
/// # Ok::<(), gtid_core::ParseError>(())
/// ```
#[doc(alias = "Tsid", alias = "rpl_sid")]
#[derive(Clone, Copy, Eq)]
pub struct Sid {
    uuid: Uuid,
    tag: Tag,
}

impl Sid {
    /// The untagged source of `uuid`.
    #[inline]
    pub const fn new(uuid: Uuid) -> Self {
        Self { uuid, tag: Tag::NONE }
    }

    /// The source that `tag` names under `uuid`.
    #[inline]
    pub const fn tagged(uuid: Uuid, tag: Tag) -> Self {
        Self { uuid, tag }
    }

    /// The same UUID under another tag, or under none.
    #[inline]
    #[must_use]
    pub fn with_tag(self, tag: Option<Tag>) -> Self {
        Self { uuid: self.uuid, tag: tag.unwrap_or(Tag::NONE) }
    }

    /// The UUID, without the tag.
    #[inline]
    pub const fn uuid(&self) -> Uuid {
        self.uuid
    }

    /// The tag, if there is one.
    #[inline]
    pub fn tag(&self) -> Option<Tag> {
        (!self.tag.is_none()).then_some(self.tag)
    }

    /// In place, since a copy would be written in halves and read whole, which stalls the processor.
    #[inline]
    pub(crate) fn uuid_ref(&self) -> &Uuid {
        &self.uuid
    }

    /// The tag's text; empty without one.
    pub(crate) fn tag_bytes(&self) -> &[u8] {
        self.tag.as_bytes()
    }
}

impl From<Uuid> for Sid {
    #[inline]
    fn from(uuid: Uuid) -> Self {
        Self::new(uuid)
    }
}

impl PartialEq for Sid {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        // Most sources have no tag, and one byte shows that.
        self.uuid == other.uuid
            && (self.tag.is_none() & other.tag.is_none() || self.tag == other.tag)
    }
}

impl Ord for Sid {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        // Integers and equality compile to a few instructions; ordering byte arrays calls `memcmp`.
        let by_tag =
            || if self.tag == other.tag { Ordering::Equal } else { self.tag.cmp(&other.tag) };
        self.uuid.as_u128().cmp(&other.uuid.as_u128()).then_with(by_tag)
    }
}

impl PartialOrd for Sid {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Sid {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u128(u128::from_ne_bytes(*self.uuid.as_bytes()));
        if self.tag.is_none() { state.write_u8(0) } else { self.tag.as_str().hash(state) }
    }
}

impl fmt::Debug for Sid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Sid({self})")
    }
}
