//! Going through a series, log after log.

use std::fmt;

use gtid_binlog::{Head, Step, Walk, WalkEvent};
use gtid_core::GtidSet;

use crate::error::{At, Error};
use crate::log::{Log, Reading};
use crate::series::continues;
use crate::unpack::Bytes;

/// A [`Walk`] over each log of a series in turn. It follows a transaction from one relay log into
/// the next, unless a file is missing between them.
///
/// ```no_run
/// use gtid_binlog::Step;
///
/// let logs = gtid_archive::Logs::find(["/var/lib/mysql/binlog.index"])?;
/// let mut walk = logs.walk(logs.series()[0].logs());
/// while let Some(log) = walk.next_log()? {
///     while let Some(step) = walk.next_step()? {
///         if let Step::Transaction(transaction) = step {
///             println!("{}:{}", log.name().display(), transaction.start());
///         }
///     }
/// }
/// # Ok::<(), gtid_archive::Error>(())
/// ```
pub struct SeriesWalk<'a> {
    rest: &'a [Log],
    reading: &'a Reading,
    hold_limit: usize,
    current: Option<Current<'a>>,
}

struct Current<'a> {
    log: &'a Log,
    walk: Walk<Bytes<'a>>,
    seen: Seen,
}

/// What tells whether the next relay log continues this one.
struct Seen {
    /// `None` in a binary log, which nothing continues.
    complete: Option<GtidSet>,
    had_stray_events: bool,
    reached_end: bool,
}

impl<'a> SeriesWalk<'a> {
    pub(crate) fn new(logs: &'a [Log], reading: &'a Reading) -> Self {
        Self { rest: logs, reading, hold_limit: 0, current: None }
    }

    /// Gives events of up to `size` bytes whole, as [`gtid_binlog::Reader::hold_events_up_to`] does.
    #[must_use]
    pub fn hold_events_up_to(self, size: usize) -> Self {
        Self { hold_limit: size, ..self }
    }

    /// Opens the next log, and reads its [`head`](Self::head).
    ///
    /// # Errors
    ///
    /// If it cannot be opened, is no MySQL log, or has a damaged head.
    pub fn next_log(&mut self) -> Result<Option<&'a Log>, Error> {
        let earlier = self.current.take();
        let Some(log) = self.rest.split_off_first() else { return Ok(None) };
        let mut walk = Walk::new(self.reading.reader(log)?.hold_events_up_to(self.hold_limit));
        let head = walk.read_head().at(log.name())?;
        let complete = head.previous_gtids().filter(|_| head.is_relay_log()).cloned();
        if let (Some(Current { log: earlier, walk: ended, seen }), Some(previous)) =
            (earlier, &complete)
            && let Some((unfinished, known)) = ended.unfinished().zip(seen.complete)
            && seen.reached_end
            && ended.torn_at().is_none()
            && continues([earlier, log], previous, &known, seen.had_stray_events)
        {
            walk = walk.continuing(unfinished);
        }
        let seen = Seen { complete, had_stray_events: false, reached_end: false };
        self.current = Some(Current { log, walk, seen });
        Ok(Some(log))
    }

    /// Like [`next_log`](Self::next_log), but passes over the logs whose heads show that they hold
    /// none of `wanted`.
    pub(crate) fn next_log_with(&mut self, wanted: &GtidSet) -> Result<Option<&'a Log>, Error> {
        let reading = self.reading;
        let head = |log: Option<&Log>| match log {
            Some(log) if !log.opens_only_once() => reading.head(log),
            _ => Ok(Head::default()),
        };
        let mut this = head(self.rest.first().filter(|_| !wanted.is_empty()))?;
        while let Some(log) = self.rest.first().filter(|_| !wanted.is_empty()) {
            let next = head(self.rest.get(1))?;
            if may_hold(wanted, &this, Some(&next).filter(|_| log.numbered.is_some())) {
                return self.next_log();
            }
            reading.advance(log.size());
            (self.rest, self.current, this) = (&self.rest[1..], None, next);
        }
        Ok(None)
    }

    pub(crate) fn is_in_transaction_of_earlier_log(&self) -> bool {
        let unfinished = self.current.as_ref().and_then(|current| current.walk.unfinished());
        unfinished.is_some_and(|unfinished| unfinished.began_earlier())
    }

    /// The head of the log that is open.
    pub fn head(&self) -> Option<&Head> {
        self.current.as_ref().map(|current| current.walk.head())
    }

    /// The next step in the log that is open; `None` at its end.
    ///
    /// # Errors
    ///
    /// If the log cannot be read on, or is damaged.
    #[inline]
    pub fn next_step(&mut self) -> Result<Option<Step<'_>>, Error> {
        let Some(Current { log, walk, seen }) = &mut self.current else { return Ok(None) };
        let step = walk.next_step().at(log.name())?;
        seen.note(step, step.is_none());
        Ok(step)
    }

    /// The next event in the log that is open; `None` at its end.
    ///
    /// # Errors
    ///
    /// If the log cannot be read on, or is damaged.
    #[inline]
    pub fn next_event(&mut self) -> Result<Option<WalkEvent<'_>>, Error> {
        let Some(Current { log, walk, seen }) = &mut self.current else { return Ok(None) };
        let event = walk.next_event().at(log.name())?;
        seen.note(event.and_then(|event| event.step), event.is_none());
        Ok(event)
    }
}

impl Seen {
    #[inline]
    fn note(&mut self, step: Option<Step<'_>>, reached_end: bool) {
        self.reached_end = reached_end;
        match (step, &mut self.complete) {
            (Some(Step::Transaction(transaction)), Some(set)) => set.extend(transaction.gtid()),
            (Some(Step::Stray { .. }), _) => self.had_stray_events = true,
            _ => {}
        }
    }
}

/// A binary log holds what the next one's `Previous_gtids` has beyond its own. A relay log can also
/// hold the start of a later transaction.
fn may_hold(wanted: &GtidSet, head: &Head, next: Option<&Head>) -> bool {
    let Some(previous) = head.previous_gtids() else { return true };
    let wanted = wanted - previous;
    let next = next.filter(|next| !head.is_relay_log() && !next.is_relay_log());
    match next.and_then(Head::previous_gtids) {
        Some(next) if previous.is_subset(next) => !wanted.is_disjoint(next),
        _ => !wanted.is_empty(),
    }
}

impl fmt::Debug for SeriesWalk<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let log = self.current.as_ref().map(|current| current.log);
        f.debug_struct("SeriesWalk").field("log", &log).finish_non_exhaustive()
    }
}
