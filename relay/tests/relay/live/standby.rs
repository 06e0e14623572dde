//! A primary and its standby: failovers that must raise no alarm, and hosts that must be left.

use gtid_testkit::mysql::{Queryable, Server};
use gtid_testkit::relay::{PASSWORD, Relay, USER};
use gtid_testkit::{eventually, eventually_eq};

use super::executed;
use crate::ledger::{self, insert, write};
use crate::support::{mysql_source, relay, relay_of};

/// The cases share their servers, which are slow to start.
#[test]
#[ignore = "needs a MySQL server"]
fn the_relay_moves_between_a_primary_and_its_standby() {
    let (mut primary, standby) = (mysql_source(), mysql_source());
    let cases: [fn(&mut Server, &Server); 5] = [
        every_kind_of_transaction_is_recognised_on_another_host,
        a_transaction_that_cannot_be_compared_is_named_and_no_alarm,
        a_restart_of_the_primary_brings_in_no_errant_transaction,
        an_errant_transaction_does_not_lock_the_relay_out_of_the_primary,
        only_a_relay_that_requires_writes_follows_a_switchover,
    ];
    for case in cases {
        [&standby, &primary].into_iter().for_each(ledger::reset);
        primary.execute(ledger::SCHEMA);
        standby.replicate_from(primary.port(), USER, PASSWORD);
        standby.wait_for(&primary.executed());
        case(&mut primary, &standby);
    }
}

#[track_caller]
fn await_following(relay: &Relay, port: u16) {
    eventually(&format!("the relay follows port {port}"), || {
        let status: serde_json::Value = serde_json::from_str(&relay.http("/status").1).unwrap();
        assert!(!relay.log().contains("is refused"), "{}", relay.log());
        status["source"]["state"] == "streaming" && status["source"]["port"] == port
    });
}

fn every_kind_of_transaction_is_recognised_on_another_host(primary: &mut Server, standby: &Server) {
    let xa = |name, id, end| format!("XA START '{name}'; {}; XA END '{name}'; {end}", insert(id));
    let mut kinds = vec![
        insert(1),
        format!("BEGIN; {}; SET timestamp = 1700000500; {}; COMMIT", insert(2), insert(3)),
        "CREATE TABLE books.notes (id INT AUTO_INCREMENT PRIMARY KEY, n INT) ENGINE = MyISAM"
            .into(),
        "INSERT INTO books.notes VALUES (NULL, 1)".into(),
        "SET binlog_format = STATEMENT, @n = 2; INSERT INTO books.notes VALUES (NULL, @n)".into(),
        format!("SET binlog_rows_query_log_events = ON; {}", insert(4)),
        xa("a", 5, "XA PREPARE 'a'"),
        "XA COMMIT 'a'".into(),
        xa("b", 6, "XA COMMIT 'b' ONE PHASE"),
        format!("SET gtid_next = '{}:500'; BEGIN; COMMIT", primary.uuid()),
    ];
    if primary.has_tags() {
        kinds.push(format!("SET binlog_transaction_compression = ON; {}", insert(7)));
        kinds.push(format!("SET gtid_next = 'AUTOMATIC:batch'; {}", insert(8)));
    }
    let upstream = relay_of([standby.port()]);
    let mut relay = relay();
    for kind in kinds {
        relay.follow([primary.port()]).start();
        // Long ago, so that no time that the standby takes from its own clock can pass for it.
        primary.execute(&format!("SET timestamp = 1700000000; {kind}"));
        relay.wait_for(primary.executed());
        upstream.wait_for(primary.executed());
        for port in [standby.port(), upstream.port(), primary.port()] {
            await_following(relay.follow([port]).start(), port);
            let is_empty = kind.ends_with("BEGIN; COMMIT");
            assert!(is_empty || !relay.log().contains("cannot check"), "{kind}: {}", relay.log());
        }
    }
}

fn a_transaction_that_cannot_be_compared_is_named_and_no_alarm(
    primary: &mut Server,
    standby: &Server,
) {
    let mut relay = relay_of([primary.port()]);
    standby.stop_replica();
    write(primary, [1]);
    let skipped = &executed(primary) - &executed(standby);
    standby.commit_empty(&skipped);
    relay.wait_for(&skipped);
    await_following(relay.follow([standby.port()]).start(), standby.port());
    relay.wait_for_log(&format!("the same {skipped}: an empty transaction stands in its place"));

    primary.execute("FLUSH BINARY LOGS");
    let purge = "PURGE BINARY LOGS TO 'binlog.000002'";
    eventually("it is purged", || {
        primary.connect().query_drop(purge).is_ok() && !primary.purged().is_empty()
    });
    await_following(relay.follow([primary.port()]).start(), primary.port());
    relay.wait_for_log(&format!("the same {skipped}: it is in none of its logs"));
}

fn a_restart_of_the_primary_brings_in_no_errant_transaction(
    primary: &mut Server,
    standby: &Server,
) {
    let hosts = [primary.port(), standby.port()];
    let mut relays = [relay_of(hosts), relay()];
    relays[1].follow(hosts).set("source.writable", "required").start();
    relays.iter().for_each(|relay| relay.wait_for(primary.executed()));
    write(standby, [99]);
    primary.stop();
    for relay in &relays {
        relay.wait_for_log(&format!("has errant transactions: {}:1", standby.uuid()));
    }
    // A writable one would be believed if the restart took long.
    standby.execute("SET GLOBAL read_only = ON");
    primary.restart();
    write(primary, [1]);
    for relay in &relays {
        await_following(relay, primary.port());
        eventually_eq("it has the primary's set", executed(primary), || relay.executed());
    }
}

fn an_errant_transaction_does_not_lock_the_relay_out_of_the_primary(
    primary: &mut Server,
    standby: &Server,
) {
    let mut relay = relay_of([standby.port()]);
    write(standby, [99]);
    write(primary, [1]);
    relay.wait_for(primary.executed());
    await_following(relay.follow([primary.port()]).start(), primary.port());
    relay.wait_for_log(&format!("although it lacks {}:1", standby.uuid()));
}

fn only_a_relay_that_requires_writes_follows_a_switchover(primary: &mut Server, standby: &Server) {
    standby.execute("SET GLOBAL read_only = ON");
    let (staying, mut moving) = (relay_of([primary.port(), standby.port()]), relay());
    moving.follow([standby.port(), primary.port()]).set("source.writable", "required").start();
    [&staying, &moving].into_iter().for_each(|relay| await_following(relay, primary.port()));
    assert_eq!(staying.metric("source_writable"), 1.0);

    primary.execute("SET GLOBAL super_read_only = ON");
    moving.wait_for_log(&format!("{}: it takes no writes: it is read-only", primary.port()));
    eventually_eq("it is unwell", 503, || moving.http("/health").0);
    standby.stop_replica();
    standby.execute("SET GLOBAL read_only = OFF");
    write(standby, [1]);
    moving.wait_for(standby.executed());

    staying.wait_for_log("takes no writes, and the relay stays with it");
    eventually_eq("the metric shows it", 0.0, || staying.metric("source_writable"));
    await_following(&staying, primary.port());
}
