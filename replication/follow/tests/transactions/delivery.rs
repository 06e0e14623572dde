//! Delivery, acknowledgement and resuming, beside a real server.

use std::thread;
use std::time::{Duration, SystemTime};

use futures_util::{FutureExt, StreamExt};
use gtid_core::{Gtid, GtidSet};
use gtid_follow::{
    Change, Checkpoint, Ending, ErrorKind, EventType, Follower, Limits, Next, Options, Progress,
    Transaction,
};
use gtid_testkit::mysql::{Queryable, Server, execute};
use gtid_testkit::{DEADLINE, eventually, eventually_eq, free_port, workload};

use crate::consumer::{executed, follow, from_now, next};

const A_WHILE: Duration = Duration::from_millis(50);

/// Commits `count` transactions, and gives their GTIDs.
fn insert(server: &Server, count: usize) -> Vec<Gtid> {
    let before = executed(server);
    server.execute(&"INSERT INTO shop.t VALUES ('x');".repeat(count));
    (executed(server) - &before).iter().collect()
}

fn acknowledged(progress: &Progress) -> GtidSet {
    progress.checkpoint().executed().unwrap().clone()
}

fn reset(server: &Server) {
    let is_new = server.version() >= (8, 2, 0);
    server.execute(if is_new { "RESET BINARY LOGS AND GTIDS" } else { "RESET MASTER" });
}

fn dump_threads(server: &Server) -> Vec<u64> {
    let list = "SELECT id FROM information_schema.processlist WHERE command LIKE 'Binlog Dump%'";
    server.connect().query(list).unwrap()
}

#[track_caller]
fn assert_idle(follower: &mut Follower) {
    let found = follower.next_within(A_WHILE).unwrap();
    assert!(matches!(found, Next::Idle), "{found:?}");
}

fn every_shape_arrives_whole_with_its_ending(server: &Server) {
    let (mut follower, mut session, mut last) = (from_now(server), server.connect(), (0, 0));
    for step in workload::all_shapes("shapes", server.version()) {
        let (before, began) = (executed(server), SystemTime::now());
        execute(&mut session, &step);
        let transaction = next(&mut follower);
        assert_eq!(GtidSet::from_iter([transaction.gtid()]), executed(server) - &before);
        let expected = match step.rsplit("; ").next().unwrap() {
            last if last.starts_with("XA PREPARE") => Ending::XaPrepare,
            last if last.starts_with("XA ROLLBACK") => Ending::XaRollback,
            last if last.starts_with("XA COMMIT") && !last.contains("ONE PHASE") => {
                Ending::XaCommit
            }
            _ if step.contains("AS SELECT") => Ending::Commit,
            _ if ["CREATE", "ALTER", "DROP", "TRUNCATE"].iter().any(|ddl| step.contains(ddl)) => {
                Ending::Statement
            }
            _ => Ending::Commit,
        };
        assert_eq!(transaction.ending(), expected, "{step}");
        assert!(
            (began - Duration::from_secs(2)..=SystemTime::now())
                .contains(&transaction.commit_time())
        );
        let clock = (transaction.clock_epoch(), transaction.clock().sequence_number());
        assert!(clock > std::mem::replace(&mut last, clock));

        let types: Vec<_> = transaction.events().map(|event| event.event_type()).collect();
        assert!(
            types[0].is_gtid() && !types.contains(&EventType::TRANSACTION_PAYLOAD),
            "{types:?}"
        );
        let changes: Vec<_> = transaction.changes().map(Result::unwrap).collect();
        assert!(!changes.is_empty(), "{step}");
        if step.contains("squeezed") {
            let Some(Change::Insert(row)) = changes.last() else { panic!("{changes:?}") };
            assert_eq!(row.get::<String>(1).unwrap(), "squeezed".repeat(500));
        }
        transaction.ack();
        if expected == Ending::Statement {
            server.execute("FLUSH BINARY LOGS");
        }
    }
}

