//! The one walk over a log's transactions.

mod skim;
mod transaction;

use std::fmt;
use std::io::Read;

use gtid_core::Gtid;

use self::skim::Skimmer;
pub use self::transaction::{Step, Transaction, Unfinished, WalkEvent};
use crate::{
    Boundary, BoundaryTracker, Ending, Event, EventError, EventType, GtidEvent, Head, ReadError,
    Reader,
};

/// Goes through a log transaction by transaction, in constant memory.
///
/// Ask for as much as you need: [transactions](Self::next_transaction), [steps](Self::next_step),
/// which also tell what is amiss, or [every event](Self::next_event), which is slower. The calls
/// can be mixed. Each gives `None` at the end of the source, and goes on if the log has grown.
///
/// ```no_run
/// use gtid_binlog::{Reader, Walk};
///
/// let mut walk = Walk::new(Reader::new(std::fs::File::open("binlog.000042")?));
/// let mut executed = walk.read_head()?.previous_gtids().cloned().unwrap_or_default();
/// while let Some(transaction) = walk.next_transaction()? {
///     println!("{}: {:?}", transaction.start(), transaction.ending());
///     executed.extend(transaction.gtid());
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Walk<R> {
    reader: Reader<R>,
    skimmer: Skimmer,
    state: State,
}

/// All that a walk knows, apart from the reader, which lends out events.
struct State {
    tracker: BoundaryTracker,
    head: Head,
    /// The transaction that is open, as far as it is known, or the one that ended last.
    transaction: Transaction,
    open_gtid: Option<Gtid>,
    abandoned_gtid: Option<Gtid>,
}

/// A [`Step`] that borrows nothing.
#[derive(Clone, Copy)]
enum Mark {
    Transaction,
    Abandoned,
    Stray(u64),
    Incident(u64),
}

impl<R: Read> Walk<R> {
    /// Walks on from where `reader` stands, which is usually the start of a log.
    pub fn new(reader: Reader<R>) -> Self {
        let transaction = Transaction {
            gtid_event: None,
            start: 0,
            end: 0,
            timestamps: [0; 2],
            ending: Ending::Commit,
            began_earlier: false,
        };
        let (tracker, head) = (BoundaryTracker::new(), Head::default());
        let state = State { tracker, head, transaction, open_gtid: None, abandoned_gtid: None };
        Self { reader, skimmer: Skimmer::new(), state }
    }

    /// Walks on from the middle of the log that has this `head`, with the checks of a walk from its
    /// start. `reader` was [resumed](Reader::resume) at the first event of a transaction.
    pub fn resume(mut reader: Reader<R>, head: &Head) -> Self {
        if let Some(format) = head.format() {
            reader.assume_format(format);
        }
        let mut walk = Self::new(reader);
        walk.state.tracker = head.format().map(BoundaryTracker::under).unwrap_or_default();
        walk.state.head = head.clone();
        walk
    }

    /// Lets a transaction that the relay log before this one left unfinished go on here.
    #[must_use]
    pub fn continuing(mut self, unfinished: Unfinished) -> Self {
        let transaction = &mut self.state.transaction;
        (transaction.start, transaction.timestamps[0]) = (unfinished.start, unfinished.timestamp);
        transaction.began_earlier = true;
        (self.state.open_gtid, self.state.tracker) = (unfinished.gtid(), unfinished.tracker);
        self
    }

    /// Reads the log's head and nothing after it, unless the walk is past it already.
    ///
    /// # Errors
    ///
    /// As [`next_event`](Self::next_event).
    pub fn read_head(&mut self) -> Result<&Head, ReadError> {
        if self.state.head.format().is_none() && self.reader.position() <= 4 {
            self.next_event()?;
        }
        let head = &self.state.head;
        if head.previous_gtids().is_none()
            && head.end() == self.reader.position()
            && self.reader.peek_type()? == Some(EventType::PREVIOUS_GTIDS)
        {
            self.next_event()?;
        }
        Ok(&self.state.head)
    }

    /// The next complete transaction.
    ///
    /// # Errors
    ///
    /// As [`next_event`](Self::next_event).
    #[inline]
    pub fn next_transaction(&mut self) -> Result<Option<&Transaction>, ReadError> {
        loop {
            match self.next_mark()? {
                Some(Mark::Transaction) => return Ok(Some(&self.state.transaction)),
                Some(_) => {}
                None => return Ok(None),
            }
        }
    }

