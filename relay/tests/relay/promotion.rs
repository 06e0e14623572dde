//! Runs the blocks of `docs/promotion.md`, with the test's own addresses in place of the names.

use std::fs;
use std::process::Command;

use gtid_core::GtidSet;
use gtid_testkit::mysql::{Queryable, Server};
use gtid_testkit::relay::{PASSWORD, Relay, USER};
use gtid_testkit::wire::Client;
use gtid_testkit::{binary, eventually, eventually_eq};

use crate::support::{in_crate, relay, run};

struct Site {
    /// `db1`, `db2` and `db3`.
    servers: [Server; 3],
    relay: Relay,
    folder: tempfile::TempDir,
}

impl Site {
    fn new() -> Self {
        let servers = [(); 3].map(|()| {
            let server = Server::builder().option("--plugin-load-add=semisync_source.so").start();
            server.create_replication_user(USER, PASSWORD);
            server
        });
        let mut site = Self { servers, relay: relay(), folder: tempfile::tempdir().unwrap() };
        site.configure("[source]\nhosts = db1, db2, db3");
        let relay = site.relay.follow([]).unset("source.hosts");
        relay.set("config", site.folder.path().join("relay.conf").display());
        relay.set("source.semi_sync", "on").set("source.writable", "required");
        relay.set("serve.admin_user", "admin").set("serve.admin_password", "0ther");

        let [primary, replicas @ ..] = &site.servers;
        for replica in replicas {
            replica.execute("SET GLOBAL super_read_only = ON");
            replica.replicate_from(primary.port(), USER, PASSWORD);
        }
        primary.execute(
            "SET GLOBAL rpl_semi_sync_source_timeout = 4294967295;
             SET GLOBAL rpl_semi_sync_source_enabled = ON",
        );
        relay.start();
        site
    }

    fn ports(&self) -> [(&str, u16); 4] {
        let [db1, db2, db3] = self.servers.each_ref().map(Server::port);
        [("db1", db1), ("db2", db2), ("db3", db3), ("relay", self.relay.port())]
    }

    fn configure(&self, text: &str) {
        let text = self.ports()[..3].iter().fold(text.to_owned(), |text, (name, port)| {
            text.replace(name, &format!("127.0.0.1:{port}"))
        });
        fs::write(self.folder.path().join("relay.conf"), text).unwrap();
    }

    /// The block's first line says where.
    fn execute(&self, block: &str) {
        let (place, sql) = block.split_once('\n').unwrap();
        let sql = self.ports().iter().fold(sql.to_owned(), |sql, (name, port)| {
            let usual = if *name == "relay" { 3307 } else { 3306 };
            let ours = format!("'127.0.0.1', SOURCE_PORT = {port}");
            sql.replace(&format!("'{name}', SOURCE_PORT = {usual}"), &ours)
        });
        assert!(!sql.contains("SOURCE_HOST") || sql.contains("'127.0.0.1'"), "{sql}");
        let sql = sql.replace("'...'", &format!("'{PASSWORD}'"));
        if place == "-- On relay, as the admin" {
            let mut admin = Client::logged_in(self.relay.port(), "admin", "0ther");
            return sql.lines().for_each(|sql| assert_eq!(admin.brief(sql), "ok", "{sql}"));
        }
        for name in place.strip_prefix("-- On ").unwrap().split(" and ") {
            let at = self.ports().iter().position(|(known, _)| *known == name).unwrap();
            self.servers[at].execute(&sql);
        }
    }

