use std::collections::HashMap;
use std::fs;
use std::net::TcpListener;
use std::thread;
use std::time::Duration;

use etcd_client::{
    AlarmAction, AlarmOptions, AlarmType, Client, ConnectOptions, DeleteOptions, Permission,
    PutOptions, Txn, TxnOp,
};
use gtid_group::etcd::{EtcdMember, EtcdOptions};
use gtid_group::{JoinError, JoinMode, Options, View, ViewStatus};
use gtid_testkit::certs::Authority;
use gtid_testkit::etcd::{Cluster, Link};
use gtid_testkit::{Signal, eventually, eventually_some};
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};

use crate::conformance::{Binding, patient, suite};
use crate::member::{Member, assert_counts_up};

/// One node, which each member reaches through a link of its own.
struct OneNode {
    links: Mutex<HashMap<String, Link>>,
    cluster: Cluster,
}

impl OneNode {
    fn link(&self, name: &str) -> MappedMutexGuard<'_, Link> {
        MutexGuard::map(self.links.lock(), |links| {
            links.entry(name.to_owned()).or_insert_with(|| self.cluster.link(0))
        })
    }
}

impl Default for OneNode {
    fn default() -> Self {
        Self { links: Mutex::default(), cluster: Cluster::start(1) }
    }
}

impl Binding for OneNode {
    const TICK: Duration = Duration::from_secs(1);

    fn member_with(&self, name: &str, options: Options) -> Member {
        member(name, options, EtcdOptions::new([self.link(name).url()]))
    }

    fn isolate(&self, name: &str) {
        self.link(name).cut();
    }

    fn reconnect(&self, name: &str) {
        self.link(name).restore();
    }

    fn until_trimmed(&self) {
        let compacted = || self.cluster.metric(0, "etcd_debugging_mvcc_compact_revision");
        eventually("etcd has compacted", || compacted().unwrap() > 0.0);
    }
}

suite!(OneNode, #[ignore = "needs etcd"]);

fn member(name: &str, options: Options, etcd: EtcdOptions) -> Member {
    Member::new(
        EtcdMember::new("shop".parse().unwrap(), name.parse().unwrap(), options, etcd).unwrap(),
    )
}

fn administer(cluster: &Cluster, task: impl AsyncFnOnce(Client) -> Result<(), etcd_client::Error>) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let connect = Client::connect(cluster.urls(), Some(ConnectOptions::new()));
    runtime.block_on(async { task(connect.await?).await }).unwrap();
}

/// The message with which a join fails.
#[track_caller]
fn refusal(etcd: EtcdOptions) -> String {
    let options = patient().with_join_timeout(Duration::from_secs(2));
    let newcomer = member("eve", options, etcd);
    newcomer.control.join(JoinMode::FoundIfEmpty).unwrap();
    let JoinError::Failed(cause) = newcomer.until_join_fails() else { panic!("another error") };
    cause
}

#[test]
#[ignore = "needs etcd"]
fn a_send_whose_answer_is_lost_is_retried_and_delivered_once() {
    let group = OneNode::default();
    let [ann, bob] = group.members([("ann", patient()), ("bob", OneNode::touchy())]);
    let mut sent = 0;
    // An idle write can be the one whose answer is lost, so go on until a message was.
    let mut reached_etcd_unanswered = false;
    while !reached_etcd_unanswered {
        assert!(sent < 40, "no message got through without its answer");
        bob.send(sent);
        bob.until_messages(sent + 1);
        thread::sleep(Duration::from_millis(50));

        let connections = group.link("bob").connections();
        group.link("bob").lose_answers();
        bob.send(sent + 1);
        sent += 2;
        eventually("bob has timed out", || group.link("bob").connections() > connections + 2);
        reached_etcd_unanswered = ann.messages().len() == sent;
        group.link("bob").restore();
    }
    bob.send(sent);
    for member in [ann, bob] {
        eventually("the last message is in", || member.messages().contains(&format!("bob:{sent}")));
        assert_counts_up(&member.messages(), "bob", sent + 1);
    }
}

