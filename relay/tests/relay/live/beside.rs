//! The relay and a real server, with the same logs, are asked the same things.

use std::convert::identity;

use gtid_binlog::{Checksum, Event, EventType, FormatDescription, Header};
use gtid_core::GtidSet;
use gtid_testkit::mysql::{self, Server};
use gtid_testkit::relay::{PASSWORD, Relay, USER};
use gtid_testkit::wire::{Client, NON_BLOCKING, by_gtid, by_gtid_from, by_position};
use gtid_testkit::{eventually_eq, workload};

use crate::logs;
use crate::replica::Dump;
use crate::scripted::full;
use crate::support::{relay, sample_set, samples};

fn twins() -> (Server, Relay) {
    let server = Server::builder().server_id(42).binlogs(samples()).start();
    server.create_cached_user(USER, PASSWORD);
    server.execute("CREATE DATABASE late; CREATE TABLE late.t (a INT)");
    let mut relay = relay();
    relay.seed(server.binlogs()).set("store.server_id", 42).start();
    (server, relay)
}

fn format(event: &[u8]) -> FormatDescription {
    FormatDescription::decode(&Event::decode(event, Checksum::Crc32).unwrap()).unwrap()
}

/// Drops a heartbeat whose position a made-up Rotate replaces at once. MySQL 5.7 sends it, and 8 does not.
fn without_idle_heartbeats(mut events: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    let header = |event: &[u8]| Header::decode(event).unwrap();
    while let Some(index) = events.windows(2).position(|pair| {
        let (first, second) = (header(&pair[0]), header(&pair[1]));
        first.event_type.is_heartbeat()
            && second.event_type == EventType::ROTATE
            && second.log_pos == 0
    }) {
        events.remove(index);
    }
    events
}

#[test]
#[ignore = "needs a MySQL server"]
fn dumps_are_the_same_byte_for_byte() {
    let (server, relay) = twins();
    let (stored, purged) = (logs::gtids(server.binlogs()), sample_set("purged"));
    let mut requests = vec![
        by_gtid(7, NON_BLOCKING, &GtidSet::new()),
        by_gtid(7, NON_BLOCKING, &purged),
        by_gtid(7, NON_BLOCKING, &relay.executed()),
        by_gtid_from(0, 0, &GtidSet::new(), "binlog.000002", 4),
        by_position("", 4),
        by_position("binlog.000003", 4),
        by_position("binlog.000002", 123),
        by_position("binlog.000002", 3),
        by_position("binlog.000002", 1 << 20),
        by_position("binlog.000009", 4),
    ];
    let mut random = fastrand::Rng::with_seed(5);
    requests.extend((0..40).map(|_| {
        let (prefix, share) = (random.usize(..stored.len()), random.f32());
        let some = stored[prefix..].iter().filter(|_| random.f32() < share);
        let has: GtidSet = stored[..prefix].iter().chain(some).copied().collect();
        by_gtid(7, NON_BLOCKING, &(&has | &purged))
    }));

    let comparable = if server.version() < (8, 0, 0) { identity } else { without_idle_heartbeats };
    for (index, request) in requests.iter().enumerate() {
        for checksum in ["'CRC32'", "'NONE'", "'ALL'"] {
            let [theirs, ours] = [server.port(), relay.port()].map(|port| {
                // With no period, MySQL sends a heartbeat for every event that it skips.
                let wishes = format!(
                    "@master_binlog_checksum = {checksum}, @master_heartbeat_period = 3600000000000, \
                     @source_binlog_checksum = {checksum}, @source_heartbeat_period = 3600000000000"
                );
                let events = Client::new(port).set(&wishes).dump(request).rest();
                events.map(comparable).map_err(|(code, _)| code)
            });
            let case = format!("request {index} with {checksum}");
            let types =
                |events: &Vec<Vec<u8>>| events.iter().map(|event| event[4]).collect::<Vec<_>>();
            assert_eq!(ours.as_ref().map(types), theirs.as_ref().map(types), "{case}");
            for (place, (ours, theirs)) in
                ours.iter().flatten().zip(theirs.iter().flatten()).enumerate()
            {
                // MySQL hides every later restart from a replica that resumes in mid-log.
                if place > 1 && theirs[4] == EventType::FORMAT_DESCRIPTION.get() {
                    assert_eq!(format(ours).with_created(0), format(theirs).with_created(0));
                    assert!(format(ours).created() >= format(theirs).created());
                } else {
                    assert_eq!(ours, theirs, "{case}: {:?}", Header::decode(theirs));
                }
            }
        }
    }
}

