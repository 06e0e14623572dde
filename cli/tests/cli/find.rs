//! `gtid find`.

use serde_json::json;

use crate::logs::{Folder, damage};
use crate::run::uuids;

const TIME: &str = "2023-11-14T22:13:20Z";

#[test]
fn each_transaction_has_a_line() {
    let folder = Folder::new();
    folder.log("bin.000001", "", "$A:1-2");
    folder.log("bin.000002", "$A:1-2", "$A:3 ($A:4");
    let lines = uuids(&format!("$A:2\t./bin.000001\t279\t{TIME}\n$A:3\t./bin.000002\t198\t{TIME}"));
    assert_eq!(folder.gtid("find $A:2-3 .").yes(), lines);

    let run = folder.gtid("find $A:2-4 .");
    assert_eq!((run.no(), &run.stderr), (lines, &uuids("gtid: not found: $A:4\n")));
    let place = json!({"gtid": uuids("$A:3"), "path": "./bin.000002", "offset": 198, "time": TIME});
    assert_eq!(
        folder.gtid("find $A:3-4 . --json").json(),
        json!({"transactions": [place], "not_found": uuids("$A:4")})
    );
    assert_eq!(
        folder.gtid("find $B:1 . --json").json(),
        json!({"transactions": [], "not_found": uuids("$B:1")})
    );
}

#[test]
fn logs_that_cannot_hold_the_set_are_not_read() {
    let folder = Folder::new();
    damage(&folder.log("bin.000001", "", "$A:1-2"), 5);
    folder.log("bin.000002", "$A:1-2", "$A:3-4");
    damage(&folder.log("bin.000003", "$A:1-4", "$A:5"), 5);
    assert_eq!(folder.gtid("find $A:3-4 .").yes().lines().count(), 2);
    folder.gtid("find $A:2 .").refuses("bin.000001: at offset 369: bad checksum");
}

#[test]
fn a_transaction_that_spans_relay_logs_is_found_at_its_beginning() {
    let folder = Folder::new();
    folder.log("relay.000001", "", "($A:1");
    folder.log("relay.000002", "", "");
    folder.log("relay.000003", "", ") ($A:2 $A:2");
    let lines = format!("$A:1\t./relay.000001\t158\t{TIME}\n$A:2\t./relay.000003\t279\t{TIME}");
    assert_eq!(folder.gtid("find $A:1-2 .").yes(), uuids(&lines));
}

#[test]
fn a_description_gives_statements_and_tables_but_no_password() {
    use gtid_binlog::{
        Checksum, Encoder, EventType, FormatDescription, GtidEvent, Query, RawBody, Xid,
    };

    let (mut log, mut encoder) = (Vec::new(), Encoder::new(1, Checksum::Crc32));
    encoder.start_file(
        &mut log,
        &FormatDescription::new("8.4.0", Checksum::Crc32),
        &Default::default(),
    );
    let rows = |event_type| RawBody { event_type, bytes: b"\x07\0\0\0\0\0\0\0\x02\0\x01\xff" };
    let table =
        RawBody { event_type: EventType::TABLE_MAP, bytes: b"\x07\0\0\0\0\0\0\0\x04shop\0\x01t\0" };
    let query = |text: &'static str| Query::new(b"shop", text.as_bytes());
    let (insert, delete) = (rows(EventType::WRITE_ROWS), rows(EventType::DELETE_ROWS));
    let transactions: [&[&dyn gtid_binlog::Body]; 4] = [
        &[&query("BEGIN"), &table, &insert, &insert, &delete, &Xid(1)],
        &[&query("DROP TABLE\n`\x1b[2J`")],
        &[&query("BEGIN"), &query("COMMIT")],
        &[&query("CREATE USER 'u'@'%' IDENTIFIED WITH 'caching_sha2_password' AS 'secret'")],
    ];
    for (events, number) in transactions.into_iter().zip(1..) {
        encoder.append(&mut log, &GtidEvent::new(uuids(&format!("$A:{number}")).parse().unwrap()));
        events.iter().for_each(|event| encoder.append(&mut log, *event));
    }
    let folder = Folder::new();
    folder.file("log", log);
    let found = folder.gtid("find --describe $A:1-4 log").yes();
    assert_eq!(
        found.lines().filter_map(|line| line.strip_prefix("    ")).collect::<Vec<_>>(),
        [
            "insert shop.t",
            "delete shop.t",
            r"statement in shop: DROP TABLE\n`\u{1b}[2J`",
            "nothing: the transaction is empty",
            "statement in shop: CREATE USER 'u'@'%' IDENTIFIED ...",
        ]
    );
    assert_eq!(
        folder.gtid("find --describe --json $A:1 log").json()["transactions"][0]["changes"][1],
        json!({"kind": "delete", "schema": "shop", "table": "t", "statement": null})
    );
}
