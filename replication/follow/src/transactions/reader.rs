//! From single events to whole transactions, at the pace of the sink.

use std::sync::Arc;
use std::time::{Duration, Instant};

use gtid_binlog::{Checksum, Ending};
use gtid_core::Gtid;

use super::ack::{Ack, Shared};
use super::outage::Outage;
use super::transaction::Transaction;
use crate::contents::{Assembler, AssemblyError, Contents};
use crate::events::Comparison;
use crate::progress::Admission;
use crate::{Error, ErrorKind, EventFollower, Fingerprint, Item, Limits, Position, Source};

/// A source that is sending a backlog is slower than we are, and would wake us for every few transactions. So once it has sent
/// this many bytes and has no more yet, we rest for a moment and then take many at once.
const BURST: usize = 8 << 10;
pub(super) const REST: Duration = Duration::from_millis(1);

pub(super) struct Reader {
    events: EventFollower,
    pub(super) outage: Outage,
    assembler: Assembler,
    checksum: Checksum,
    epoch: u64,
    open: Option<Gtid>,
    bytes_since_rest: usize,
    /// A transaction for which the sink has had no room yet.
    undelivered: Option<Undelivered>,
}

struct Undelivered {
    contents: Contents,
    gtid: Gtid,
    fingerprint: Option<Fingerprint>,
    /// Where it ends, if the source waits to hear of that.
    end: Option<Position>,
}

/// How long a call may take.
#[derive(Clone, Copy)]
pub(super) enum Patience {
    Endless,
    Until(Instant),
    /// It takes only what has arrived and is small, and tries no host.
    None,
}

impl Reader {
    pub(super) fn new(events: EventFollower) -> Self {
        Self {
            events,
            outage: Outage::default(),
            assembler: Assembler::default(),
            checksum: Checksum::None,
            epoch: 0,
            open: None,
            bytes_since_rest: 0,
            undelivered: None,
        }
    }

    /// `None` once `patience` has run out.
    #[inline]
    pub(super) fn next(
        &mut self,
        shared: &Arc<Shared>,
        limits: &Limits,
        patience: Patience,
    ) -> Result<Option<Transaction>, Error> {
        loop {
            if self.undelivered.is_none() {
                self.read(shared, limits, patience)?;
            }
            let Some(Undelivered { contents, gtid, fingerprint, end }) = self.undelivered.take()
            else {
                return Ok(None);
            };
            let deadline = || match patience {
                Patience::Endless => None,
                Patience::Until(deadline) => Some(deadline),
                Patience::None => Some(Instant::now()),
            };
            let (size, is_stopped) = (contents.size(), || shared.stop.is_stopped());
            match shared.progress.admit(gtid, fingerprint, size, limits, deadline, is_stopped) {
                Admission::Deliver(entry) => {
                    let ack = Ack::new(entry, end, Arc::clone(shared));
                    return Ok(Some(Transaction { contents, epoch: self.epoch, ack }));
                }
                Admission::Acknowledged(earlier) => {
                    if let Some((ours, theirs)) = earlier.zip(fingerprint) {
                        self.check_same(&ours, &theirs)?;
                    }
                    end.iter().for_each(|end| shared.pass(end));
                }
                Admission::Wait if is_stopped() => return Err(ErrorKind::Stopped.into()),
                Admission::Wait => {
                    self.undelivered = Some(Undelivered { contents, gtid, fingerprint, end });
                    return Ok(None);
                }
            }
        }
    }

