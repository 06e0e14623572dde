//! Compressed transactions: opened here, or by `mysql_async`.

use gtid_binlog::{
    Boundary, Checksum, Decompressor, Encoder, Event, EventError, EventType, GtidEvent,
    MysqlAsyncBridge, Query, RawBody, Xid,
};
use mysql_common::binlog::EventStreamReader;
use mysql_common::binlog::consts::BinlogVersion;

use crate::logs::{CHECKSUMS, Log, gtid};

fn contents() -> Vec<u8> {
    let (mut bytes, mut encoder) = (Vec::new(), Encoder::new(1, Checksum::None));
    encoder.append(&mut bytes, &Query::new(b"shop", b"BEGIN"));
    encoder.append(&mut bytes, &RawBody { event_type: EventType::WRITE_ROWS, bytes: &[7; 5000] });
    encoder.append(&mut bytes, &Xid(7));
    bytes
}

fn body(compression: u64, opened_size: u64, bytes: &[u8]) -> Vec<u8> {
    let mut body = Vec::new();
    for (id, value) in [(2, compression), (3, opened_size), (1, bytes.len() as u64)] {
        body.extend([id, 9, 0xfe]);
        body.extend(value.to_le_bytes());
    }
    [&body[..], &[0], bytes].concat()
}

fn compressed(contents: &[u8], stated_size: usize) -> Vec<u8> {
    body(0, stated_size as u64, &zstd::encode_all(contents, 3).unwrap())
}

fn payload(body: &[u8]) -> RawBody<'_> {
    RawBody { event_type: EventType::TRANSACTION_PAYLOAD, bytes: body }
}

fn open(body: &[u8], limit: usize) -> Result<Vec<u8>, EventError> {
    let (mut event, mut out) = (Vec::new(), b"kept".to_vec());
    Encoder::new(1, Checksum::Crc32).append(&mut event, &payload(body));
    let event = Event::decode(&event, Checksum::Crc32).unwrap();
    let events = Decompressor::new().open(&event, limit, &mut out);
    let events = events.map(|events| events.flat_map(|event| event.bytes()).copied().collect());
    assert_eq!(out, [&b"kept"[..], events.as_deref().unwrap_or_default()].concat());
    events
}

#[test]
fn a_payload_opens_up_to_the_limit() {
    let (contents, len) = (contents(), contents().len());
    for body in [compressed(&contents, len), body(255, 0, &contents)] {
        assert_eq!(open(&body, len).unwrap(), contents);
        assert!(matches!(open(&body, len - 1), Err(EventError::PayloadTooLarge { .. })));
    }
    let absurd = compressed(&contents, usize::MAX);
    assert!(matches!(open(&absurd, usize::MAX), Err(EventError::PayloadTooLarge { .. })));
}

#[test]
fn a_payload_that_lies_or_is_cut_is_refused() {
    let (contents, len) = (contents(), contents().len());
    let whole = compressed(&contents, len);
    let mut nested = Vec::new();
    Encoder::new(1, Checksum::None).append(&mut nested, &payload(&whole));
    let mut bodies = vec![
        compressed(&contents, len - 1),
        compressed(&contents, len + 1),
        compressed(&vec![0; 8 << 20], 100),
        compressed(&contents[..len - 1], len - 1),
        compressed(&nested, nested.len()),
        body(7, len as u64, &contents),
    ];
    bodies.extend((0..whole.len()).map(|cut| whole[..cut].to_vec()));
    for (number, body) in bodies.iter().enumerate() {
        assert!(open(body, 1 << 20).is_err(), "case {number}");
    }
}

/// Reads `log` as `mysql_async` does, with `contents` after each payload.
fn bridge(log: &[u8], contents: &[u8]) -> Result<Vec<Boundary>, EventError> {
    let (mut reader, mut rest) = (EventStreamReader::new(BinlogVersion::Version4), &log[4..]);
    let (mut bridge, mut boundaries) = (MysqlAsyncBridge::new(), Vec::new());
    while let Some(event) = reader.read(&mut rest).unwrap() {
        boundaries.push(bridge.push(&event)?);
        if event.header().event_type_raw() == EventType::TRANSACTION_PAYLOAD.get() {
            let mut contents = contents;
            while let Some(event) = reader.read_decompressed(&mut contents).unwrap() {
                boundaries.push(bridge.push(&event)?);
            }
        }
    }
    Ok(boundaries)
}

