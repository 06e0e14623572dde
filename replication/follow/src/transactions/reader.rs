//! From single events to whole transactions, at the pace of the sink.

use std::sync::Arc;
use std::time::Instant;

use gtid_binlog::{Checksum, Ending};
use gtid_core::Gtid;

use super::ack::{Ack, Link};
use super::outage::Outage;
use super::transaction::Transaction;
use crate::contents::{Assembler, Contents, Refusal};
use crate::progress::Admission;
use crate::{End, Error, ErrorKind, EventFollower, Item, Limits};

pub(super) struct Reader {
    events: EventFollower,
    pub(super) outage: Outage,
    assembler: Assembler,
    checksum: Checksum,
    epoch: u64,
    open: Option<Gtid>,
    /// A transaction for which the sink has had no room yet.
    whole: Option<(Contents, End)>,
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
            whole: None,
        }
    }

    /// `None` at the deadline.
    pub(super) fn next(
        &mut self,
        link: &Arc<Link>,
        limits: &Limits,
        deadline: Option<Instant>,
    ) -> Result<Option<Transaction>, Error> {
        loop {
            let whole = match self.whole.take() {
                Some(whole) => Some(whole),
                None => self.read(link, limits, deadline)?,
            };
            let Some((contents, end)) = whole else { return Ok(None) };
            let (size, is_stopped) = (contents.size(), || link.stop.is_stopped());
            match link.progress.admit(
                end.gtid(),
                end.fingerprint(),
                size,
                limits,
                deadline,
                is_stopped,
            ) {
                Admission::Deliver(entry) => {
                    let ack = Ack::new(entry, end.position(), Arc::clone(link));
                    return Ok(Some(Transaction { contents, epoch: self.epoch, ack }));
                }
                Admission::Acknowledged => link.pass(end.position()),
                Admission::Wait if is_stopped() => return Err(ErrorKind::Stopped.into()),
                Admission::Wait => {
                    self.whole = Some((contents, end));
                    return Ok(None);
                }
            }
        }
    }

    fn read(
        &mut self,
        link: &Link,
        limits: &Limits,
        deadline: Option<Instant>,
    ) -> Result<Option<(Contents, End)>, Error> {
        loop {
            let item = match deadline {
                None => Some(self.events.next_item()?),
                Some(deadline) => {
                    self.events.next_within(deadline.saturating_duration_since(Instant::now()))?
                }
            };
            let Some(item) = item else { return Ok(None) };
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
                    Ok(contents) => return Ok(Some((contents, end.clone()))),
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
                    link.pass(position);
                    continue;
                }
                notice => {
                    take_notice(notice, link, &mut self.outage)?;
                    continue;
                }
            };
            taken.map_err(|refusal| self.refused(refusal, limits))?;
        }
    }

    #[cold]
    fn refused(&self, refusal: Refusal, limits: &Limits) -> Error {
        let gtid = self.open.expect("only a transaction is refused");
        let damaged = |cause: &dyn std::fmt::Display| {
            ErrorKind::Protocol(format!("it sent {gtid} damaged: {cause}"))
        };
        self.at_source(match refusal {
            Refusal::TooLarge => ErrorKind::TooLarge { gtid, limit: limits.transaction_size },
            Refusal::Malformed(cause) => damaged(&cause),
            Refusal::Payload => damaged(&"its payload does not hold exactly one transaction"),
        })
    }

    fn at_source(&self, kind: ErrorKind) -> Error {
        match self.events.source() {
            Some(source) => Error::at(kind, source.address(), Some(source.uuid())),
            None => kind.into(),
        }
    }
}

/// Takes news of the connection.
#[cold]
fn take_notice(notice: Item<'_>, link: &Link, outage: &mut Outage) -> Result<(), Error> {
    match notice {
        Item::Connecting(host) => return outage.check(host, Instant::now()).map_or(Ok(()), Err),
        Item::Disconnected(failure) => {
            tracing::warn!("{failure}");
            outage.note(failure, Instant::now());
        }
        Item::Connected(source) => {
            tracing::info!("following {}, which is server {}", source.address(), source.uuid());
            if !outage.has_connected() && !link.progress.resolve(source.start()) {
                let why = "another follower of the same Progress has started earlier in the log";
                return Err(ErrorKind::Unsuitable(why.into()).into());
            }
            outage.end();
        }
        _ => {}
    }
    Ok(())
}
