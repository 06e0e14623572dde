//! Takes a replica from one log to the next, unless that would leave out what it needs.

use std::fmt;
use std::rc::Rc;

use gtid_core::GtidSet;

use super::audit::{Audit, Flaw, Shortfall};
use super::link::Link;
use super::stream::{self, Stop, Stream, cannot_send};
use crate::serve::cursor::{self, FIRST_EVENT};
use crate::serve::errors::{self, Failure};
use crate::serve::parse::command::DumpRequest;
use crate::store::{Log, Store};

/// Returns at the end of the newest log if the request is non-blocking; otherwise only by failing.
pub(super) fn send(
    mut link: Link<'_, '_>,
    store: &Store,
    first: Box<dyn Log>,
    request: &DumpRequest,
) -> Result<(), Failure> {
    let (mut log, mut executed) = (Rc::from(first), request.executed.clone());
    // Without a name the position means nothing, and clients put anything there.
    let mut position = if request.is_automatic() { FIRST_EVENT } else { request.position };
    check_start(&log, position)?;
    loop {
        let is_resuming = position > FIRST_EVENT
            || executed.as_ref().is_some_and(|set| stream::has_first_transaction(&log, set));
        let audit = Audit::new(store, &*log, position == FIRST_EVENT);
        let mut stream = Stream::new(&mut link, &log, audit, executed.as_ref());
        let flaw = match stream.send_log(position, is_resuming) {
            Ok(()) => None,
            Err(Stop::Flawed(flaw)) => Some(flaw),
            Err(Stop::CaughtUp) => return Ok(()),
            Err(Stop::Failed(failure)) => return Err(failure),
        };
        let next = next_log(store, &*log, &stream, flaw, executed.as_ref())?;
        // The next log may be from another place, and repeat some of this one.
        executed = executed.as_ref().map(|executed| executed | stream.audit().passed());
        (log, position) = (Rc::from(next), FIRST_EVENT);
    }
}

fn check_start(log: &Rc<dyn Log>, position: u64) -> Result<(), Failure> {
    if cursor::is_between_events(log, position) {
        return Ok(());
    }
    // The position may have been right before the log was damaged.
    let why = match log.inspect()? {
        Some(damage) => {
            format!("no event starts there ({}){}", damage.cause, Missing(&damage.lost))
        }
        None => "no event starts there".to_owned(),
    };
    Err(cannot_send(&**log, position, why))
}

/// `flaw` is what has kept `stream` from reaching the end of `log`.
fn next_log(
    store: &Store,
    log: &dyn Log,
    stream: &Stream<'_, '_, '_>,
    flaw: Option<Flaw>,
    executed: Option<&GtidSet>,
) -> Result<Box<dyn Log>, Failure> {
    let next = log.next()?;
    let Shortfall { gtids, damage, is_exhaustive } =
        stream.audit().shortfall(next.as_deref(), stream.ended_with(), flaw.is_some())?;
    // Only a client with a set can show that it does not need what is lost.
    let missing = &gtids - executed.unwrap_or(store.declared());
    let may_go_on = is_exhaustive && missing.is_empty() && (flaw.is_none() || executed.is_some());
    match (next, flaw) {
        (Some(next), _) if may_go_on => Ok(next),
        (_, Some(Flaw { offset, why })) => {
            Err(cannot_send(log, offset, format_args!("{why}{}", Missing(&missing))))
        }
        _ => {
            let cause = damage.map(|damage| format!(" ({})", damage.cause)).unwrap_or_default();
            errors::DUMP_FATAL.fail(format_args!(
                "The relay's logs have a gap after offset {} of {}{cause}{}",
                stream.offset(),
                log.name(),
                Missing(&missing),
            ))
        }
    }
}

/// The end of a message. It comes last since clients cut long ones.
pub(super) struct Missing<'a>(pub(super) &'a GtidSet);

impl fmt::Display for Missing<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() { Ok(()) } else { write!(f, ". Missing transactions: {}", self.0) }
    }
}
