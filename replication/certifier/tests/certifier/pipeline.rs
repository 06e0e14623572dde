//! Events through cataloguer, certification and a recording applier.

use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use gtid_certifier::pipeline::Outcome::{Discarded, Handled};
use gtid_certifier::pipeline::{
    Action, Cataloguer, CertificationHandler, Continuation, Error, Event, Handler, LocalOutcome,
    LocalVerdict, Outcome, Pipeline, Role, Ticket, ViewRecord,
};
use gtid_certifier::{Certifier, Consistency, Refusal, TransactionContext};
use gtid_core::{Gtid, GtidSpec};

use crate::{ONE, TWO, certifier, context, numbers, options};

type Body = &'static str;

#[derive(Default)]
struct Applier {
    log: Vec<String>,
    tickets: Vec<Ticket>,
    views: Vec<ViewRecord>,
    fails_on_begin: bool,
    discards_contexts: bool,
}

impl Handler<Body> for Applier {
    fn role(&self) -> Role {
        Role::Applier
    }

    fn handle_event(
        &mut self,
        event: Event<Body>,
        _: Continuation<'_, Body>,
    ) -> Result<Outcome, Error> {
        let line = match event {
            Event::Context(_) if self.discards_contexts => return Ok(Discarded),
            Event::Context(_) => return Ok(Handled),
            Event::Begin if self.fails_on_begin => {
                return Err(Error::Handler("the disk is full".into()));
            }
            Event::Certified(start) => {
                let (gno, clock, ticket) = (start.gtid.gno(), start.clock, start.ticket.number());
                self.tickets.push(start.ticket);
                format!("{gno}({},{})t{ticket}", clock.last_committed(), clock.sequence_number())
            }
            Event::View(record) => {
                self.views.push(record.clone());
                record.id
            }
            Event::Body(body) => body.to_owned(),
            other => format!("{other:?}"),
        };
        self.log.push(line);
        Ok(Handled)
    }
}

/// Member `ONE`.
struct Member {
    pipeline: Pipeline<Body>,
    verdicts: Receiver<LocalVerdict>,
}

impl Member {
    fn unconfigured(adjust: fn(CertificationHandler) -> CertificationHandler) -> Self {
        let (sessions, verdicts) = mpsc::channel();
        let certification =
            adjust(CertificationHandler::new(move |verdict| sessions.send(verdict).unwrap()));
        let build = || {
            Pipeline::builder()
                .handler(Cataloguer::new())?
                .handler(certification)?
                .handler(Applier::default())?
                .build()
        };
        Self { pipeline: build().unwrap(), verdicts }
    }

    fn configured(mut self, executed: &str) -> Self {
        self.pipeline
            .handle_action(&Action::Configure(options(1, Some(ONE)), numbers(executed)))
            .unwrap();
        self
    }

    fn new(executed: &str) -> Self {
        Self::unconfigured(|handler| handler).configured(executed)
    }

    /// The outcome of the GTID event, which the events after it must share.
    fn transaction(&mut self, context: TransactionContext, body: Body) -> Outcome {
        assert_eq!(self.feed(Event::Context(context)), Handled);
        let outcome = self.feed(Event::Gtid(GtidSpec::default()));
        for event in [Event::Begin, Event::Body(body), Event::Commit] {
            assert_eq!(self.feed(event), outcome);
        }
        outcome
    }

    fn view(&mut self, id: &str) -> Outcome {
        self.feed(Event::ViewChange(Some(id.to_owned())))
    }

    fn feed(&mut self, event: Event<Body>) -> Outcome {
        self.pipeline.handle_event(event).unwrap()
    }

    fn applier(&mut self) -> &mut Applier {
        self.pipeline.handler().unwrap()
    }

    fn certification(&mut self) -> &mut CertificationHandler {
        self.pipeline.handler().unwrap()
    }

    /// What was logged since the last call.
    fn log(&mut self) -> String {
        std::mem::take(&mut self.applier().log).join(" ")
    }

    fn prepared(&mut self, write_set: &str) -> (Gtid, Ticket) {
        let mut context = context(ONE, "", write_set);
        context.consistency = Consistency::After;
        self.transaction(context, "local");
        match self.verdicts.try_recv().unwrap().outcome {
            LocalOutcome::Commit(gtid, ticket) => (gtid, ticket),
            other => panic!("{other:?}"),
        }
    }
}

