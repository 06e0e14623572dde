//! Reaching an S3 store.

use gtid_testkit::s3::Mock;

use crate::run::{Run, command};

#[test]
fn a_store_without_tls_is_reached_from_a_system_without_certificates() {
    let (store, no_certificates) = (Mock::start(), tempfile::tempdir().unwrap());
    let mut gtid = command();
    gtid.env("SSL_CERT_DIR", no_certificates.path()).args(["scan", "s3://backups/shop"]);
    let run = Run::of(store.access().give_to(&mut gtid));
    assert!(!store.take_requests().is_empty(), "{run:?}");
}
