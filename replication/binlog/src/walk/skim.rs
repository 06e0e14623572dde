//! The fast path: finding whole transactions while the reader frames a buffer of events.
//!
//! It has no rules of its own. It runs the tracker's state machine, and gives up on a transaction
//! at any event that is not plainly part of it, which leaves that transaction to the tracker.

use crate::boundary::{Role, State};
use crate::reader::Observer;
use crate::{Ending, Event};

/// A transaction that lies whole in the reader's buffer.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    /// Counted from the start of the run.
    start: u32,
    pub(super) len: u32,
    pub(super) gtid_event_len: u32,
    /// In the headers of its first and last events.
    pub(super) timestamps: [u32; 2],
    pub(super) ending: Ending,
}

#[derive(Debug)]
pub(super) struct Skimmer {
    run_offset: u64,
    spans: Vec<Span>,
    /// How many of the spans are behind the reader.
    passed: usize,
    state: State,
    open: Span,
}

impl Skimmer {
    pub(super) fn new() -> Self {
        let open = Span {
            start: 0,
            len: 0,
            gtid_event_len: 0,
            timestamps: [0; 2],
            ending: Ending::Commit,
        };
        Self { run_offset: 0, spans: Vec::new(), passed: 0, state: State::Outside, open }
    }

    /// The transaction that starts at `offset`, if it was found.
    #[inline(always)]
    pub(super) fn take_at(&mut self, offset: u64) -> Option<&Span> {
        loop {
            let span = self.spans.get(self.passed)?;
            let start = self.run_offset + u64::from(span.start);
            if start > offset {
                return None;
            }
            self.passed += 1;
            if start == offset {
                return Some(span);
            }
        }
    }
}

impl Observer for Skimmer {
    fn start(&mut self, offset: u64) {
        self.spans.clear();
        (self.run_offset, self.passed, self.state) = (offset, 0, State::Outside);
    }

    #[inline(always)]
    fn see(&mut self, at: usize, event: &Event<'_>) {
        // A run is no longer than the largest event.
        let (at, header) = (at as u32, event.header());
        if header.event_type.is_gtid() {
            (self.open.start, self.open.gtid_event_len) = (at, header.size);
            (self.open.timestamps[0], self.state) = (header.timestamp, State::Announced);
            return;
        }
        let role = Role::of(event).ok().flatten();
        let next = role.and_then(|role| self.state.after(role).ok());
        let (state, ending) = next.unwrap_or((State::Outside, None));
        self.state = state;
        if let Some(ending) = ending {
            let len = at + header.size - self.open.start;
            let timestamps = [self.open.timestamps[0], header.timestamp];
            self.spans.push(Span { len, timestamps, ending, ..self.open });
        }
    }
}
