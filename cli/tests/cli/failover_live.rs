//! The failover of `docs/cli.md` on real servers, step by step.

use std::thread;

use gtid_testkit::mysql::{self, Server};
use gtid_testkit::{eventually, eventually_eq};
use serde_json::{Value, json};

use crate::logs::Folder;
use crate::pasted_live::client;
use crate::run::run;

/// `sql`, which has the newer names, as `server` knows it.
fn spelled(server: &Server, sql: &str) -> String {
    if server.version() >= (8, 0, 23) {
        return sql.to_owned();
    }
    let sql = sql.replace("GET_SOURCE_PUBLIC_KEY = 1,", "").replace("REPLICATION SOURCE", "MASTER");
    sql.replace("SOURCE_", "MASTER_").replace("REPLICA", "SLAVE")
}

fn wait_until_retrieved(replica: &Server, set: &str) {
    let line = format!("subset {set} {}#retrieved", replica.url());
    eventually("the replica has received it", || run(&line).status == 0);
}

fn advice(report: &Value) -> Value {
    json!([report["errant"], report["promote"], report["apply_first"], report["fetch"]])
}

#[test]
#[ignore = "needs a MySQL server and client"]
fn a_failover_with_lagging_and_multi_source_replicas_loses_nothing() {
    let start = || {
        let tables =
            ["--loose-master-info-repository=TABLE", "--loose-relay-log-info-repository=TABLE"];
        tables.into_iter().fold(Server::builder(), |it, option| it.option(option)).start()
    };
    let [mut db1, db2, db3, other] = [(); 4].map(|()| start());
    let (own, foreign) = (db1.uuid(), other.uuid());
    for server in [&db1, &db3, &other] {
        server.create_replication_user("repl", "secret");
    }
    db1.execute("CREATE DATABASE shop; CREATE TABLE shop.orders (id INT PRIMARY KEY)");
    other.execute("CREATE DATABASE stock");
    for replica in [&db2, &db3] {
        replica.replicate_from(db1.port(), "repl", "secret");
        replica.wait_for(&db1.executed());
    }
    let add_channel = format!(
        "CHANGE REPLICATION SOURCE TO GET_SOURCE_PUBLIC_KEY = 1, SOURCE_HOST = '127.0.0.1',
         SOURCE_PORT = {}, SOURCE_USER = 'repl', SOURCE_PASSWORD = 'secret', SOURCE_SSL = 0,
         SOURCE_AUTO_POSITION = 1 FOR CHANNEL 'stock'; START REPLICA FOR CHANNEL 'stock'",
        other.port()
    );
    db2.execute(&spelled(&db2, &add_channel));
    db2.wait_for(&other.executed());

    // db2 has applied more, and db3 has received more.
    db3.stop_applier();
    db1.execute("INSERT INTO shop.orders VALUES (1)");
    db2.wait_for(&db1.executed());
    db2.execute(&spelled(&db2, "STOP REPLICA IO_THREAD FOR CHANNEL ''"));
    db1.execute("INSERT INTO shop.orders VALUES (2); INSERT INTO shop.orders VALUES (3)");
    wait_until_retrieved(&db3, &format!("{own}:5"));
    assert_eq!(
        run(&format!("intersect {0}#retrieved {foreign}:1,{own}:3-9", db2.url())).yes(),
        run(&format!("show {foreign}:1,{own}:3")).yes()
    );

    let replicas = format!("db2={} db3={}", db2.url(), db3.url());
    let expected = json!(["", "db3", format!("{own}:3-5"), []]);
    let report = run(&format!("topology db1={} {replicas} --json", db1.url())).json();
    assert_eq!(advice(&report), expected);
    assert_eq!(report["replicas"][0]["other_sources"], format!("{foreign}:1"));

    db1.kill();
    let report = run(&format!("topology db1=dead {replicas} --json")).json();
    assert_eq!((advice(&report), &report["warnings"]), (expected.clone(), &json!([])));
    let folder = Folder::new();
    for options in ["--vertical", "--table", "--batch", "--xml", "--html", "-vvv"] {
        for (name, server) in [("db2", &db2), ("db3", &db3)] {
            let query =
                spelled(server, "SELECT @@server_uuid, @@GLOBAL.gtid_purged; SHOW REPLICA STATUS");
            folder.file(name, client(server, options, &query));
        }
        let pasted = folder.gtid("topology db1=dead @db2 @db3 --json");
        assert_eq!(pasted.json(), report, "{options}");
        assert_eq!(folder.gtid("show @db2#stock").yes(), format!("{foreign}:1"), "{options}");
    }

    db3.execute(&spelled(&db3, "STOP REPLICA IO_THREAD; START REPLICA SQL_THREAD"));
    run(&format!("wait {0} {0}#retrieved --timeout 120", db3.url())).yes();
    db3.execute(&spelled(&db3, "STOP REPLICA; RESET REPLICA ALL"));
    db3.execute("INSERT INTO shop.orders VALUES (4)");
    assert!(run(&format!("resume {} {}", db2.url(), db3.url())).yes().contains("behind"));
    let repoint = format!(
        "STOP REPLICA FOR CHANNEL ''; CHANGE REPLICATION SOURCE TO SOURCE_PORT = {} FOR CHANNEL '';
         START REPLICA FOR CHANNEL ''",
        db3.port()
    );
    db2.execute(&spelled(&db2, &repoint));
    run(&format!("wait {} {} --timeout 120", db2.url(), db3.url())).yes();
    assert_eq!(db2.scalar::<u32>("SELECT COUNT(*) FROM shop.orders"), 4);
    run(&format!("topology {} {}", db3.url(), db2.url())).yes();
}

