//! Logging in to the relay, and the limits that hold until then.

use std::fs;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::process::Command;

use gtid_testkit::certs::{Authority, Identity};
use gtid_testkit::relay::{PASSWORD, Relay, USER};
use gtid_testkit::wire::{Client, NATIVE, OK, SHA2};
use gtid_testkit::{eventually, eventually_eq};
use mysql::prelude::Queryable;
use mysql::{Conn, SslOpts};
use mysql_common::scramble::{scramble_native, scramble_sha256};

use crate::drivers::mariadb;
use crate::support::{relay, relay_of, run};

fn proof(method: &str, client: &Client, password: &str) -> Vec<u8> {
    let (nonce, password) = (client.greeting.nonce(), password.as_bytes());
    match method {
        NATIVE => scramble_native(&nonce, password).map(Vec::from),
        _ => scramble_sha256(&nonce, password).map(Vec::from),
    }
    .unwrap_or_default()
}

fn error_code(outcome: mysql::Result<Conn>) -> u16 {
    match outcome {
        Err(mysql::Error::MySqlError(error)) => error.code,
        other => panic!("{other:?}"),
    }
}

#[test]
fn either_method_works_whichever_is_offered() {
    for offered in [NATIVE, SHA2] {
        let mut relay = relay();
        relay.set("serve.auth_method", offered).start();
        assert_eq!(relay.scalar::<String>("SELECT CURRENT_USER()"), "repl@%");

        for method in [NATIVE, SHA2] {
            let mut client = Client::greeted(relay.port()).unwrap();
            assert_eq!(client.greeting.auth_plugin_name_ref(), Some(offered.as_bytes()));
            let mut reply = client.respond(USER, method, &proof(method, &client, PASSWORD));
            if method == SHA2 {
                assert_eq!(reply.unwrap(), [1, 3]);
                reply = client.reply();
            }
            assert_eq!(reply.unwrap(), OK);
        }
    }
}

#[test]
fn a_client_that_sends_no_proof_is_asked_to_switch() {
    let mut relay = relay();
    for (named, asked) in [(NATIVE, NATIVE), ("sha256_password", SHA2), ("client_ed25519", SHA2)] {
        let mut client = Client::greeted(relay.start().port()).unwrap();
        let switch = [b"\xfe", asked.as_bytes(), &[0], &client.greeting.nonce(), &[0]].concat();
        assert_eq!(client.respond(USER, named, &[]).unwrap(), switch);
        client.packets.send(&proof(asked, &client, PASSWORD));
        assert_eq!(client.reply().unwrap(), if asked == SHA2 { &[1, 3] } else { OK });
    }
}

#[test]
fn a_scramble_without_a_plugin_name_is_asked_for_again() {
    let mut relay = relay();
    let mut client = Client::greeted(relay.start().port()).unwrap();
    let switch = [b"\xfe", SHA2.as_bytes(), &[0], &client.greeting.nonce(), &[0]].concat();
    let scramble = proof(SHA2, &client, PASSWORD);
    assert_eq!(client.respond(USER, "", &scramble).unwrap(), switch);
    client.packets.send(&scramble);
    assert_eq!([client.reply().unwrap(), client.reply().unwrap()], [&[1, 3], OK]);

    let mut client = Client::greeted(relay.port()).unwrap();
    assert_eq!(client.respond(USER, "", &proof(NATIVE, &client, PASSWORD)).unwrap(), OK);
}

#[test]
fn a_zstd_level_must_be_one() {
    let mut relay = relay();
    relay.start();
    for level in [&[][..], &[0], &[23]] {
        let mut client = Client::greeted(relay.port()).unwrap();
        let flags = 0x0408_8200_u32.to_le_bytes();
        client.packets.send(&[&flags[..], &[0; 28], b"repl\0\0name\0", level].concat());
        assert_eq!(client.reply().unwrap_err().0, 3923);
    }
}

#[test]
fn wrong_credentials_are_refused_alike_and_never_logged() {
    for method in [NATIVE, SHA2] {
        let mut relay = relay();
        relay.set("serve.admin_user", "admin").set("serve.admin_password", "0ther");
        relay.set("serve.auth_method", method).set("DEFAULT.log_level", "trace").start();
        let attempts =
            [(USER, "wr0ng"), (USER, ""), (USER, "0ther"), ("admin", PASSWORD), ("a\nb", PASSWORD)];
        for (user, password) in attempts {
            let mut client = Client::greeted(relay.port()).unwrap();
            let refusal = client.respond(user, method, &proof(method, &client, password));
            let (user, used) =
                (user.escape_default(), if password.is_empty() { "NO" } else { "YES" });
            let message =
                format!("Access denied for user '{user}'@'127.0.0.1' (using password: {used})");
            assert_eq!(refusal, Err((1045, message)));
            assert_eq!(client.packets.receive(), None);
        }
        // A proof is good for one greeting.
        let stale = proof(method, &Client::new(relay.port()), PASSWORD);
        assert_eq!(
            Client::greeted(relay.port()).unwrap().respond(USER, method, &stale).unwrap_err().0,
            1045
        );

        assert_eq!(relay.metric("refused_logins_total"), 6.0);
        assert!(![PASSWORD, "0ther", "wr0ng"].iter().any(|secret| relay.log().contains(secret)));
    }
}

