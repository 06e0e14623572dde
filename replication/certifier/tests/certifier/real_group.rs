//! The certifier beside a real Group Replication group with two writers.
//!
//! Commits are made one at a time, so the group's order is that of the test. To make them
//! concurrent all the same, a member's applier is held up, and its snapshots grow old.
//!
//! The tests with blocks need MySQL 8.3 or later, where a view change takes no GTID.

use std::num::NonZeroU64;

use fastrand::Rng;
use gtid_certifier::{Certifier, Options, Refusal, TransactionContext, Verdict};
use gtid_core::{Gno, Gtid, GtidSet, GtidSpec, Sid, Tag, Uuid};
use gtid_testkit::mysql::{Conn, Group, Queryable, execute};

const ROWS: u64 = 8;
const FOREIGN: &str = "3e11fa47-71ca-11e1-9e33-c80aa9429562";
/// `ER_TRANSACTION_ROLLBACK_DURING_COMMIT`
const REFUSED: &str = "ERROR 3101";

struct Member {
    uuid: Uuid,
    session: Conn,
    /// A session whose table lock holds up the applier.
    gate: Option<Conn>,
}

impl Member {
    fn executed(&mut self) -> GtidSet {
        let text: Option<String> = self.session.query_first("SELECT @@gtid_executed").unwrap();
        text.unwrap().parse().unwrap()
    }
}

struct Comparison {
    members: [Member; 2],
    group: Group,
    certifier: Certifier,
    /// Every step so far, for the message of a failure.
    steps: Vec<String>,
    block_size: u64,
    version: (u16, u16, u16),
}

impl Comparison {
    fn start(block_size: u64) -> Self {
        let group = Group::with_many_writers(2, |builder| {
            builder
                .option(format!("--group-replication-gtid-assignment-block-size={block_size}"))
                .option("--group-replication-flow-control-mode=DISABLED")
                // A second worker would lock rows while the first is held up.
                .option("--replica-parallel-workers=1")
        });
        let founder = &group.members()[0];
        let rows: Vec<_> = (0..ROWS).map(|id| format!("({id}, 0)")).collect();
        // Each member gets the same start outside the group, so that the certifier sees all writes.
        let mut members = [0, 1].map(|number| {
            let server = &group.members()[number];
            server.execute(&format!(
                "SET sql_log_bin = 0; CREATE DATABASE d; USE d;
                 CREATE TABLE t (id INT PRIMARY KEY, v INT); INSERT INTO t VALUES {};
                 CREATE TABLE gate0 (id INT PRIMARY KEY); CREATE TABLE gate1 LIKE gate0",
                rows.join(", ")
            ));
            Member { uuid: server.uuid().parse().unwrap(), session: server.connect(), gate: None }
        });
        let options = Options::new(Group::NAME.parse().unwrap())
            .with_block_size(NonZeroU64::new(block_size).unwrap());
        let certifier = Certifier::new(options, members[0].executed());
        let version = founder.version();
        Self { members, group, certifier, steps: Vec::new(), block_size, version }
    }

    /// Runs `sql` as one transaction on both the group and the certifier, and gives both answers.
    fn ask_both(
        &mut self,
        origin: usize,
        spec: GtidSpec,
        sql: &str,
        write_set: &[u64],
    ) -> (Option<Gtid>, Verdict) {
        let member = &mut self.members[origin];
        let snapshot = member.executed();
        self.steps.push(format!("member {origin} at {snapshot} as {spec}: {sql}"));
        execute(&mut member.session, &format!("SET gtid_next = '{spec}'"));
        let given = match member.session.query_drop(sql) {
            Ok(()) => {
                let given = member.executed() - &snapshot;
                assert_eq!(given.iter().count(), 1, "{given} after {:#?}", self.steps);
                given.iter().next()
            }
            Err(error) if error.to_string().contains(REFUSED) => None,
            Err(error) => panic!("{error} after {:#?}", self.steps),
        };
        execute(&mut member.session, "SET gtid_next = 'AUTOMATIC'");
        let context = TransactionContext::new(member.uuid, snapshot, write_set.iter().copied());
        (given, self.certifier.certify(context, spec).unwrap())
    }

