//! Real servers on both sides of the relay.

mod beside;
mod clients;
mod compression;
mod damage;
mod failures;
mod history;
mod load;
mod options;
mod recovery;
pub(crate) mod restore;
mod standby;
mod tls;
#[cfg(target_os = "linux")]
mod witness;

use gtid_core::GtidSet;
use gtid_testkit::eventually;
use gtid_testkit::mysql::{Queryable, Server};
use gtid_testkit::relay::Relay;

const SCHEMA: &str = "
    CREATE DATABASE shop;
    CREATE TABLE shop.orders (id INT AUTO_INCREMENT PRIMARY KEY, worker INT, amount INT, note LONGBLOB);
    CREATE TABLE shop.visits (worker INT, step INT) ENGINE = MyISAM";

const TABLES: &str = "SELECT GROUP_CONCAT(table_name ORDER BY table_name) FROM information_schema.tables \
                               WHERE table_schema = 'shop'";

fn executed(server: &Server) -> GtidSet {
    server.executed().parse().unwrap()
}

fn checksums(server: &Server) -> Vec<(String, u64)> {
    let tables = server.scalar::<String>(TABLES).replace(',', ", shop.");
    server.connect().query(format!("CHECKSUM TABLE shop.{tables}")).unwrap()
}

#[track_caller]
fn assert_converges(source: &Server, relay: &Relay, replica: &Server) {
    relay.wait_for(source.executed());
    eventually("the replica catches up", || {
        let status = replica.replica_status();
        assert!(
            status["Replica_IO_Running"] != "No" && status["Replica_SQL_Running"] == "Yes",
            "{status:#?}"
        );
        executed(source).is_subset(&executed(replica))
    });
    assert_eq!((relay.executed(), executed(replica)), (executed(source), executed(source)));
    assert_eq!(checksums(replica), checksums(source));
}