#[test]
fn sessions_hear_of_local_transactions_and_the_applier_of_positive_remote_ones() {
    let mut member = Member::new("1");
    let rows = [
        (ONE, "1", "x", Discarded),
        (TWO, "1", "x y", Discarded),
        (TWO, "1", "y", Handled),
        (ONE, "1-2", "y", Discarded),
    ];
    for (session, (origin, snapshot, write_set, outcome)) in (10..).zip(rows) {
        let mut context = context(origin, snapshot, write_set);
        context.session = session;
        assert_eq!(member.transaction(context, write_set), outcome);
    }
    assert_eq!(member.log(), "3(0,0)t1 Begin y Commit");

    let verdicts: Vec<_> =
        member.verdicts.try_iter().map(|verdict| (verdict.session, verdict.outcome)).collect();
    assert!(matches!(
        &verdicts[..],
        [(10, LocalOutcome::Commit(gtid, _)), (13, LocalOutcome::Refused(Refusal::Conflict(_)))] if gtid.gno().get() == 2
    ));
}

#[test]
fn running_out_of_numbers_fails_a_session_but_stops_an_applier() {
    let mut member = Member::new("1-9223372036854775806");
    assert_eq!(member.transaction(context(ONE, "", "x"), "x"), Discarded);
    assert!(matches!(member.verdicts.try_recv().unwrap().outcome, LocalOutcome::Failed(_)));

    member.feed(Event::Context(context(TWO, "", "x")));
    assert!(matches!(
        member.pipeline.handle_event(Event::Gtid(GtidSpec::default())),
        Err(Error::Certify(_))
    ));
    assert!(matches!(member.pipeline.handle_event(Event::Begin), Err(Error::Stopped)));
}

#[test]
fn events_out_of_order_get_an_error() {
    let event = |name| match name {
        "remote" => Event::Context(context(TWO, "", "")),
        "local" => Event::Context(context(ONE, "", "")),
        "gtid" => Event::Gtid(GtidSpec::default()),
        "begin" => Event::Begin,
        "commit" => Event::Commit,
        "view" => Event::ViewChange(None),
        body => Event::Body(body),
    };
    let cases = [
        (
            "remote remote",
            "a transaction context came where a GTID event must follow a transaction context",
        ),
        ("gtid", "a GTID event came outside a transaction"),
        ("local gtid row gtid", "a GTID event came outside a transaction"),
        ("remote gtid ddl gtid", "a GTID event came after a statement that had no BEGIN"),
        ("remote row", "a body event came where a GTID event must follow a transaction context"),
        ("remote gtid view", "a view change came where a body must follow a GTID event"),
        ("remote gtid begin row remote", "a transaction context came between BEGIN and COMMIT"),
        ("remote gtid begin commit commit", "COMMIT came outside a transaction"),
    ];
    for (names, message) in cases {
        let (mut member, mut events) = (Member::new(""), names.split(' ').map(event));
        let last = events.next_back().unwrap();
        events.for_each(|event| _ = member.feed(event));
        assert_eq!(member.pipeline.handle_event(last).unwrap_err().to_string(), message);
    }
}

#[test]
fn a_view_is_a_transaction_between_two_tickets() {
    let mut member = Member::new("1");
    member.pipeline.handle_action(&Action::SetApplierSession(9)).unwrap();
    assert_eq!(member.view("v1"), Handled);
    assert_eq!(member.log(), "2(0,0)t1 Begin v1 Commit", "nobody held the first ticket");
    member.transaction(context(TWO, "", "x"), "x");
    member.transaction(context(TWO, "", "y"), "y");
    assert_eq!(member.feed(Event::ViewChange(None)), Handled);
    member.view("v2");
    member.transaction(context(TWO, "", "z"), "z");
    assert_eq!(
        member.log(),
        "3(0,0)t2 Begin x Commit 4(1,3)t2 Begin y Commit 5(0,0)t3 Begin v2 Commit 6(1,4)t4 Begin z Commit"
    );

    let record = member.applier().views.pop().unwrap();
    assert_eq!(record.session, 9);
    assert_eq!(
        Certifier::from_transfer(&record.transfer, None).unwrap().group_executed(),
        &numbers("1-5")
    );

    let [first_view, x, y, second_view, z] =
        std::mem::take(&mut member.applier().tickets).try_into().unwrap();
    assert!(first_view.is_due() && !x.wait_within(Duration::from_millis(1)));
    drop(first_view);
    assert!(x.is_due() && y.is_due());
    drop(y);
    assert!(!second_view.is_due());
    let last = thread::spawn(move || (z.wait(), z.is_due()).1);
    drop((x, second_view));
    assert!(last.join().unwrap());
}

