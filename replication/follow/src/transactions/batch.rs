//! Transactions on their way from a stream's thread to its task.
//!
//! Memory that one thread allocates and another frees misses the allocator's per-thread caches. So the events of small
//! transactions travel in one buffer, from which the task copies them, and a batch that is used up goes back to the thread.

use std::collections::VecDeque;

use super::transaction::Transaction;
use crate::Error;

const MAX_ITEMS: usize = 512;
const MAX_BYTES: usize = 256 << 10;
/// A larger transaction keeps its own buffer.
const MAX_COPIED: usize = 1 << 10;

#[derive(Default)]
pub(super) struct Batch {
    /// Each with the number of bytes that it has in `copied`.
    items: VecDeque<(Result<Transaction, Error>, usize)>,
    copied: Vec<u8>,
    /// Where in `copied` the first item's bytes start.
    offset: usize,
    /// Of all transactions that were pushed, copied or not.
    size: usize,
}

impl Batch {
    pub(super) fn len(&self) -> usize {
        self.items.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub(super) fn is_full(&self) -> bool {
        self.items.len() >= MAX_ITEMS || self.size >= MAX_BYTES
    }

    #[inline]
    pub(super) fn push(&mut self, mut item: Result<Transaction, Error>) {
        let before = self.copied.len();
        if let Ok(transaction) = &mut item {
            self.size += transaction.size();
            if transaction.size() <= MAX_COPIED {
                self.copied.extend_from_slice(&transaction.contents.replace_bytes(Box::default()));
            }
        }
        self.items.push_back((item, self.copied.len() - before));
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<Result<Transaction, Error>> {
        let (mut item, copied) = self.items.pop_front()?;
        if let (Ok(transaction), 1..) = (&mut item, copied) {
            transaction.contents.replace_bytes(self.copied[self.offset..][..copied].into());
            self.offset += copied;
        }
        if self.items.is_empty() {
            self.copied.clear();
            (self.offset, self.size) = (0, 0);
        }
        Some(item)
    }
}