#[test]
fn quitting_after_the_greeting_is_no_refused_login() {
    let mut relay = relay();
    let mut client = Client::greeted(relay.start().port()).unwrap();
    client.packets.socket.write_all(b"\x01\0\0\0\x01").unwrap();
    assert_eq!(client.packets.receive(), None);
    assert_eq!(relay.metric("refused_logins_total"), 0.0);
}

#[test]
fn a_bad_response_is_refused_at_once() {
    let mut relay = relay();
    relay.set("serve.handshake_timeout", "1h").start();
    let start_tls = [&b"\x20\0\0\x01\x00\x8a\0\0"[..], &[0; 28]].concat();
    let responses: [(&[u8], u16); 6] = [
        (b"\x01\x10\x00\x01", 1153),
        (b"\xff\xff\xff\x01", 1153),
        (b"GET / HTTP/1.1\r\n\r\n", 1156),
        (b"\x0a\0\0\x01\x05\0\0\0\0root\0", 1251),
        (b"\x04\0\0\x01\x00\x82\0\0", 1043),
        (&start_tls, 1043),
    ];
    for (response, code) in responses {
        let mut client = Client::greeted(relay.port()).unwrap();
        client.packets.socket.write_all(response).unwrap();
        assert_eq!(client.reply().unwrap_err().0, code);
        assert_eq!(client.packets.receive(), None);
    }
}

#[test]
fn a_login_has_a_deadline_that_trickling_does_not_extend() {
    let mut relay = relay();
    relay.set("serve.handshake_timeout", "200ms").start();
    assert_eq!(Client::greeted(relay.port()).unwrap().packets.receive(), None);

    let mut socket = Client::greeted(relay.port()).unwrap().packets.socket;
    let _ = socket.write_all(b"\x00\x10\x00\x01");
    eventually("the relay hangs up", || socket.write_all(b"x").is_err());
    assert_eq!(relay.log().matches("the connection timed out").count(), 2);
}

#[test]
fn connections_beyond_the_limit_are_told_so_until_one_leaves() {
    let mut relay = relay();
    relay.set("serve.max_connections", 2).start();
    let (mut first, second) = (Client::new(relay.port()), Client::greeted(relay.port()).unwrap());
    assert_eq!(error_code(Conn::new(relay.options())), 1040);
    assert_eq!(relay.metric("refused_connections_total"), 1.0);
    assert_eq!(first.brief("SELECT 1"), "[1]");
    drop(second);
    eventually("there is room", || Conn::new(relay.options()).is_ok());
}

#[test]
fn a_command_that_is_too_long_or_too_late_ends_the_session() {
    let mut relay = relay();
    let mut client = Client::new(relay.set("serve.max_command_size", "1K").start().port());
    assert_eq!(client.brief(&format!("SELECT 1{:1015}", "")), "[1]");
    assert_eq!(client.brief(&format!("SELECT 1{:1016}", "")), "error 1153");

    let mut idle = Client::new(relay.set("serve.idle_timeout", "50ms").start().port());
    assert_eq!(idle.packets.receive(), None);
    eventually_eq("its place is free", 0.0, || relay.metric("connections"));
}

fn relay_showing(identity: &Identity) -> Relay {
    let mut relay = relay();
    relay
        .set("serve.tls_cert", identity.cert.display())
        .set("serve.tls_key", identity.key.display());
    relay
}

fn trusting(identity: &Identity) -> SslOpts {
    SslOpts::default().with_root_cert_path(Some(identity.ca.clone()))
}

#[test]
fn tls_is_offered_and_can_be_required() {
    let authority = Authority::new();
    let identity = authority.server();
    let mut relay = relay_showing(&identity);
    let cipher = |connection: mysql::Result<Conn>| {
        let row = connection.unwrap().query_first("SHOW STATUS LIKE 'Ssl_cipher'");
        row.unwrap().map(|(_, cipher): (String, String)| cipher).unwrap()
    };
    assert_eq!(cipher(Conn::new(relay.start().options())), "");

    relay.set("serve.require_tls", "on").start();
    let encrypted = || relay.options().ssl_opts(trusting(&identity));
    assert_eq!(error_code(Conn::new(relay.options())), 3159);
    assert_eq!(error_code(Conn::new(encrypted().pass(Some("wrong")))), 1045);
    assert!(cipher(Conn::new(encrypted())).starts_with("TLS13_"));
}

