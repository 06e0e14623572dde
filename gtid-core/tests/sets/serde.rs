//! Users store these forms, so they must never change.

use std::fmt::Debug;

use gtid_core::{Gno, GnoSet, Gtid, GtidSet, GtidSpec, Interval, LogicalClock, Sid, Tag};
use gtid_testkit::sets::expand;
use serde::Serialize;
use serde::de::DeserializeOwned;

#[track_caller]
fn check<T: Serialize + DeserializeOwned + PartialEq + Debug>(json: &str, postcard: &str) {
    let json = expand(json);
    let bytes = hex::decode(postcard.replace('A', &"aa".repeat(16)).replace(' ', "")).unwrap();
    let value: T = serde_json::from_str(&json).unwrap();
    assert_eq!(serde_json::to_string(&value).unwrap(), json);
    assert_eq!(postcard::to_stdvec(&value).unwrap(), bytes);
    assert_eq!(postcard::from_bytes::<T>(&bytes).unwrap(), value);
}

#[test]
fn text_when_readable_and_bytes_when_not() {
    let one_to_two = "0100000000000000 0100000000000000 0300000000000000";
    check::<GtidSet>(r#""A:1-2""#, &format!("30 0100000000000000 A {one_to_two}"));
    check::<GtidSet>(r#""A:x:1-2""#, &format!("32 0101000000000001 A 0278 {one_to_two}"));
    check::<GnoSet>(r#""1-2""#, &format!("18 {one_to_two}"));
    check::<Gtid>(r#""A:x:7""#, "19 0700000000000000 A 78");
    check::<Sid>(r#""A""#, "10 A");
    check::<Tag>(r#""x""#, "01 78");
    check::<GtidSpec>(r#""ANONYMOUS""#, "09 414e4f4e594d4f5553");
    check::<Gno>("7", "07");
    check::<Interval>(r#""3-7""#, "03 332d37");
    check::<LogicalClock>(r#"{"last_committed":2,"sequence_number":4}"#, "02 04");
}

#[test]
fn bad_values_are_refused_with_their_cause() {
    let error = serde_json::from_str::<GtidSet>(&expand(r#""A:9-4""#)).unwrap_err();
    assert!(error.to_string().contains("interval 9-4 runs backwards"), "{error}");
    assert!(serde_json::from_str::<Gno>("0").is_err());
    for interval in ["", "7-3", "0-3", "3-", "1:2"] {
        assert!(serde_json::from_value::<Interval>(interval.into()).is_err(), "{interval}");
    }
    assert!(postcard::from_bytes::<Gtid>(&[3, 1, 2, 3]).is_err());
}
