//! The helpers that other tests rely on, against the real server.

use gtid_testkit::certs::Authority;
use gtid_testkit::mysql::{Conn, Queryable, Server};
use mysql::{ClientIdentity, SslOpts};

#[test]
#[ignore = "needs a MySQL server"]
fn a_replica_follows_its_source_across_a_kill() {
    let (mut source, replica) = (Server::start(), Server::start());
    assert_ne!(source.uuid(), replica.uuid());
    source.create_replication_user("repl", "it's secret");
    assert_eq!(source.executed(), "");

    replica.replicate_from(source.port(), "repl", "it's secret");
    source.execute("CREATE DATABASE one");
    source.kill();
    source.restart();
    source.execute("CREATE DATABASE two");

    replica.wait_for(&format!("{}:1-2", source.uuid()));
    assert_eq!(replica.replica_status()["Source_UUID"], source.uuid());
}

#[test]
#[ignore = "needs a MySQL server"]
fn a_server_starts_on_the_logs_of_another() {
    let first = Server::start();
    first.execute("CREATE DATABASE one; FLUSH BINARY LOGS; CREATE DATABASE two");
    let second = Server::builder().binlogs(first.binlogs()).start();
    assert_eq!(second.executed(), format!("{}:1-2", first.uuid()));
}

#[test]
#[ignore = "needs a MySQL server"]
#[should_panic = "no_such_table"]
fn an_error_in_a_later_statement_is_not_lost() {
    Server::start().execute("DO 1; SELECT * FROM mysql.no_such_table");
}

#[test]
#[ignore = "needs a MySQL server"]
fn rustls_and_the_server_accept_each_others_certificates() {
    let authority = Authority::new();
    let (identity, client) = (authority.server(), authority.client());
    let server = Server::builder().tls(&identity.ca, &identity.cert, &identity.key).start();
    server.execute("CREATE USER secure@'%' REQUIRE X509");

    let tls = SslOpts::default()
        .with_root_cert_path(Some(authority.ca()))
        .with_client_identity(Some(ClientIdentity::new(client.cert, client.key)));
    let mut session = Conn::new(server.options().user(Some("secure")).ssl_opts(tls)).unwrap();
    let (_, cipher): (String, String) =
        session.query_first("SHOW SESSION STATUS LIKE 'Ssl_cipher'").unwrap().unwrap();
    assert_ne!(cipher, "");
}
