//! A restore that takes too long to run on every version.

use std::process::Stdio;

use gtid_testkit::mysql::{Server, execute};
use gtid_testkit::{Process, eventually, peak_resident_megabytes};

use crate::live::restore::Scene;

/// `mysqlbinlog` prints such a statement as one, which is more than a server takes by default.
#[test]
#[ignore = "needs MySQL"]
fn a_statement_of_100_mb_restores_with_the_servers_default_limit_and_little_memory() {
    let scene = Scene::new(Server::builder().option("--max-allowed-packet=64M").start());
    let digit = "(SELECT 0 AS n UNION VALUES ROW(1), ROW(2), ROW(3), ROW(4), ROW(5), ROW(6), ROW(7), ROW(8), ROW(9))";
    scene.server.execute(&format!(
        "INSERT INTO shop.orders SELECT a.n + 10 * b.n + 100 * c.n + 1000 * d.n + 10000 * e.n, REPEAT('x', 1050)
         FROM {digit} a, {digit} b, {digit} c, {digit} d, {digit} e"
    ));
    let logs = scene.keep_logs("logs");
    assert!(std::fs::metadata(logs.join("binlog.000001")).unwrap().len() > 100 << 20);

    scene.load_backup();
    // The lock keeps the program waiting once it has handed over the whole log.
    let mut lock = scene.server.connect();
    execute(&mut lock, "LOCK TABLES shop.orders READ");
    let mut restore = Process::spawn(scene.command("--until end", &[&logs]).stdout(Stdio::null()));
    eventually("the server has received it", || {
        scene.server.replica_status().get("Retrieved_Gtid_Set").is_some_and(|set| !set.is_empty())
    });
    if cfg!(target_os = "linux") {
        let peak = peak_resident_megabytes(restore.id());
        assert!(peak < 70.0, "{peak} MB");
    }
    drop(lock);
    assert!(restore.wait().success());
    assert_eq!(
        scene.server.scalar::<u64>("SELECT SUM(LENGTH(note)) FROM shop.orders"),
        105_000_000
    );
}
