//! Following a replication group.

use gtid_testkit::eventually;
use gtid_testkit::mysql::Group;
use gtid_testkit::relay::{PASSWORD, USER};

use crate::ledger::{self, logged, write};
use crate::support::relay;

#[test]
#[ignore = "needs a MySQL server"]
fn a_member_that_has_left_its_group_or_lost_its_majority_is_left() {
    let mut group = Group::start(2);
    let [first, second] = group.members() else { unreachable!() };
    [first, second].into_iter().for_each(|member| {
        let was_read_only: bool = member.scalar("SELECT @@super_read_only");
        member.execute("SET GLOBAL super_read_only = OFF");
        member.create_replication_user(USER, PASSWORD);
        member.execute(&format!("SET GLOBAL super_read_only = {was_read_only}"));
    });
    first.execute(ledger::SCHEMA);
    write(first, [1]);
    let mut relay = relay();
    relay.follow([first.port(), second.port()]).set("source.writable", "required").start();
    relay.wait_for(first.executed());

    group.leave(0);
    eventually("the other is elected", || !second.scalar::<bool>("SELECT @@read_only"));
    write(second, [2]);
    relay.wait_for(second.executed());
    assert_eq!(logged(relay.binlogs()), [1, 2].into());
    assert!(!relay.log().contains("cannot check"), "{}", relay.log());

    group.join(0);
    group.members_mut()[0].kill();
    relay.wait_for_log("it cannot reach a majority of its group");
    assert_eq!(relay.metric("refused_sources"), 0.0);
}