fn a_dropped_transaction_stops_the_stream_and_only_it_comes_again(server: &Server) {
    let (progress, gtids) = (Progress::new(executed(server)), insert(server, 3));
    let mut follower = follow(server, &progress);
    let [first, second, third] = [(); 3].map(|()| next(&mut follower));
    thread::spawn(move || [third, first].map(Transaction::ack)).join().unwrap();
    thread::scope(|scope| {
        scope.spawn(move || drop(second));
        let error = follower.next().unwrap().unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::Dropped(gtid) if *gtid == gtids[1]), "{error}");
    });
    assert!(follower.next().is_none() && follower.next_transaction().is_err());
    assert_eq!(executed(server) - &acknowledged(&progress), GtidSet::from_iter([gtids[1]]));

    let restarted = Progress::new(progress.checkpoint().to_string().parse::<Checkpoint>().unwrap());
    let (mut follower, fourth) = (follow(server, &restarted), insert(server, 1)[0]);
    assert_eq!(
        [(); 2].map(|()| next(&mut follower)).each_ref().map(Transaction::gtid),
        [gtids[1], fourth]
    );
}

fn a_new_follower_waits_for_what_the_sink_still_holds(server: &Server) {
    let (progress, gtids) = (Progress::new(executed(server)), insert(server, 2));
    let mut old = follow(server, &progress);
    let [first, second] = [(); 2].map(|()| next(&mut old).into_ack());
    drop(old);
    let mut new = follow(server, &progress);
    assert_idle(&mut new);
    first.ack();
    assert_idle(&mut new);
    drop(second);
    assert_eq!(next(&mut new).gtid(), gtids[1]);
}

fn a_full_sink_holds_the_follower_back(server: &Server) {
    let default = Limits::default();
    for limits in [default.with_unacknowledged(1), default.with_unacknowledged_bytes(1)] {
        let (mut follower, gtids) = (from_now(server).with_limits(limits), insert(server, 3));
        let first = next(&mut follower);
        assert_idle(&mut follower);
        thread::spawn(move || first.ack());
        let second = follower.next_transaction().unwrap().unwrap();
        assert_eq!(second.gtid(), gtids[1]);
        let handle = follower.stop_handle();
        thread::spawn(move || handle.stop());
        assert!(follower.next_transaction().unwrap().is_none());
    }
}

fn a_large_transaction_arrives_or_is_refused_by_name(server: &Server) {
    let mut settings = vec![""];
    settings.extend(
        (server.version() >= (8, 0, 20)).then_some("SET binlog_transaction_compression = ON;"),
    );
    for setting in settings {
        let progress = Progress::new(executed(server));
        server.execute(&format!("{setting} INSERT INTO shop.t VALUES (REPEAT('large', 200000))"));
        let limits = Limits::default().with_transaction_size(900_000);
        let error = follow(server, &progress).with_limits(limits).next_transaction().unwrap_err();
        let ErrorKind::TooLarge { gtid, limit: 900_000, .. } = *error.kind() else {
            panic!("{error}")
        };

        let transaction = next(&mut follow(server, &progress));
        let Some(Ok(Change::Insert(row))) = transaction.changes().next() else {
            panic!("{transaction:?}")
        };
        assert_eq!((transaction.gtid(), row.get(0)), (gtid, Ok("large".repeat(200_000))));
    }
}

fn a_small_transaction_costs_one_allocation(server: &Server) {
    let (mut follower, _) = (from_now(server), insert(server, 101));
    next(&mut follower).ack();
    let allocations =
        allocation_counter::measure(|| (0..100).for_each(|_| next(&mut follower).ack()));
    assert!(allocations.count_total < 120, "{allocations:?}");
}

fn a_stream_loses_nothing_when_it_is_cancelled_cut_or_dropped(server: &Server) {
    let progress = Progress::new(Checkpoint::now());
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let connect = || {
        let options = server.url().parse::<Options>().unwrap().heartbeat(A_WHILE);
        Follower::new(options, &progress).into_stream()
    };
    runtime.block_on(async {
        let mut stream = connect();
        assert_eq!(progress.changed(&Checkpoint::now()).await, executed(server).into());
        assert!(stream.next().now_or_never().is_none());
        let (mut gtids, mut seen) = (insert(server, 150), Vec::new());
        for id in dump_threads(server) {
            let _ = server.connect().query_drop(format!("KILL {id}"));
        }
        gtids.extend(insert(server, 150));
        while seen.len() < 200 {
            let transaction = stream.next_transaction().await.unwrap().unwrap();
            seen.push(transaction.gtid());
            tokio::spawn(async move { transaction.ack() }).await.unwrap();
        }
        drop(stream);
        eventually_eq("what was read ahead is given back", 0, || progress.unacknowledged());
        eventually("the connection is closed", || dump_threads(server).is_empty());

        let mut stream = connect();
        while seen.len() < 298 {
            let transaction = stream.next().await.unwrap().unwrap();
            seen.push(transaction.gtid());
            transaction.ack();
        }
        assert_eq!(seen, gtids[..298]);
        drop(stream.next().await);
        let error = stream.next().await.unwrap().unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::Dropped(gtid) if *gtid == gtids[298]), "{error}");
        assert!(stream.next().await.is_none());
    });
}

