//! The archive beside a source that waits for the relay.

use gtid_testkit::eventually;
use gtid_testkit::s3::Minio;

use crate::semi_sync::Plugin;
use crate::support::{mysql_source, relay};

#[test]
#[ignore = "needs MySQL and MinIO"]
fn commits_are_acknowledged_while_the_store_hangs() {
    let (source, mut minio, mut relay) = (mysql_source(), Minio::start(), relay());
    Plugin::NEW.install(&source);
    Plugin::NEW.enable(&source);
    relay.follow([source.port()]).set("source.semi_sync", "on");
    relay.archive_to("s3://backups/shop", minio.access()).start().wait_for_log("archiving to");

    minio.pause();
    source.execute("CREATE DATABASE one");
    eventually("the upload is late", || relay.http("/health").1.contains("has waited for"));
    source.execute("CREATE DATABASE other");
    assert_eq!(Plugin::NEW.status(&source, "yes_tx"), "2");
    assert!(relay.metric("archive_lag_seconds") > 5.0);

    minio.resume();
    eventually("all is archived", || relay.metric("archive_lag_seconds") == 0.0);
}
