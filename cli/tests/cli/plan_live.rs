//! `gtid at` and `gtid plan` on the logs of real servers, and what real programs make of the result.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use gtid_testkit::mysql::{Queryable, Server, execute, program};
use gtid_testkit::relay::{PASSWORD, Relay, USER};
use gtid_testkit::workload;

use crate::logs::Folder;
use crate::run::{Run, gtid};

fn plan(backup: &str, point: &str, servers: &[&Server], more: &[&str]) -> Run {
    let folders: Vec<_> = servers.iter().map(|it| it.data_folder().display().to_string()).collect();
    let folders = folders.iter().map(String::as_str);
    gtid(["plan", "--json", backup, point].into_iter().chain(folders).chain(more.iter().copied()))
}

fn executed(server: &Server) -> String {
    server.executed().replace('\n', "")
}

/// Commits `sql`, and gives its GTID.
fn commit(server: &Server, sql: &str) -> String {
    let before = server.executed();
    server.execute(sql);
    server.scalar(&format!("SELECT GTID_SUBTRACT(@@GLOBAL.gtid_executed, '{before}')"))
}

fn checksums(server: &Server) -> Vec<(String, Option<u64>)> {
    server.connect().query("CHECKSUM TABLE shop.orders, shop.visits, shop.kept").unwrap()
}

fn logs_in(folder: &Path) -> Vec<PathBuf> {
    let index = fs::read_to_string(folder.join("binlog.index")).unwrap();
    index.lines().map(|line| folder.join(line)).collect()
}

#[test]
#[ignore = "needs a MySQL server"]
fn the_logs_of_a_failover_restore_a_server_and_two_histories_are_told_apart() {
    let old = Server::start();
    // It logs the same rows in other events than its source does.
    let new = Server::builder().option("--binlog-row-event-max-size=256").start();
    old.create_replication_user("repl", "secret");
    new.replicate_from(old.port(), "repl", "secret");

    let mut session = old.connect();
    for (step, number) in workload::all_shapes("shop", old.version()).iter().zip(1..) {
        execute(&mut session, step);
        if number % 6 == 0 {
            old.execute("FLUSH BINARY LOGS");
        }
    }
    for step in [
        "CREATE TABLE kept (id INT AUTO_INCREMENT PRIMARY KEY, note TEXT)",
        "INSERT INTO kept (note) VALUES (REPEAT('a', 200)), (REPEAT('b', 200)), (NULL), ('d')",
        "UPDATE kept SET note = REPEAT('c', 300)",
        "SET binlog_format = STATEMENT; CREATE TEMPORARY TABLE scratch (note TEXT)",
        "INSERT INTO scratch VALUES ('from the log before'); FLUSH BINARY LOGS",
        "INSERT INTO kept (note) SELECT note FROM scratch; DROP TEMPORARY TABLE scratch",
    ] {
        execute(&mut session, step);
    }
    new.wait_for(&old.executed());
    new.stop_replica();
    new.execute("FLUSH BINARY LOGS; INSERT INTO shop.kept (note) VALUES ('after the failover')");
    let (before_drop, expected) = (executed(&new), checksums(&new));
    let tag = if new.version() >= (8, 3, 0) { "SET gtid_next = 'AUTOMATIC:oops';" } else { "" };
    let drop = commit(&new, &format!("{tag} DROP TABLE shop.kept"));
    let second_drop = commit(&new, "DROP TABLE shop.visits");
    new.execute("CREATE TABLE shop.later (id INT PRIMARY KEY)");

    let report = plan("", &format!("before:{drop}"), &[&new, &old], &[]).json();
    assert_eq!(
        (&report["recoverable"], &report["target"]),
        (&true.into(), &before_drop.into()),
        "{report:#}"
    );
    assert_eq!(report["warnings"], serde_json::json!([]));
    // The second of the prepared XA transactions is compressed, where the server can do that.
    for number in [7].into_iter().chain((old.version() >= (8, 0, 21)).then_some(19)) {
        let report = plan("", &format!("after:{}:{number}", old.uuid()), &[&old], &[]).json();
        assert_eq!(report["warnings"][0]["kind"], "prepared_xa", "{report:#}");
    }

    let (folder, skip) = (Folder::new(), format!("{drop},{second_drop}"));
    let out = folder.path().join("out");
    plan("", "end", &[&new, &old], &["--skip", &skip, "--write", out.to_str().unwrap()]).yes();
    let mut mysqlbinlog = Command::new(program("mysqlbinlog"));
    let dumped =
        mysqlbinlog.args(["--no-defaults", "--verify-binlog-checksum"]).args(logs_in(&out));
    let dumped = dumped.output().unwrap();
    let text = String::from_utf8_lossy(&dumped.stdout);
    assert!(dumped.status.success() && dumped.stderr.is_empty(), "{dumped:?}");
    assert!(
        text.contains(&format!("GTID_NEXT= '{drop}'"))
            && !text.contains("DROP TABLE `shop`.`kept`")
    );

    let mut relay = Relay::new(Path::new(env!("CARGO_BIN_EXE_gtid")).with_file_name("gtid-relay"));
    relay.seed(logs_in(&out)).start();
    let restored = Server::start();
    restored.replicate_from(relay.port(), USER, PASSWORD);
    restored.wait_for(&new.executed());
    assert_eq!((executed(&restored), checksums(&restored)), (executed(&new), expected));

    // Each of the two now commits something else under one GTID.
    let (backup, reused) =
        (executed(&old), commit(&old, "INSERT INTO shop.kept (note) VALUES ('one')"));
    restored.execute(&format!(
        "SET gtid_next = '{reused}'; INSERT INTO shop.kept (note) VALUES ('two')"
    ));
    let report = plan(&backup, "end", &[&old, &restored], &[]).json();
    assert_eq!(report["problems"].as_array().unwrap().len(), 1, "{report:#}");
    let message = report["problems"][0]["message"].as_str().unwrap();
    assert!(message.starts_with(&format!("{reused} names different transactions")), "{message}");
}
