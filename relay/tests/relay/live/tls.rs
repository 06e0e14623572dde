//! TLS and RSA, which need MySQL 5.7.28 or later.

use gtid_testkit::certs::Authority;
use gtid_testkit::eventually_eq;
use gtid_testkit::mysql::Server;
use gtid_testkit::relay::{PASSWORD, USER};

use super::{SCHEMA, assert_converges};
use crate::support::{mysql_source, relay, relay_with_samples, sample_set};

#[test]
#[ignore = "needs a MySQL server"]
fn tls_on_both_sides_and_what_it_refuses() {
    let (authority, stranger) = (Authority::new(), Authority::new());
    let (theirs, ours, client) =
        (authority.server_named(&["localhost"]), authority.server(), authority.client());
    let source = Server::builder().tls(&theirs.ca, &theirs.cert, &theirs.key).start();
    source.create_replication_user(USER, PASSWORD);
    source.execute(&format!("SET sql_log_bin = 0; ALTER USER {USER} REQUIRE X509"));
    source.execute(SCHEMA);

    let mut relay = relay();
    relay
        .follow([source.port()])
        .set("source.tls_cert", client.cert.display())
        .set("source.tls_key", client.key.display());
    relay
        .set("serve.tls_cert", ours.cert.display())
        .set("serve.tls_key", ours.key.display())
        .set("serve.require_tls", "on");
    relay.set("source.request_public_key", "on");
    for (mode, ca, password, complaint) in [
        ("disabled", &authority, PASSWORD, "error 1045"),
        ("verify-ca", &authority, "wrong", "error 1045"),
        ("verify-ca", &stranger, PASSWORD, "UnknownIssuer"),
        ("verify-identity", &authority, PASSWORD, "not valid for name \"127.0.0.1\""),
    ] {
        relay
            .set("source.tls_mode", mode)
            .set("source.tls_ca", ca.ca().display())
            .set("source.password", password);
        relay.start().wait_for_log(complaint);
        assert!(relay.executed().is_empty());
    }
    relay.set("source.hosts", format!("localhost:{}", source.port())).start();

    let (replica, ca) = (Server::start(), |authority: &Authority| {
        format!("SOURCE_SSL_CA = '{}'", authority.ca().display())
    });
    let (tls, verified) = ("SOURCE_SSL = 1", "SOURCE_SSL_VERIFY_SERVER_CERT = 1");
    for (password, options, error) in [
        (PASSWORD, &["SOURCE_SSL = 0"][..], "3159"),
        ("wrong", &[tls, &ca(&authority)], "1045"),
        (PASSWORD, &[tls, verified, &ca(&stranger)], "2026"),
    ] {
        replica.replicate_with(relay.port(), USER, password, options);
        eventually_eq("the replica is refused", error, || {
            replica.replica_status()["Last_IO_Errno"].clone()
        });
    }
    replica.replicate_with(relay.port(), USER, PASSWORD, &[tls, verified, &ca(&authority)]);
    source.execute("INSERT INTO shop.orders VALUES (NULL, 1, 1, REPEAT('b', 20000000))");
    assert_converges(&source, &relay, &replica);
    assert!(relay.http("/status").1.contains("\"tls\": true"));
}

#[test]
#[ignore = "needs a MySQL server"]
fn the_certificates_that_mysql_makes_for_itself_serve_on_both_sides() {
    let (source, replica, mut relay) = (mysql_source(), Server::start(), relay());
    source.execute(SCHEMA);
    let file = |name| source.data_folder().join(name).display().to_string();
    relay
        .follow([source.port()])
        .set("source.tls_mode", "verify-ca")
        .set("source.tls_ca", file("ca.pem"));
    relay
        .set("serve.tls_cert", file("server-cert.pem"))
        .set("serve.tls_key", file("server-key.pem"));
    relay.set("serve.tls_client_ca", file("ca.pem")).start();
    let options = [("CA", "ca.pem"), ("CERT", "client-cert.pem"), ("KEY", "client-key.pem")]
        .map(|(option, name)| format!("SOURCE_SSL_{option} = '{}'", file(name)));
    replica.replicate_with(
        relay.port(),
        USER,
        PASSWORD,
        &["SOURCE_SSL = 1", &options[0], &options[1], &options[2]],
    );
    assert_converges(&source, &relay, &replica);
}

#[test]
#[ignore = "needs a MySQL server"]
fn the_whole_password_is_sent_only_under_tls_or_an_rsa_key() {
    let source = mysql_source();
    let key = source.data_folder().join("public_key.pem").display().to_string();
    let mut methods = vec!["sha256_password"];
    if source.version() >= (8, 0, 0) {
        methods.push("caching_sha2_password");
    }
    let mut relay = relay();
    let mut numbers = 1..;
    for method in methods {
        for (option, value) in [
            ("source.request_public_key", "on"),
            ("source.public_key_file", &key),
            ("source.tls_mode", "preferred"),
        ] {
            relay.stop();
            // This also empties the server's cache of passwords.
            source.execute(&format!(
                "SET sql_log_bin = 0; ALTER USER {USER} IDENTIFIED WITH {method} BY '{PASSWORD}'"
            ));
            source.execute(&format!("CREATE DATABASE d{}", numbers.next().unwrap()));
            relay.unset("source.").follow([source.port()]).set("source.tls_mode", "disabled");
            relay.start().wait_for_log("it wants the whole password");
            relay.set(option, value).start().wait_for(source.executed());
        }
    }
}

#[test]
#[ignore = "needs a MySQL server"]
fn a_replica_takes_the_automatic_certificate() {
    let (mut relay, replica) = (relay_with_samples(), Server::start());
    relay.set("serve.tls_cert", "auto").set("serve.require_tls", "on").start();
    replica.execute(&format!("SET GLOBAL gtid_purged = '{}'", sample_set("executed")));
    // MySQL 9.6 asks for TLS by default.
    let tls = if replica.version() >= (9, 6, 0) { "" } else { "SOURCE_SSL = 1," };
    let ca = relay.data_folder().join("tls-ca.pem");
    let verified =
        format!("SOURCE_SSL_CA = '{}', SOURCE_SSL_VERIFY_SERVER_CERT = 1,", ca.display());
    for options in [tls, &verified] {
        replica.execute(&format!(
            "CHANGE REPLICATION SOURCE TO {options} SOURCE_HOST = '127.0.0.1', SOURCE_PORT = {},
                 SOURCE_USER = '{USER}', SOURCE_PASSWORD = '{PASSWORD}', SOURCE_AUTO_POSITION = 1;
             START REPLICA",
            relay.port()
        ));
        eventually_eq("it follows", 1.0, || relay.metric("replicas"));
        replica.stop_replica();
        eventually_eq("it has left", 0.0, || relay.metric("replicas"));
    }
}