    /// Reads until a transaction is whole, or `patience` has run out.
    fn read(&mut self, shared: &Shared, limits: &Limits, patience: Patience) -> Result<(), Error> {
        loop {
            let wait = match patience {
                Patience::Endless => Duration::from_secs(3600),
                Patience::Until(deadline) => deadline.saturating_duration_since(Instant::now()),
                Patience::None if self.assembler.is_large() || self.events.source().is_none() => {
                    return Ok(());
                }
                Patience::None => Duration::ZERO,
            };
            // A semi-synchronous source has commits that wait for us.
            let may_rest = self.bytes_since_rest >= BURST && wait >= REST && !shared.is_semi_sync();
            let Some(item) =
                self.events.next_within(if may_rest { Duration::ZERO } else { wait })?
            else {
                if !may_rest {
                    return Ok(());
                }
                self.bytes_since_rest = 0;
                std::thread::sleep(REST);
                continue;
            };
            let taken = match item {
                Item::Begin(gtid, event) => {
                    self.open = Some(gtid);
                    self.assembler.begin(event.transaction_length(), limits.transaction_size)
                }
                Item::Event(event) | Item::LargeEvent(event) => self.assembler.push(event.bytes()),
                Item::Piece(bytes) => self.assembler.push(bytes),
                Item::End(end) if end.ending() == Ending::Incident => {
                    let kind = ErrorKind::Incident(format!("{} stands in their place", end.gtid()));
                    return Err(self.at_source(kind));
                }
                Item::End(end) => match self.assembler.finish(self.checksum, end.ending()) {
                    Ok(contents) => {
                        let (gtid, fingerprint) = (end.gtid(), end.fingerprint());
                        let end = shared.is_semi_sync().then(|| end.position().clone());
                        self.bytes_since_rest =
                            self.bytes_since_rest.saturating_add(contents.size());
                        self.undelivered = Some(Undelivered { contents, gtid, fingerprint, end });
                        return Ok(());
                    }
                    Err(refusal) => Err(refusal),
                },
                Item::Abandoned(_) => {
                    self.assembler.clear();
                    continue;
                }
                Item::Format(log) => {
                    (self.checksum, self.epoch) = (log.format().checksum(), self.epoch + 1);
                    continue;
                }
                Item::Heartbeat(position) => {
                    shared.pass(position);
                    continue;
                }
                Item::Connecting(host) => {
                    self.outage.check(host, Instant::now()).map_or(Ok(()), Err)?;
                    continue;
                }
                Item::Disconnected(failure) => {
                    tracing::warn!("{failure}");
                    self.outage.note(failure, Instant::now());
                    continue;
                }
                Item::Connected(source) => {
                    take_connection(source, shared, &mut self.outage)?;
                    continue;
                }
                Item::Changed(_) | Item::Duplicate(_) => continue,
            };
            taken.map_err(|refusal| self.refused(refusal, limits))?;
        }
    }

    /// A transaction that the sink still held was in no checkpoint, so the host was not asked about it.
    #[cold]
    fn check_same(&self, ours: &Fingerprint, theirs: &Fingerprint) -> Result<(), Error> {
        let origin = ours.gtid().sid().uuid();
        let from_origin = self.events.source().is_some_and(|source| source.uuid() == origin);
        match ours.compare(theirs, from_origin) {
            Comparison::Different => Err(self.at_source(ErrorKind::Reused(ours.gtid()))),
            Comparison::Same | Comparison::Unknown(_) => Ok(()),
        }
    }

    #[cold]
    fn refused(&self, refusal: AssemblyError, limits: &Limits) -> Error {
        let gtid = self.open.expect("only a transaction is refused");
        let damaged = |cause: &dyn std::fmt::Display| {
            ErrorKind::Protocol(format!("it sent {gtid} damaged: {cause}"))
        };
        self.at_source(match refusal {
            AssemblyError::TooLarge => ErrorKind::TooLarge { gtid, limit: limits.transaction_size },
            AssemblyError::Malformed(cause) => damaged(&cause),
            AssemblyError::Payload => damaged(&"its payload does not hold exactly one transaction"),
        })
    }

    fn at_source(&self, kind: ErrorKind) -> Error {
        match self.events.source() {
            Some(source) => Error::at(kind, source.address(), Some(source.uuid())),
            None => kind.into(),
        }
    }
}

#[cold]
fn take_connection(source: &Source, shared: &Shared, outage: &mut Outage) -> Result<(), Error> {
    tracing::info!("following {}, which is server {}", source.address(), source.uuid());
    if !outage.has_connected() && !shared.progress.resolve(source.start()) {
        let why = "another follower of the same Progress has started earlier in the log";
        return Err(ErrorKind::Unsuitable(why.into()).into());
    }
    outage.end();
    Ok(())
}
