//! What a semi-synchronous source may be told.
//!
//! Its acknowledgements cover everything before them, and the sink's come in any order.

use std::collections::VecDeque;

/// The positions of delivered transactions, from the first that the sink has not acknowledged.
#[derive(Debug)]
pub(super) struct Witness<P> {
    waiting: VecDeque<Waiting<P>>,
    /// The ticket of the first of them.
    first: u64,
}

#[derive(Debug)]
struct Waiting<P> {
    position: P,
    is_acknowledged: bool,
}

impl<P> Witness<P> {
    pub(super) fn new() -> Self {
        Self { waiting: VecDeque::new(), first: 0 }
    }

    /// Notes a transaction that ends at `position`, and gives its ticket.
    pub(super) fn deliver(&mut self, position: P) -> u64 {
        self.waiting.push_back(Waiting { position, is_acknowledged: false });
        self.first + self.waiting.len() as u64 - 1
    }

    /// Notes that there is nothing else to deliver up to `position`. Gives it back if the source may be told now.
    pub(super) fn pass(&mut self, position: P) -> Option<P> {
        let Some(last) = self.waiting.back_mut() else { return Some(position) };
        last.position = position;
        None
    }

    /// Gives the position that the source may now be told, if that has moved.
    pub(super) fn acknowledge(&mut self, ticket: u64) -> Option<P> {
        self.waiting[(ticket - self.first) as usize].is_acknowledged = true;
        let done = self.waiting.iter().take_while(|waiting| waiting.is_acknowledged).count();
        self.first += done as u64;
        self.waiting.drain(..done).next_back().map(|waiting| waiting.position)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_source_hears_of_exactly_the_acknowledged_prefix() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let (mut witness, mut told, mut held) = (Witness::new(), 0, Vec::new());
            // For each position from 1, whether the sink owes nothing for it.
            let mut settled = Vec::new();
            for _ in 0..40 {
                let news = match random.u8(..5) {
                    0 => {
                        settled.push(true);
                        witness.pass(settled.len())
                    }
                    1 | 2 if !held.is_empty() => {
                        let (ticket, position): (u64, usize) =
                            held.swap_remove(random.usize(..held.len()));
                        settled[position - 1] = true;
                        witness.acknowledge(ticket)
                    }
                    _ => {
                        settled.push(false);
                        held.push((witness.deliver(settled.len()), settled.len()));
                        None
                    }
                };
                told = news.unwrap_or(told);
                assert_eq!(told, settled.iter().take_while(|&&settled| settled).count());
            }
        }
    }
}
