//! The checks that keep a gap or damage from being served, beyond the events' checksums.
//!
//! Within a log, each event must stand where its header says, and transactions must be whole. From
//! one log to the next, the transactions that were passed must add up to the next one's
//! `Previous_gtids`.

use std::fmt::Display;

use gtid_binlog::{Boundary, BoundaryTracker, Checksum, Event};
use gtid_core::{Gtid, GtidSet};

use crate::serve::cursor::end_in_place;
use crate::store::{Damage, Log, Store, StoreError};

/// Where a log cannot be read on, and why.
#[derive(Debug)]
pub(super) struct Flaw {
    pub(super) offset: u64,
    pub(super) why: String,
}

impl Flaw {
    #[cold]
    pub(super) fn at(offset: u64, why: impl Display) -> Self {
        Self { offset, why: why.to_string() }
    }
}

/// Follows a reader through one log.
pub(super) struct Audit<'a> {
    store: &'a Store,
    log: &'a dyn Log,
    /// `None` while it is unknown where in a transaction the reader stands.
    tracker: Option<BoundaryTracker>,
    is_from_start: bool,
    passed: GtidSet,
}

/// What a reader has not seen when it leaves a log.
pub(super) struct Shortfall {
    pub(super) gtids: GtidSet,
    /// What the store says of it.
    pub(super) damage: Option<Damage>,
    /// A reader that has those transactions loses nothing by going on. Not so if the next log is of
    /// another history, or if it is unknown what the reader has seen.
    pub(super) is_exhaustive: bool,
}

impl<'a> Audit<'a> {
    pub(super) fn new(store: &'a Store, log: &'a dyn Log, is_from_start: bool) -> Self {
        let tracker = is_from_start.then(BoundaryTracker::new);
        Self { store, log, tracker, is_from_start, passed: GtidSet::new() }
    }

    /// Takes the next event, whose checksum is right.
    #[inline]
    pub(super) fn check(&mut self, offset: u64, event: &Event<'_>) -> Result<(), Flaw> {
        let header = event.header();
        if end_in_place(offset, header).is_none() {
            return Err(Flaw::at(offset, "the event there has a wrong position"));
        }
        let begins = header.event_type.is_gtid();
        let tracker = match &mut self.tracker {
            Some(tracker) => tracker,
            None if begins => self.tracker.insert(BoundaryTracker::new()),
            None => return Ok(()),
        };
        if begins && tracker.is_inside() {
            return Err(Flaw::at(offset, "the transaction before it has no end"));
        }
        match tracker.push(event).map_err(|error| Flaw::at(offset, error))? {
            Boundary::End => {
                if let Some(gtid) = tracker.gtid() {
                    self.passed.insert(gtid);
                }
            }
            Boundary::Stray => {
                return Err(Flaw::at(offset, "the event there is in no transaction"));
            }
            Boundary::Begin if event.checksum() == Checksum::None => {
                if let Some(gtid) = self.gtid().filter(|gtid| !self.is_plausible(gtid)) {
                    return Err(Flaw::at(offset, format_args!("{gtid} cannot stand there")));
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// All that can be checked of a GTID that no checksum protects.
    fn is_plausible(&self, gtid: &Gtid) -> bool {
        !self.passed.contains(gtid)
            && !self.log.previous_gtids().contains(gtid)
            && self.store.state().is_executed(gtid)
    }

    /// Of the transaction that the last event began.
    #[inline]
    pub(super) fn gtid(&self) -> Option<Gtid> {
        self.tracker.as_ref()?.gtid()
    }

    /// Gives up on the next event, if it is known to belong to the open transaction. If not, it may
    /// be the start of another one.
    pub(super) fn pass_over_event(&mut self) -> bool {
        self.tracker.take_if(|tracker| tracker.is_inside()).is_some()
    }

    /// The transactions that were passed whole.
    pub(super) fn passed(&self) -> &GtidSet {
        &self.passed
    }

    /// Compares what was passed with what should have been, before `next` or else by now.
    /// `ended_with` is the name in the Rotate that closed the log.
    pub(super) fn shortfall(
        &self,
        next: Option<&dyn Log>,
        ended_with: Option<&[u8]>,
        is_flawed: bool,
    ) -> Result<Shortfall, StoreError> {
        let expected =
            next.map_or_else(|| self.store.state().executed(), |it| it.previous_gtids().clone());
        let seen = self.log.previous_gtids() | &self.passed;
        let (mut gtids, goes_back) = (&expected - &seen, !seen.is_subset(&expected));

        let is_complete = match self.is_from_start {
            true => gtids.is_subset(self.store.declared()),
            // The transactions before the start are unknown, but the log's own end is proof too.
            false => next.is_some_and(|next| ended_with == Some(next.name().as_bytes())),
        };
        let is_in_doubt = is_flawed || goes_back || !is_complete;
        let damage = if is_in_doubt { self.log.inspect()? } else { None };
        if !self.is_from_start {
            gtids = damage.as_ref().map(|damage| &gtids & &damage.lost).unwrap_or_default();
        }
        let is_fork = goes_back && damage.is_some();
        Ok(Shortfall {
            gtids,
            damage,
            is_exhaustive: !is_fork && (self.is_from_start || !is_flawed),
        })
    }
}