#[test]
fn a_view_inside_a_transaction_is_only_passed_on() {
    let mut member = Member::new("");
    let view = Event::View(ViewRecord::new("foreign".into(), Vec::new()));
    for event in [
        Event::Context(context(TWO, "", "")),
        Event::Gtid(GtidSpec::default()),
        Event::Begin,
        view,
        Event::Commit,
    ] {
        assert_eq!(member.feed(event), Handled);
    }
    assert_eq!(member.log(), "1(0,0)t1 Begin foreign Commit");
}

#[test]
fn views_wait_for_the_prepared_transactions_before_them() {
    let mut member = Member::new("");
    let (first, _ticket) = member.prepared("a");
    assert_eq!(member.view("v1"), Discarded);
    let (second, _ticket) = member.prepared("b");
    assert_eq!(member.view("v2"), Discarded);
    assert_eq!(member.transaction(context(TWO, "", "x"), "x"), Handled);
    let (_never_acknowledged, _ticket) = member.prepared("c");
    assert_eq!(member.log(), "5(0,0)t5 Begin x Commit");

    member.feed(Event::Acknowledged(second));
    assert_eq!(member.log(), "");
    member.feed(Event::Acknowledged(first));
    assert_eq!(member.log(), "2(0,0)t2 Begin v1 Commit 4(0,0)t4 Begin v2 Commit");

    // A joiner certifies all that follows its view, so the transfer must know none of it.
    let joiner = Certifier::from_transfer(&member.applier().views[0].transfer, None).unwrap();
    assert_eq!((joiner.group_executed(), joiner.statistics().items), (&numbers("1-2"), 1));
}

#[test]
fn logging_a_view_stops_at_the_first_error() {
    let mut member = Member::new("");
    member.applier().fails_on_begin = true;
    let error = member.pipeline.handle_event(Event::ViewChange(Some("v1".into()))).unwrap_err();
    assert_eq!((error.to_string(), member.log()), ("the disk is full".into(), "1(0,0)t1".into()));
}

#[test]
fn a_view_can_go_without_a_gtid() {
    let mut member =
        Member::unconfigured(CertificationHandler::without_view_transactions).configured("");
    member.transaction(context(TWO, "", "x"), "x");
    member.view("v1");
    member.transaction(context(TWO, "", "y"), "y");
    assert_eq!(member.log(), "1(0,0)t1 Begin x Commit v1 2(1,3)t2 Begin y Commit");
}

#[test]
fn actions_configure_install_and_stop() {
    let mut member = Member::unconfigured(|handler| handler);
    let install = |block_size| Action::InstallTransfer(certifier(block_size, "1-7").transfer());
    assert!(matches!(member.pipeline.handle_action(&install(1)), Err(Error::NotConfigured)));
    let mut member = member.configured("1-9");
    let mut act = |action| member.pipeline.handle_action(&action);
    assert!(matches!(
        act(Action::Configure(options(1, None), numbers(""))),
        Err(Error::AlreadyConfigured)
    ));
    assert!(matches!(act(install(2)), Err(Error::OtherOptions(_))));
    assert!(matches!(act(Action::InstallTransfer(vec![1])), Err(Error::Transfer(_))));
    act(install(1)).unwrap();

    // This member has executed number 8 already, and still arrives at it as the others did.
    member.transaction(context(TWO, "", "x"), "x");
    assert_eq!(member.log(), "8(0,0)t1 Begin x Commit");

    for (action, ends_round) in [(Action::Leave, true), (Action::ChangeView(vec![ONE, TWO]), false)]
    {
        member.pipeline.handle_action(&Action::ChangeView(vec![ONE, TWO])).unwrap();
        member.certification().certifier().unwrap().report(ONE, &numbers("1"));
        member.pipeline.handle_action(&action).unwrap();
        assert_eq!(
            member.certification().certifier().unwrap().report(TWO, &numbers("1")),
            ends_round
        );
    }

    assert!(member.certification().is_reporting());
    member.pipeline.handle_action(&Action::Stop).unwrap();
    assert!(!member.certification().is_reporting());
}

/// Reports its life, and fails at the step that its name gives.
struct Probe<const TYPE: u8> {
    name: &'static str,
    is_unique: bool,
    steps: Sender<String>,
}

