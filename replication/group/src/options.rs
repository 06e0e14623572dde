//! The settings that both bindings share.

use std::time::Duration;

/// One member's timeouts and limits. Members of a group may differ in them.
///
/// ```
/// # use std::time::Duration;
/// let options = gtid_group::Options::default().with_expel_timeout(Duration::from_secs(30));
/// ```
#[derive(Clone, Debug, Eq, PartialEq)]
#[must_use]
#[non_exhaustive]
pub struct Options {
    pub(crate) suspect_timeout: Duration,
    expel_timeout: Duration,
    pub(crate) join_timeout: Duration,
    pub(crate) max_message_size: u32,
    pub(crate) send_queue_size: usize,
    pub(crate) cache_size: u64,
}

impl Options {
    /// Sets how long this member may be silent before the others suspect it. The default is 5 s.
    pub fn with_suspect_timeout(self, suspect_timeout: Duration) -> Self {
        Self { suspect_timeout, ..self }
    }

    /// Sets how long it may then stay suspected before it is expelled. The default is 5 s.
    #[doc(alias = "group_replication_member_expel_timeout")]
    pub fn with_expel_timeout(self, expel_timeout: Duration) -> Self {
        Self { expel_timeout, ..self }
    }

    /// Sets how long a join tries to reach the group, and waits for an earlier holder of its name
    /// to be expelled. The default is 60 s.
    ///
    /// A join that has reached the group waits for the members' offers without a limit, but fails
    /// if it then loses touch with etcd for this long.
    pub fn with_join_timeout(self, join_timeout: Duration) -> Self {
        Self { join_timeout, ..self }
    }

    /// Sets the largest message in bytes, which is also the size at which a batch is full.
    ///
    /// The default is 1 MiB, since etcd refuses requests over 1.5 MiB unless it is told otherwise.
    pub fn with_max_message_size(self, max_message_size: u32) -> Self {
        Self { max_message_size, ..self }
    }

    /// Sets how many bytes may wait to be sent. The default is 64 MiB.
    pub fn with_send_queue_size(self, send_queue_size: usize) -> Self {
        Self { send_queue_size, ..self }
    }

    /// Sets the first value of [`Control::cache_size`](crate::Control::cache_size), which is one
    /// message at least. The default is 128 MiB, well inside etcd's default quota of 2 GiB.
    #[doc(alias = "group_replication_message_cache_size")]
    pub fn with_cache_size(self, cache_size: u64) -> Self {
        Self { cache_size, ..self }
    }

    /// The silence after which the member is expelled.
    pub(crate) fn lease(&self) -> Duration {
        self.suspect_timeout.saturating_add(self.expel_timeout)
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            suspect_timeout: Duration::from_secs(5),
            expel_timeout: Duration::from_secs(5),
            join_timeout: Duration::from_secs(60),
            max_message_size: 1 << 20,
            send_queue_size: 64 << 20,
            cache_size: 128 << 20,
        }
    }
}