    /// The next complete transaction, or sign of an incomplete one.
    ///
    /// # Errors
    ///
    /// As [`next_event`](Self::next_event).
    #[inline(always)]
    pub fn next_step(&mut self) -> Result<Option<Step<'_>>, ReadError> {
        Ok(self.next_mark()?.map(|mark| self.state.step(mark)))
    }

    /// Passes over some of the transactions that follow the one just given with the next numbers of
    /// its source, and says how many. For a caller that wants only the set, this is far faster than
    /// taking them one by one.
    ///
    /// It passes only what is verified already and starts below the offset `before`, and no Incident.
    pub fn skip_successors(&mut self, before: u64) -> u64 {
        let last = &self.state.transaction;
        let is_just_given = last.end == self.reader.position() && !self.state.tracker.is_inside();
        let Some(last) = last.gtid().filter(|gtid| is_just_given && gtid.sid().tag().is_none())
        else {
            return 0;
        };
        let (uuid, mut number) = (last.sid().uuid(), last.gno().get());
        while let Some(span) = self.skimmer.span_at(self.reader.position()) {
            let event = self.reader.peek_observed(span.gtid_event_len as usize);
            let is_successor = GtidEvent::untagged_gtid(&event)
                .is_some_and(|gtid| gtid.gno().get() == number + 1 && gtid.sid().uuid() == uuid);
            if !is_successor || span.ending == Ending::Incident || self.reader.position() >= before
            {
                break;
            }
            number += 1;
            self.reader.skip_observed(span.len as usize);
        }
        number - last.gno().get()
    }

    /// The next event.
    ///
    /// # Errors
    ///
    /// If the source fails, is not a plain MySQL log, or is damaged, or an event is out of place.
    /// Stop then: all before the fault was sound.
    #[inline]
    pub fn next_event(&mut self) -> Result<Option<WalkEvent<'_>>, ReadError> {
        let Some((offset, event)) = self.reader.next_event()? else { return Ok(None) };
        let (boundary, mark) =
            self.state.push(offset, &event).map_err(|error| ReadError::new(offset, error))?;
        let (gtid_event, step) =
            (self.state.tracker.gtid_event(), mark.map(|mark| self.state.step(mark)));
        Ok(Some(WalkEvent { offset, event, boundary, gtid_event, step }))
    }

    #[inline(always)]
    fn next_mark(&mut self) -> Result<Option<Mark>, ReadError> {
        if self.take_skimmed() { Ok(Some(Mark::Transaction)) } else { self.next_mark_by_events() }
    }

    /// Steps over a whole transaction at once, if the skimmer has found one here.
    #[inline(always)]
    fn take_skimmed(&mut self) -> bool {
        let start = self.reader.position();
        let Some(span) = self.skimmer.span_at(start) else { return false };
        if self.state.tracker.is_inside() {
            return false;
        }
        let transaction = &mut self.state.transaction;
        let event = self.reader.peek_observed(span.gtid_event_len as usize);
        if GtidEvent::decode_into(&event, &mut transaction.gtid_event).is_err() {
            return false;
        }
        (transaction.start, transaction.end) = (start, start + u64::from(span.len));
        (transaction.timestamps, transaction.ending) = (span.timestamps, span.ending);
        transaction.began_earlier = false;
        self.reader.skip_observed(span.len as usize);
        true
    }

    #[inline(never)]
    fn next_mark_by_events(&mut self) -> Result<Option<Mark>, ReadError> {
        while let Some((offset, event)) = self.reader.next_event_observed(&mut self.skimmer)? {
            let (_, mark) =
                self.state.push(offset, &event).map_err(|error| ReadError::new(offset, error))?;
            if mark.is_some() {
                return Ok(mark);
            }
        }
        Ok(None)
    }
}

impl<R> Walk<R> {
    /// The head, as far as it has been read.
    pub fn head(&self) -> &Head {
        &self.state.head
    }

    /// The transaction that has begun and not ended, if there is one.
    pub fn unfinished(&self) -> Option<Unfinished> {
        let State { tracker, transaction, .. } = &self.state;
        let (start, timestamp) = (transaction.start, transaction.timestamps[0]);
        let began_earlier = transaction.began_earlier;
        tracker.is_inside().then(|| Unfinished {
            tracker: tracker.clone(),
            start,
            timestamp,
            began_earlier,
        })
    }

    /// After a call gave `None`: the offset of an incomplete last event, or of a head that is not
    /// there. Both are normal for a log that is being written.
    pub fn torn_at(&self) -> Option<u64> {
        let is_torn = self.reader.is_torn() || self.reader.position() <= 4;
        is_torn.then(|| self.reader.position())
    }

    /// The reader, for its position and latest format.
    pub fn reader(&self) -> &Reader<R> {
        &self.reader
    }
}

impl State {
    #[inline(always)]
    fn push(
        &mut self,
        offset: u64,
        event: &Event<'_>,
    ) -> Result<(Boundary, Option<Mark>), EventError> {
        let was_inside = self.tracker.is_inside();
        let boundary = self.tracker.push(event)?;
        let mark = match boundary {
            Boundary::Inside => None,
            Boundary::Begin => {
                if was_inside {
                    self.abandoned_gtid = self.open_gtid;
                }
                self.begin(offset, event);
                was_inside.then_some(Mark::Abandoned)
            }
            Boundary::End => Some(self.end(offset, event)),
            Boundary::Single => {
                self.begin(offset, event);
                Some(self.end(offset, event))
            }
            Boundary::Stray => Some(Mark::Stray(offset)),
            Boundary::Control => {
                self.head.note(offset, event)?;
                (event.event_type() == EventType::INCIDENT).then_some(Mark::Incident(offset))
            }
        };
        Ok((boundary, mark))
    }

    #[inline]
    fn begin(&mut self, offset: u64, event: &Event<'_>) {
        self.open_gtid = self.tracker.gtid();
        self.transaction.start = offset;
        self.transaction.timestamps[0] = event.header().timestamp;
        self.transaction.began_earlier = false;
    }

    #[inline]
    fn end(&mut self, offset: u64, event: &Event<'_>) -> Mark {
        self.transaction.gtid_event = self.tracker.gtid_event().copied();
        self.transaction.end = offset + u64::from(event.header().size);
        self.transaction.timestamps[1] = event.header().timestamp;
        self.transaction.ending = self.tracker.ending().expect("the event ended a transaction");
        Mark::Transaction
    }

    #[inline(always)]
    fn step(&self, mark: Mark) -> Step<'_> {
        match mark {
            Mark::Transaction => Step::Transaction(&self.transaction),
            Mark::Abandoned => Step::Abandoned { gtid: self.abandoned_gtid.as_ref() },
            Mark::Stray(offset) => Step::Stray { offset },
            Mark::Incident(offset) => Step::Incident { offset },
        }
    }
}

impl<R> fmt::Debug for Walk<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Walk")
            .field("reader", &self.reader)
            .field("head", &self.state.head)
            .finish_non_exhaustive()
    }
}
