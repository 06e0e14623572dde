//! The statements of operators, replicas and CDC clients, sent by a script.

use std::fs;

use gtid_binlog::EventType;
use gtid_core::GtidSet;
use gtid_testkit::relay::Relay;
use gtid_testkit::wire::{Client, HEARTBEAT_V2, NON_BLOCKING, OK, by_gtid, by_gtid_from};
use gtid_testkit::{eventually, eventually_eq};

use crate::logs;
use crate::replica::Dump;
use crate::scripted::{ScriptedSource, full, set};
use crate::support::{relay, relay_of, relay_with_samples, sample_set, samples};

const REGISTER: &[u8] = b"\x15\x07\0\0\0\x03db7\0\0\xea\x0c\0\0\0\0\0\0\0\0";

fn started() -> Relay {
    let mut relay = relay_with_samples();
    relay.set("store.server_id", 42).set("serve.admin_user", "admin");
    relay.set("serve.admin_password", "0ther").start();
    relay
}

fn admin(relay: &Relay) -> Client {
    Client::logged_in(relay.port(), "admin", "0ther")
}

/// Runs lines of the form `STATEMENT => ANSWER`, where the answer is as [`Client::brief`] gives it.
#[track_caller]
fn check(client: &mut Client, script: &str) {
    for line in full(script).lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (sql, expected) = line.split_once(" =>").unwrap();
        assert_eq!(client.brief(sql).replace('\n', ""), expected.trim(), "{sql}");
    }
}

/// Runs a client's opening statements and its request, which must bring all of the samples.
#[track_caller]
fn check_opening(script: &str, registers: bool, request: impl Fn(&GtidSet) -> Vec<u8>) {
    let relay = started();
    let meta = fs::read_to_string(relay.data_folder().join("relay.meta")).unwrap();
    let mut client = Client::new(relay.port());
    check(
        &mut client,
        &script.replace("UUID]", &format!("{}]", meta.split_whitespace().last().unwrap())),
    );
    if registers {
        assert_eq!(client.command(REGISTER).unwrap(), OK);
    }
    let mut replica = client.dump(&request(&sample_set("purged")));
    replica.until(EventType::STOP);
    assert_eq!(replica.gtids, logs::gtids(samples()));
}

#[test]
fn a_replica_of_5_7_or_early_8_0() {
    let script = "
        SELECT @@GLOBAL.SERVER_ID => [42]
        SET @master_heartbeat_period= 30000001024 => ok
        SET @master_binlog_checksum= @@global.binlog_checksum => ok
        SELECT @master_binlog_checksum => [CRC32]
        SELECT @@GLOBAL.GTID_MODE => [ON]
        SELECT @@GLOBAL.SERVER_UUID => [UUID]
        SET @slave_uuid= '3e11fa47-71ca-11e1-9e33-c80aa9429563' => ok";
    check_opening(script, true, |set| by_gtid(7, 0, set));
}

#[test]
fn a_replica_of_late_8_0_or_8_4() {
    let script = "
        SELECT @@GLOBAL.SERVER_ID => [42]
        SET @master_heartbeat_period = 30000000000, @source_heartbeat_period = 30000000000 => ok
        SET @master_binlog_checksum = @@global.binlog_checksum, @source_binlog_checksum = @@global.binlog_checksum => ok
        SELECT @source_binlog_checksum => [CRC32]
        SELECT @@GLOBAL.GTID_MODE => [ON]
        SELECT @@GLOBAL.SERVER_UUID => [UUID]
        SET @slave_uuid = 'u', @replica_uuid = 'u' => ok";
    check_opening(script, true, |has| by_gtid(7, HEARTBEAT_V2, &(has | &set("A:batch:1"))));
}

#[test]
fn mysqlbinlog() {
    let script = "
        SELECT VERSION() => [5.7.29-gtid-relay]
        SET @master_binlog_checksum = 'NONE', @source_binlog_checksum = 'NONE' => ok";
    check_opening(script, false, |set| by_gtid_from(0, NON_BLOCKING, set, "binlog.000001", 4));
}

#[test]
fn go_mysql() {
    let script = "
        KILL 0 => error 1094
        SHOW GLOBAL VARIABLES LIKE 'BINLOG_CHECKSUM' => [binlog_checksum|CRC32]
        SET @master_binlog_checksum='NONE', @source_binlog_checksum='NONE' => ok
        SET @master_heartbeat_period = 1000000000, @source_heartbeat_period = 1000000000; => ok
        SET @slave_uuid = 'u', @replica_uuid = 'u' => ok";
    check_opening(script, true, |set| by_gtid_from(7, 0, set, "", 4));
}

#[test]
fn semi_sync_is_declined_in_the_way_that_each_client_understands() {
    let script = "
        SELECT @@global.rpl_semi_sync_source_enabled => error 1193
        SELECT @@global.rpl_semi_sync_master_enabled => error 1193
        SHOW VARIABLES LIKE 'rpl_semi_sync_master_enabled' =>
        SHOW VARIABLES WHERE Variable_name IN ('rpl_semi_sync_master_enabled', 'rpl_semi_sync_source_enabled') =>";
    check(&mut admin(&started()), script);
}