#[test]
#[ignore = "needs a MySQL server"]
fn statements_have_the_same_columns_values_and_error_codes() {
    let (server, relay) = twins();
    let [mut theirs, mut ours] = [server.port(), relay.port()].map(Client::new);
    let script = r#"
        SELECT @@GLOBAL.gtid_executed, @@global.gtid_purged AS purged, @@server_id id
        SELECT @@GLOBAL.GTID_MODE, @@binlog_checksum, @@log_bin, @@enforce_gtid_consistency
        SELECT @@global.rpl_semi_sync_master_enabled
        SHOW GLOBAL VARIABLES LIKE 'gtid\_purge_'
        SHOW VARIABLES WHERE Variable_name IN ('log_bin', 'SERVER_ID') OR Variable_name = 'gtid%'
        SHOW BINARY LOGS
        SHOW MASTER STATUS
        SELECT GTID_SUBSET('A:2-3', 'A:1-5'), GTID_SUBSET('A:1-6', 'A:1-5'), GTID_SUBSET('', '')
        SELECT GTID_SUBTRACT('B:1-9, A:1-9', 'A:3-4'), GTID_SUBTRACT('A:1', 'A:1')
        SELECT GTID_SUBSET(NULL, ''), GTID_SUBTRACT('A:1', @unset)
        SELECT GTID_SUBSET('A:0', '')
        SELECT GTID_SUBTRACT('nonsense', '')
        SELECT GTID_SUBSET('')
        SELECT WAIT_FOR_EXECUTED_GTID_SET(@@GLOBAL.gtid_executed), WAIT_FOR_EXECUTED_GTID_SET('')
        SELECT WAIT_FOR_EXECUTED_GTID_SET('A:1', 1)
        SELECT WAIT_FOR_EXECUTED_GTID_SET('A:1', -1)
        SELECT WAIT_FOR_EXECUTED_GTID_SET(NULL)
        SELECT WAIT_FOR_EXECUTED_GTID_SET('A')
        SET @a = 'it''s', @B := "x\ty", @`c d` = -5, @e = NULL
        SELECT @A, @b, @'c d', @e, 'text', 1, NULL, TRUE
        SELECT '2024-02-28 12:00:00' + INTERVAL 2 DAY, DATE_SUB('2024-03-01 00:00:00', INTERVAL 1 SECOND)
        SELECT 1 FROM DUAL LIMIT 0
        SELECT CURRENT_USER(), DATABASE()
        SELECT nothing
        SELECT 'open
        SET nothing = 1
        PURGE BINARY LOGS TO 'binlog.000002'
        SHOW BINLOG EVENTS IN 'binlog.000009'
        SELECT @@GLOBAL.gtid_owned
        KILL 0
        /* only a comment */ COMMIT;"#;
    let mut script = full(script);
    if server.version() >= (8, 2, 0) {
        script = script.replace("SHOW MASTER STATUS", "SHOW BINARY LOG STATUS");
    }
    if server.version() < (9, 6, 0) {
        script += &full("\nSELECT GTID_SUBTRACT('A:010:0x10:5-3', '')");
    }
    if server.has_tags() {
        script += &full(
            "\nSELECT GTID_SUBTRACT('A:1-9:x:1-9, B:y:1', 'A:X:3'), GTID_SUBSET('A:x:1', 'A:1')",
        );
    }
    let mut differences = Vec::new();
    for sql in script.trim().lines().map(str::trim) {
        let [theirs, ours] =
            [&mut theirs, &mut ours].map(|it| it.query(sql).map_err(|(code, _)| code));
        if ours != theirs {
            differences.push(format!("{sql}\n  MySQL: {theirs:?}\n  relay: {ours:?}"));
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

#[test]
#[ignore = "needs a MySQL server"]
fn events_are_listed_alike_and_the_sources_settings_are_passed_on() {
    let server = Server::builder().option("--binlog-rows-query-log-events").start();
    server.create_cached_user(USER, PASSWORD);
    let mut session = server.connect();
    workload::mixed("shop").iter().for_each(|step| mysql::execute(&mut session, step));
    server.execute("FLUSH BINARY LOGS; SET GLOBAL binlog_row_image = MINIMAL");
    let mut relay = relay();
    relay.seed(server.binlogs()).start();

    let [mut theirs, mut ours] = [server.port(), relay.port()].map(Client::new);
    let position = ours.query("SHOW BINLOG EVENTS LIMIT 7, 1").unwrap().rows.remove(0).remove(1);
    let from = format!("FROM {position} LIMIT 3");
    for range in ["", "IN 'binlog.000002'", "LIMIT 2, 5", "LIMIT 1 OFFSET 3", &from] {
        let sql = format!("SHOW BINLOG EVENTS {range}");
        let [mut theirs, ours] = [&mut theirs, &mut ours].map(|it| it.query(&sql).unwrap());
        for row in &mut theirs.rows {
            // The relay does not look into a statement's context.
            match &*row[2] {
                "Query" => row[5] = row[5].split(" /* xid=").next().unwrap().to_owned(),
                // Of the flags that newer servers list, it shows only the statement's end.
                kind if kind.ends_with("_rows") => {
                    let id = row[5].split(" flags:").next().unwrap();
                    let end = if row[5].contains("STMT_END_F") { " flags: STMT_END_F" } else { "" };
                    row[5] = format!("{id}{end}");
                }
                "Intvar" | "RAND" | "User var" | "XA_prepare" => row[5].clear(),
                _ => {}
            }
        }
        assert_eq!((ours.columns, ours.rows.len()), (theirs.columns, theirs.rows.len()), "{sql}");
        ours.rows.iter().zip(&theirs.rows).for_each(|(ours, theirs)| assert_eq!(ours, theirs));
    }

    let sql = "SHOW GLOBAL VARIABLES WHERE Variable_name IN \
               ('binlog_format', 'binlog_row_image', 'binlog_row_metadata')";
    assert_eq!(ours.brief(sql), "");
    let told = |relay: &Relay| Client::new(relay.port()).brief(sql);
    relay.follow([server.port()]).start();
    eventually_eq("the relay has asked", theirs.brief(sql), || told(&relay));
    server.execute("SET GLOBAL binlog_row_image = NOBLOB");
    eventually_eq("it has asked again", theirs.brief(sql), || told(&relay));
    relay.unset("source.").set("serve.binlog_format", "mixed").start();
    assert_eq!(told(&relay), theirs.brief(sql).replace("|ROW]", "|MIXED]"));
}
