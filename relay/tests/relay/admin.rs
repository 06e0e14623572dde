//! What the admin can do to a running relay.

use std::fs;

use gtid_binlog::EventType;
use gtid_core::GtidSet;
use gtid_testkit::certs::Authority;
use gtid_testkit::relay::{PASSWORD, Relay, USER};
use gtid_testkit::wire::{Client, NON_BLOCKING, by_gtid};
use gtid_testkit::{eventually, eventually_eq};
use mysql::{Conn, SslOpts};

use crate::logs;
use crate::replica::{Dump, Replica};
use crate::scripted::{ScriptedSource, full, set};
use crate::support::{relay, relay_with_samples, sample_set, samples};

fn with_admin(mut relay: Relay) -> Relay {
    relay.set("serve.admin_user", "admin").set("serve.admin_password", "0ther");
    relay
}

fn admin(relay: &Relay) -> Client {
    Client::logged_in(relay.port(), "admin", "0ther")
}

fn replica(relay: &Relay, flags: u16, executed: &GtidSet) -> Replica {
    let client = Client::new(relay.port()).set("@source_binlog_checksum = 'NONE'");
    client.dump(&by_gtid(7, flags, executed))
}

fn error_code(outcome: mysql::Result<Conn>) -> Option<u16> {
    match outcome {
        Ok(_) => None,
        Err(mysql::Error::MySqlError(error)) => Some(error.code),
        Err(other) => panic!("{other}"),
    }
}

#[test]
fn nobody_else_may() {
    let mut relay = with_admin(relay());
    let mut client = Client::new(relay.start().port());
    for sql in ["FLUSH BINARY LOGS", "STOP REPLICA", "START SLAVE", "RELOAD CONFIGURATION"] {
        assert_eq!(client.brief(sql), "error 1227", "{sql}");
    }
    assert_eq!(admin(&relay).brief("STOP REPLICA"), "error 1200");
}

#[test]
fn one_connection_beyond_the_limit_is_kept_for_the_admin() {
    let mut relay = with_admin(relay());
    let first = Client::new(relay.set("serve.max_connections", 1).start().port());
    assert_eq!(error_code(Conn::new(relay.options())), Some(1040));
    let _slow_to_log_in = Client::greeted(relay.port()).unwrap();

    let mut admin = admin(&relay);
    let another = || Conn::new(relay.options().user(Some("admin")).pass(Some("0ther")));
    assert_eq!(error_code(another()), Some(1040));
    assert_eq!(relay.metric("refused_connections_total"), 2.0);
    assert_eq!(relay.metric("refused_logins_total"), 0.0);
    assert_eq!(admin.brief(&format!("KILL {}", first.greeting.connection_id())), "ok");
    eventually("there is room", || Conn::new(relay.options()).is_ok());
}

#[test]
fn flush_starts_a_log_between_transactions_with_or_without_a_source() {
    let (source, mut relay) = (ScriptedSource::new(), with_admin(relay()));
    relay.follow([source.port]).set("source.read_timeout", "1h").start();
    let mut stream = source.stream("A:1-3", "", "");
    stream.transactions("A:1");
    relay.wait_for(set("A:1"));
    let mut follower = replica(&relay, 0, &GtidSet::new());
    assert_eq!(admin(&relay).brief("FLUSH BINARY LOGS"), "ok");
    assert_eq!(relay.binlogs().len(), 2);

    // This one has to wait for the end of a transaction.
    stream.begin("A:2", 1 << 20);
    eventually("it has begun", || relay.scalar::<String>("SELECT @@gtid_owned") == full("A:2#1"));
    let mut flusher = admin(&relay);
    flusher.ask("FLUSH LOGS");
    stream.event(&gtid_binlog::Xid(1));
    flusher.answer().unwrap();
    stream.transactions("A:3");
    (1..=3).for_each(|_| drop(follower.until(EventType::XID)));
    let counts = |relay: &Relay| {
        relay.binlogs().iter().map(|log| logs::gtids([log]).len()).collect::<Vec<_>>()
    };
    assert_eq!((counts(&relay), &*follower.file), (vec![1, 1, 1], "binlog.000003"));

    assert_eq!(admin(relay.unset("source.").start()).brief("FLUSH BINARY LOGS"), "ok");
    assert_eq!(counts(relay.start()), [1, 1, 1, 0]);
    let mut newcomer = replica(&relay, NON_BLOCKING, &GtidSet::new());
    newcomer.rest().unwrap();
    assert!(newcomer.gtids.into_iter().eq(set("A:1-3")));
}

#[test]
fn stop_replica_hangs_up_and_holds_across_a_crash() {
    let (source, mut relay) = (ScriptedSource::new(), with_admin(relay()));
    relay.follow([source.port]).start();
    let mut stream = source.stream("A:1", "", "");
    stream.transactions("A:1");
    relay.wait_for(set("A:1"));
    assert_eq!(admin(&relay).brief("STOP REPLICA"), "ok");
    assert_eq!(stream.receive(), None);

    relay.kill();
    relay.start().wait_for_log("the intake is stopped");
    assert_eq!(relay.http("/health").0, 503);
    assert!(admin(&relay).brief("SHOW REPLICA STATUS").starts_with("[stopped|"));
    for sql in ["RELOAD CONFIGURATION", "FLUSH BINARY LOGS", "STOP SLAVE IO_THREAD"] {
        assert_eq!(admin(&relay).brief(sql), "ok");
    }
    assert!(!relay.log().contains("following"));

    assert_eq!(admin(&relay).brief("START REPLICA"), "ok");
    source.answer("A:1-2", "").1.expect("it asks for the log");
    assert!(!relay.data_folder().join("relay.stopped").exists());
}

