//! The walk-through in `docs/recovery.md`, after a history in which all has gone wrong.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use gtid_core::GtidSet;
use gtid_testkit::mysql::{self, Server, execute};
use gtid_testkit::relay::{PASSWORD, Relay, USER};
use gtid_testkit::s3::{Access, Minio};
use gtid_testkit::{eventually, eventually_eq, workspace};

use super::{SCHEMA, checksums, executed};
use crate::support::{mysql_source, relay, run};

/// The document's shell blocks. The first has the settings, which a reader replaces too.
struct Document<'a> {
    blocks: Vec<String>,
    folder: &'a Path,
    access: Access,
}

impl Document<'_> {
    /// Runs these blocks in one shell, with `server` as both the source and the new server.
    fn run(&self, blocks: impl IntoIterator<Item = usize>, server: &Server) {
        let port = server.port();
        let settings = self.blocks[0].replace("=secret", "=").replace("3306", &port.to_string());
        let mut script = settings.replace("db1", "127.0.0.1").replace("db3", "127.0.0.1");
        script.extend(blocks.into_iter().map(|block| self.blocks[block].as_str()));

        let programs = [gtid_testkit::binary("gtid-cli", "gtid"), mysql::program("mysql")];
        let folders = programs.iter().filter_map(|program| program.parent()?.to_str());
        let path: Vec<_> = folders.map(str::to_owned).chain(std::env::var("PATH")).collect();
        let mut shell = Command::new("sh");
        shell.args(["-exc", &script]).current_dir(self.folder).env("PATH", path.join(":"));
        shell.envs(["HOME", "GTID_SYSCONFDIR", "TMPDIR"].map(|name| (name, self.folder)));
        let output = self.access.give_to(&mut shell).stdin(Stdio::null()).output().unwrap();
        let said = [output.stdout, output.stderr].concat();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&said));
    }
}

fn write(server: &Server, worker: u32) {
    let mut session = server.connect();
    for step in 0..40 {
        execute(
            &mut session,
            &format!(
                "BEGIN;
                 INSERT INTO shop.orders (worker, amount, note) VALUES ({worker}, {step}, RANDOM_BYTES(300));
                 UPDATE shop.orders SET amount = amount + 1 WHERE id % 17 = {step};
                 COMMIT"
            ),
        );
    }
}

fn archived(relay: &Relay) -> GtidSet {
    let status: serde_json::Value = serde_json::from_str(&relay.http("/status").1).unwrap();
    status["archive"]["archived"].as_str().unwrap().parse().unwrap()
}

#[test]
#[ignore = "needs MySQL and MinIO"]
fn the_backup_and_the_bucket_alone_bring_back_a_dropped_table() {
    let (mut minio, folder) = (Minio::start(), tempfile::tempdir().unwrap());
    let text = fs::read_to_string(workspace().join("docs/recovery.md")).unwrap();
    let blocks = text.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap().into());
    let document =
        Document { blocks: blocks.collect(), folder: folder.path(), access: minio.access() };
    assert_eq!(document.blocks.len(), 8, "this test knows each block by its place");

    let (mut first, second) = (mysql_source(), mysql_source());
    let (old_id, old_uuid) = (first.port().into(), first.uuid());
    first.execute(SCHEMA);
    second.replicate_from(first.port(), USER, PASSWORD);
    let mut relay = relay();
    relay.follow([first.port(), second.port()]).archive_to("s3://backups/shop", minio.access());
    relay.set("store.max_file_size", "16K").set("store.max_total_size", "32K").start();
    write(&first, 1);
    first.execute("INSERT INTO shop.visits VALUES (1, 1)");
    document.run([1], &first);

    write(&first, 2);
    relay.kill();
    relay.start();
    minio.stop();
    write(&first, 3);
    first.execute("INSERT INTO shop.visits VALUES (2, 2)");
    second.wait_for(&first.executed());
    first.kill();
    second.stop_replica();
    write(&second, 4);
    relay.wait_for(second.executed());
    relay.kill();
    relay.start().wait_for_log("not yet archived");
    minio.resume();
    write(&second, 5);
    relay.kill();
    relay.start();

    let (before_drop, all_tables) = (executed(&second), checksums(&second));
    second.execute("DROP TABLE shop.visits");
    write(&second, 6);
    let (at_the_end, mut without_drop) = (executed(&second), checksums(&second));
    without_drop.push(all_tables[1].clone());
    eventually_eq("all is archived", at_the_end.clone(), || archived(&relay));

    // A stock replica gets from the archive what the relay has purged.
    eventually("logs are purged", || !relay.purged().is_empty());
    let replica = Server::start();
    replica.replicate_from(relay.port(), USER, PASSWORD);
    super::assert_converges(&second, &relay, &replica);
    relay.kill();
    drop((first, second, relay, replica));

    let new = Server::builder().server_id(old_id).uuid(&old_uuid).start();
    document.run(2..=6, &new);
    assert_eq!((executed(&new), checksums(&new)), (before_drop, all_tables));
    document.run([3, 7], &new);
    assert_eq!((executed(&new), checksums(&new)), (at_the_end.clone(), without_drop.clone()));

    // And once more in one go.
    let reset = if new.version() >= (8, 2, 0) { "BINARY LOGS AND GTIDS" } else { "MASTER" };
    new.execute(&format!("DROP DATABASE shop; RESET {reset}"));
    document.run([3, 5, 7], &new);
    assert_eq!((executed(&new), checksums(&new)), (at_the_end.clone(), without_drop));

    assert_eq!(read_by_mysqlbinlog(&minio, folder.path()), at_the_end.iter().count());
}

/// How many transactions stock `mysqlbinlog` finds in the unpacked objects.
fn read_by_mysqlbinlog(minio: &Minio, folder: &Path) -> usize {
    let variables = minio.access().variables();
    let bucket = gtid_archive::Bucket::with_variables("s3://backups/shop", variables).unwrap();
    let mut command = Command::new(mysql::program("mysqlbinlog"));
    command.arg("--no-defaults");
    for object in bucket.list().unwrap().objects() {
        let path = folder.join(object.number().to_string());
        object.unpack(fs::File::create(&path).unwrap(), |_| {}).unwrap();
        command.arg(path);
    }
    let text = run(&mut command, "--verify-binlog-checksum");
    text.lines().filter(|line| line.contains("GTID_NEXT=") && !line.contains("AUTOMATIC")).count()
}
