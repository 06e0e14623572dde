//! The source's history changes, with a stock replica beside the relay.

use std::fs;

use gtid_testkit::eventually;
use gtid_testkit::mysql::{Queryable, Server};
use gtid_testkit::relay::{PASSWORD, Relay, USER};
use gtid_testkit::wire::Client;

use super::executed;
use crate::image::Image;
use crate::ledger::{self, logged, rows, write};
use crate::scripted::{full, set};
use crate::support::{mysql_source, relay_of};

/// The cases share their servers, which are slow to start.
#[test]
#[ignore = "needs a MySQL server"]
fn the_relay_stops_where_a_direct_replica_does_and_where_it_should() {
    let (mut source, direct) = (mysql_source(), Server::start());
    let cases: [fn(&mut Server, &Server, &mut Relay); 8] = [
        a_lost_tail_is_final_until_an_operator_acts,
        reuse_while_away_is_seen_behind_another_writers_transaction,
        a_reset_is_noticed_while_streaming,
        anonymous_writes_are_final,
        anonymous_writes_while_away_are_not_jumped_over,
        an_incident_is_never_dropped,
        a_gap_in_the_sources_logs_is_not_stored,
        gained_history_is_noticed_while_streaming,
    ];
    for case in cases {
        [&direct, &source].into_iter().for_each(ledger::reset);
        source.execute(ledger::SCHEMA);
        write(&source, 1..=5);
        direct.replicate_from(source.port(), USER, PASSWORD);
        let mut relay = relay_of([source.port()]);
        catch_up(&source, &direct, &relay);
        case(&mut source, &direct, &mut relay);
    }
}

fn catch_up(source: &Server, direct: &Server, relay: &Relay) {
    direct.wait_for(&source.executed());
    relay.wait_for(source.executed());
}

fn await_1236(direct: &Server) {
    eventually("the direct replica stops", || {
        let status = direct.replica_status();
        status["Replica_IO_Running"] == "No" && status["Last_IO_Error"].contains("1236")
    });
}

/// Waits until the relay has given up, and checks that it says `why` and the way out everywhere.
#[track_caller]
fn assert_refused(relay: &Relay, why: &str) {
    relay.wait_for_log("every source is refused");
    let (code, health) = relay.http("/health");
    let status = Client::new(relay.port()).brief("SHOW REPLICA STATUS");
    for text in [&health, &status, &relay.log()] {
        assert!(text.contains(why) && text.contains("relay.refused"), "{why:?} is not in {text}");
    }
    assert!(status.contains("|No|") && status.contains("|1236|"), "{status}");
    assert_eq!((code, relay.metric("refused_sources")), (503, 1.0));
}

fn accept(relay: &mut Relay) {
    let file = relay.data_folder().join("relay.refused");
    fs::write(&file, fs::read_to_string(&file).unwrap().replace("\"refuse\"", "\"accept\""))
        .unwrap();
    relay.start();
}

fn a_lost_tail_is_final_until_an_operator_acts(
    source: &mut Server,
    direct: &Server,
    relay: &mut Relay,
) {
    let image = Image::of_running(source);
    write(source, 6..=10);
    catch_up(source, direct, relay);
    image.restore(source);
    await_1236(direct);
    let lost = format!("{}:8-12", source.uuid());
    assert_refused(relay, &lost);

    write(source, 101..=107);
    relay.kill();
    assert_refused(relay.set("source.allow_behind", "on").start(), &lost);
    relay_of([relay.port()]).wait_for(&lost);
    fs::remove_file(relay.data_folder().join("relay.refused")).unwrap();
    assert_refused(relay.start(), &format!("its {}:12 is not the transaction", source.uuid()));
    assert_eq!(logged(relay.binlogs()), (1..=10).collect());

    accept(relay);
    relay.wait_for(source.executed());
    write(source, [108]);
    relay.start().wait_for(source.executed());
    assert_eq!(logged(relay.binlogs()), (1..=10).chain(106..=108).collect());
}

fn reuse_while_away_is_seen_behind_another_writers_transaction(
    source: &mut Server,
    direct: &Server,
    relay: &mut Relay,
) {
    // The same to the microsecond each time, as if it were replicated.
    let foreign = full(&format!(
        "SET timestamp = {}, pseudo_thread_id = 7 /*!80001 , original_commit_timestamp = 1700000000000000 */;
         SET gtid_next = 'B:1'; {}",
        source.scalar::<u32>("SELECT UNIX_TIMESTAMP()"),
        ledger::insert(50)
    ));
    source.execute(&foreign);
    catch_up(source, direct, relay);
    relay.stop();
    direct.stop_replica();

    ledger::reset(source);
    source.execute(ledger::SCHEMA);
    write(source, 101..=106);
    source.execute(&foreign);
    direct.start_replica();
    direct.wait_for(&source.executed());
    assert!(executed(direct) == executed(source) && rows(direct) != rows(source));
    assert_refused(relay.start(), &format!("its {}:7 is not the transaction", source.uuid()));
    assert_eq!(logged(relay.binlogs()), (1..=5).chain([50]).collect());
}

