//! Real replicas behind a relay whose logs are damaged.

use gtid_core::GtidSet;
use gtid_testkit::eventually_some;
use gtid_testkit::mysql::Server;
use gtid_testkit::relay::{PASSWORD, USER};

use super::{SCHEMA, assert_converges, executed};
use crate::harm::Harm;
use crate::logs;
use crate::support::{mysql_source, relay_of};

fn error_1236(replica: &Server) -> String {
    eventually_some("the replica stops", || {
        let mut status = replica.replica_status();
        (status["Replica_IO_Running"] == "No").then(|| {
            // From 8.0 on the replica has a number of its own for it.
            let error = status.remove("Last_IO_Error").unwrap();
            assert!(error.contains("1236"), "{error}");
            error
        })
    })
}

#[test]
#[ignore = "needs a MySQL server"]
fn a_replica_stops_at_a_gap_and_goes_on_once_the_log_is_restored() {
    let (source, replica) = (mysql_source(), Server::start());
    source.execute(SCHEMA);
    let mut relay = relay_of([source.port()]);
    let insert = "INSERT INTO shop.orders (amount, note) VALUES (1, REPEAT('x', 100));";
    for harm in [Harm::CutAtCommit, Harm::Deleted, Harm::Unlisted, Harm::FlippedBit] {
        source.execute(&format!("{insert} FLUSH BINARY LOGS; {}", insert.repeat(3)));
        source.execute(&format!("FLUSH BINARY LOGS; {insert}"));
        relay.wait_for(source.executed());
        relay.stop();
        let log = relay.binlogs().into_iter().nth_back(1).unwrap();
        let lost: GtidSet = logs::gtids([&log]).into_iter().skip(harm.spares()).collect();
        let saved = [log.with_file_name("binlog.index"), log.clone()]
            .map(|path| (std::fs::read(&path).unwrap(), path));
        harm.apply(&log);

        replica.replicate_from(relay.start().port(), USER, PASSWORD);
        let error = error_1236(&replica);
        assert!(error.contains(&format!("Missing transactions: {lost}")), "{harm:?}: {error}");
        let after = logs::gtids(relay.binlogs().last());
        let received: GtidSet = replica.replica_status()["Retrieved_Gtid_Set"].parse().unwrap();
        assert!(!(&received | &executed(&replica)).contains(&after[0]), "{harm:?}");
        assert_eq!(relay.http("/health").0, 503);

        relay.stop();
        saved.iter().for_each(|(bytes, path)| std::fs::write(path, bytes).unwrap());
        relay.start();
        replica.start_replica();
        assert_converges(&source, &relay, &replica);
        assert_eq!(relay.metric("damaged_logs"), 0.0);
        replica.stop_replica();
    }

    // Nor does a change of the logs' name trouble it.
    relay.set("store.log_name", "archive").start();
    source.execute(insert);
    replica.start_replica();
    assert_converges(&source, &relay, &replica);
    assert!(replica.replica_status()["Source_Log_File"].starts_with("archive."));
}
