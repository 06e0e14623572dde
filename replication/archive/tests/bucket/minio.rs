//! What only a real S3 server can show.

use gtid_archive::{Bucket, Logs};
use gtid_testkit::certs::Authority;
use gtid_testkit::eventually;
use gtid_testkit::s3::{KEY_ID, Minio, SECRET};

use crate::support::*;
use crate::uploads::twins_take_turns;

#[test]
#[ignore = "needs MinIO"]
fn objects_are_created_only_if_absent_also_in_parts() {
    let minio = Minio::start();
    for (prefix, statement) in [("whole", b"DO 1".to_vec()), ("in parts", noise(17 << 20))] {
        let url = format!("s3://backups/{prefix}");
        twins_take_turns(
            &Bucket::with_variables(&url, minio.access().variables()).unwrap(),
            &statement,
        );
    }

    let wrong = minio.access().with("AWS_SECRET_ACCESS_KEY", "wrong");
    let error = open(&wrong).list().unwrap_err().to_string();
    assert!(error.contains("SignatureDoesNotMatch") && !error.contains(KEY_ID), "{error}");
    let absent = Bucket::with_variables("s3://absent", minio.access().variables()).unwrap();
    assert!(absent.list().unwrap_err().to_string().contains("NoSuchBucket"));
}

#[test]
#[ignore = "needs MinIO"]
fn more_objects_than_a_page_holds_are_all_seen() {
    let minio = Minio::start();
    let bucket = open(&minio.access());
    fill(&bucket, 1, &(1..=1010).map(|gno| (gno, gno)).collect::<Vec<_>>());
    assert_eq!(archiver(&bucket, 1).archived(), &set("A:1-1010"));
    assert_eq!(bucket.list().unwrap().expire(second(6)).unwrap(), 5);
    assert!(bucket.list().unwrap().objects().map(|object| object.number()).eq(6..=1010));
}

#[test]
#[ignore = "needs MinIO"]
fn https_is_verified_and_the_store_encrypts_on_request() {
    let authority = Authority::new();
    let identity = authority.server();
    let minio = Minio::start_with_tls(&identity.cert, &identity.key);
    let trusting = minio.access().with("AWS_CA_BUNDLE", identity.ca.to_str().unwrap());
    eventually("MinIO answers", || open(&trusting).list().is_ok());
    let error = open(&minio.access()).list().unwrap_err().to_string();
    assert!(error.contains("UnknownIssuer") && !error.contains(SECRET), "{error}");

    let executed = |bucket: &Bucket| {
        Logs::from_iter(bucket.list().unwrap().series()).scan().map(|it| it.executed().clone())
    };
    let by_the_store = open(&trusting.clone().with("AWS_SERVER_SIDE_ENCRYPTION", "AES256"));
    fill(&by_the_store, 1, &[(1, 2)]);
    assert_eq!(executed(&open(&trusting)).unwrap(), set("A:1-2"));

    // With a key of the client's own, no other client can read the object.
    let key = "MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY=";
    let with_key = trusting.clone().with("AWS_SERVER_SIDE_ENCRYPTION", "sse-c");
    let with_key = with_key.with("AWS_SSE_CUSTOMER_KEY_BASE64", key);
    let secret = |access: &gtid_testkit::s3::Access| {
        Bucket::with_variables("s3://backups/secret", access.variables()).unwrap()
    };
    fill(&secret(&with_key), 1, &[(1, 3)]);
    assert_eq!(executed(&secret(&with_key)).unwrap(), set("A:1-3"));
    assert!(executed(&secret(&trusting)).is_err());
}
