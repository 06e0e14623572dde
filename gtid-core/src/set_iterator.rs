//! What the iterators over single numbers and single GTIDs have in common.

/// Implements the iterator traits for a struct with a double-ended iterator `items`, a count `taken` of those that it
/// has given out, and a method `total`.
macro_rules! set_iterator {
    ($name:ty, $item:ty) => {
        impl Iterator for $name {
            type Item = $item;

            #[inline]
            fn next(&mut self) -> Option<$item> {
                self.items.next().inspect(|_| self.taken += 1)
            }

            /// Exact, unless more are left than a `usize` can count. It may visit each interval.
            fn size_hint(&self) -> (usize, Option<usize>) {
                let left = usize::try_from(self.total() - self.taken).ok();
                (left.unwrap_or(usize::MAX), left)
            }

            fn last(mut self) -> Option<$item> {
                self.next_back()
            }
        }

        impl DoubleEndedIterator for $name {
            #[inline]
            fn next_back(&mut self) -> Option<$item> {
                self.items.next_back().inspect(|_| self.taken += 1)
            }
        }

        impl std::iter::FusedIterator for $name {}
    };
}
pub(crate) use set_iterator;