fn a_stream_hands_on_the_same_events_through_a_backlog_and_a_full_sink(server: &Server) {
    const COUNT: usize = 2500;
    let start = executed(server);
    let insert = |n| format!("INSERT INTO shop.t VALUES (REPEAT('{n} ', {}));", n * 7 % 300);
    server.execute("SET GLOBAL sync_binlog = 0, GLOBAL innodb_flush_log_at_trx_commit = 0");
    server.execute(&(0..COUNT).map(insert).collect::<String>());
    let bytes = |transaction: Transaction| {
        let events: Vec<_> = transaction.events().map(|event| event.bytes().to_vec()).collect();
        transaction.ack();
        events
    };
    let mut blocking = follow(server, &Progress::new(start.clone()));
    let expected: Vec<_> = (0..COUNT).map(|_| bytes(next(&mut blocking))).collect();

    let (progress, limits) = (Progress::new(start), Limits::default().with_unacknowledged(1800));
    let stream = follow(server, &progress).with_limits(limits).into_stream();
    eventually_eq("the stream reads ahead", 1800, || progress.unacknowledged());
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let seen: Vec<_> = runtime.block_on(stream.take(COUNT).map(|it| bytes(it.unwrap())).collect());
    assert!(seen == expected);
    assert_eq!(acknowledged(&progress), executed(server));
}

fn a_semi_synchronous_commit_returns_once_the_sink_has_it_and_all_before(server: &Server) {
    let role = if server.version() >= (8, 0, 26) { "source" } else { "master" };
    server.execute(&format!(
        "INSTALL PLUGIN rpl_semi_sync_{role} SONAME 'semisync_{role}.so';
         SET GLOBAL rpl_semi_sync_{role}_timeout = 100000000, GLOBAL rpl_semi_sync_{role}_enabled = ON"
    ));
    let (before, options) = (executed(server), server.url().parse::<Options>().unwrap());
    let options = options.semi_sync(true).heartbeat(A_WHILE / 5);
    let mut follower = Follower::new(options, &Progress::new(before.clone()));
    let [(first, first_commit), (second, second_commit)] = [(); 2].map(|()| {
        let mut session = server.connect();
        let commit =
            thread::spawn(move || execute(&mut session, "INSERT INTO shop.t VALUES ('x')"));
        (next(&mut follower), commit)
    });
    second.ack();
    assert_idle(&mut follower);
    assert_eq!(executed(server), before);

    // The acknowledgement must reach a follower that is waiting for the source.
    let _stream = follower.into_stream();
    first.ack();
    eventually("both commits return", || first_commit.is_finished() && second_commit.is_finished());
    assert_eq!((executed(server) - &before).len(), 2);
    server.execute(&format!("SET GLOBAL rpl_semi_sync_{role}_enabled = OFF"));
}

fn an_incident_ends_the_stream(server: &Server) {
    server.execute("CREATE TABLE shop.visits (note TEXT) ENGINE = MyISAM; SET GLOBAL max_binlog_stmt_cache_size = 4096");
    let progress = Progress::new(executed(server));
    let too_large_to_log =
        "INSERT INTO shop.visits VALUES (REPEAT('x', 60000)), (REPEAT('y', 60000))";
    server.connect().query_drop(too_large_to_log).unwrap_err();
    let before = progress.checkpoint();
    let error = follow(server, &progress).next_within(DEADLINE).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Incident(_)), "{error}");
    assert_eq!(progress.checkpoint(), before);
}

