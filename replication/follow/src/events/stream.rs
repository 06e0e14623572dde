//! A connection that has passed every check, for as long as it lasts.

use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};

use gtid_core::{Gtid, GtidSet};
use gtid_wire::Error as WireError;

use super::admission;
use super::attempt::Accepted;
use super::decoder::Step;
use super::dump::Dump;
use super::fingerprint::{Comparison, Fingerprints};
use super::gap::SuspectedGap;
use super::item::Item;
use super::options::{Options, Start, Writable};
use super::position::Position;
use super::signals::Signals;
use super::source::{SemiSync, Source};
use super::watch::{Report, Watch};
use crate::error::ErrorKind;

#[derive(Debug)]
pub(super) struct Stream {
    pub(super) source: Source,
    pub(super) dump: Dump,
    pub(super) started: Instant,
    /// The transaction that the caller has seen begin, and not end.
    pub(super) open: Option<Gtid>,
    /// The latest end that the caller has seen.
    pub(super) last_end: Option<(Gtid, Position)>,
    holes: GtidSet,
    /// Of what had been received when the stream started.
    fingerprints: Fingerprints,
    opening: std::array::IntoIter<StreamStep, 3>,
    watch: Watch,
    waker: Waker,
    /// Whether a part has come since `idle_since` was set.
    has_read: bool,
    /// When the follower began to wait for the next part.
    idle_since: Instant,
    suspected_gap: SuspectedGap,
    acknowledged: Option<Position>,
}

/// An [`Item`] without its data.
#[derive(Clone, Copy, Debug)]
pub(super) enum StreamStep {
    Decoded(Step),
    Duplicate,
    Connected,
    Changed,
}

impl Stream {
    pub(super) fn start(
        Accepted { source, mut dump, holes, executed }: Accepted,
        fingerprints: Fingerprints,
        options: &Options,
        signals: &Arc<Signals>,
    ) -> Result<Self, WireError> {
        let watch = Watch::start(
            &options.connector,
            &source,
            executed,
            options.semi_sync,
            Arc::clone(signals),
        )?;
        let opening = [
            StreamStep::Connected,
            StreamStep::Decoded(Step::Format),
            StreamStep::Decoded(Step::Heartbeat),
        ];
        Ok(Self {
            waker: dump.connection.waker()?,
            source,
            dump,
            started: Instant::now(),
            open: None,
            last_end: None,
            holes,
            fingerprints,
            opening: opening.into_iter(),
            watch,
            has_read: true,
            idle_since: Instant::now(),
            suspected_gap: SuspectedGap::default(),
            acknowledged: None,
        })
    }

