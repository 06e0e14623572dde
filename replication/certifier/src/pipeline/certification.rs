use std::collections::VecDeque;
use std::fmt;

use gtid_core::{Gtid, GtidSet, GtidSpec, LogicalClock};

use super::order::Place;
use super::ticket::Tickets;
use super::{
    Action, Continuation, Error, Event, Handler, Outcome, Role, Ticket, TransactionStart,
    ViewRecord,
};
use crate::{Certifier, CertifyError, Consistency, Refusal, TransactionContext, Verdict};

/// The handler that holds the [`Certifier`].
///
/// | origin | positive | negative | no GTID left |
/// | --- | --- | --- | --- |
/// | local | The session commits; events are discarded | The session rolls back; discarded | The same |
/// | remote | Events go on, from [`Event::Certified`] | Discarded | An error |
///
/// A transaction whose context a later handler discards is certified all the same, since the other members certify
/// it too. None of its further events is passed on.
///
/// A view change is logged as a transaction of its own, under the same GTID and after the same transactions on every
/// member. While earlier local transactions await [`Event::Acknowledged`], it is held back and reported as discarded.
#[doc(alias = "Certification_handler")]
pub struct CertificationHandler {
    certifier: Option<Certifier>,
    tell_session: Box<dyn FnMut(LocalVerdict) + Send>,
    place: Place,
    context: Option<TransactionContext>,
    /// Whether a later handler has discarded the latest context.
    is_unwanted: bool,
    tickets: Tickets,
    unacknowledged: GtidSet,
    delayed_views: VecDeque<ReservedView>,
    applier_session: u64,
    logs_views: bool,
    is_stopped: bool,
}

/// The verdict on a transaction of this member, for the session that waits for it.
#[derive(Debug)]
#[non_exhaustive]
pub struct LocalVerdict {
    /// [`TransactionContext::session`].
    pub session: u64,
    /// What the session must do.
    pub outcome: LocalOutcome,
}

/// What a session does with its transaction.
#[derive(Debug)]
pub enum LocalOutcome {
    /// Commit it under this GTID, when the ticket is due.
    Commit(Gtid, Ticket),
    /// Roll it back.
    Refused(Refusal),
    /// Roll it back, since it cannot get a GTID.
    Failed(CertifyError),
}

struct ReservedView {
    start: TransactionStart,
    record: ViewRecord,
    /// The local transactions before it that are not acknowledged yet.
    awaited: GtidSet,
}

impl CertificationHandler {
    /// An unconfigured handler that gives the verdicts on local transactions to `tell_session`, which should not block.
    pub fn new(tell_session: impl FnMut(LocalVerdict) + Send + 'static) -> Self {
        Self {
            certifier: None,
            tell_session: Box::new(tell_session),
            place: Place::default(),
            context: None,
            is_unwanted: false,
            tickets: Tickets::new(),
            unacknowledged: GtidSet::new(),
            delayed_views: VecDeque::new(),
            applier_session: 0,
            logs_views: true,
            is_stopped: false,
        }
    }

    /// Makes a view change use no GTID, as recent MySQL versions do: it is passed on at once as a lone [`Event::View`].
    /// All members must choose alike.
    #[must_use]
    pub fn without_view_transactions(mut self) -> Self {
        self.logs_views = false;
        self
    }

    /// The certifier, for reports, collection and statistics; `None` until it is configured.
    #[doc(alias = "get_certifier")]
    pub fn certifier(&mut self) -> Option<&mut Certifier> {
        self.certifier.as_mut()
    }

    /// Whether the member should send its periodic reports: from [`Action::Configure`] until [`Action::Stop`].
    pub fn is_reporting(&self) -> bool {
        self.certifier.is_some() && !self.is_stopped
    }

    fn configured(&mut self) -> Result<&mut Certifier, Error> {
        self.certifier.as_mut().ok_or(Error::NotConfigured)
    }

    fn install(&mut self, transfer: &[u8]) -> Result<(), Error> {
        let own = self.configured()?;
        let donors = Certifier::from_transfer(transfer, own.options().local_member)?;
        if donors.options() != own.options() {
            return Err(Error::OtherOptions(donors.options().clone()));
        }
        *own = donors;
        Ok(())
    }

