//! What `gtid scan` is measured beside.
//!
//! The two crates do less than it does. They verify checksums and decode GTID events, but keep no
//! set and do not look for the ends of transactions. Each returns the number of GTID events.

use std::fs::File;
use std::hint::black_box;
use std::io::{BufReader, Read};
use std::path::Path;

use mysql_common::binlog::consts::{BinlogVersion, EventType};
use mysql_common::binlog::events::GtidEvent;
use mysql_replication::events::EventData;
use mysql_replication::parser::ParserConfig;
use mysql_replication::{Minimal, file};

const BUFFER: usize = 128 << 10;

pub(crate) fn plain_read(logs: &[impl AsRef<Path>]) {
    let mut buffer = vec![0; BUFFER];
    for log in logs {
        let mut file = File::open(log).unwrap();
        while file.read(&mut buffer).unwrap() > 0 {}
    }
}

fn open(log: &Path) -> BufReader<File> {
    BufReader::with_capacity(BUFFER, File::open(log).unwrap())
}

pub(crate) fn with_mysql_common(log: &Path) -> u64 {
    let mut count = 0;
    for event in mysql_common::binlog::BinlogFile::new(BinlogVersion::Version4, open(log)).unwrap()
    {
        let event = event.unwrap();
        let algorithm = event.footer().get_checksum_alg().unwrap().unwrap();
        assert_eq!(event.checksum(), Some(event.calc_checksum(algorithm).to_le_bytes()));
        if event.header().event_type_raw() == EventType::GTID_EVENT as u8 {
            black_box(event.read_event::<GtidEvent>().unwrap().gno());
            count += 1;
        }
    }
    count
}

/// Its parser also reads table maps and the heads of row events, so only GTID events go through it.
pub(crate) fn with_mysql_replication(log: &Path) -> u64 {
    const FORMAT_DESCRIPTION: u8 = 15;
    const GTIDS: [u8; 2] = [33, 42];
    let mut frames = file::FrameReader::new(open(log)).unwrap();
    let mut parser = mysql_replication::BinlogParser::<Minimal>::new(ParserConfig::default());
    let mut count = 0;
    while let Some(frame) = frames.next_frame().unwrap() {
        let event_type = frame.raw_data[4];
        if event_type == FORMAT_DESCRIPTION || GTIDS.contains(&event_type) {
            let event = black_box(parser.parse(frame).unwrap().event);
            count += u64::from(matches!(event, EventData::Gtid(_) | EventData::TaggedGtid(_)));
        }
    }
    count
}
