//! Reading an object's bytes.

use std::io::{self, BufRead, Read};
use std::sync::Arc;

use super::client::{Client, Entry};
use super::error::{BucketError, Kind};

/// The first request is small, since often only a log's head is wanted.
const FIRST_READ: u64 = 128 << 10;
const LATER_READ: u64 = 4 << 20;

/// Fetches range by range, so that a reader that pauses keeps no request open.
#[derive(Clone)]
pub(super) struct Download {
    client: Arc<Client>,
    entry: Entry,
    fetched: u64,
    chunk: io::Cursor<Vec<u8>>,
}

impl Download {
    pub(super) fn new(client: &Arc<Client>, entry: &Entry) -> Self {
        let (client, entry) = (Arc::clone(client), entry.clone());
        Self { client, entry, fetched: 0, chunk: io::Cursor::default() }
    }

    /// A log that is fetched anew each time it is opened.
    pub(super) fn into_log(self) -> crate::Log {
        let (url, size) = (self.client.url(&self.entry.name), self.entry.size);
        crate::Log::new(url, size, move || Ok(Box::new(self.clone())))
    }
}

impl BufRead for Download {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let Entry { name, size, .. } = &self.entry;
        if self.chunk.fill_buf()?.is_empty() && self.fetched < *size {
            let wanted = if self.fetched == 0 { FIRST_READ } else { LATER_READ };
            let end = (self.fetched + wanted).min(*size);
            let chunk = self.client.read(name, self.fetched..end)?;
            if chunk.len() as u64 != end - self.fetched {
                let why = format!("{} has changed since it was listed", self.client.url(name));
                return Err(BucketError::new(Kind::Store, why).into());
            }
            (self.fetched, self.chunk) = (end, io::Cursor::new(chunk));
        }
        self.chunk.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.chunk.consume(count);
    }
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.chunk.read(buffer)
    }
}