    #[doc(alias = "handle_transaction_id")]
    fn certify<B: 'static>(
        &mut self,
        spec: GtidSpec,
        next: Continuation<'_, B>,
    ) -> Result<Outcome, Error> {
        let context = self.context.take().expect("the order of events was checked");
        let (session, consistency) = (context.session, context.consistency);
        let certifier = self.configured()?;
        let is_local = certifier.options().local_member == Some(context.origin);
        let verdict = certifier.certify(context, spec);

        if !is_local {
            let Verdict::Positive(certified) = verdict? else { return Ok(Outcome::Discarded) };
            if self.is_unwanted {
                return Ok(Outcome::Discarded);
            }
            let (gtid, clock) = (certified.gtid, certified.clock.unwrap_or(LogicalClock::NONE));
            return next.pass(Event::Certified(TransactionStart {
                gtid,
                clock,
                ticket: self.tickets.join(),
            }));
        }
        let outcome = match verdict {
            Ok(Verdict::Positive(certified)) => {
                if consistency == Consistency::After {
                    self.unacknowledged.insert(certified.gtid);
                }
                LocalOutcome::Commit(certified.gtid, self.tickets.join())
            }
            Ok(Verdict::Negative(refusal)) => LocalOutcome::Refused(refusal),
            Err(error) => LocalOutcome::Failed(error),
        };
        (self.tell_session)(LocalVerdict { session, outcome });
        Ok(Outcome::Discarded)
    }

    #[doc(alias = "log_view_change_event_in_order")]
    fn change_view<B: 'static>(
        &mut self,
        id: Option<String>,
        next: Continuation<'_, B>,
    ) -> Result<Outcome, Error> {
        let (session, logs_views) = (self.applier_session, self.logs_views);
        let certifier = self.configured()?;
        certifier.release_blocks();
        let Some(id) = id else { return Ok(Outcome::Handled) };
        let gtid = logs_views.then(|| certifier.number_view_change()).transpose()?;
        // Taken now even if the view is logged later: a joiner certifies all that follows this place.
        let record = ViewRecord { id, transfer: certifier.transfer(), session };

        let Some(gtid) = gtid else {
            self.tickets.close();
            return next.pass(Event::View(record));
        };
        let start =
            TransactionStart { gtid, clock: LogicalClock::NONE, ticket: self.tickets.alone() };
        self.delayed_views.push_back(ReservedView {
            start,
            record,
            awaited: self.unacknowledged.clone(),
        });
        self.log_due_views(next)?;
        Ok(if self.delayed_views.is_empty() { Outcome::Handled } else { Outcome::Discarded })
    }

    fn acknowledge<B: 'static>(
        &mut self,
        gtid: Gtid,
        next: Continuation<'_, B>,
    ) -> Result<Outcome, Error> {
        self.unacknowledged.remove(&gtid);
        for view in &mut self.delayed_views {
            view.awaited.remove(&gtid);
        }
        self.log_due_views(next)?;
        Ok(Outcome::Handled)
    }

    #[doc(alias = "inject_transactional_events")]
    fn log_due_views<B: 'static>(&mut self, mut next: Continuation<'_, B>) -> Result<(), Error> {
        while self.delayed_views.front().is_some_and(|view| view.awaited.is_empty()) {
            let Some(view) = self.delayed_views.pop_front() else { break };
            for event in [
                Event::Certified(view.start),
                Event::Begin,
                Event::View(view.record),
                Event::Commit,
            ] {
                if next.by_ref().pass(event)? == Outcome::Discarded {
                    break;
                }
            }
        }
        Ok(())
    }
}

impl<B: 'static> Handler<B> for CertificationHandler {
    fn role(&self) -> Role {
        Role::Certifier
    }

    fn terminate(&mut self) -> Result<(), Error> {
        self.certifier = None;
        self.delayed_views.clear();
        Ok(())
    }

    fn handle_action(&mut self, action: &Action) -> Result<(), Error> {
        match action {
            Action::Configure(..) if self.certifier.is_some() => {
                return Err(Error::AlreadyConfigured);
            }
            Action::Configure(options, executed) => {
                self.certifier = Some(Certifier::new(options.clone(), executed.clone()));
            }
            Action::InstallTransfer(transfer) => self.install(transfer)?,
            Action::ChangeView(online) => self.configured()?.change_view(online.iter().copied()),
            Action::SetApplierSession(session) => self.applier_session = *session,
            Action::Stop => self.is_stopped = true,
            Action::Leave | Action::Other(_) => {}
        }
        Ok(())
    }

    fn handle_event(
        &mut self,
        event: Event<B>,
        next: Continuation<'_, B>,
    ) -> Result<Outcome, Error> {
        self.place = self.place.after(&event)?;
        let outcome = match event {
            Event::Context(context) => {
                self.context = Some(context.clone());
                let outcome = next.pass(Event::Context(context))?;
                self.is_unwanted = outcome == Outcome::Discarded;
                // Its GTID event must follow either way.
                return Ok(outcome);
            }
            Event::Gtid(spec) => self.certify(spec, next),
            Event::ViewChange(id) => self.change_view(id, next),
            Event::Acknowledged(gtid) => self.acknowledge(gtid, next),
            other => next.pass(other),
        }?;
        if outcome == Outcome::Discarded {
            self.place = Place::Between;
        }
        Ok(outcome)
    }
}

impl fmt::Debug for CertificationHandler {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CertificationHandler")
            .field("place", &self.place)
            .field("unacknowledged", &self.unacknowledged)
            .field("delayed_views", &self.delayed_views.len())
            .finish_non_exhaustive()
    }
}
