//! What a semi-synchronous source may be told.
//!
//! Its acknowledgements cover everything before them, and the sink's come in any order.

use std::collections::BTreeMap;

/// Finds the position before which the sink has acknowledged everything.
#[derive(Debug)]
pub(super) struct LowWaterMark<P> {
    /// By ticket, each with the position up to which the sink owes nothing after it.
    waiting: BTreeMap<u64, P>,
    tickets: u64,
}

impl<P> LowWaterMark<P> {
    pub(super) fn new() -> Self {
        Self { waiting: BTreeMap::new(), tickets: 0 }
    }

    /// Notes a transaction that ends at `position`, and gives its ticket.
    pub(super) fn deliver(&mut self, position: P) -> u64 {
        self.tickets += 1;
        self.waiting.insert(self.tickets, position);
        self.tickets
    }

    /// Notes that there is nothing else to deliver up to `position`. Gives it back if the source may be told now.
    pub(super) fn pass(&mut self, position: P) -> Option<P> {
        self.settle(u64::MAX, position)
    }

    /// Gives the position that the source may now be told, if that has moved.
    pub(super) fn acknowledge(&mut self, ticket: u64) -> Option<P> {
        let position = self.waiting.remove(&ticket)?;
        self.settle(ticket, position)
    }

    /// Leaves `position` with the last transaction that waits before `ticket`, or gives it back if none does.
    fn settle(&mut self, ticket: u64, position: P) -> Option<P> {
        let Some((_, earlier)) = self.waiting.range_mut(..ticket).next_back() else {
            return Some(position);
        };
        *earlier = position;
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_source_hears_of_exactly_the_acknowledged_prefix() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let (mut mark, mut told, mut held) = (LowWaterMark::new(), 0, Vec::new());
            // For each position from 1, whether the sink owes nothing for it.
            let mut settled = Vec::new();
            for _ in 0..40 {
                let news = match random.u8(..5) {
                    0 => {
                        settled.push(true);
                        mark.pass(settled.len())
                    }
                    1 | 2 if !held.is_empty() => {
                        let (ticket, position): (u64, usize) =
                            held.swap_remove(random.usize(..held.len()));
                        settled[position - 1] = true;
                        mark.acknowledge(ticket)
                    }
                    _ => {
                        settled.push(false);
                        held.push((mark.deliver(settled.len()), settled.len()));
                        None
                    }
                };
                told = news.unwrap_or(told);
                assert_eq!(told, settled.iter().take_while(|&&settled| settled).count());
                assert_eq!(mark.waiting.len(), held.len(), "memory follows the limits");
            }
        }
    }
}
