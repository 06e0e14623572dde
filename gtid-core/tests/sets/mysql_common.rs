//! Starting a binlog stream from a set.

use futures_util::TryStreamExt;
use gtid_core::{Gtid, GtidSet};
use gtid_testkit::mysql::{Queryable, Server};
use gtid_testkit::sets::{config, expand, gtid_set, set};
use mysql_async::binlog::events::EventData;
use mysql_async::prelude::FromValue;
use mysql_async::{BinlogStreamRequest, Conn, GnoInterval, Sid, Value};
use proptest::prelude::*;

proptest! {
    #![proptest_config(config(100))]

    #[test]
    fn sets_convert_both_ways(set in gtid_set()) {
        prop_assert_eq!(GtidSet::from_mysql_sids(&set.to_mysql_sids())?, set);
    }
}

#[test]
fn both_crates_read_text_alike() {
    let theirs: Sid<'_> = expand("A:1-2:6").parse().unwrap();
    assert_eq!(set("A:1-2:6").to_mysql_sids(), [theirs]);
}

#[test]
fn a_number_out_of_range_is_refused() {
    let sid = Sid::new([1; 16]).with_interval(GnoInterval::new(0, 5));
    assert_eq!(GtidSet::from_mysql_sids(&[sid]).unwrap_err().number(), 0);
}

#[test]
fn a_value_that_is_no_set_is_handed_back() {
    for value in [Value::NULL, Value::Int(1), expand("A:9-4").into(), vec![0xff].into()] {
        assert_eq!(GtidSet::from_value_opt(value.clone()).unwrap_err().0, value);
    }
}

#[test]
#[ignore = "needs a MySQL server"]
fn a_stream_holds_just_what_the_set_lacks() {
    let server = Server::start();
    let written = set("A:1-6:100-103,B:1-2");
    server.commit_empty(&written);

    let query = "SELECT @@gtid_executed, GTID_SUBTRACT(@@gtid_executed, ?), @@server_uuid";
    let row = server.connect().exec_first(query, (&set("A:1-200"),)).unwrap();
    let sid: gtid_core::Sid = server.uuid().parse().unwrap();
    assert_eq!(row, Some((written.clone(), set("B:1-2"), sid)));

    let stream = async |have: &GtidSet| {
        let request = BinlogStreamRequest::new(7).with_gtid().with_non_blocking();
        let connection = Conn::from_url(server.url()).await?;
        let mut events =
            connection.get_binlog_stream(request.with_gtid_set(have.to_mysql_sids())).await?;
        let mut sent = GtidSet::new();
        while let Some(event) = events.try_next().await? {
            if let Some(EventData::GtidEvent(event)) = event.read_data()? {
                sent.insert(Gtid::try_from(&event).unwrap());
            }
        }
        Ok::<_, mysql_async::Error>(sent)
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    assert_eq!(runtime.block_on(stream(&set("A:1-4:100-103,B:2"))).unwrap(), set("A:5-6,B:1"));
    assert_eq!(runtime.block_on(stream(&GtidSet::new())).unwrap(), written);
}