    #[inline(always)]
    pub(super) fn item(&self, next: StreamStep) -> Item<'_> {
        match next {
            StreamStep::Decoded(step) => self.dump.item(step),
            StreamStep::Duplicate => {
                Item::Duplicate(self.dump.decoder.open().expect("it has just begun"))
            }
            StreamStep::Connected => Item::Connected(&self.source),
            StreamStep::Changed => Item::Changed(&self.source),
        }
    }

    /// What can be delivered without waiting. `resume_at` moves past what is.
    #[inline]
    pub(super) fn poll(
        &mut self,
        resume_at: &mut Start,
        options: &Options,
        signals: &Signals,
    ) -> Result<Option<StreamStep>, ErrorKind> {
        if let Some(next) = self.opening.next() {
            return Ok(Some(next));
        }
        loop {
            while let Some(step) = self.dump.decoder.next_step() {
                if step == Step::End && self.open.is_none() {
                    self.check_duplicate()?;
                }
                if let Some(next) = self.deliver(step, resume_at) {
                    return Ok(Some(next));
                }
            }
            // A server passes over a log that was cut or struck from its index, and says nothing.
            if let Some(previous) = self.dump.decoder.take_previous_gtids()
                && !previous.is_subset(&resume_at.received)
            {
                return Err(ErrorKind::Purged(previous - &resume_at.received));
            }
            if signals.take_raised() && self.take_signals(&resume_at.received, options, signals)? {
                return Ok(Some(StreamStep::Changed));
            }
            if !self.dump.connection.has_input()? {
                return self.check_idleness(&resume_at.received, options).map(|()| None);
            }
            self.dump.read()?;
            self.has_read = true;
        }
    }

    /// Waits until there may be something to [`poll`](Self::poll) for.
    pub(super) fn wait(
        &mut self,
        patience: Duration,
        options: &Options,
        signals: &Signals,
    ) -> Result<(), WireError> {
        let patience =
            patience.min(options.silence_limit().saturating_sub(self.idle_since.elapsed()));
        if patience.is_zero() || !signals.start_waiting(&self.waker) {
            return Ok(());
        }
        let outcome = self.dump.connection.has_input_within(patience);
        signals.stop_waiting();
        outcome.map(drop)
    }

    #[inline]
    fn deliver(&mut self, step: Step, resume_at: &mut Start) -> Option<StreamStep> {
        match step {
            Step::Begin => {
                let gtid = self.dump.decoder.open()?;
                if resume_at.received.contains(&gtid) {
                    return Some(StreamStep::Duplicate);
                }
                self.open = Some(gtid);
            }
            Step::Format => {}
            Step::Heartbeat => self.suspected_gap.note_heartbeat(Instant::now()),
            // The commit of a duplicate may be waiting for its acknowledgement.
            Step::End if self.open.is_none() => return Some(StreamStep::Decoded(Step::Heartbeat)),
            _ if self.open.is_none() => return None,
            Step::End => {
                let end = self.dump.decoder.end_mut();
                if !self.holes.is_empty() && self.holes.remove(&end.gtid) {
                    end.fingerprint = None;
                }
                resume_at.received.insert(end.gtid);
                resume_at.fingerprints.extend(end.fingerprint);
                let last = self.last_end.get_or_insert_with(|| (end.gtid, end.position.clone()));
                last.0 = end.gtid;
                last.1.move_to(&end.position);
                self.open = None;
            }
            Step::Abandoned => self.open = None,
            Step::Event | Step::LargeEvent | Step::Piece => {}
        }
        Some(StreamStep::Decoded(step))
    }

    /// A host that was behind sends the last transactions once it gets them.
    #[cold]
    fn check_duplicate(&mut self) -> Result<(), ErrorKind> {
        let Some(theirs) = self.dump.decoder.end_mut().fingerprint else { return Ok(()) };
        let from_origin = theirs.gtid().sid().uuid() == self.source.uuid;
        match self.fingerprints.iter().find(|ours| ours.gtid() == theirs.gtid()) {
            Some(ours) if ours.compare(&theirs, from_origin) == Comparison::Different => {
                Err(ErrorKind::Reused(ours.gtid()))
            }
            _ => Ok(()),
        }
    }

    /// Returns whether the source's settings have changed.
    fn take_signals(
        &mut self,
        received: &GtidSet,
        options: &Options,
        signals: &Signals,
    ) -> Result<bool, ErrorKind> {
        if signals.closer.is_closed() {
            return Err(ErrorKind::Stopped);
        }
        self.acknowledge(signals)?;
        let Some(Report { settings, purged, lost }) = self.watch.take_report() else {
            return Ok(false);
        };
        if !lost.is_empty() {
            let diverged = admission::under(self.source.uuid, &(&lost & received));
            return Err(match diverged.is_empty() {
                true => ErrorKind::Unsuitable(format!("it has been reset, and has lost {lost}")),
                false => ErrorKind::Diverged(diverged),
            });
        }
        let last = self.last_end.as_ref().map(|(gtid, _)| *gtid);
        self.suspected_gap.report(&purged, received, last)?;
        if let (Writable::Required, Some(why)) = (options.writable, settings.not_writable) {
            return Err(ErrorKind::NotWritable(why));
        }
        if settings.semi_sync.is_possible() && !self.dump.is_semi_sync {
            let why = "it has got a semi-synchronous plugin, which takes a new connection";
            return Err(ErrorKind::Unsuitable(why.into()));
        }
        let has_changed = settings != self.source.settings;
        self.source.settings = settings;
        self.acknowledge(signals)?;
        Ok(has_changed)
    }

    fn acknowledge(&mut self, signals: &Signals) -> Result<(), WireError> {
        let sent = self.acknowledged.as_ref().map(Position::rank);
        // A disabled plugin reads nothing, so acknowledgements would pile up until the connection
        // stalls. A request shows that it has been enabled before the settings do.
        let is_read = match self.source.semi_sync() {
            SemiSync::Disabled => self.dump.last_request.is_some_and(|asked| sent <= Some(asked)),
            _ => self.dump.is_semi_sync,
        };
        if let Some(position) = signals.acknowledged().filter(|_| is_read)
            && position.is_in_stream_of(self.dump.decoder.position())
            && sent < Some(position.rank())
        {
            self.dump.acknowledge(&position)?;
            self.acknowledged = Some(position);
        }
        Ok(())
    }

    fn check_idleness(&mut self, received: &GtidSet, options: &Options) -> Result<(), ErrorKind> {
        let now = Instant::now();
        if std::mem::take(&mut self.has_read) {
            self.idle_since = now;
        } else if now - self.idle_since >= options.silence_limit() {
            return Err(ErrorKind::Silent(options.silence_limit()));
        }
        if self.open.is_some() { Ok(()) } else { self.suspected_gap.check_idle(received, now) }
    }
}
