//! Follows the store's logs, and uploads what is durable.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, bail};
use gtid_archive::Archiver;
use gtid_binlog::{Reader, Walk};
use gtid_harness::SectionContext;

use super::retry::Retry;
use super::shared::Archive;
use crate::store::{History, Hold, Log, OpenError};

/// Completes "binlog.000001 is ...".
const REASON: &str = "not yet archived";

/// This much goes up without waiting for `max_delay`.
const EAGER_SIZE: u64 = 32 << 20;

const LONGEST_TICK: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(15);

pub(super) struct Uploader {
    archive: Arc<Archive>,
    max_delay: Duration,
    /// Keeps every log until it is known which are archived.
    hold: Option<Hold>,
    place: Option<Place>,
    /// The first log that could not be archived whole. It is kept, and with it all later ones.
    damaged: Option<Box<dyn Log>>,
    has_run: bool,
}

/// How far the archive has come in the logs.
struct Place {
    archiver: Archiver,
    log: Box<dyn Log>,
    /// Past the last transaction that is archived.
    offset: u64,
    /// The log's end when it was last read.
    seen: u64,
}

impl Uploader {
    pub(super) fn new(archive: Arc<Archive>, max_delay: Duration) -> Self {
        let hold = Some(archive.store.hold(REASON));
        if let Ok(oldest) = archive.store.open_named("", REASON) {
            archive.report(|status| status.waiting_since = creation_time(&*oldest));
        }
        Self { archive, max_delay, hold, place: None, damaged: None, has_run: false }
    }

    pub(super) fn run(&mut self, cx: &SectionContext) {
        self.has_run = true;
        let tick = (self.max_delay / 8).clamp(Duration::from_millis(1), LONGEST_TICK);
        let mut retry = Retry::new(self.max_delay.clamp(LONGEST_TICK, LONGEST_PAUSE));
        // All that was durable by then is archived.
        let mut clear_at = None;
        loop {
            let pause = match self.upload_if_due(&mut clear_at) {
                Ok(()) => {
                    if retry.succeeded() {
                        tracing::info!("archiving goes on");
                        self.archive.report(|status| status.upload_error = None);
                    }
                    tick
                }
                Err(error) => {
                    let error = format!("{error:#}");
                    let pause = retry.failed(&error);
                    self.archive.report(|status| {
                        status.errors += 1;
                        status.upload_error = Some(error);
                    });
                    clear_at = None;
                    pause
                }
            };
            if cx.wait_for_stop_within(pause) {
                return;
            }
        }
    }

    /// Uploads the rest, when the relay stops.
    pub(super) fn finish(mut self) {
        if self.has_run
            && let Err(error) = self.upload_if_due(&mut None)
        {
            tracing::warn!("the rest is archived after the next start: {error:#}");
        }
    }

    fn upload_if_due(&mut self, clear_at: &mut Option<Instant>) -> anyhow::Result<()> {
        let now = (Instant::now(), SystemTime::now());
        if self.archive.store.is_empty() {
            self.archive.report(|status| status.waiting_since = now.1);
            return Ok(());
        }
        let mut place = self.place.take().map_or_else(|| self.find_place(), Ok)?;
        // The rest of the delay is for the upload itself.
        let is_time = clear_at.is_none_or(|time| time.elapsed() >= self.max_delay * 3 / 4);
        let outcome = place.log.next().map_err(Into::into).and_then(|next| {
            let waiting = place.log.end() - place.seen;
            if next.is_some() || waiting >= EAGER_SIZE || waiting > 0 && is_time {
                return self.upload(&mut place).map(Some);
            }
            Ok((waiting == 0).then_some(now))
        });
        self.place = Some(place);
        if let Some((instant, time)) = outcome? {
            *clear_at = Some(instant);
            self.archive.report(|status| status.waiting_since = time);
        }
        Ok(())
    }