#[test]
fn the_bridge_ends_a_payload_after_its_contents_and_notices_damage() {
    use Boundary::{Begin, Control, End, Inside};
    let contents = contents();
    for checksum in CHECKSUMS {
        let mut log = Log::new(checksum);
        log.push(&GtidEvent::new(gtid("A:1")));
        log.push(&payload(&compressed(&contents, contents.len()))).transaction("A:2", 100);
        assert_eq!(
            bridge(&log.bytes, &contents).unwrap(),
            [Control, Control, Begin, Inside, Inside, Inside, End, Begin, Inside, Inside, End]
        );
        // `mysql_async` gives nothing for a payload that it cannot open.
        let error = bridge(&log.bytes, &[]).unwrap_err().to_string();
        assert_eq!(error, "expected the contents of a payload, but found a Gtid event");

        if checksum == Checksum::Crc32 {
            let in_the_rows = log.bytes.len() - 60;
            log.bytes[in_the_rows] ^= 1;
            assert!(matches!(bridge(&log.bytes, &contents), Err(EventError::Checksum { .. })));
        }
    }
}

mod live {
    use futures_util::TryStreamExt;
    use gtid_binlog::Reader;
    use gtid_testkit::mysql::{Server, execute};
    use gtid_testkit::workload;
    use mysql_async::{BinlogStreamRequest, Conn};

    use super::*;
    use crate::logs::replay;

    /// Each transaction's GTID, with the bodies of all its events but payloads.
    type Transactions = Vec<(Option<gtid_core::Gtid>, Vec<Vec<u8>>)>;

    fn from_files(server: &Server) -> Transactions {
        let mut all = Vec::new();
        for log in server.binlogs().iter().map(|path| std::fs::read(path).unwrap()) {
            let mut reader = Reader::new(&log[..]);
            for transaction in replay(&log).unwrap() {
                let mut bodies = Vec::new();
                while reader.position() < transaction.end {
                    let (offset, event) = reader.next_event().unwrap().unwrap();
                    if event.event_type() == EventType::TRANSACTION_PAYLOAD {
                        let mut buffer = Vec::new();
                        let inner = Decompressor::new().open(&event, 1 << 20, &mut buffer).unwrap();
                        bodies.extend(inner.map(|event| event.body().to_vec()));
                    } else if offset >= transaction.start {
                        bodies.push(event.body().to_vec());
                    }
                }
                all.push((transaction.event.unwrap().gtid(), bodies));
            }
        }
        all
    }

    async fn from_mysql_async(server: &Server) -> (Transactions, usize) {
        let connection = Conn::from_url(server.url()).await.unwrap();
        let request = BinlogStreamRequest::new(77).with_gtid().with_non_blocking();
        let mut stream = connection.get_binlog_stream(request).await.unwrap();
        let (mut bridge, mut all, mut bodies) = (MysqlAsyncBridge::new(), Vec::new(), Vec::new());
        let mut payloads = 0;
        while let Some(event) = stream.try_next().await.unwrap() {
            let boundary = bridge.push(&event).unwrap();
            if event.header().event_type_raw() == EventType::TRANSACTION_PAYLOAD.get() {
                payloads += 1;
            } else if boundary != Boundary::Control {
                bodies.push(event.data().to_vec());
            }
            if boundary == Boundary::End {
                all.push((bridge.tracker().gtid(), std::mem::take(&mut bodies)));
            }
        }
        (all, payloads)
    }

    #[test]
    #[ignore = "needs a MySQL server"]
    fn mysql_async_and_the_files_give_the_same_transactions() {
        let server = Server::start();
        let mut steps = 0;
        for checksum in ["CRC32", "NONE"] {
            server.execute(&format!("SET GLOBAL binlog_checksum = {checksum}"));
            let mut session = server.connect();
            for step in workload::all_shapes(&format!("shop_{checksum}"), server.version()) {
                execute(&mut session, &step);
                steps += 1;
            }
        }
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let (streamed, payloads) = runtime.block_on(from_mysql_async(&server));
        assert_eq!(streamed.len(), steps);
        assert_eq!(payloads > 0, server.version() >= (8, 0, 21));
        assert_eq!(streamed, from_files(&server));
    }
}