/// The dump stays in the deleted log, and shows nothing of this.
fn a_reset_is_noticed_while_streaming(source: &mut Server, _: &Server, relay: &mut Relay) {
    ledger::reset(source);
    assert_refused(relay, &format!("their numbers to others: {}:1-7", source.uuid()));
}

/// Writes rows 6 and 7 without GTIDs, and 8 with one.
fn write_anonymously(source: &Server) {
    source.execute("SET GLOBAL gtid_mode = ON_PERMISSIVE; SET GLOBAL gtid_mode = OFF_PERMISSIVE");
    write(source, 6..=7);
    source.execute("SET GLOBAL gtid_mode = ON_PERMISSIVE; SET GLOBAL gtid_mode = ON");
    write(source, [8]);
}

fn anonymous_writes_are_final(source: &mut Server, direct: &Server, relay: &mut Relay) {
    write_anonymously(source);
    await_1236(direct);
    assert_refused(relay, "transactions without GTIDs");
    assert_refused(relay.start(), "transactions without GTIDs");
    assert_eq!(logged(relay.binlogs()), (1..=5).collect());
    accept(relay);
    relay.wait_for(source.executed());
}

fn anonymous_writes_while_away_are_not_jumped_over(
    source: &mut Server,
    direct: &Server,
    relay: &mut Relay,
) {
    relay.stop();
    direct.stop_replica();
    write_anonymously(source);
    direct.start_replica();
    direct.wait_for(&source.executed());
    assert_eq!(rows(direct), (1..=5).chain([8]).collect());
    assert_refused(relay.start(), "transactions without GTIDs");
    assert_eq!(logged(relay.binlogs()), (1..=5).collect());
}

fn an_incident_is_never_dropped(source: &mut Server, direct: &Server, relay: &mut Relay) {
    let limit = |bytes| source.execute(&format!("SET GLOBAL max_binlog_stmt_cache_size = {bytes}"));
    source.execute("CREATE TABLE books.notes (note LONGBLOB) ENGINE = MyISAM");
    limit("4096");
    source
        .connect()
        .query_drop("INSERT INTO books.notes VALUES (REPEAT('n', 100000))")
        .unwrap_err();
    limit("DEFAULT");
    write(source, [6]);
    let await_incident = || {
        eventually("the replica stops", || {
            direct.replica_status()["Last_SQL_Error"].contains("incident")
        });
    };
    await_incident();

    // One with a GTID is passed on, and stops a replica behind the relay as well.
    eventually("the relay has met it", || {
        relay.log().contains("is refused") || relay.executed() == executed(source)
    });
    if relay.executed() == executed(source) {
        ledger::reset(direct);
        direct.replicate_from(relay.port(), USER, PASSWORD);
        await_incident();
    } else {
        assert_refused(relay, "incident");
    }
}

fn a_gap_in_the_sources_logs_is_not_stored(
    source: &mut Server,
    direct: &Server,
    relay: &mut Relay,
) {
    relay.stop();
    direct.stop_replica();
    source.execute("FLUSH BINARY LOGS");
    write(source, [6]);
    let log = source.binlogs().pop().unwrap();
    let whole = fs::metadata(&log).unwrap().len();
    write(source, [7]);
    source.execute("FLUSH BINARY LOGS");
    write(source, [8]);
    fs::File::options().write(true).open(log).unwrap().set_len(whole).unwrap();

    direct.start_replica();
    direct.wait_for(&format!("{}:10", source.uuid()));
    assert_eq!(rows(direct), (1..=6).chain([8]).collect());
    relay.start().wait_for_log("add its set to relay.purged");
    let (code, health) = relay.http("/health");
    assert!(code == 503 && health.contains(&format!("{}:9", source.uuid())), "{health}");
    assert_eq!(logged(relay.binlogs()), (1..=6).collect());
}

fn gained_history_is_noticed_while_streaming(source: &mut Server, _: &Server, relay: &mut Relay) {
    // Older servers take a purged set only while they have executed nothing.
    if source.version() >= (8, 0, 0) {
        source.execute(&full("SET GLOBAL gtid_purged = '+B:1-9'"));
        relay.wait_for_log("add its set to relay.purged");
        let (code, health) = relay.http("/health");
        assert!(code == 503 && health.contains(&set("B:1-9").to_string()), "{health}");
    }
}
