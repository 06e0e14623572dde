//! The decoder, on streams that are made up.

use gtid_binlog::{
    Body, Checksum, Encoder, Event, FormatDescription, GtidEvent, Heartbeat, Query, Rotate, Xid,
};
use gtid_core::Gtid;
use gtid_follow::{Decoder, Error, Item};

fn gtid(number: u64) -> Gtid {
    format!("3e11fa47-71ca-11e1-9e33-c80aa9429562:{number}").parse().unwrap()
}

/// A source and a decoder, and what has come out of it.
struct Link {
    source: Encoder,
    decoder: Decoder,
    random: fastrand::Rng,
    steps: Vec<String>,
    bytes: Vec<u8>,
}

impl Link {
    fn new(seed: u64) -> Self {
        let (source, decoder) = (Encoder::new(1, Checksum::Crc32), Decoder::new(Checksum::Crc32));
        Self {
            source,
            decoder,
            random: fastrand::Rng::with_seed(seed),
            steps: Vec::new(),
            bytes: Vec::new(),
        }
    }

    /// Pushes an event, a large one in random pieces.
    fn push(&mut self, mut event: &[u8]) -> Result<(), Error> {
        let mut least = Event::START_LEN;
        while !event.is_empty() {
            // The last pieces are tiny, and so cut through the checksum.
            let most = event.len().saturating_sub(5).max(least);
            let (piece, rest) = event.split_at(self.random.usize(least..=most).min(event.len()));
            for item in self.decoder.push(piece)? {
                match item {
                    Item::Event(event) | Item::LargeEvent(event) => {
                        self.bytes.extend(event.bytes());
                    }
                    Item::Piece(piece) => self.bytes.extend(piece),
                    Item::Format(log) => self.steps.push(format!("format {}", log.name())),
                    Item::Begin(gtid, _) => self.steps.push(format!("begin {}", gtid.gno())),
                    Item::End(end) => {
                        self.steps.push(format!("end {:?} {}", end.ending(), end.position()));
                    }
                    Item::Abandoned(gtid) => self.steps.push(format!("abandoned {}", gtid.gno())),
                    Item::Heartbeat(position) => self.steps.push(format!("heartbeat {position}")),
                    other => panic!("a decoder has given {other:?}"),
                }
            }
            (event, least) = (rest, 1);
        }
        Ok(())
    }

    fn send(&mut self, body: &impl Body) -> Vec<u8> {
        let mut event = Vec::new();
        self.source.append(&mut event, body);
        self.push(&event).unwrap();
        event
    }

    fn start_log(&mut self, name: &str, checksum: Checksum) {
        let mut rotate = Vec::new();
        self.source.artificial_rotate(&mut rotate, Rotate { file: name.as_bytes(), position: 4 });
        self.push(&rotate).unwrap();
        self.source.set_position(4);
        self.source.set_checksum(checksum);
        self.send(&FormatDescription::new("8.4.2", checksum));
    }

    fn heartbeat(&mut self, file: &str) {
        let (mut event, position) = (Vec::new(), self.source.position());
        self.source.heartbeat_v2(&mut event, Heartbeat { file: file.as_bytes(), position });
        self.push(&event).unwrap();
    }
}

#[test]
fn random_streams_come_out_as_they_were_meant() {
    for seed in 0..20 {
        let (mut link, mut steps, mut bytes) = (Link::new(seed), Vec::new(), Vec::new());
        let (mut log, mut torn) = (String::new(), None);
        for number in 1..30 {
            steps.extend(torn.take().map(|torn| format!("abandoned {torn}")));
            if number == 1 || link.random.u8(..5) == 0 {
                log = format!("log.{number}");
                let checksum = if link.random.bool() { Checksum::Crc32 } else { Checksum::None };
                link.start_log(&log, checksum);
                steps.push(format!("format {log}"));
            }
            let statement = vec![b'x'; if link.random.u8(..4) == 0 { 200_000 } else { 20 }];
            bytes.extend(link.send(&GtidEvent::new(gtid(number))));
            steps.push(format!("begin {number}"));
            let is_lone = link.random.bool();
            if !is_lone {
                bytes.extend(link.send(&Query::new(b"", b"BEGIN")));
                link.heartbeat(&log);
            }
            bytes.extend(link.send(&Query::new(b"", &statement)));
            if !is_lone && link.random.u8(..4) == 0 {
                torn = Some(number);
                continue;
            } else if !is_lone {
                bytes.extend(link.send(&Xid(number)));
            }
            let ending = if is_lone { "Statement" } else { "Commit" };
            steps.push(format!("end {ending} {log}:{}", link.source.position()));
            // What the source leaves out.
            link.source.set_position(link.source.position() + link.random.u64(..1000));
            if link.random.bool() {
                link.heartbeat(&log);
                steps.push(format!("heartbeat {log}:{}", link.source.position()));
            }
        }
        assert_eq!(link.steps, steps);
        assert!(link.bytes == bytes, "seed {seed}");
    }
}

#[test]
fn positions_go_past_four_gibibytes_and_never_ahead_of_the_source() {
    let mut link = Link::new(0);
    link.start_log("log.1", Checksum::Crc32);
    link.source.set_position((1 << 32) - 80);
    for number in 1..=2 {
        link.send(&GtidEvent::new(gtid(number)));
        link.send(&Query::new(b"", &[b'x'; 100]));
        assert_eq!(link.decoder.position().offset(), link.source.position());
    }
    let reached = link.source.position();
    link.source.set_position(9 << 32);
    link.heartbeat("log.2");
    link.send(&GtidEvent::new(gtid(3)));
    assert_eq!(link.decoder.position().offset(), reached);
}

#[test]
fn a_large_event_with_a_flipped_bit_ends_no_transaction() {
    for seed in 0..20 {
        let mut link = Link::new(seed);
        link.start_log("log.1", Checksum::Crc32);
        link.send(&GtidEvent::new(gtid(1)));
        let mut event = Vec::new();
        link.source.append(&mut event, &Query::new(b"", &vec![b'x'; 200_000]));
        let place = event.len() - 1 - (seed * seed * seed * 20 + seed) as usize;
        event[place] ^= 1;
        assert!(link.push(&event).unwrap_err().to_string().contains("bad checksum"));
        assert_eq!(link.steps, ["format log.1", "begin 1"]);
    }
}
