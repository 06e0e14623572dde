//! The fast path: finding whole transactions while the reader frames a buffer of events.
//!
//! It runs the tracker's state machine, with shortcuts for the events of an ordinary transaction of
//! rows, and leaves a transaction to the tracker at any event that is not plainly part of it. A
//! property test and a fuzz target hold it to the tracker's results.

use crate::boundary::{Role, State};
use crate::reader::Observer;
use crate::{Checksum, Ending, Event, EventType, Query};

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
    pub(super) fn span_at(&mut self, offset: u64) -> Option<&Span> {
        loop {
            let span = self.spans.get(self.passed)?;
            let start = self.run_offset + u64::from(span.start);
            if start >= offset {
                return (start == offset).then_some(span);
            }
            self.passed += 1;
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
        use EventType as T;
        // A run is no longer than the largest event.
        let (at, header) = (at as u32, event.header());
        match (self.state, header.event_type) {
            (State::Body, T::TABLE_MAP | T::WRITE_ROWS | T::UPDATE_ROWS | T::DELETE_ROWS) => {}
            (State::Body, T::XID) => self.end(at + header.size, header.timestamp, Ending::Commit),
            (State::Announced, T::QUERY) if is_begin(event) => self.state = State::Body,
            (_, event_type) if event_type.is_gtid() => {
                (self.open.start, self.open.gtid_event_len) = (at, header.size);
                (self.open.timestamps[0], self.state) = (header.timestamp, State::Announced);
            }
            _ => self.see_other(at, event.bytes(), event.trailer()),
        }
    }
}

impl Skimmer {
    /// It takes the event in parts, so that the loop around it can keep them in registers.
    #[inline(never)]
    fn see_other(&mut self, at: u32, bytes: &[u8], trailer: Checksum) {
        let event = Event::framed(bytes, trailer);
        let role = Role::of(&event).ok().flatten();
        match role.and_then(|role| self.state.after(role).ok()) {
            Some((_, Some(ending))) => {
                self.end(at + event.header().size, event.header().timestamp, ending);
            }
            Some((state, None)) => self.state = state,
            None => self.state = State::Outside,
        }
    }

    #[inline(always)]
    fn end(&mut self, end: u32, timestamp: u32, ending: Ending) {
        let (len, timestamps) = (end - self.open.start, [self.open.timestamps[0], timestamp]);
        self.spans.push(Span { len, timestamps, ending, ..self.open });
        self.state = State::Outside;
    }
}

#[inline(always)]
fn is_begin(event: &Event<'_>) -> bool {
    Query::decode(event).is_ok_and(|query| query.statement() == b"BEGIN")
}