impl<const TYPE: u8> Probe<TYPE> {
    fn step(&self, step: &str) -> Result<(), Error> {
        self.steps.send(format!("{step}:{}", self.name)).unwrap();
        if self.name.contains(step) { Err(Error::Handler(self.name.into())) } else { Ok(()) }
    }
}

impl<const TYPE: u8> Handler<Body> for Probe<TYPE> {
    fn role(&self) -> Role {
        Role::Other(self.name)
    }

    fn is_unique(&self) -> bool {
        self.is_unique
    }

    fn initialize(&mut self) -> Result<(), Error> {
        self.step("init")
    }

    fn terminate(&mut self) -> Result<(), Error> {
        self.step("end")
    }

    fn handle_action(&mut self, _: &Action) -> Result<(), Error> {
        self.step("act")
    }

    fn handle_event(
        &mut self,
        event: Event<Body>,
        next: Continuation<'_, Body>,
    ) -> Result<Outcome, Error> {
        next.pass(event)
    }
}

#[test]
fn a_unique_handler_shares_neither_type_nor_role() {
    let (steps, _heard) = mpsc::channel();
    let probe = |name, is_unique| Probe::<0> { name, is_unique, steps: steps.clone() };
    let other_type = |name| Probe::<1> { name, is_unique: true, steps: steps.clone() };
    let start = |is_unique| Pipeline::<Body>::builder().handler(probe("a", is_unique)).unwrap();

    assert!(matches!(
        start(false).handler(probe("b", true)),
        Err(Error::NotUnique(Role::Other("b")))
    ));
    assert!(matches!(start(true).handler(probe("b", false)), Err(Error::NotUnique(_))));
    assert!(matches!(start(false).handler(other_type("a")), Err(Error::NotUnique(_))));
    assert!(start(false).handler(probe("a", false)).is_ok());
    assert!(start(true).handler(other_type("b")).is_ok());
    assert!(matches!(Pipeline::<Body>::builder().build(), Err(Error::Empty)));
}

#[test]
fn actions_stop_at_an_error_and_termination_does_not() {
    let (steps, heard) = mpsc::channel();
    let build = |names: &[&'static str]| {
        let probe = |name| Probe::<0> { name, is_unique: false, steps: steps.clone() };
        names
            .iter()
            .try_fold(Pipeline::<Body>::builder(), |builder, name| builder.handler(probe(name)))?
            .build()
    };
    let heard = || heard.try_iter().collect::<Vec<_>>().join(" ");

    assert!(build(&["a", "init", "c"]).is_err());
    assert_eq!(heard(), "init:a init:init end:a");

    let mut pipeline = build(&["end1", "act", "end2"]).unwrap();
    assert!(
        pipeline.handler_in_role(Role::Other("act")).is_some()
            && pipeline.handler_in_role(Role::Applier).is_none()
    );
    assert_eq!(pipeline.handle_event(Event::Begin).unwrap(), Handled);
    assert_eq!(pipeline.handle_action(&Action::Other(Box::new(7))).unwrap_err().to_string(), "act");
    assert_eq!(pipeline.terminate().unwrap_err().to_string(), "end2");
    assert!(
        pipeline.terminate().is_ok()
            && matches!(pipeline.handle_event(Event::Begin), Err(Error::Stopped))
    );
    assert_eq!(heard(), "init:end1 init:act init:end2 act:end1 act:act end:end2 end:act end:end1");
}

#[test]
fn a_transaction_whose_context_a_later_handler_discards_is_certified_but_not_applied() {
    let mut member = Member::new("1");
    member.applier().discards_contexts = true;
    for context in [context(TWO, "1", "x"), context(ONE, "1", "y")] {
        let gtid = Event::Gtid(GtidSpec::default());
        for event in [Event::Context(context), gtid, Event::Begin, Event::Body("a"), Event::Commit]
        {
            assert_eq!(member.feed(event), Discarded);
        }
    }
    let LocalOutcome::Commit(gtid, _) = member.verdicts.try_recv().unwrap().outcome else {
        panic!("the session must commit")
    };
    assert_eq!(gtid.gno().get(), 3);

    member.applier().discards_contexts = false;
    assert_eq!(member.transaction(context(TWO, "1", "x"), "conflicts"), Discarded);
    assert_eq!(member.transaction(context(TWO, "1-3", "x"), "b"), Handled);
    assert_eq!(member.applier().log, ["4(2,3)t1", "Begin", "b", "Commit"]);
}