    /// Requires the same answer from both, and tells whether the transaction committed.
    fn commit(&mut self, origin: usize, spec: GtidSpec, sql: &str, write_set: &[u64]) -> bool {
        let (theirs, verdict) = self.ask_both(origin, spec, sql, write_set);
        let ours = match verdict {
            Verdict::Positive(certified) => Some(certified.gtid()),
            Verdict::Negative(_) => None,
        };
        assert_eq!(ours, theirs, "ours and the group's answer to the last of {:#?}", self.steps);
        ours.is_some()
    }

    fn update(&mut self, origin: usize, spec: GtidSpec, rows: &[u64]) -> bool {
        self.catch_up(origin);
        self.commit(origin, spec, &self.update_statement(rows), rows)
    }

    fn update_statement(&self, rows: &[u64]) -> String {
        let ids: Vec<_> = rows.iter().map(u64::to_string).collect();
        format!("UPDATE d.t SET v = {} WHERE id IN ({})", self.steps.len() + 1, ids.join(", "))
    }

    /// Waits until the member has applied everything, unless it is held up.
    fn catch_up(&self, member: usize) {
        if self.members[member].gate.is_none() {
            self.group.members()[member].wait_for(&self.certifier.group_executed().to_string());
        }
    }

    /// Holds up a member's applier, with a write by the other to a table that is locked there.
    fn hold_up(&mut self, member: usize) {
        (0..2).for_each(|member| self.catch_up(member));
        let mut gate = self.group.members()[member].connect();
        execute(&mut gate, &format!("LOCK TABLES d.gate{member} READ"));
        self.members[member].gate = Some(gate);
        let key = ROWS + self.steps.len() as u64;
        let sql = format!("INSERT INTO d.gate{member} VALUES ({key})");
        assert!(self.commit(1 - member, GtidSpec::default(), &sql, &[key]));
    }

    fn release(&mut self, member: usize) {
        self.members[member].gate = None;
        self.catch_up(member);
    }

    /// An unused GTID of `uuid`, close to those in use.
    fn unused(&self, uuid: &str, rng: &mut Rng) -> GtidSpec {
        let sid = Sid::new(uuid.parse().unwrap()).with_tag(self.tag(rng));
        let used = self.certifier.group_executed();
        let from = used.first_free(&sid).unwrap().get() + rng.u64(..8);
        let mut candidates = (from..).map(|gno| Gtid::new(sid, Gno::new(gno).unwrap()));
        GtidSpec::Assigned(candidates.find(|gtid| !used.contains(gtid)).unwrap())
    }

    fn tag(&self, rng: &mut Rng) -> Option<Tag> {
        let is_tagged = self.version >= (8, 3, 0) && rng.u8(..4) == 0;
        is_tagged.then(|| ["a", "b"][rng.usize(..2)].parse().unwrap())
    }

    /// Takes `steps` random steps, and tells how many transactions were refused.
    fn run(&mut self, rng: &mut Rng, steps: usize) -> usize {
        let mut refused = 0;
        for _ in 0..steps {
            let member = rng.usize(..2);
            let spec = match rng.u8(..10) {
                0 => self.unused(FOREIGN, rng),
                // Between view changes, such a GTID would end one of our blocks early.
                1 if self.block_size == 1 => self.unused(Group::NAME, rng),
                _ => GtidSpec::Automatic(self.tag(rng)),
            };
            match (rng.u8(..8), self.members[member].gate.is_some()) {
                (0, true) => self.release(member),
                (0 | 1, false) => self.hold_up(member),
                _ => {
                    let rows: Vec<_> = (0..rng.u8(1..3)).map(|_| rng.u64(..ROWS)).collect();
                    refused += usize::from(!self.update(member, spec, &rows));
                }
            }
        }
        (0..2).for_each(|member| self.release(member));
        refused
    }

    fn leave_and_rejoin(&mut self, rng: &mut Rng) {
        // The certifier is not told of the leave, since MySQL keeps its blocks through one.
        self.group.leave(1);
        for row in 0..ROWS {
            assert!(self.update(0, GtidSpec::Automatic(self.tag(rng)), &[row]));
        }
        for row in 0..ROWS {
            assert!(self.update(0, self.unused(Group::NAME, rng), &[row]));
        }
        self.group.join(1);
        self.steps.push("member 1 has left and joined".into());
        self.certifier.change_view(self.members.each_ref().map(|member| member.uuid));
        if self.version < (8, 3, 0) {
            self.certifier.number_view_change().unwrap();
        }
        // From here on, the answers are those of a certifier that has joined.
        self.certifier = Certifier::from_transfer(&self.certifier.transfer(), None).unwrap();
    }

