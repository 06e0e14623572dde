//! The same files given to `gtid` and to MySQL's own client.

use std::io::Write;
use std::process::{Command, Stdio};

use gtid_testkit::free_port;
use gtid_testkit::mysql::{self, Queryable, Server};

use crate::logs::Folder;
use crate::option_files::Machine;
use crate::run::Run;

/// Each case follows this, so that neither client falls back on a default socket or port.
const START: &str = "[client]\nhost=localhost\nport=PORT\nsocket=SOCKET\nuser=ann\npassword=a\n\
                     ssl-mode=disabled\nloose-get-server-public-key\n";

/// What follows, and who then arrives by which way.
const CASES: &[(&str, &str)] = &[
    ("", "ann Socket"),
    ("protocol=TCP", "ann TCP/IP"),
    ("protocol = tcp\nsocket=none", "ann TCP/IP"),
    ("protocol=SOCKET\nport=CLOSED", "ann Socket"),
    ("host=127.0.0.1", "ann TCP/IP"),
    ("protocol=TCP\nport=CLOSED", "nobody"),
    (
        "[mysqldump] not ours\nuser=nobody\n[client] for the shop\nuser=bob\npassword=b",
        "bob Socket",
    ),
    ("[MySQL] # ours\nuser='bob'\npassword = \"b\" # his", "bob Socket"),
    ("user=bob\npassword1=b", "bob Socket"),
    ("user=root\nskip-password", "root Socket"),
    ("!include FOLDER/none.cnf\nprotocol=TCP", "ann TCP/IP"),
    ("!include bob.cnf\nprotocol=TCP", "bob TCP/IP"),
    ("!includedir FOLDER/more", "bob Socket"),
    ("[client", "nobody"),
];

fn mysql_program(name: &str, machine: &Machine) -> Command {
    let mut command = Command::new(mysql::program(name));
    command.env_clear().env("HOME", machine.0.path().join("home")).current_dir(machine.0.path());
    command
}

#[test]
#[ignore = "needs a MySQL server"]
fn gtid_arrives_where_mysql_does() {
    let server = Server::builder().option("--log-output=TABLE").option("--general-log").start();
    let mut log = server.connect();
    mysql::execute(&mut log, "CREATE USER ann IDENTIFIED BY 'a', bob IDENTIFIED BY 'b'");
    mysql::execute(&mut log, r#"CREATE USER cy IDENTIFIED BY 'c# "\\ and a long tail'"#);
    let mut arrival = |run: Run| {
        let query = "SELECT argument FROM mysql.general_log WHERE command_type = 'Connect'";
        let last: String = log.query(query).unwrap().pop().unwrap_or_default();
        mysql::execute(&mut log, "TRUNCATE mysql.general_log");
        let words: Vec<_> = last.split(['@', ' ']).collect();
        if run.status == 0 {
            format!("{} {}", words[0], words[words.len() - 1])
        } else {
            "nobody".into()
        }
    };

    let (machine, closed) = (Machine(Folder::new()), free_port().to_string());
    let mut compare = |text: &str, flags: &str, expected: &str| {
        let text = format!("{START}{text}\n")
            .replace("=PORT", &format!("={}", server.port()))
            .replace("socket=SOCKET", &format!("socket={}", server.socket().display()))
            .replace("CLOSED", &closed)
            .replace("FOLDER", machine.0.path().to_str().unwrap());
        machine.0.file("files/my.cnf", &text);
        let flags = format!("--defaults-file=files/my.cnf {flags}");
        let mut theirs = mysql_program("mysql", &machine);
        let theirs = Run::of(theirs.args(flags.split_whitespace()).arg("--execute=DO 1"));
        let context = format!("{text}{flags}\n{theirs:?}");
        assert_eq!(arrival(theirs), expected, "mysql with {context}");
        let ours = machine.run(&format!("show mysql:// {flags}"));
        let context = format!("{context}\n{ours:?}");
        assert_eq!(arrival(ours), expected, "gtid with {context}");
    };
    machine.0.file("bob.cnf", "[client]\nuser=bob\npassword=b\n[other]\n");
    machine.0.file("more/1.cnf", "[client]\nuser=bob\npassword=wrong\n");
    machine.0.file("more/2.cnf", "[client]\npassword=b\n");
    machine.0.file("more/3.txt", "[client]\npassword=wrong\n");
    let is_recent = server.version() >= (8, 0, 27);
    for (text, expected) in
        CASES.iter().filter(|(text, _)| is_recent || !text.contains("password1"))
    {
        compare(text, "", expected);
    }
    compare("[client_b]\nuser=bob\npassword=b", "--defaults-group-suffix=_b", "bob Socket");

    machine.0.file("home/.keep", "");
    let store = |name: &str, user: &str, password: &str, host: &str| {
        // Without a terminal, it reads the password from its input.
        let mut editor = Command::new("setsid");
        editor.env("HOME", machine.0.path().join("home")).env_remove("MYSQL_TEST_LOGIN_FILE");
        editor.arg("--wait").arg(mysql::program("mysql_config_editor"));
        editor.args(["set", "--password", "--login-path", name, "--user", user, "--host", host]);
        let mut editor = editor.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        writeln!(editor.stdin.take().unwrap(), "{password}").unwrap();
        assert!(editor.wait().unwrap().success());
    };
    store("far", "bob", "b", "127.0.0.1");
    compare("", "--login-path=far", "bob TCP/IP");
    compare("", "", "ann Socket");
    // Older editors store such a password in a way that their own client cannot read.
    if is_recent {
        store("odd", "cy", r#"c# "\ and a long tail"#, "localhost");
        compare("", "--login-path=odd", "cy Socket");
    }
}

#[test]
#[ignore = "needs MySQL's client"]
fn mysql_names_the_standard_files_in_our_order() {
    let machine = Machine(Folder::new());
    let mut client = mysql_program("mysql", &machine);
    let help = Run::of(client.env("MYSQL_HOME", "/base").args(["--no-defaults", "--help"])).yes();
    let line = help.lines().find(|line| line.starts_with("/etc/my.cnf")).unwrap();
    let mut files: Vec<_> = line.split_whitespace().collect();
    // Each build adds a folder of its own.
    files.retain(|file| *file == "/etc/my.cnf" || !file.ends_with("etc/my.cnf"));
    assert_eq!(files, ["/etc/my.cnf", "/etc/mysql/my.cnf", "/base/my.cnf", "~/.my.cnf"]);
}
