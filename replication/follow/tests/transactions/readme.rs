//! The consumer that the READMEs show.

use std::fs;

use gtid_testkit::workspace;

#[test]
fn the_readmes_show_the_example_word_for_word() {
    let example = include_str!("../../examples/print_changes.rs");
    let code = &example[example.find("\nuse ").unwrap()..];
    for readme in ["README.md", "replication/follow/README.md"] {
        let text = fs::read_to_string(workspace().join(readme)).unwrap();
        assert!(text.contains(&format!("{code}```")), "{readme}");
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
    fn it_prints_each_change_once_across_a_kill() {
        let (server, folder) = (Server::start(), tempfile::tempdir().unwrap());
        server.create_replication_user("cdc", "secret");
        let command = |password: &str| {
            let mut command = Command::new(example("gtid-follow", "print_changes"));
            command
                .arg(format!("mysql://cdc:{password}@127.0.0.1:{}", server.port()))
                .current_dir(&folder);
            command
        };
        let run = |while_running: &str| {
            let output = folder.path().join("output");
            let mut process =
                Process::spawn(command("secret").stdout(File::create(&output).unwrap()));
            server.execute(while_running);
            eventually_eq("the checkpoint", Some(executed(&server)), || {
                Checkpoint::load(folder.path().join("changes.checkpoint"))
                    .unwrap()?
                    .executed()
                    .cloned()
            });
            process.kill();
            fs::read_to_string(output).unwrap().replace(&server.uuid(), "A")
        };

        server.execute("CREATE DATABASE shop; CREATE TABLE shop.t (id INT, note TEXT)");
        assert_eq!(
            run("INSERT INTO shop.t VALUES (1, 'a\\nb')"),
            "A:1 statement \"CREATE DATABASE shop\"\n\
             A:2 statement \"CREATE TABLE shop.t (id INT, note TEXT)\"\n\
             A:3 insert shop.t (@0=1, @1=\"a\\nb\")\n"
        );
        server.execute("UPDATE shop.t SET note = NULL");
        assert_eq!(
            run("DELETE FROM shop.t"),
            "A:4 update shop.t (@0=1, @1=\"a\\nb\") to (@0=1, @1=NULL)\n\
             A:5 delete shop.t (@0=1, @1=NULL)\n"
        );

        let refused = command("mistyped").output().unwrap();
        let message = String::from_utf8(refused.stderr).unwrap();
        assert!(!refused.status.success() && message.contains("Access denied"), "{message}");
        assert!(!message.contains("mistyped"), "{message}");
    }
}