#[test]
fn an_automatic_certificate_is_made_once_and_can_be_verified() {
    let mut relay = relay();
    relay.set("serve.tls_cert", "auto").set("serve.require_tls", "on").start();
    let (own, copy) = (relay.data_folder(), tempfile::NamedTempFile::new().unwrap());
    fs::copy(own.join("tls-ca.pem"), &copy).unwrap();
    assert_eq!(fs::metadata(own.join("tls-server.pem")).unwrap().mode() & 0o777, 0o600);
    let trust = SslOpts::default().with_root_cert_path(Some(copy.path().to_owned()));
    let connect = |relay: &Relay| Conn::new(relay.options().ssl_opts(trust.clone())).is_ok();
    assert!(connect(&relay) && connect(relay.start()));

    fs::remove_file(own.join("tls-server.pem")).unwrap();
    assert!(!connect(relay.start()));
    fs::copy(own.join("tls-ca.pem"), &copy).unwrap();
    assert!(connect(&relay));
}

#[test]
fn a_client_certificate_can_be_required() {
    let (authority, stranger) = (Authority::new(), Authority::new());
    let identity = authority.server();
    let mut relay = relay_showing(&identity);
    relay.set("serve.tls_client_ca", identity.ca.display()).start();
    assert_eq!(error_code(Conn::new(relay.options())), 3159);

    let mut follower = relay_of([relay.port()]);
    relay.wait_for_log("peer sent no certificates");
    let mut show = |Identity { cert, key, .. }| {
        follower
            .set("source.tls_cert", cert.display())
            .set("source.tls_key", key.display())
            .start();
    };
    show(stranger.client());
    relay.wait_for_log("UnknownIssuer");
    assert_eq!(relay.metric("replicas"), 0.0);
    show(authority.client());
    eventually_eq("it is let in", 1.0, || relay.metric("replicas"));
}

#[test]
fn mistakes_in_the_serve_section_are_named() {
    let authority = Authority::new();
    let (one, other) = (authority.server(), authority.server());
    let [cert, key, other_key] =
        [&one.cert, &one.key, &other.key].map(|path| path.to_str().unwrap());
    for (options, complaint) in [
        (&[("require_tls", "on")][..], "TLS is required, so set it and tls_key"),
        (&[("tls_cert", cert)], "serve.tls_key"),
        (&[("tls_cert", key), ("tls_key", key)], "holds no certificate"),
        (&[("tls_cert", cert), ("tls_key", cert)], "holds no unencrypted private key"),
        (&[("tls_cert", cert), ("tls_key", other_key)], "cannot use the certificate"),
        (&[("admin_user", "admin")], "set it or admin_password_file"),
        (&[("admin_user", USER), ("admin_password", "x")], "it must differ from user"),
        (&[("auth_method", "sha256_password")], "write caching_sha2_password or"),
        (&[("compression", "gzip")], "zstd, zlib and uncompressed"),
        (&[("server_version", "8.4")], "write a MySQL version"),
        (&[("server_version", "4.1.0")], "write a MySQL version"),
        (&[("binlog_format", "rows")], "write one of ROW, MIXED, STATEMENT"),
    ] {
        let mut relay = relay();
        for (option, value) in options {
            relay.set(&format!("serve.{option}"), value);
        }
        let message = relay.refusal();
        assert!(message.contains(complaint), "{message}");
    }
}

/// `openssl x509 -req` made these until OpenSSL 3.2, so many installations have them.
#[test]
#[ignore = "needs the openssl and mariadb programs"]
fn a_certificate_of_version_1_can_be_shown_but_not_checked() {
    let folder = tempfile::tempdir().unwrap();
    let openssl = |arguments: &str| run(Command::new("openssl").current_dir(&folder), arguments);
    let help = Command::new("openssl").args(["req", "-help"]).output().unwrap();
    let version =
        if String::from_utf8_lossy(&[help.stdout, help.stderr].concat()).contains("-x509v1") {
            "-x509v1"
        } else {
            "-x509"
        };
    openssl(&format!(
        "req {version} -config /dev/null -subj /CN=127.0.0.1 -newkey rsa:2048 -nodes -keyout key -out cert"
    ));
    assert!(openssl("x509 -in cert -noout -text").contains("Version: 1 "));

    let [cert, key] = ["cert", "key"].map(|name| folder.path().join(name));
    let mut relay = relay_showing(&Identity { ca: cert.clone(), cert: cert.clone(), key });
    relay.set("serve.require_tls", "on").start();
    let verified = format!("--ssl-verify-server-cert --ssl-ca={} --execute=\\s", cert.display());
    assert!(run(&mut mariadb("mariadb", &relay), &verified).contains("Cipher in use"));

    let mut follower = relay_of([relay.port()]);
    eventually_eq("it follows", 1.0, || relay.metric("replicas"));
    follower.set("source.tls_mode", "verify-ca").set("source.tls_ca", cert.display());
    follower.start().wait_for_log("UnsupportedCertVersion");
}
