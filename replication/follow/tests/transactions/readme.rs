//! The consumers that the READMEs and the manual show.

use std::fs;

use gtid_testkit::workspace;

#[test]
fn the_pages_show_the_examples_word_for_word() {
    let read = |path: &str| fs::read_to_string(workspace().join(path)).unwrap();
    for (page, example) in [
        ("README.md", "print_changes"),
        ("replication/follow/README.md", "print_changes"),
        ("docs/follow.md", "follow_async"),
    ] {
        let example = read(&format!("replication/follow/examples/{example}.rs"));
        let code = &example[example.find("\nuse ").unwrap()..];
        assert!(read(page).contains(&format!("{code}```")), "{page}");
    }
}

mod live {
    use std::fs::File;
    use std::process::Command;

    use gtid_follow::Checkpoint;
    use gtid_testkit::mysql::Server;
    use gtid_testkit::{Process, eventually_eq, example};

    use super::*;
    use crate::consumer::executed;

    #[test]
    #[ignore = "needs a MySQL server"]
    fn they_print_each_change_once_across_a_kill() {
        let (server, folder) = (Server::start(), tempfile::tempdir().unwrap());
        server.execute("SET sql_log_bin = 0; CREATE USER cdc IDENTIFIED BY 'secret'; GRANT REPLICATION SLAVE ON *.* TO cdc");
        let command = |name: &str, password: &str| {
            let mut command = Command::new(example("gtid-follow", name));
            command
                .arg(format!("mysql://cdc:{password}@127.0.0.1:{}", server.port()))
                .current_dir(&folder);
            command
        };
        let run = |(name, file): (&str, &str), once_caught_up: &str| {
            let output = folder.path().join("output");
            let mut process =
                Process::spawn(command(name, "secret").stdout(File::create(&output).unwrap()));
            for sql in ["DO 0", once_caught_up] {
                server.execute(sql);
                eventually_eq("the checkpoint", Some(executed(&server)), || {
                    Checkpoint::load(folder.path().join(file)).unwrap()?.executed().cloned()
                });
            }
            process.kill();
            fs::read_to_string(output).unwrap().replace(&server.uuid(), "A")
        };
        let (blocking, asynchronous) =
            (("print_changes", "changes.checkpoint"), ("follow_async", "shop.checkpoint"));

        server.execute("CREATE DATABASE shop; CREATE TABLE shop.t (id INT, note TEXT)");
        assert_eq!(
            run(blocking, "INSERT INTO shop.t VALUES (1, 'a\\nb')"),
            "A:1 statement \"CREATE DATABASE shop\"\n\
             A:2 statement \"CREATE TABLE shop.t (id INT, note TEXT)\"\n\
             A:3 insert shop.t (@0=1, @1=\"a\\nb\")\n"
        );
        server.execute("UPDATE shop.t SET note = NULL");
        assert_eq!(
            run(blocking, "DELETE FROM shop.t"),
            "A:4 update shop.t (@0=1, @1=\"a\\nb\") to (@0=1, @1=NULL)\n\
             A:5 delete shop.t (@0=1, @1=NULL)\n"
        );

        assert_eq!(run(asynchronous, "DO 0"), "");
        server.execute("INSERT INTO shop.t VALUES (2, NULL)");
        assert_eq!(
            run(asynchronous, "TRUNCATE shop.t"),
            "insert shop.t (@0=2, @1=NULL)\nstatement \"TRUNCATE shop.t\"\n"
        );

        let refused = command("print_changes", "mistyped").output().unwrap();
        let message = String::from_utf8(refused.stderr).unwrap();
        assert!(!refused.status.success() && message.contains("Access denied"), "{message}");
        assert!(!message.contains("mistyped"), "{message}");
    }
}
