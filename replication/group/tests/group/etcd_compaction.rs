//! An etcd that lets only root compact, as releases from 3.4.42 on do.
//!
//! The packaged etcd is older, so a proxy in front of it gives that one answer.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use gtid_group::etcd::{EtcdMember, EtcdOptions};
use gtid_group::{Control, JoinMode};
use gtid_testkit::etcd::Cluster;
use gtid_testkit::{eventually, eventually_some};
use http_body_util::{Either, Empty};
use hyper::body::{Bytes, Incoming};
use hyper::service::service_fn;
use hyper::{Request, Response, client, server};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::net::{TcpListener, TcpStream};

use crate::conformance::patient;

/// Passes one connection on to `etcd`, but for requests to compact while `refuses` is set.
async fn proxy(member: TcpStream, etcd: String, refuses: Arc<AtomicBool>) -> anyhow::Result<()> {
    let etcd = TokioIo::new(TcpStream::connect(etcd).await?);
    let (sender, connection) = client::conn::http2::handshake(TokioExecutor::new(), etcd).await?;
    tokio::spawn(connection);
    let answer = service_fn(|request: Request<Incoming>| {
        let is_refused = request.uri().path().ends_with("/Compact") && refuses.load(SeqCst);
        let mut sender = sender.clone();
        async move {
            if !is_refused {
                return anyhow::Ok(sender.send_request(request).await?.map(Either::Left));
            }
            let denial = Response::builder()
                .header("content-type", "application/grpc")
                .header("grpc-status", "7")
                .header("grpc-message", "etcdserver: permission denied");
            Ok(denial.body(Either::Right(Empty::<Bytes>::new()))?)
        }
    });
    let server = server::conn::http2::Builder::new(TokioExecutor::new());
    Ok(server.serve_connection(TokioIo::new(member), answer).await?)
}

#[test]
#[ignore = "needs etcd"]
fn a_refused_compaction_shows_until_one_succeeds() {
    let (cluster, refuses) = (Cluster::start(1), Arc::new(AtomicBool::new(true)));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let (etcd, switch) = (cluster.urls()[0].replace("http://", ""), refuses.clone());
    std::thread::spawn(move || {
        runtime.block_on(async {
            while let Ok((member, _)) = listener.accept().await {
                tokio::spawn(proxy(member, etcd.clone(), switch.clone()));
            }
        });
    });

    let options = patient().with_max_message_size(1000).with_cache_size(4000);
    let (group, name) = ("shop".parse().unwrap(), "ann".parse().unwrap());
    let ann = EtcdMember::new(group, name, options, EtcdOptions::new([url])).unwrap();
    ann.join(JoinMode::FoundIfEmpty).unwrap();
    eventually("ann is in", || ann.belongs_to_group());
    assert_eq!(ann.compaction_refusal(), None);
    let after_a_message = || {
        ann.send(&[0; 900]).unwrap();
        ann.compaction_refusal()
    };
    let compacted = || cluster.metric(0, "etcd_debugging_mvcc_compact_revision").unwrap();

    let cause = eventually_some("compaction is refused", after_a_message);
    assert!(cause.ends_with("permission denied"), "{cause}");
    assert!(compacted() <= 0.0);

    refuses.store(false, SeqCst);
    eventually("compaction succeeds", || after_a_message().is_none());
    assert!(compacted() > 0.0);
}
