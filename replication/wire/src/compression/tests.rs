use std::io::{Read, Write};

use flate2::read::ZlibDecoder;
use flate2::write::ZlibEncoder;

use super::{Algorithm, Frames};
use crate::fuzzing::{compress, expand};

fn frame(sequence: u8, body: &[u8], contents: usize) -> Vec<u8> {
    [&body.len().to_le_bytes()[..3], &[sequence], &contents.to_le_bytes()[..3], body].concat()
}

fn body(is_zstd: bool, contents: &[u8]) -> Vec<u8> {
    if is_zstd {
        return zstd::encode_all(contents, 1).unwrap();
    }
    let mut encoder = ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(contents).unwrap();
    encoder.finish().unwrap()
}

fn contents(random: &mut fastrand::Rng) -> Vec<u8> {
    let (len, variety) = (1 << random.u32(..18), random.choice([1, 3, 255]).unwrap());
    (0..random.usize(1..=len)).map(|_| random.u8(..=variety)).collect()
}

#[test]
fn frames_are_read_however_they_arrive() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..60 {
        let (is_zstd, mut sent, mut expected) = (random.bool(), frame(0, b"", 0), Vec::new());
        for sequence in 1..4 {
            let contents = contents(&mut random);
            sent.extend(match random.bool() {
                true => frame(sequence, &contents, 0),
                false => frame(sequence, &body(is_zstd, &contents), contents.len()),
            });
            expected.extend(contents);
        }
        let step = 1 << random.u32(..16);
        assert!(expand(is_zstd, &sent, step, usize::MAX) == Some(expected));
    }
}

#[test]
fn written_frames_open_one_by_one_and_never_grow() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..60 {
        let (is_zstd, contents) = (random.bool(), contents(&mut random));
        let (sent, mut opened) = (compress(is_zstd, &contents), Vec::new());
        let (mut rest, mut sequence) = (&sent[..], 0);
        while let [a, b, c, found, d, e, f, after @ ..] = rest {
            let [len, stated] = [[*a, *b, *c, 0], [*d, *e, *f, 0]].map(u32::from_le_bytes);
            let (body, before) = (&after[..len as usize], opened.len());
            match stated {
                0 => opened.extend(body),
                _ if is_zstd => opened.extend(zstd::decode_all(body).unwrap()),
                _ => _ = ZlibDecoder::new(body).read_to_end(&mut opened).unwrap(),
            }
            assert!(stated == 0 || stated >= len && opened.len() - before == stated as usize);
            assert_eq!(*found, sequence);
            (rest, sequence) = (&after[len as usize..], sequence + 1);
        }
        assert!(opened == contents);
    }
}

#[test]
fn a_frame_must_hold_just_what_it_states() {
    for is_zstd in [false, true] {
        let (good, bomb) = (body(is_zstd, &[7; 100]), body(is_zstd, &vec![0; 20 << 20]));
        let read = |frame: Vec<u8>| expand(is_zstd, &frame, 1000, usize::MAX);
        assert_eq!(read(frame(0, &good, 100)), Some(vec![7; 100]));
        for bad in [
            frame(1, &good, 100),
            frame(0, &good, 99),
            frame(0, &good, 101),
            frame(0, &good[..good.len() - 1], 100),
            frame(0, &[&good[..], &good].concat(), 200),
            frame(0, b"", 100),
            frame(0, &[7; 100], 100),
            frame(0, &bomb, 100),
            frame(0, &bomb, 0xff_ffff),
        ] {
            assert!(read(bad).is_none());
        }
    }
}

#[test]
fn a_zstd_frame_cannot_ask_for_a_large_window() {
    let with_window = |log: u8| {
        let body = [&b"\x28\xb5\x2f\xfd\0"[..], &[(log - 10) << 3], b"\x09\0\0x"].concat();
        expand(true, &frame(0, &body, 1), 1, usize::MAX)
    };
    assert_eq!([with_window(24), with_window(27)], [Some(b"x".to_vec()), None]);
}

#[test]
fn a_frame_may_stall_for_any_number_of_looks() {
    let contents = b"a stalled frame ".repeat(10);
    for (is_zstd, algorithm) in [(false, Algorithm::Zlib), (true, Algorithm::Zstd { level: 1 })] {
        let mut frames = Frames::new(algorithm, 4096).unwrap();
        let mut received = Vec::new();
        for byte in compress(is_zstd, &contents) {
            received.push(byte);
            for _ in 0..100 {
                let used = frames.expand(&received).unwrap();
                received.drain(..used);
            }
        }
        assert_eq!(frames.input(), contents);
    }
}