#[test]
fn the_version_follows_the_logs_and_starts_new_enough_for_tags() {
    let version = |relay: &mut Relay| {
        Client::new(relay.start().port()).greeting.server_version_str().into_owned()
    };
    assert_eq!(version(&mut relay()), "8.4.0-gtid-relay");
    assert_eq!(version(&mut relay_with_samples()), "5.7.29-gtid-relay");
    assert_eq!(version(relay_with_samples().set("serve.server_version", "9.1.0")), "9.1.0");

    let mut with_tags = relay_with_samples();
    fs::write(with_tags.data_folder().join("relay.purged"), full("A:x:1")).unwrap();
    assert_eq!(version(&mut with_tags), "8.4.0-gtid-relay");
}

#[test]
fn an_operator_sees_the_sets_and_the_logs() {
    let (executed, purged) = (sample_set("executed"), sample_set("purged"));
    let [first, second, third] = samples().map(|log| fs::metadata(log).unwrap().len());
    let script = format!(
        "SELECT @@gtid_executed, @@GLOBAL.gtid_purged => [{executed}|{purged}]
         SHOW BINARY LOGS => [binlog.000001|{first}][binlog.000002|{second}][binlog.000003|{third}]
         SHOW MASTER STATUS => [binlog.000003|{third}|||{executed}]
         SHOW BINARY LOG STATUS => [binlog.000003|{third}|||{executed}]
         SHOW REPLICA STATUS =>
         SELECT GTID_SUBSET(@@gtid_purged, @@gtid_executed), GTID_SUBSET('A:1', '') => [1|0]
         SELECT GTID_SUBTRACT('A:1-9:batch:1-2', 'A:3:batch:1') => [A:1-2:4-9:batch:2]"
    );
    check(&mut Client::new(started().port()), &script);
}

#[test]
fn an_operator_sees_the_source_and_the_replicas() {
    let (source, mut relay) = (ScriptedSource::new(), relay());
    relay.follow([source.port]).set("store.server_id", 42).start();
    let mut operator = Client::new(relay.port());
    let mut field = |sql, name| {
        let mut answer = operator.query(sql).unwrap();
        answer.rows[0].remove(answer.columns.iter().position(|column| column == name).unwrap())
    };
    assert_eq!(field("SHOW REPLICA STATUS", "Replica_IO_Running"), "Connecting");
    let mut stream = source.stream("A:1-2", "", "");
    stream.transactions("A:1-2");
    relay.wait_for(set("A:1-2"));
    assert_eq!(field("SHOW SLAVE STATUS", "Slave_IO_Running"), "Yes");
    assert_eq!(field("SHOW SLAVE STATUS", "Master_Port"), source.port.to_string());
    assert_eq!(field("SHOW REPLICA STATUS", "Executed_Gtid_Set"), full("A:1-2"));
    stream.send(b"\xff\xd4\x04#HY000gone");
    eventually_eq("the error shows", "1236", || field("SHOW REPLICA STATUS", "Last_IO_Errno"));

    let mut client =
        Client::new(relay.port()).set("@source_binlog_checksum = 'NONE', @replica_uuid = 'u'");
    client.command(REGISTER).unwrap();
    let mut replica = client.dump(&by_gtid(7, 0, &GtidSet::new()));
    replica.until(EventType::XID);
    check(
        &mut operator,
        "SHOW REPLICAS => [7|db7|3306|42|u]\n SHOW SLAVE HOSTS => [7|db7|3306|42|u]",
    );
    assert!(operator.brief("SHOW PROCESSLIST").contains("|Sending binlog.000001|"));
    drop(replica);
    eventually_eq("the replica is gone", "", || operator.brief("SHOW REPLICAS"));
}

#[test]
fn a_wait_ends_with_the_commit_the_timeout_a_kill_or_the_client() {
    let source = ScriptedSource::new();
    let relay = relay_of([source.port]);
    let (mut waiter, mut other) = (Client::new(relay.port()), Client::new(relay.port()));
    waiter.ask(&full("SELECT WAIT_FOR_EXECUTED_GTID_SET('A:1-2')"));
    check(&mut other, "SELECT WAIT_FOR_EXECUTED_GTID_SET('A:1-2', 0.01) => [1]");
    source.stream("A:1-2", "", "").transactions("A:1-2");
    assert_eq!(waiter.answer().unwrap().rows, [["0"]]);

    let for_ever = full("SELECT WAIT_FOR_EXECUTED_GTID_SET('A:3', 0)");
    let kill = format!("KILL QUERY {}", waiter.greeting.connection_id());
    waiter.ask(&for_ever);
    std::thread::scope(|scope| {
        let answer = scope.spawn(|| waiter.answer());
        // A kill that overtakes the statement misses it.
        eventually("the wait ends", || other.brief(&kill) == "ok" && answer.is_finished());
        assert_eq!(answer.join().unwrap().unwrap_err().0, 1317);
    });

    waiter.ask(&for_ever);
    drop(waiter);
    eventually_eq("its place is free", 1.0, || relay.metric("connections"));
}