    /// Runs the commands, and checks the lines of output that the page shows, up to any `...`.
    fn run(&self, block: &str, only_in_relay: &GtidSet) {
        let mut output = String::new();
        for line in block.lines() {
            let Some(arguments) = line.strip_prefix("$ gtid ") else {
                let example = "3e11fa47-71ca-11e1-9e33-c80aa9429562:8-9";
                let shown = line.replace(example, &only_in_relay.to_string());
                assert!(output.contains(shown.trim_end_matches("...")), "{shown:?} in:\n{output}");
                continue;
            };
            let arguments = arguments.replace(":3307", "");
            let arguments = self.ports().iter().fold(arguments, |text, (name, port)| {
                text.replace(&format!("//{name}"), &format!("//{USER}:{PASSWORD}@127.0.0.1:{port}"))
            });
            assert_eq!(arguments.matches("://").count(), arguments.matches("@127.0.0.1").count());
            let mut gtid = Command::new(binary("gtid-cli", "gtid"));
            output = run(
                gtid.envs(["HOME", "GTID_SYSCONFDIR"].map(|it| (it, self.folder.path()))),
                &arguments,
            );
        }
    }
}

fn rows(server: &Server) -> Vec<u32> {
    server.connect().query("SELECT id FROM shop.orders ORDER BY id").unwrap()
}

#[test]
#[ignore = "needs a MySQL server"]
fn the_documented_procedure_loses_no_commit_and_fences_a_primary_that_still_lives() {
    let mut site = Site::new();
    let insert = |id: u32| format!("INSERT INTO shop.orders VALUES ({id})");
    let [db1, db2, db3] = &site.servers;
    db1.execute("CREATE DATABASE shop; CREATE TABLE shop.orders (id INT PRIMARY KEY)");
    // Each replica loses its connection in turn, so that the last two commits are in neither.
    db1.execute(&insert(1));
    [db2, db3].into_iter().for_each(|replica| replica.wait_for(&db1.executed()));
    db3.execute("STOP REPLICA IO_THREAD");
    // The candidate has received the second, and has not applied it.
    db2.execute("STOP REPLICA SQL_THREAD");
    db1.execute(&insert(2));
    let received: GtidSet = db1.executed().parse().unwrap();
    let has_received = format!(
        "SELECT GTID_SUBSET('{received}', received_transaction_set) \
         FROM performance_schema.replication_connection_status"
    );
    eventually("db2 has received it", || db2.scalar::<bool>(&has_received));
    db2.execute("STOP REPLICA IO_THREAD");
    db1.execute(&[insert(3), insert(4)].join(";"));
    let only_in_relay = &site.relay.executed() - &received;

    let page = fs::read_to_string(in_crate("../docs/promotion.md")).unwrap();
    let (mut late_commit, mut has_waited) = (None, false);
    for block in page.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sql", block) => site.execute(block),
            ("console", block) => site.run(block, &only_in_relay),
            ("ini", block) => site.configure(block),
            (other, _) => panic!("a block of {other}"),
        }
        // Where nothing is to be fetched, the page goes from this block straight to the promotion.
        if block.contains("#retrieved") {
            assert_eq!(rows(&site.servers[1]), [1, 2]);
            has_waited = true;
        }
        // After the first block the old primary is fenced, and a restart must not undo that.
        if late_commit.is_none() {
            let (mut session, sql) = (site.servers[0].connect(), insert(99));
            late_commit = Some(std::thread::spawn(move || session.query_drop(sql)));
            let waiting = "SELECT COUNT(*) FROM information_schema.processlist WHERE state LIKE '%semi-sync ACK%'";
            eventually("the commit waits", || site.servers[0].scalar::<bool>(waiting));
            site.relay.kill();
            site.relay.start();
        }
    }

    assert!(has_waited, "the page does not let the candidate finish applying");
    let [db1, db2, db3] = &mut site.servers;
    db2.execute(&insert(5));
    assert_eq!(site.relay.executed(), db2.executed().parse().unwrap());
    db3.wait_for(&db2.executed());
    assert_eq!([rows(db2), rows(db3)], [[1, 2, 3, 4, 5]; 2]);
    eventually_eq("the relay is healthy", 200, || site.relay.http("/health").0);
    db1.kill();
    assert!(late_commit.unwrap().join().unwrap().is_err(), "the old primary has committed");
}