/// The host that was followed last is trusted with transactions of its own, and a standby is not.
#[test]
fn start_replica_begins_with_the_host_followed_last_and_not_with_one_that_is_being_tried() {
    let (primary, standby) = (ScriptedSource::new(), ScriptedSource::new());
    let mut relay = with_admin(relay());
    relay.follow([primary.port, standby.port]).set("source.connect_timeout", "1h").start();
    drop(primary.accept());
    let _being_tried = standby.accept();
    assert_eq!(admin(&relay).brief("START REPLICA"), "ok");
    assert_eq!(primary.answer("A:1", "").1, Some(set("")));
}

#[test]
fn a_reload_takes_new_hosts_and_passwords_or_nothing_and_drops_no_replica() {
    let (old, new, folder) =
        (ScriptedSource::new(), ScriptedSource::new(), tempfile::tempdir().unwrap());
    let (file, secret) = (folder.path().join("relay.conf"), folder.path().join("secret"));
    let configure = |source: &ScriptedSource, more: &str| {
        let hosts = format!("[source]\nhosts = 127.0.0.1:{}\nread_timeout = 1h", source.port);
        fs::write(
            &file,
            format!("{hosts}\n[serve]\npassword_file = {{config_folder}}/secret\n{more}"),
        )
        .unwrap();
    };
    configure(&old, "");
    fs::write(&secret, PASSWORD).unwrap();
    let mut relay = with_admin(relay());
    relay
        .follow([])
        .unset("source.hosts")
        .unset("serve.password")
        .set("config", file.display())
        .start();
    let mut stream = old.stream("", "", "");
    let mut follower = replica(&relay, 0, &GtidSet::new());
    let logs_in = |relay: &Relay, password| {
        error_code(Conn::new(relay.options().user(Some(USER)).pass(Some(password)))).is_none()
    };

    // The same settings cost no connection.
    relay.hang_up();
    relay.wait_for_log("reloaded the configuration");
    fs::write(&secret, "changed").unwrap();
    for mistake in
        ["auth_method = none", "requre_tls = on", "[broken", "tls_cert = absent\ntls_key = absent"]
    {
        configure(&new, mistake);
        let (_, message) = admin(&relay).query("RELOAD CONFIGURATION").unwrap_err();
        assert!(message.starts_with("The old settings stay: "), "{message}");
        assert_eq!(relay.metric("reload_failed"), 1.0);
    }
    assert!(logs_in(&relay, PASSWORD) && !logs_in(&relay, "changed"));
    stream.transactions("A:1");
    follower.until(EventType::XID);

    configure(&new, "[store]\nmax_age = 1d");
    let mut admin = admin(&relay);
    assert_eq!(admin.brief("RELOAD CONFIGURATION"), "ok");
    assert_eq!(admin.brief("SHOW WARNINGS"), "[Warning|1105|These need a restart: store.max_age]");
    assert!(!logs_in(&relay, PASSWORD) && logs_in(&relay, "changed"));
    assert_eq!(relay.metric("reload_failed"), 0.0);
    let mut stream = new.stream("A:1-2", "", "A:1");
    stream.transactions("A:2");
    follower.until(EventType::XID);
    assert!(follower.gtids.into_iter().eq(set("A:1-2")));
}

#[test]
fn a_reload_takes_a_new_certificate_and_a_new_password_for_the_source() {
    let (old, new) = (Authority::new(), Authority::new());
    let (shown, renewed, folder) = (old.server(), new.server(), tempfile::tempdir().unwrap());
    let mut upper = relay_with_samples();
    upper
        .set("serve.tls_cert", shown.cert.display())
        .set("serve.tls_key", shown.key.display())
        .start();
    let trusts = |upper: &Relay, authority: &Authority| {
        let tls = SslOpts::default().with_root_cert_path(Some(authority.ca()));
        Conn::new(upper.options().ssl_opts(tls)).is_ok()
    };

    let (secret, mut lower) = (folder.path().join("secret"), relay());
    fs::write(&secret, "outdated").unwrap();
    lower
        .follow([upper.port()])
        .unset("source.password")
        .set("source.password_file", secret.display());
    lower.start().wait_for_log("Access denied");
    fs::write(&secret, PASSWORD).unwrap();
    lower.hang_up();
    lower.wait_for(sample_set("executed"));
    assert_eq!(logs::gtids(lower.binlogs()), logs::gtids(samples()));

    // Half of a renewal is refused.
    fs::copy(&renewed.cert, &shown.cert).unwrap();
    upper.hang_up();
    upper.wait_for_log("the old settings stay");
    assert!(trusts(&upper, &old) && !trusts(&upper, &new));
    fs::copy(&renewed.key, &shown.key).unwrap();
    upper.hang_up();
    upper.wait_for_log("reloaded the configuration");
    assert!(trusts(&upper, &new) && !trusts(&upper, &old));
    assert_eq!((upper.metric("replicas"), upper.log().matches(" starts at ").count()), (1.0, 1));
}

#[test]
fn an_idle_session_sleeps() {
    let mut relay = with_admin(relay());
    let (mut idle, mut admin) = (Client::new(relay.start().port()), admin(&relay));
    assert_eq!(idle.brief("SELECT 1"), "[1]");
    let mut commands = || {
        let rows = admin.query("SHOW PROCESSLIST").unwrap().rows;
        let mut commands: Vec<_> =
            rows.iter().map(|row| format!("{} {}", row[1], row[4])).collect();
        commands.sort();
        commands
    };
    assert_eq!(commands(), ["admin Query", "repl Sleep"]);
    idle.ask(&full("SELECT WAIT_FOR_EXECUTED_GTID_SET('A:1')"));
    eventually_eq("it is at work", ["admin Query", "repl Query"], commands);
}