fn purged_history_is_final_but_the_oldest_log_is_a_start(server: &Server) {
    server.execute("FLUSH BINARY LOGS");
    let newest = server.binlogs().pop().unwrap();
    eventually("the old logs are purged", || {
        server
            .execute(&format!("PURGE BINARY LOGS TO '{}'", newest.file_name().unwrap().display()));
        server.binlogs().len() == 1
    });
    let error = follow(server, &Progress::new(GtidSet::new())).next_transaction().unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Purged(set) if *set == executed(server)), "{error}");

    let (progress, gtids) = (Progress::new(Checkpoint::oldest()), insert(server, 1));
    let transaction = next(&mut follow(server, &progress));
    assert_eq!(transaction.gtid(), gtids[0]);
    transaction.ack();
    assert_eq!(acknowledged(&progress), executed(server));
}

fn stored_checkpoints_notice_numbers_that_were_used_again(server: &Server) {
    reset(server);
    let (progress, gtids) = (Progress::new(GtidSet::new()), insert(server, 3));
    let (mut follower, mut store) =
        (follow(server, &progress), gtid_rpl_info::Store::open_in_memory().unwrap());
    let mut batch = [(); 3].map(|()| next(&mut follower));
    batch.reverse();
    let (foretold, access) = (progress.checkpoint_with(&batch), store.write().unwrap());
    for transaction in batch {
        assert!(transaction.record(&access).unwrap() && !transaction.record(&access).unwrap());
        transaction.ack();
    }
    drop(follower);
    let stored = Checkpoint::read_from(&access).unwrap().unwrap();
    assert_eq!([&stored, &foretold], [&progress.checkpoint(); 2]);

    reset(server);
    insert(server, 4);
    let error = follow(server, &Progress::new(stored)).next_within(DEADLINE).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Reused(gtid) if *gtid == gtids[2]), "{error}");
}

fn a_number_that_was_used_again_while_the_sink_held_it_is_noticed(server: &Server) {
    reset(server);
    let (progress, gtids) = (Progress::new(GtidSet::new()), insert(server, 1));
    let held = next(&mut follow(server, &progress));
    reset(server);
    insert(server, 2);
    let mut follower = follow(server, &progress);
    held.ack();
    // The second follower starts from the checkpoint that the first has left.
    for _ in 0..2 {
        let error = follower.next_within(DEADLINE).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::Reused(gtid) if *gtid == gtids[0]), "{error}");
        follower = follow(server, &progress);
    }
}

#[test]
fn an_unreachable_source_is_an_error_at_the_start_unless_an_outage_is_allowed() {
    let url = format!("mysql://root@127.0.0.1:{},127.0.0.1:{}", free_port(), free_port());
    let follower = || Follower::new(url.parse().unwrap(), &Progress::new(Checkpoint::now()));
    for mut follower in [follower(), follower().with_outage_limit(A_WHILE)] {
        let error = follower.next_transaction().unwrap_err();
        assert!(error.to_string().contains("cannot connect"), "{error}");
    }
    let found = follower().with_outage_limit(Duration::MAX).next_within(A_WHILE * 6);
    assert!(matches!(found, Ok(Next::Idle)), "{found:?}");
}

mod live {
    use super::*;

    #[test]
    #[ignore = "needs a MySQL server"]
    fn a_sink_gets_each_transaction_until_it_has_acknowledged_it() {
        let server = Server::start();
        server.execute("CREATE DATABASE shop; CREATE TABLE shop.t (note LONGTEXT)");
        a_stream_loses_nothing_when_it_is_cancelled_cut_or_dropped(&server);
        a_stream_hands_on_the_same_events_through_a_backlog_and_a_full_sink(&server);
        every_shape_arrives_whole_with_its_ending(&server);
        a_dropped_transaction_stops_the_stream_and_only_it_comes_again(&server);
        a_new_follower_waits_for_what_the_sink_still_holds(&server);
        a_full_sink_holds_the_follower_back(&server);
        a_large_transaction_arrives_or_is_refused_by_name(&server);
        a_small_transaction_costs_one_allocation(&server);
        a_semi_synchronous_commit_returns_once_the_sink_has_it_and_all_before(&server);
        an_incident_ends_the_stream(&server);
        purged_history_is_final_but_the_oldest_log_is_a_start(&server);
        stored_checkpoints_notice_numbers_that_were_used_again(&server);
        a_number_that_was_used_again_while_the_sink_held_it_is_noticed(&server);
    }
}
