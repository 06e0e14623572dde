//! URLs that lead to no server.

use std::io::Write;
use std::net::TcpListener;
use std::thread;

use gtid_testkit::free_port;

use crate::logs::Folder;
use crate::run::run;

#[test]
fn no_message_shows_the_password() {
    let address = format!("127.0.0.1:{}", free_port());
    for password in ["hunter2", "p@ss/hunter2#?=", "hunter2\x1b"] {
        for (line, words) in [
            ("show URL", "cannot connect"),
            ("show xURL", "starts with mysql://"),
            ("show URL?password=hunter2", "OPTION=VALUE"),
            ("show URL?ssl-mode=hunter2", "ssl-mode is one of"),
            ("show URL?ssl-mode=verify_ca", "needs ssl-ca"),
            ("show URL?ssl-ca=/no/such.pem", "ssl-ca /no/such.pem"),
            ("show URL?ssl-ca=/home/a@ADDRESS", "%40"),
            ("show URL00000", "port"),
            ("show $A:1 URL", "unexpected argument"),
            ("URL", "unrecognized subcommand"),
            ("scan URL", "not from a server"),
            ("decode URL", "a URL cannot stand here"),
            ("topology a=$A:1 URL?ssl-mode=required", "cannot connect"),
            ("wait $A:1 URL", "first operand"),
        ] {
            let url = format!("mysql://ann:{password}@{address}");
            let run = run(&line.replace("URL", &url).replace("ADDRESS", &address));
            run.refuses(words);
            assert!(!run.stderr.contains("hunter2"), "{run:#?}");
        }
    }
}

#[test]
fn a_broken_option_file_is_named_but_not_quoted() {
    let folder = Folder::new();
    let line = format!("show mysql://127.0.0.1:{} --defaults-file my.cnf", free_port());
    folder.gtid(&line).refuses("my.cnf: No such file");
    folder.file("my.cnf", b"[client]\nprompt=\xfc\npassword=hunter2\xfc\n");
    assert_eq!(
        folder.gtid(&line).trouble(),
        "gtid: my.cnf: line 3 is not UTF-8; save the file as UTF-8\n"
    );
}

#[test]
fn a_silent_server_times_out() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    run(&format!("show mysql://{address} --connect-timeout 0.05"))
        .refuses(&format!("{address}: no answer in time"));
}

#[test]
fn another_protocol_is_trouble() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    thread::spawn(move || listener.accept().unwrap().0.write_all(b"SSH-2.0-OpenSSH\r\n"));
    run(&format!("show mysql://{address}")).refuses("not MySQL's protocol");
}
