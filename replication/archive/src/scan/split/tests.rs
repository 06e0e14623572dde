use std::fs;

use gtid_binlog::{Checksum, Encoder, FormatDescription, GtidEvent, Query, RawBody, Xid};
use gtid_core::GtidSet;
use gtid_testkit::sets::expand;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::*;

fn begin(encoder: &mut Encoder, out: &mut Vec<u8>, gtid: &str) {
    encoder.append(out, &GtidEvent::new(expand(gtid).parse().unwrap()));
    encoder.append(out, &Query::new(b"", b"BEGIN"));
}

/// A row that holds whole transactions, with the positions that they have in the file.
fn append_forgery(encoder: &mut Encoder, out: &mut Vec<u8>) {
    let (mut row, mut forger) = (Vec::new(), encoder.clone());
    forger.set_position(encoder.position() + Header::LEN as u64);
    for number in 1..5 {
        begin(&mut forger, &mut row, &format!("C:{number}"));
        forger.append(&mut row, &Xid(1));
    }
    encoder.append(out, &RawBody { event_type: EventType::WRITE_ROWS, bytes: &row });
}

fn write(kinds: &[u8], checksum: Checksum) -> Vec<u8> {
    let (mut out, mut encoder) = (Vec::new(), Encoder::new(1, checksum));
    encoder.start_file(&mut out, &FormatDescription::new("8.4.0", checksum), &GtidSet::new());
    for (kind, number) in kinds.iter().zip(1..) {
        let gtid = match kind {
            0 => format!("A:{}", number / 2 + 1),
            1 => format!("A:tag:{number}"),
            _ => format!("A:{number}"),
        };
        begin(&mut encoder, &mut out, &gtid);
        match kind {
            2 => continue,
            3 => encoder.append(&mut out, &RawBody { event_type: EventType::INCIDENT, bytes: &[] }),
            4 => encoder.append(&mut out, &FormatDescription::new("8.0.1", Checksum::None)),
            5..12 => append_forgery(&mut encoder, &mut out),
            _ => {}
        }
        encoder.append(&mut out, &Xid(1));
    }
    out
}

fn in_file<T>(bytes: &[u8], work: impl FnOnce(&Log) -> T) -> T {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    work(&Log::at_path(file.path().into(), &fs::metadata(&file).unwrap()))
}

#[test]
fn a_guess_inside_a_row_is_thrown_away() {
    in_file(&write(&[5], Checksum::Crc32), |log| {
        assert_eq!(guess_starts(log, 2).unwrap().len(), 1);
        let (_, tally) = read(log, 2, &Reading::default()).unwrap();
        assert_eq!((tally.gtids.to_string(), tally.transactions), (expand("A:1"), 1));
    });
}

proptest! {
    #[test]
    fn parts_give_what_one_pass_gives(
        kinds in prop::collection::vec(0..40u8, 1..40),
        checksum in select(&[Checksum::Crc32, Checksum::None][..]),
        parts in 2..6u64,
        (damage, cut) in any::<(Option<(Index, u8)>, Option<Index>)>(),
    ) {
        let mut bytes = write(&kinds, checksum);
        if let Some((place, bits)) = damage {
            *place.get_mut(&mut bytes) ^= bits;
        }
        bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
        let [one, several] = in_file(&bytes, |log| {
            [1, parts].map(|parts| format!("{:?}", read(log, parts, &Reading::default())))
        });
        prop_assert_eq!(several, one);
    }
}
