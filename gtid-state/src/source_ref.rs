//! A counted reference to a source that usually leaves the count alone.
//!
//! Counting up at a claim and down at its commit are two of their six atomic instructions. So a thread keeps the
//! reference that it dropped last, and its next claim on that source takes it over.

use std::cell::Cell;
use std::ops::Deref;
use std::sync::Arc;

use crate::sources::Source;

thread_local! {
    static SPARE: Cell<Option<Arc<Source>>> = const { Cell::new(None) };
}

/// It is `None` only while it is dropped.
pub(crate) struct SourceRef(Option<Arc<Source>>);

impl SourceRef {
    #[inline]
    pub(crate) fn new(source: &Arc<Source>) -> Self {
        let spare = SPARE.try_with(Cell::take).ok().flatten();
        Self(spare.filter(|spare| Arc::ptr_eq(spare, source)).or_else(|| Some(Arc::clone(source))))
    }
}

impl Deref for SourceRef {
    type Target = Source;

    #[inline]
    fn deref(&self) -> &Source {
        self.0.as_deref().expect("it has not been dropped")
    }
}

impl Drop for SourceRef {
    #[inline]
    fn drop(&mut self) {
        drop_spare();
        // The last reference frees its source.
        let shared = self.0.take().filter(|source| Arc::strong_count(source) > 1);
        _ = SPARE.try_with(|spare| spare.set(shared));
    }
}

#[inline]
pub(crate) fn drop_spare() {
    _ = SPARE.try_with(Cell::take);
}
