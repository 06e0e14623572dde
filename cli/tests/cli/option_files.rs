//! Which files are read, and which of them wins. The servers here only note who logs in.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::sync::mpsc;
use std::thread;

use gtid_testkit::free_port;
use gtid_wire::{Connection, Greeting, ServerError};

use crate::logs::Folder;
use crate::run::{Run, command};

/// A folder that stands for `/etc`, `$MYSQL_HOME` and the home folder.
pub(crate) struct Machine(pub(crate) Folder);

impl Machine {
    pub(crate) fn run(&self, line: &str) -> Run {
        let (mut command, root) = (command(), self.0.path());
        command.current_dir(root).env("HOME", root.join("home"));
        command.env("GTID_SYSCONFDIR", root.join("etc")).env("MYSQL_HOME", root.join("base"));
        Run::of(command.args(line.split_whitespace()))
    }
}

/// Denies everybody, and reports each attempt as `USER:PASSWORD`.
fn doorman() -> (u16, mpsc::Receiver<String>) {
    let (listener, (sender, attempts)) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for stream in listener.incoming() {
            let mut connection = Connection::new(stream.unwrap()).unwrap();
            let Ok(login) = Greeting::new("8.4.0", 1).send(&mut connection) else { continue };
            let password = ["", "shared", "own"].into_iter().find(|it| login.has_password(it));
            sender.send(format!("{}:{}", login.user().escape_ascii(), password.unwrap())).unwrap();
            connection.write_packet(&ServerError::new(1045, *b"28000", "no").encode()).unwrap();
            connection.flush().unwrap();
        }
    });
    (port, attempts)
}

#[test]
fn each_standard_file_overrides_those_before_it() {
    let (machine, (port, attempts)) = (Machine(Folder::new()), doorman());
    let first_attempt = |flags: &str| {
        machine.run(&format!("show mysql://127.0.0.1:{port} {flags}")).refuses("error 1045");
        attempts.try_iter().collect::<Vec<_>>().remove(0)
    };
    machine.0.file("extra.cnf", "");
    for file in ["etc/my.cnf", "etc/mysql/my.cnf", "base/my.cnf", "extra.cnf", "home/.my.cnf"] {
        machine.0.file(file, format!("[client]\nuser={file}\n[client_b]\nuser=b"));
        assert_eq!(first_attempt("--defaults-extra-file extra.cnf"), format!("{file}:"));
    }
    assert_eq!(first_attempt("--defaults-group-suffix _b"), "b:");
    assert_eq!(first_attempt("--no-defaults"), "root:");
    machine.0.file("only.cnf", "[client]\npassword=own");
    assert_eq!(first_attempt("--defaults-file only.cnf"), "root:own");
}

#[test]
fn a_shared_file_fills_gaps_but_spoils_no_command() {
    let (machine, (port, attempts), closed) = (Machine(Folder::new()), doorman(), free_port());
    let tried = |url: &str| {
        let complaints = machine.run(&format!("show {url}")).trouble();
        (attempts.try_iter().collect::<Vec<_>>().join(" "), complaints)
    };
    let shared = format!("[client]\nhost=127.0.0.1\nport={port}\nuser=ann\npassword=shared");
    let file = machine.0.file("etc/my.cnf", &shared);
    assert_eq!(tried("mysql://").0, "ann:shared root:");
    assert_eq!(tried("mysql://bob:own@").0, "bob:own");

    let (attempts, complaints) = tried(&format!("mysql://:{closed}"));
    assert_eq!(attempts, "");
    assert!(complaints.contains("using the host localhost, where `mysql` would take another"));

    let url = format!("mysql://127.0.0.1:{port}");
    machine.0.file("etc/my.cnf", "[client]\nssl-mode=disabled");
    let authority = gtid_testkit::certs::Authority::new();
    assert!(
        tried(&format!("{url}?ssl-ca={}", authority.ca().display())).1.contains("not offer TLS")
    );

    machine.0.file("etc/my.cnf", format!("{shared}\n[client"));
    machine.0.file("home/.mylogin.cnf", "[client]\nuser=ann");
    let (attempts, complaints) = tried(&url);
    assert_eq!(attempts, "root:");
    assert_eq!(complaints.matches("warning: ignoring").count(), 2, "{complaints}");

    machine.0.file("etc/my.cnf", &shared);
    fs::set_permissions(file, fs::Permissions::from_mode(0o666)).unwrap();
    let (attempts, complaints) = tried(&url);
    assert_eq!(attempts, "root:");
    assert!(complaints.contains("anyone may write to it"), "{complaints}");
}

#[test]
fn what_cannot_be_meant_is_refused() {
    let (machine, closed) = (Machine(Folder::new()), free_port());
    for (text, flags, complaint) in [
        ("", "--login-path db1", "there is no login path db1"),
        ("!include .my.cnf", "", "10 levels deep"),
        ("!includedir none", "", "none: No such file"),
        ("protocol=pipe", "", "neither TCP nor SOCKET"),
        ("protocol=socket", "", "name the socket too"),
        ("", "--defaults-extra-file none", "none: No such file"),
    ] {
        machine.0.file("home/.my.cnf", format!("[client]\nport={closed}\n{text}"));
        machine.run(&format!("show mysql:// {flags}")).refuses(complaint);
    }
}
