//! Places in a source's own files.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use gtid_binlog::Header;

/// Orders positions: the connection, how many logs it has begun, and the offset.
pub(super) type Rank = (u64, u64, u64);

/// Longer than any file name that MySQL allows.
const MAX_FILE_NAME: usize = 512;

/// How far one connection's stream has come, in the source's own files. It is cheap to clone.
#[derive(Clone, Debug)]
pub struct Position {
    /// Unique in the process, so that no position is ever acknowledged to another connection.
    stream: u64,
    rotations: u64,
    file: Arc<str>,
    offset: u64,
}

impl Position {
    pub(super) fn start_of_stream() -> Self {
        static STREAMS: AtomicU64 = AtomicU64::new(0);
        let stream = STREAMS.fetch_add(1, Ordering::Relaxed);
        Self { stream, rotations: 0, file: "".into(), offset: 0 }
    }

    /// The file's name, without its folder. Control characters in it are replaced.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The offset just past the last event.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Like `clone_from`, but within one file it leaves the name's reference count alone.
    #[inline]
    pub(super) fn move_to(&mut self, other: &Self) {
        if (self.stream, self.rotations) == (other.stream, other.rotations) {
            self.offset = other.offset;
        } else {
            *self = other.clone();
        }
    }

    pub(super) fn is_in_stream_of(&self, other: &Self) -> bool {
        self.stream == other.stream
    }

    /// Grows as the follower goes on, also across connections.
    pub(super) fn rank(&self) -> Rank {
        (self.stream, self.rotations, self.offset)
    }

    pub(super) fn rotate(&mut self, file: &[u8], offset: u64) {
        let name = String::from_utf8_lossy(&file[..file.len().min(MAX_FILE_NAME)]);
        self.file = name.replace(char::is_control, "?").into();
        (self.rotations, self.offset) = (self.rotations + 1, offset);
    }

    /// Moves past an event. Its header holds only 32 bits of the offset. In doubt this stays
    /// behind, since a position that is too high would acknowledge commits that are yet to come.
    #[inline]
    pub(super) fn pass(&mut self, header: Header) {
        let adjoining = self.offset.saturating_add(header.size.into());
        if adjoining as u32 == header.log_pos {
            self.offset = adjoining;
        } else {
            self.skip_to(self.offset & !u64::from(u32::MAX) | u64::from(header.log_pos));
        }
    }

    pub(super) fn skip_to(&mut self, offset: u64) {
        self.offset = self.offset.max(offset);
    }
}

/// `FILE:OFFSET`.
impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.offset)
    }
}