    /// The numbers that MySQL and the certifier give to the next transaction of `origin`.
    fn next_numbers(&mut self, origin: usize, spec: GtidSpec) -> (u64, u64) {
        self.group.members()[origin].wait_for(&self.group.members()[1 - origin].executed());
        let (theirs, ours) = self.ask_both(origin, spec, &self.update_statement(&[0]), &[]);
        let Verdict::Positive(ours) = ours else { panic!("{ours:?}") };
        (theirs.unwrap().gno().get(), ours.gtid().gno().get())
    }
}

fn compare(block_size: u64) {
    let seed = std::env::var("SEED").map_or(block_size, |seed| seed.parse().unwrap());
    let (mut rng, mut comparison) = (Rng::with_seed(seed), Comparison::start(block_size));
    let before = comparison.run(&mut rng, 120);
    comparison.leave_and_rejoin(&mut rng);
    let after = comparison.run(&mut rng, 120);

    assert!(before > 5 && after > 5, "only {before} and {after} conflicts");
    for member in &mut comparison.members {
        assert_eq!(&member.executed(), comparison.certifier.group_executed());
    }
}

#[test]
#[ignore = "needs MySQL"]
fn verdicts_and_numbers_agree_without_blocks() {
    compare(1);
}

#[test]
#[ignore = "needs MySQL"]
fn verdicts_and_numbers_agree_with_small_blocks() {
    compare(5);
}

#[test]
#[ignore = "needs MySQL"]
fn verdicts_and_numbers_agree_with_the_default_blocks() {
    compare(1_000_000);
}

/// A deliberate difference. MySQL's answer depends on what the member has applied.
#[test]
#[ignore = "needs MySQL"]
fn a_gtid_that_is_specified_twice_is_refused_where_mysql_lets_its_members_differ() {
    let mut comparison = Comparison::start(1);
    let gtid: Gtid = format!("{FOREIGN}:1").parse().unwrap();
    comparison.hold_up(1);
    assert!(comparison.update(0, GtidSpec::Assigned(gtid), &[0]));

    let sql = comparison.update_statement(&[1]);
    let (theirs, ours) = comparison.ask_both(1, GtidSpec::Assigned(gtid), &sql, &[1]);
    assert_eq!(ours, Verdict::Negative(Refusal::GtidTaken(gtid)));
    assert_eq!(theirs, Some(gtid));

    comparison.release(1);
    let [first, second] = [0, 1].map(|member| {
        let changed = "SELECT GROUP_CONCAT(id) FROM d.t WHERE v > 0";
        let changed: String = comparison.group.members()[member].scalar(changed);
        (comparison.members[member].executed(), changed)
    });
    assert_eq!(first.0, second.0);
    assert_eq!((&*first.1, &*second.1), ("0", "1"));
}

/// Two deliberate differences, in which both answers are free numbers. It needs tags.
#[test]
#[ignore = "needs MySQL"]
fn blocks_end_at_a_specified_gtid_and_at_a_leave_where_those_of_mysql_do_not() {
    let mut comparison = Comparison::start(10);
    let automatic = |tag: &str| GtidSpec::Automatic(Some(tag.parse().unwrap()));
    let specified = |gno| format!("{}:cut:{gno}", Group::NAME).parse().unwrap();
    for (origin, spec, mysql_and_ours) in [
        (1, automatic("left"), (1, 1)),
        (1, automatic("cut"), (1, 1)),
        (0, automatic("left"), (11, 11)),
        (0, specified(12), (12, 12)),
        // MySQL reserves 11 to 20 here, and we only 11.
        (0, automatic("cut"), (11, 11)),
    ] {
        assert_eq!(comparison.next_numbers(origin, spec), mysql_and_ours, "{spec}");
    }
    // Within a block, both step over specified GTIDs. Taking 10 too would hang MySQL for good.
    (2..=9).for_each(|gno| _ = comparison.next_numbers(0, specified(gno)));
    assert_eq!(comparison.next_numbers(1, automatic("cut")), (10, 10));
    assert_eq!(comparison.next_numbers(1, automatic("cut")), (21, 13));

    comparison.group.leave(1);
    comparison.certifier.change_view([comparison.members[0].uuid]);
    assert_eq!(comparison.next_numbers(0, automatic("left")), (12, 2));
}