#[test]
#[ignore = "needs etcd"]
fn broken_connections_lose_and_repeat_nothing() {
    let group = OneNode::default();
    let [ann, bob] = group.members([("ann", patient()), ("bob", patient())]);
    for n in 0..600 {
        ann.send(n);
        bob.send(n);
        if n % 60 == 59 {
            bob.until_messages(2 * (n + 1));
        }
        if n % 60 == 30 {
            group.link("bob").restore();
        }
        thread::sleep(Duration::from_micros(300));
    }
    assert!(group.link("bob").connections() > 20);
    let order = ann.until_messages(1200);
    assert_eq!(bob.messages(), order);
    ["ann", "bob"].into_iter().for_each(|sender| assert_counts_up(&order, sender, 600));
}

#[test]
#[ignore = "needs etcd"]
fn without_a_majority_nothing_is_delivered_and_nobody_is_expelled() {
    let (mut cluster, lease) = (Cluster::start(3), Duration::from_secs(7));
    let options = OneNode::touchy().with_expel_timeout(lease - OneNode::TICK);
    let [ann, bob] = ["ann", "bob"].map(|name| {
        let member = member(name, options.clone(), EtcdOptions::new(cluster.urls()));
        member.enter();
        member
    });
    ann.until_view("ann bob");

    let followers = [1, 2].map(|step| (cluster.leader() + step) % 3);
    followers.into_iter().for_each(|node| cluster.process(node).signal(Signal::STOP));
    ann.until_unreachable("bob");
    bob.until_unreachable("ann");
    ann.send(0);
    thread::sleep(lease);
    assert_eq!(bob.messages().len(), 0);

    followers.into_iter().for_each(|node| cluster.process(node).signal(Signal::CONT));
    for member in [&ann, &bob] {
        member.until_unreachable("");
        assert_eq!(member.until_messages(1), ["ann:0"]);
        assert_eq!(member.control.current_view().unwrap().id().counter(), 2);
    }
}