#[test]
fn only_the_admin_purges_and_the_purged_set_follows() {
    let relay = started();
    let mut client = Client::new(relay.port()).set("@source_binlog_checksum = 'NONE'");
    check(
        &mut client,
        "PURGE BINARY LOGS TO 'binlog.000002' => error 1227\n PURGE BINARY LOGS BEFORE NOW() => error 1227",
    );
    let script = "
        PURGE BINARY LOGS TO 'binlog.000009' => error 1373
        PURGE BINARY LOGS BEFORE 'yesterday' => error 1292
        SET time_zone = '+09:00' => ok
        PURGE BINARY LOGS BEFORE '9999-01-01' => error 1105
        PURGE BINARY LOGS BEFORE NOW() - INTERVAL 1 DAY => ok
        SET time_zone = DEFAULT => ok
        PURGE BINARY LOGS BEFORE NOW() - INTERVAL 1 DAY => ok";
    check(&mut admin(&relay), script);
    assert_eq!((relay.binlogs().len(), relay.purged()), (3, sample_set("purged")));

    check(&mut admin(&relay), "PURGE MASTER LOGS TO 'binlog.000002' => ok\n SHOW WARNINGS =>");
    let first: GtidSet = logs::gtids(&samples()[..1]).into_iter().collect();
    assert_eq!((relay.binlogs().len(), relay.purged()), (2, &sample_set("purged") | &first));
    let refusal = client.dump(&by_gtid(7, 0, &sample_set("purged"))).next().unwrap_err();
    assert!(refusal.0 == 1236 && refusal.1.ends_with(&format!(": {first}")), "{refusal:?}");

    check(&mut admin(&relay), "PURGE BINARY LOGS BEFORE '9999-01-01' => ok");
    assert_eq!((relay.binlogs().len(), relay.executed()), (1, sample_set("executed")));
}

#[test]
fn an_account_sees_and_ends_its_own_connections_and_the_admin_all() {
    let relay = started();
    let (mut first, mut second, mut admin) =
        (Client::new(relay.port()), Client::new(relay.port()), admin(&relay));
    let kill = |client: &Client| format!("KILL {}", client.greeting.connection_id());
    check(&mut second, "SELECT 1 => [1]");
    assert_eq!(first.query("SHOW PROCESSLIST").unwrap().rows.len(), 2);
    assert_eq!(admin.query("SHOW PROCESSLIST").unwrap().rows.len(), 3);
    assert_eq!(first.brief(&kill(&admin)), "error 1095");
    assert_eq!((first.brief(&kill(&second)), second.packets.receive()), ("ok".into(), None));
    assert_eq!((admin.brief(&kill(&first)), first.packets.receive()), ("ok".into(), None));
}

#[test]
fn anything_else_gets_an_error_and_the_session_goes_on() {
    let relay = started();
    let mut client = admin(&relay);
    let script = "
        SELECT * FROM mysql.user => error 1064
        DROP TABLE t => error 1064
        RESET MASTER => error 1064
        ; => error 1065
        SELECT SLEEP(1) => error 1305
        SET GLOBAL gtid_purged = '' => error 1238
        SET @kept = 1 => ok
        SET @kept = 2, @other = @@nothing => error 1193
        SELECT @kept => [1]";
    check(&mut client, script);
    let without_set = by_gtid(7, 0, &GtidSet::new());
    let without_set = &without_set[..without_set.len() - 12];
    let commands: [(&[u8], u16); 6] = [
        (b"", 1835),
        (b"\x08", 1047),
        (b"\x16SELECT 1", 1295),
        (b"\x03SELECT \xff\xfe", 1054),
        (without_set, 1835),
        (&[without_set, &[0; 4]].concat(), 1773),
    ];
    for (command, code) in commands {
        assert_eq!(client.command(command).unwrap_err().0, code, "{}", command.escape_ascii());
    }
    assert_eq!(client.command(b"\x0e").unwrap(), OK);
}

#[test]
fn a_sessions_memory_is_limited() {
    let relay = started();
    let mut client = admin(&relay).set(&format!("@big = '{}'", "x".repeat(1 << 20)));
    let assign =
        |count, value| (0..count).map(|n| format!("@v{n} = {value}")).collect::<Vec<_>>().join(",");
    for sql in [
        format!("SELECT @big{}", ", @big".repeat(100)),
        format!("SET {}", assign(20, "@big")),
        format!("SET {}", assign(300, "1")),
    ] {
        assert_eq!(client.brief(&sql), "error 1226");
    }
}