#[test]
#[ignore = "needs a MySQL server"]
fn resume_says_what_a_real_source_does() {
    let (source, replica) = (Server::start(), Server::start());
    let (own, url) = (source.uuid(), source.url());
    source.create_replication_user("repl", "secret");
    source.execute("CREATE DATABASE one; FLUSH BINARY LOGS; CREATE DATABASE two");
    source.execute("PURGE BINARY LOGS TO 'binlog.000002'");
    assert_eq!(run(&format!("show {url} --pick purged")).yes(), format!("{own}:1"));
    assert_eq!(run(&format!("show {url}#retrieved")).yes(), "");
    run(&format!("show {url} --pick errant")).refuses("a live server has no set called");

    let verdict = || {
        let report = run(&format!("resume {} {url} --json", replica.url())).json();
        json!([report["can_resume"], report["purged"], report["diverged"]])
    };
    let is_turned_away = || {
        replica.replicate_from(source.port(), "repl", "secret");
        eventually("the source refuses", || {
            ["1236", "13114"].contains(&replica.replica_status()["Last_IO_Errno"].as_str())
        });
    };
    assert_eq!(verdict(), json!([false, format!("{own}:1"), ""]));
    is_turned_away();

    replica.execute(&run(&format!("skip {url}#purged")).yes());
    assert_eq!(verdict(), json!([true, "", ""]));
    replica.replicate_from(source.port(), "repl", "secret");
    replica.wait_for(&source.executed());

    replica.commit_empty([format!("{own}:3")]);
    assert_eq!(verdict(), json!([false, "", format!("{own}:3")]));
    is_turned_away();
}

#[test]
#[ignore = "needs a MySQL server and client"]
fn commits_that_wait_for_an_acknowledgement_are_not_errant() {
    let (source, replica) = (Server::start(), Server::start());
    source.create_replication_user("repl", "secret");
    source.execute("CREATE DATABASE shop; CREATE TABLE shop.orders (id INT PRIMARY KEY)");
    replica.replicate_from(source.port(), "repl", "secret");
    let role = if source.version() >= (8, 0, 26) { "source" } else { "master" };
    source.execute(&format!(
        "INSTALL PLUGIN rpl_semi_sync_{role} SONAME 'semisync_{role}.so';
         SET GLOBAL rpl_semi_sync_{role}_timeout = 600000, GLOBAL rpl_semi_sync_{role}_enabled = ON"
    ));
    // One is numbered by the source, and one keeps the GTID that it came with.
    let tag = if source.has_tags() { ":batch" } else { "" };
    let carried = format!("00000000-1111-4111-8111-111111111111{tag}:1");
    let waiting = format!("{carried},{}:3", source.uuid());
    let sessions = ["AUTOMATIC", &carried].map(|gtid| (source.connect(), gtid));
    let folder = Folder::new();

    // The replica does not acknowledge.
    let runs = thread::scope(|scope| {
        for ((mut session, gtid), id) in sessions.into_iter().zip(1..) {
            let sql = format!("SET gtid_next = '{gtid}'; INSERT INTO shop.orders VALUES ({id})");
            scope.spawn(move || mysql::execute(&mut session, &sql));
        }
        let _release = Release(&source, role);
        replica.wait_for(&waiting);
        eventually_eq("the executed set", format!("{}:1-2", source.uuid()), || source.executed());
        let query = "SELECT @@server_uuid, @@GLOBAL.gtid_owned, @@GLOBAL.gtid_executed";
        folder.file("db1", client(&source, "--table", query));
        let (source, replica) = (source.url(), replica.url());
        [
            format!("show {source}#owned"),
            format!("topology {source} {replica} --json"),
            format!("topology @db1 {replica} --json"),
            format!("resume {replica} {source}"),
        ]
        .map(|line| folder.gtid(&line))
    });
    let [owned, live, pasted, resume] = runs;
    assert_eq!(owned.yes(), waiting);
    for report in [live, pasted] {
        report.yes();
        assert_eq!(report.json()["replicas"][0]["sampling_lag"], waiting);
    }
    resume.yes();
}

/// Lets waiting commits go, also when the test fails.
struct Release<'a>(&'a Server, &'a str);

impl Drop for Release<'_> {
    fn drop(&mut self) {
        self.0.execute(&format!("SET GLOBAL rpl_semi_sync_{}_enabled = OFF", self.1));
    }
}