#[test]
#[ignore = "needs etcd"]
fn a_join_fails_in_time_if_etcd_goes_away_before_the_first_view() {
    let group = OneNode::default();
    let [ann] = group.members([("ann", patient())]);
    // Without ann's offer there is no view.
    group.isolate("ann");
    let bob = group.member_with("bob", patient().with_join_timeout(Duration::from_secs(5)));
    bob.control.join(JoinMode::Existing).unwrap();
    administer(&group.cluster, async |mut client| {
        // The first write is the join, and the second comes after it has been seen to succeed.
        let key = "/gtid-group/shop/member/bob";
        while client.get(key, None).await?.kvs().iter().all(|stored| stored.version() < 2) {
            assert_eq!(bob.heard().join_error, None);
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        Ok(())
    });
    group.isolate("bob");

    let JoinError::Failed(cause) = bob.until_join_fails() else { panic!("another error") };
    assert!(cause.starts_with("etcd at http://127.0.0.1:"), "{cause}");
    assert!(!bob.control.belongs_to_group() && ann.control.belongs_to_group());
}

#[test]
#[ignore = "needs etcd"]
fn a_send_waits_while_etcd_is_out_of_space() {
    let group = OneNode::default();
    let [ann] = group.members([("ann", patient())]);
    let alarm = |action| {
        administer(&group.cluster, async |mut client| {
            let mut options = AlarmOptions::new();
            options.with_member(client.member_list().await?.members()[0].id());
            client.alarm(action, AlarmType::Nospace, Some(options)).await.map(drop)
        });
    };
    alarm(AlarmAction::Activate);
    let connections = group.link("ann").connections();
    ann.send(0);
    eventually("ann has tried again", || group.link("ann").connections() > connections + 3);
    assert_eq!(ann.messages().len(), 0);

    alarm(AlarmAction::Deactivate);
    ann.send(1);
    assert_counts_up(&ann.until_messages(2), "ann", 2);
}

#[test]
#[ignore = "needs etcd"]
fn small_messages_share_a_revision() {
    let group = OneNode::default();
    let [ann] = group.members([("ann", patient())]);
    (0..20_000).for_each(|n| ann.send(n));
    ann.until_messages(20_000);
    let revision = group.cluster.metric(0, "etcd_debugging_mvcc_current_revision").unwrap();
    assert!(revision < 2000.0, "they took {revision} revisions");
}

#[test]
#[ignore = "needs etcd"]
fn a_message_that_etcd_finds_too_large_ends_the_membership_with_the_cause() {
    let cluster = Cluster::start_with(1, &["--max-request-bytes=10000"]);
    let ann = member("ann", patient(), EtcdOptions::new(cluster.urls()));
    ann.enter();
    ann.send("x".repeat(20_000));
    let status = ann.until_view("").status().to_string();
    assert!(status.ends_with("request is too large"), "{status}");
}

#[test]
#[ignore = "needs etcd"]
fn a_cluster_without_the_groups_history_ends_the_membership() {
    let (own, other) = (Cluster::start(1), Cluster::start(1));
    let link = own.link(0);
    let ann = member("ann", patient(), EtcdOptions::new([&link.url(), &other.urls()[0]]));
    ann.enter();
    link.cut();
    let status = ann.until_view("").status().to_string();
    assert!(status.contains("etcd lacks the group's history"), "{status}");
}

/// Moves a member to a node that has its cluster's id and a later revision, but not its history, as
/// after a restore on a busy cluster. With `refounded`, the group runs there without it.
fn assert_notices_lost_history(refounded: bool) {
    // The id follows from the peer address, which a lone node never calls.
    let peer = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", peer.local_addr().unwrap());
    let flags =
        [format!("--initial-advertise-peer-urls={url}"), format!("--initial-cluster=n0={url}")];
    let [mut own, twin] =
        [(); 2].map(|()| Cluster::start_with(1, &flags.each_ref().map(String::as_str)));
    let eve = member("eve", patient(), EtcdOptions::new(twin.urls()));
    if refounded {
        eve.enter();
    }
    // This puts ann's place in the order between eve's join and her message.
    for (cluster, revisions) in [(&own, 20), (&twin, 100)] {
        administer(cluster, async |mut client| {
            for _ in 0..revisions {
                client.put("/another-user", [], None).await?;
            }
            Ok(())
        });
    }
    if refounded {
        eve.send(0);
        eve.until_messages(1);
    }

    let ann = member("ann", patient(), EtcdOptions::new([own.urls(), twin.urls()].concat()));
    ann.enter();
    // The watch breaks at once, and so moves on before the next idle write does.
    own.process(0).kill();
    eventually("ann hears something", || !ann.messages().is_empty() || ann.heard().views.len() > 1);
    assert_eq!(ann.messages(), [""; 0]);
    let status = ann.until_view("").status().to_string();
    assert!(status.contains("etcd lacks the group's history"), "{status}");
}

#[test]
#[ignore = "needs etcd"]
fn lost_history_is_noticed_although_the_revision_has_caught_up() {
    assert_notices_lost_history(false);
}

#[test]
#[ignore = "needs etcd"]
fn nothing_is_delivered_from_a_group_founded_after_the_history_was_lost() {
    assert_notices_lost_history(true);
}

#[test]
#[ignore = "needs etcd"]
fn deleting_the_groups_keys_ends_every_membership() {
    let group = OneNode::default();
    let members = group.members([("ann", patient()), ("bob", patient())]);
    administer(&group.cluster, async |mut client| {
        client.delete("/gtid-group/", Some(DeleteOptions::new().with_prefix())).await.map(drop)
    });
    for member in &members {
        let last = || member.control.current_view().filter(View::is_last);
        let status = eventually_some("the last view comes", last).status().to_string();
        assert!(status.contains("another client changed several keys"), "{status}");
        member.control.leave().unwrap();
    }
    assert_eq!(members[0].enter().id().counter(), 1);
}

#[test]
#[ignore = "needs etcd"]
fn a_foreign_key_hides_no_change_of_its_revision() {
    let group = OneNode::default();
    let [ann, bob] = group.members([("ann", patient()), ("bob", patient())]);
    administer(&group.cluster, async |mut client| {
        let note = TxnOp::put("/gtid-group/shop/note", "bob is retired", None);
        let eviction = TxnOp::delete("/gtid-group/shop/member/bob", None);
        client.txn(Txn::new().and_then([note, eviction])).await.map(drop)
    });
    ann.until_view("ann");
    assert_eq!(bob.until_view("ann").status(), &ViewStatus::Expelled);
}

#[test]
#[ignore = "needs etcd"]
fn a_batch_in_a_newer_format_is_not_skipped() {
    let cluster = Cluster::start(1);
    let ann = member("ann", patient(), EtcdOptions::new(cluster.urls()));
    ann.enter();
    administer(&cluster, async |mut client| {
        let lease = PutOptions::new().with_lease(client.lease_grant(60, None).await?.id());
        for _join_then_batch in 0..2 {
            client.put("/gtid-group/shop/member/newer", [2], Some(lease.clone())).await?;
        }
        Ok(())
    });
    let ViewStatus::Failed(cause) = ann.until_view("").status().clone() else {
        panic!("no failure")
    };
    assert!(cause.contains("from newer: it has format version 2"), "{cause}");
}

#[test]
#[ignore = "needs etcd"]
fn credentials_are_checked_and_expired_tokens_renewed() {
    let cluster = Cluster::start_with(1, &["--bcrypt-cost=4"]);
    let require_logins = async |mut client: Client| {
        client.user_add("root", "root-secret", None).await?;
        client.user_grant_role("root", "root").await?;
        client.role_add("group").await?;
        let keys = Permission::read_write("/gtid-group/").with_prefix();
        client.role_grant_permission("group", keys).await?;
        client.user_add("ann", "secret", None).await?;
        client.user_grant_role("ann", "group").await?;
        client.auth_enable().await.map(drop)
    };
    administer(&cluster, require_logins);
    let etcd = EtcdOptions::new(cluster.urls());
    assert!(refusal(etcd.clone()).contains("user name is empty"));
    let cause = refusal(etcd.clone().with_credentials("ann", "guess"));
    assert!(cause.contains("authentication failed") && !cause.contains("guess"), "{cause}");
    let etcd = etcd.with_credentials("ann", "secret");
    assert!(refusal(etcd.clone().with_prefix("/other/")).contains("permission denied"));

    let ann = member("ann", patient(), etcd);
    ann.enter();
    // Setting a password, even to what it was, ends the user's tokens.
    administer(&cluster, async |_| {
        let root = ConnectOptions::new().with_user("root", "root-secret");
        let mut root = Client::connect(cluster.urls(), Some(root)).await?;
        root.user_change_password("ann", "secret").await.map(drop)
    });
    ann.send(0);
    ann.until_messages(1);
}

#[test]
#[ignore = "needs etcd"]
fn tls_checks_both_sides() {
    let (authority, stranger) = (Authority::new(), Authority::new());
    let (server, client) = (authority.server(), authority.client());
    let flags = [
        format!("--cert-file={}", server.cert.display()),
        format!("--key-file={}", server.key.display()),
        format!("--trusted-ca-file={}", authority.ca().display()),
        "--client-cert-auth".to_owned(),
    ];
    let cluster = Cluster::start_with(1, &flags.each_ref().map(String::as_str));
    let read = |path| fs::read(path).unwrap();
    let trusting =
        |authority: &Authority| EtcdOptions::new(cluster.urls()).with_tls(read(authority.ca()));
    let known =
        |etcd: EtcdOptions| etcd.with_identity(read(client.cert.clone()), read(client.key.clone()));

    let ann = member("ann", patient(), known(trusting(&authority)));
    ann.enter();
    thread::scope(|scope| {
        scope.spawn(|| refusal(trusting(&authority)));
        let cause = refusal(known(trusting(&stranger)));
        assert!(cause.contains("invalid peer certificate"), "{cause}");
    });
    assert_eq!(ann.heard().views.len(), 1);
}

#[test]
fn unusable_endpoints_are_refused_without_showing_secrets() {
    let error = |etcd: EtcdOptions| {
        assert!(!format!("{etcd:?}").contains("secret"));
        let (group, name) = ("shop".parse().unwrap(), "ann".parse().unwrap());
        EtcdMember::new(group, name, patient(), etcd).unwrap_err().to_string()
    };
    let at = |urls: &[&str]| EtcdOptions::new(urls).with_credentials("ann", "secret");
    assert_eq!(error(at(&[])), "no etcd endpoint is given");
    assert_eq!(error(at(&["http://127.0.0.1:1", " "])), "etcd endpoint number 2 is empty");
    assert!(error(at(&["http://ann:secret@127.0.0.1:1"])).ends_with("as an option"));
    assert!(error(at(&["https://127.0.0.1:1"])).ends_with("no authority is given to trust"));
    assert!(error(at(&["http://127.0.0.1:1"]).with_tls("")).ends_with("TLS is asked for"));
}