    /// Uploads up to the durable end, and tells when that was the end.
    fn upload(&mut self, place: &mut Place) -> anyhow::Result<(Instant, SystemTime)> {
        loop {
            // In this order, so that the end of a log with a successor is final.
            let (now, next) = ((Instant::now(), SystemTime::now()), place.log.next()?);
            let (end, uploaded) = (place.log.end(), place.archiver.uploaded_bytes());
            let outcome = place.archiver.append(Prefix::new(&*place.log, end), place.offset);
            self.archive.report(|status| {
                status.uploaded_bytes += place.archiver.uploaded_bytes() - uploaded;
                status.archived.clone_from(place.archiver.archived());
            });

            let name = place.log.name();
            let flaw = match outcome {
                Ok(offset) => {
                    (place.offset, place.seen) = (offset, end);
                    None
                }
                Err(error) if error.is_damage() && next.is_some() => Some(error.to_string()),
                Err(error) => return Err(error).context(format!("cannot archive {name}")),
            };
            // Only now is it shown that the archive's history is this one.
            self.hold = None;
            let Some(next) = next else { return Ok(now) };
            let known = place.archiver.archived() | place.log.previous_gtids();
            let lost = &(next.previous_gtids() - &known) - self.archive.store.declared();
            // Later transactions still make a later backup recoverable, so archiving goes on.
            let gap = (!lost.is_empty()).then(|| {
                let why = flaw.as_deref().unwrap_or("it does not reach the next log");
                format!("{name} is damaged ({why}), so the archive lacks {lost}")
            });

            let created = creation_time(&*next);
            let done = std::mem::replace(&mut place.log, next);
            (place.offset, place.seen) = (0, 0);
            self.archive.report(|status| status.waiting_since = status.waiting_since.max(created));
            if let Some(gap) = gap {
                tracing::error!("{gap}");
                self.archive.report(|status| status.gap = Some(gap));
                self.damaged.get_or_insert(done);
            }
        }
    }

    fn find_place(&mut self) -> anyhow::Result<Place> {
        let Archive { store, bucket, .. } = &*self.archive;
        let archiver = bucket.archiver(store.server_uuid(), &store.state().purged())?;
        let foreign = archiver.archived() - &store.state().executed();
        if !foreign.is_empty() {
            bail!(
                "{bucket} has transactions from this relay that its data folder lacks, as after \
                 going back to a copy; archiving waits until the source has sent them: {foreign}"
            );
        }
        let mut before_last = archiver.archived().clone();
        if let Some(last) = archiver.last_gtid() {
            before_last.remove(&last);
        }
        let log = match store.open_for(&before_last, REASON) {
            Err(OpenError::Purged(_)) => store.open_named("", REASON)?,
            log => log?,
        };
        let gap = &(log.previous_gtids() - archiver.archived()) - store.declared();
        if !gap.is_empty() && !archiver.archived().is_empty() {
            tracing::error!("{bucket} will lack what was purged while it was not in use: {gap}");
        }
        tracing::info!("archiving to {bucket}, from {} on", log.name());
        self.archive.report(|status| {
            status.archived.clone_from(archiver.archived());
            status.waiting_since = status.waiting_since.max(creation_time(&*log));
        });
        Ok(Place { archiver, log, offset: 0, seen: 0 })
    }
}

/// No transaction in `log` has reached the relay before this.
fn creation_time(log: &dyn Log) -> SystemTime {
    let mut walk = Walk::new(Reader::new(Prefix::new(log, log.end())));
    walk.read_head().ok().and_then(|head| head.time()).unwrap_or_else(SystemTime::now)
}

/// A log up to a fixed end.
struct Prefix<'a> {
    log: &'a dyn Log,
    offset: u64,
    end: u64,
}

impl<'a> Prefix<'a> {
    fn new(log: &'a dyn Log, end: u64) -> Self {
        Self { log, offset: 0, end }
    }
}

impl Read for Prefix<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let room = self.end.saturating_sub(self.offset).min(buffer.len() as u64) as usize;
        let len = self.log.read_at(self.offset, &mut buffer[..room])?;
        self.offset += len as u64;
        Ok(len)
    }
}

impl Seek for Prefix<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let offset = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(step) => self.offset.checked_add_signed(step),
            SeekFrom::End(step) => self.end.checked_add_signed(step),
        };
        self.offset = offset.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.offset)
    }
}
