//! What MySQL's clients print about a real server.

use gtid_testkit::mysql::{self, Server};
use gtid_testkit::workload;

use crate::run::{piped, uuids};

fn output(program: &str, server: &Server, arguments: &[&str]) -> Vec<u8> {
    let mut command = mysql::client(mysql::program(program), server.port(), "root", "");
    let output = command.args(arguments).output().expect("MySQL's clients are installed");
    assert!(output.status.success(), "{output:?}");
    output.stdout
}

pub(crate) fn client(server: &Server, options: &str, query: &str) -> Vec<u8> {
    let arguments: Vec<_> = options.split(' ').chain(["--execute", query]).collect();
    output("mysql", server, &arguments)
}

#[test]
#[ignore = "needs a MySQL server and client"]
fn every_output_format_of_the_client_gives_the_executed_set() {
    let (source, replica) = (Server::start(), Server::start());
    source.create_replication_user("repl", "secret");
    replica.replicate_from(source.port(), "repl", "secret");
    let is_old = replica.version() < (8, 2, 0);
    let queries = [
        "SELECT @@GLOBAL.gtid_executed",
        "SELECT @@GLOBAL.gtid_purged, @@GLOBAL.gtid_executed, @@server_uuid",
        "SHOW GLOBAL VARIABLES",
        if is_old { "SHOW MASTER STATUS" } else { "SHOW BINARY LOG STATUS" },
        if is_old { "SHOW SLAVE STATUS" } else { "SHOW REPLICA STATUS" },
    ];
    let mut failures = Vec::new();
    let mut check = |queries: &[&str]| {
        let executed = replica.executed().replace('\n', "") + "\n";
        for query in queries {
            for options in
                ["--table", "--batch", "--vertical", "--xml", "--html", "--batch --raw", "-vvv"]
            {
                let run = piped(client(&replica, options, query), ["show", "-"]);
                if run.stdout != executed {
                    failures.push(format!("{options} {query}: {}{}", run.stdout, run.stderr));
                }
            }
        }
    };
    check(&queries);

    replica.commit_empty([uuids("$A:1"), uuids("$A:7")]);
    replica.execute("FLUSH BINARY LOGS; PURGE BINARY LOGS TO 'binlog.000002'");
    source.commit_empty([uuids("$B:1"), uuids("$B:2"), uuids("$C:5")]);
    if source.has_tags() {
        source.commit_empty([uuids("$B:batch:1"), uuids("$B:batch:3"), uuids("$C:e1:9")]);
    }
    replica.wait_for(&source.executed());
    // Rotating brings the table up to date.
    replica.execute("FLUSH BINARY LOGS");
    check(&queries);
    check(&["SELECT * FROM mysql.gtid_executed"]);

    // The longer the statement, the earlier in it the server cuts the column's name.
    let executed = replica.executed();
    let many: String = (1..9)
        .map(|digit| uuids(&format!(",\n$C:{digit}0")).replace("c0d4", &format!("{digit}0d4")))
        .collect();
    for known in [executed.clone(), executed.clone() + &many] {
        for errant in ["", "$C:77-78"].map(uuids) {
            let query = format!("SELECT GTID_SUBTRACT('{known},{errant}', '{known}')");
            for options in
                ["--table", "--batch", "--vertical", "--xml", "--html", "-vvv", "-v", "-vvv --xml"]
            {
                let run = piped(client(&replica, options, &query), ["show", "-"]);
                if run.stdout != format!("{errant}\n") {
                    failures.push(format!("{options} {query}: {}{}", run.stdout, run.stderr));
                }
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.concat());
}

#[test]
#[ignore = "needs a MySQL server and client"]
fn a_dump_gives_the_set_that_it_holds() {
    let server = Server::start();
    server.commit_empty([uuids("$A:1"), uuids("$A:7"), uuids("$B:2")]);
    let mut session = server.connect();
    for step in workload::all_shapes("shop", server.version()) {
        mysql::execute(&mut session, &step);
    }
    let mut options = vec!["--single-transaction", "--compact", "--no-data", "--master-data=2"];
    if server.version() >= (8, 0, 26) {
        options[3] = "--source-data=2";
        options.push("--set-gtid-purged=COMMENTED");
    }
    for option in options {
        let dump = output("mysqldump", &server, &[option, "--databases", "shop"]);
        assert_eq!(
            piped(dump, ["show", "-"]).yes(),
            server.executed().replace('\n', ""),
            "{option}"
        );
    }
}

#[test]
#[ignore = "needs a MySQL server and client"]
fn a_value_that_the_server_has_cut_is_refused() {
    let server = Server::start();
    // These put the 1,024th character inside a number.
    let numbers = [1].into_iter().chain((0..200).map(|index| 10_000 + 2 * index));
    server.commit_empty(numbers.map(|number| uuids(&format!("$A:{number}"))));
    let executed = server.executed() + "\n";
    for options in ["--table", "--batch", "--vertical", "--xml", "--html"] {
        let output = client(&server, options, "SHOW GLOBAL VARIABLES LIKE 'gtid_executed'");
        let run = piped(output, ["show", "-"]);
        // Some versions show the whole value.
        if run.stdout != executed {
            run.refuses("where SHOW VARIABLES cuts");
        }
    }
}
