//! The real Debezium, as its embedded engine.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc;

use gtid_testkit::relay::{PASSWORD, USER};
use gtid_testkit::{Process, eventually_some, fetched};
use serde_json::Value;

use crate::support::{in_crate, mysql_source, relay};

#[test]
#[ignore = "needs a MySQL server, Java and Debezium"]
fn debezium_takes_its_snapshot_on_the_source_and_resumes_from_the_relay() {
    let (mut source, mut relay) = (mysql_source(), relay());
    source.execute(&format!(
        "GRANT RELOAD, SHOW DATABASES, LOCK TABLES ON *.* TO {USER};
         CREATE DATABASE shop; CREATE TABLE shop.orders (id INT PRIMARY KEY);
         INSERT INTO shop.orders VALUES (1)"
    ));
    relay.follow([source.port()]).set("store.log_name", "relay").start();

    let folder = tempfile::tempdir().unwrap();
    let [offsets, schemas, log] = ["offsets", "schemas", "log"].map(|it| folder.path().join(it));
    let properties = format!(
        "name=capture
         connector.class=io.debezium.connector.mysql.MySqlConnector
         database.hostname=127.0.0.1
         database.user={USER}
         database.password={PASSWORD}
         database.server.id=77
         database.include.list=shop
         topic.prefix=test
         include.schema.changes=false
         converter.schemas.enable=false
         offset.storage=org.apache.kafka.connect.storage.FileOffsetBackingStore
         offset.storage.file.filename={}
         offset.flush.interval.ms=0
         poll.interval.ms=20
         errors.max.retries=0
         schema.history.internal=io.debezium.storage.file.history.FileSchemaHistory
         schema.history.internal.file.filename={}",
        offsets.display(),
        schemas.display(),
    );
    let mut java = Command::new("java");
    java.args(["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp"])
        .arg(fetched("DEBEZIUM_LIBS").join("*"));
    java.arg(in_crate("tests/relay/tools/Capture.java")).args(properties.lines());
    java.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(File::create(&log).unwrap());
    let mut debezium = Process::spawn(java.current_dir(&folder));
    let (mut orders, output) = (debezium.take_stdin(), BufReader::new(debezium.take_stdout()));
    let (sender, lines) = mpsc::channel();
    std::thread::spawn(move || {
        output.lines().map_while(Result::ok).try_for_each(|it| sender.send(it))
    });

    // Each change as its kind and row.
    let next = || {
        eventually_some("Debezium says something", || match lines.try_recv() {
            Ok(line) if line == "stopped" || line.starts_with("failed") => Some(line),
            Ok(line) => {
                let Some(change) = line.strip_prefix("change ") else {
                    eprintln!("{line}");
                    return None;
                };
                let change: Value = serde_json::from_str(change).unwrap();
                Some(format!("{} {}", change["op"].as_str()?, change["after"]))
            }
            Err(mpsc::TryRecvError::Empty) => None,
            Err(_) => panic!("Java has ended:\n{}", fs::read_to_string(&log).unwrap()),
        })
    };
    writeln!(orders, "{}", source.port()).unwrap();
    assert_eq!(next(), r#"r {"id":1}"#);
    source.execute("INSERT INTO shop.orders VALUES (2)");
    assert_eq!(next(), r#"c {"id":2}"#);
    writeln!(orders).unwrap();
    assert_eq!(next(), "stopped");

    source.execute(
        "INSERT INTO shop.orders VALUES (3); FLUSH BINARY LOGS;
         ALTER TABLE shop.orders ADD note TEXT; INSERT INTO shop.orders VALUES (4, 'new')",
    );
    // The relay has no option about the source's settings, and can no longer ask for them.
    relay.wait_for(source.executed());
    source.stop();
    writeln!(orders, "{}", relay.start().port()).unwrap();
    assert_eq!([next(), next()], [r#"c {"id":3}"#, r#"c {"id":4,"note":"new"}"#]);

    source.restart();
    source.execute("UPDATE shop.orders SET note = 'live' WHERE id = 1");
    assert_eq!(next(), r#"u {"id":1,"note":"live"}"#);
    assert_eq!(relay.metric("client_errors_total"), 0.0);
    writeln!(orders).unwrap();
    assert_eq!(next(), "stopped");
}
