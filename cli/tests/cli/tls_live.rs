//! `mysql://` operands over TLS, which needs MySQL 5.7.28 or later.

use gtid_testkit::certs::Authority;
use gtid_testkit::free_port;
use gtid_testkit::mysql::Server;

use crate::logs::Folder;
use crate::run::gtid;

#[test]
#[ignore = "needs a MySQL server"]
fn the_certificate_that_a_server_makes_for_itself_is_used_by_default() {
    let server = Server::builder().option("--require-secure-transport=ON").start();
    assert_eq!(gtid(["count", &server.url()]).yes(), "0");
}

#[test]
#[ignore = "needs a MySQL server"]
fn a_sha256_account_logs_in_with_each_url_option() {
    let server = Server::start();
    server.execute("SET sql_log_bin = 0; CREATE USER ann IDENTIFIED WITH sha256_password BY 'pw'");
    let url = server.url().replace("root", "ann:pw");
    let count = |options: &str| gtid(["count", &format!("{url}?{options}")]);
    let (plain, key) = ("ssl-mode=disabled", server.data_folder().join("public_key.pem"));
    for options in [
        "ssl-mode=preferred",
        plain,
        &format!("{plain}&get-server-public-key=off&server-public-key-path={}", key.display()),
        &format!("socket={}", server.socket().display()),
        "compression-algorithms=zlib",
        "compression-algorithms=zstd&zstd-compression-level=9",
    ] {
        assert_eq!(count(options).yes(), "0", "{options}");
    }
    count(&format!("{plain}&get-server-public-key=off")).refuses("wants the whole password");

    let second = gtid(["count", &url.replace('@', &format!("@127.0.0.1:{},", free_port()))]);
    assert_eq!(second.yes(), "0");
    assert!(second.stderr.contains(&format!("asking 127.0.0.1:{}", server.port())), "{second:#?}");
}

#[test]
#[ignore = "needs a MySQL server"]
fn each_ssl_mode_checks_what_it_promises() {
    let (authority, stranger) = (Authority::new(), Authority::new());
    let (identity, client) = (authority.server(), authority.client());
    let mut server = Server::builder()
        .tls(&identity.ca, &identity.cert, &identity.key)
        .option("--require-secure-transport=ON")
        .start();
    server.execute("SET sql_log_bin = 0; CREATE USER bearer REQUIRE X509");
    let port = server.port();
    let count = |user: &str, options: &str| {
        let options = options
            .replace("OURS", &format!("ssl-ca={}", authority.ca().display()))
            .replace("OTHER", &format!("ssl-ca={}", stranger.ca().display()));
        gtid(["count", &format!("mysql://{user}@127.0.0.1:{port}?{options}")])
    };

    for options in ["", "ssl-mode=required&OTHER", "OURS", "ssl-mode=VERIFY_IDENTITY&OURS"] {
        assert_eq!(count("root", options).yes(), "0");
    }
    count("root", "ssl-mode=disabled").refuses("insecure transport");
    for options in ["OTHER", "ssl-mode=verify_ca&OTHER", "ssl-mode=verify_identity"] {
        count("root", options).refuses("invalid peer certificate");
    }
    let folder = |authority: &Authority| {
        let folder = Folder::new();
        folder.file("README", "no certificate");
        folder.file("0123abcd.0", std::fs::read(authority.ca()).unwrap());
        (format!("ssl-capath={}", folder.path().display()), folder)
    };
    let ((ours, _kept), (other, home)) = (folder(&authority), folder(&stranger));
    for options in [&ours, &format!("{ours}&OTHER"), &format!("{other}&OURS&ssl-mode=verify_ca")] {
        assert_eq!(count("root", options).yes(), "0");
    }
    count("root", &other).refuses("invalid peer certificate");
    home.file("my.cnf", format!("[client]\n{other}"));
    let line = format!("count {} --defaults-file my.cnf", server.url());
    home.gtid(&line).refuses("invalid peer certificate");

    count("bearer", "OURS").refuses("Access denied");
    let bearer =
        format!("OURS&ssl-cert={}&ssl-key={}", client.cert.display(), client.key.display());
    assert_eq!(count("bearer", &bearer).yes(), "0");

    let misnamed = authority.server_named(&["db1.invalid"]);
    std::fs::copy(misnamed.cert, identity.cert).unwrap();
    std::fs::copy(misnamed.key, identity.key).unwrap();
    server.restart();
    count("root", "OURS").refuses("not valid for name");
    assert_eq!(count("root", "ssl-mode=verify_ca&OURS").yes(), "0");
    home.file("my.cnf", format!("[client]\n{ours}"));
    assert_eq!(home.gtid(&line).yes(), "0");
}
