use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, thread};

use gtid_testkit::certs::{Authority, Identity};
use gtid_testkit::eventually;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::framing::MAX_PIECE_LEN;
use super::framing::PART_LEN;
use super::socket::Socket;
use super::{Connection, Error, ServerError, ServerTls};

fn pair() -> (Connection, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let near = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    (Connection::new(near).unwrap(), listener.accept().unwrap().0)
}

fn payload(len: usize) -> Vec<u8> {
    let mut payload = (0..251).collect::<Vec<u8>>().repeat(len / 251 + 1);
    payload.truncate(len);
    payload
}

/// The protocol's description, word for word.
fn framed(payload: &[u8]) -> Vec<u8> {
    let mut pieces: Vec<_> = payload.chunks(MAX_PIECE_LEN).collect();
    if payload.len().is_multiple_of(MAX_PIECE_LEN) {
        pieces.push(&[]);
    }
    let mut bytes = Vec::new();
    for (piece, sequence) in pieces.into_iter().zip(0..) {
        bytes.extend(&piece.len().to_le_bytes()[..3]);
        bytes.push(sequence);
        bytes.extend(piece);
    }
    bytes
}

const LENGTHS: [usize; 8] =
    [0, 1, PART_LEN, PART_LEN + 1, MAX_PIECE_LEN - 1, MAX_PIECE_LEN, 17_000_045, 2 * MAX_PIECE_LEN];

#[test]
fn payloads_are_written_in_pieces() {
    for len in LENGTHS {
        let ((mut connection, mut peer), payload) = (pair(), payload(len));
        let reader = thread::spawn(move || {
            let mut bytes = Vec::new();
            peer.read_to_end(&mut bytes).map(|_| bytes).unwrap()
        });
        connection.begin_packet(len as u64).unwrap();
        payload.chunks(65_535).for_each(|part| connection.write_part(part).unwrap());
        connection.flush().unwrap();
        connection.close();
        assert!(reader.join().unwrap() == framed(&payload), "{len}");
    }
}

#[test]
fn payloads_are_read_in_parts() {
    for len in LENGTHS {
        let ((mut connection, mut peer), payload) = (pair(), payload(len));
        let bytes = framed(&payload);
        thread::spawn(move || peer.write_all(&bytes));
        let mut received = Vec::new();
        loop {
            let part = connection.read_part().unwrap();
            assert!(!received.is_empty() || part.bytes.len() == len.min(PART_LEN));
            received.extend_from_slice(part.bytes);
            if part.last {
                break;
            }
        }
        assert!(received == payload, "{len}");
        assert!(matches!(connection.read_part(), Err(Error::Closed)));
    }
}

#[test]
fn a_header_is_enough_to_refuse_a_packet() {
    let (mut connection, mut peer) = pair();
    peer.write_all(&[11, 0, 0, 0]).unwrap();
    assert!(matches!(connection.read_packet(10), Err(Error::TooLarge { limit: 10 })));

    let (mut connection, mut peer) = pair();
    peer.write_all(&[1, 0, 0, 5]).unwrap();
    let outcome = connection.read_packet(10);
    assert!(matches!(outcome, Err(Error::OutOfSequence { expected: 0, found: 5 })));
}

#[test]
fn a_read_that_timed_out_loses_nothing() {
    let ((mut connection, mut peer), payload) = (pair(), payload(PART_LEN + 10));
    let bytes = framed(&payload);
    let (start, end) = bytes.split_at(bytes.len() - 1);
    thread::scope(|scope| {
        scope.spawn(|| peer.write_all(start).unwrap());
        connection.set_timeout(Some(Duration::from_millis(20)));
        assert!(matches!(connection.read_packet(usize::MAX), Err(Error::TimedOut)));
        connection.set_timeout(None);
        connection.set_deadline(Some(Instant::now()));
        assert!(matches!(connection.read_packet(usize::MAX), Err(Error::TimedOut)));
    });
    connection.set_deadline(None);
    peer.write_all(end).unwrap();
    assert!(connection.read_packet(usize::MAX).unwrap() == payload);
}

#[test]
fn input_means_a_whole_part() {
    let (mut connection, mut peer) = pair();
    peer.write_all(b"\x01\0\0\0a\x02\0\0\x01b").unwrap();
    assert_eq!(connection.read_part().unwrap().bytes, b"a");
    assert!(!connection.has_input().unwrap());
    assert!(!connection.has_input_within(Duration::from_millis(1)).unwrap());
    peer.write_all(b"c").unwrap();
    eventually("the part is whole", || connection.has_input().unwrap());
    assert_eq!(connection.read_part().unwrap().bytes, b"bc");
}

#[test]
fn another_thread_ends_a_read() {
    let (mut connection, _peer) = pair();
    let closer = connection.closer();
    thread::spawn(move || closer.close());
    assert!(matches!(connection.read_part(), Err(Error::Closed)));
}

#[test]
fn pem_files_are_read_as_editors_save_them() {
    let authority = Authority::new();
    let Identity { cert, key, .. } = authority.server();
    let text = format!("\u{feff}{}", fs::read_to_string(&cert).unwrap().replace('\n', "\r\n"));
    let utf16 = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for contents in [text.into_bytes(), utf16] {
        fs::write(&cert, contents).unwrap();
        ServerTls::from_files(&cert, &key, None).unwrap();
    }

    let der = tempfile::tempdir().unwrap();
    let [der_cert, der_key] = ["cert", "key"].map(|name| der.path().join(name));
    let identity = authority.server();
    fs::write(&der_cert, CertificateDer::from_pem_file(&identity.cert).unwrap()).unwrap();
    fs::write(&der_key, PrivateKeyDer::from_pem_file(&identity.key).unwrap().secret_der()).unwrap();
    ServerTls::from_files(&der_cert, &der_key, Some(&der_cert)).unwrap();

    let refusal = |cert, key| ServerTls::from_files(cert, key, None).unwrap_err().to_string();
    assert!(refusal(&key, &key).ends_with("holds no certificate in PEM form"));
    assert!(refusal(&cert, &cert).ends_with("holds no unencrypted private key in PEM form"));
    let other = authority.server();
    assert!(refusal(&cert, &other.key).starts_with("cannot use the certificate"));
}

#[test]
fn error_packets_are_read_with_and_without_a_state() {
    let denied = ServerError::decode(b"\xff\x15\x04#28000no\n\x1b[2J").unwrap();
    assert_eq!(denied.to_string(), r"error 1045 (28000): no\n\u{1b}[2J");
    assert_eq!(ServerError::decode(&denied.encode()), Some(denied));

    let busy = ServerError::decode(b"\xff\x10\x04Too many connections").unwrap();
    assert_eq!(busy.to_string(), "error 1040 (HY000): Too many connections");
    assert_eq!(busy.encode_without_state(), b"\xff\x10\x04Too many connections");
    assert_eq!(ServerError::decode(b"\0\0\0"), None);
}

#[test]
fn a_waker_cuts_short_the_present_wait_or_the_next() {
    let (mut connection, mut peer) = pair();
    let waker = connection.waker().unwrap();
    waker.wake_by_ref();
    assert!(!connection.has_input_within(Duration::MAX).unwrap());
    thread::spawn(move || waker.wake());
    assert!(!connection.has_input_within(Duration::MAX).unwrap());
    thread::spawn(move || peer.write_all(b"\x01\0\0\0a"));
    assert!(connection.has_input_within(Duration::MAX).unwrap());
}

/// A blocking write that has sent anything reports that only when its time is up, and the next
/// one then gets the whole time again.
#[test]
fn a_write_reports_progress_at_once() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let stream = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let mut socket = Socket::new(Arc::new(stream.into())).unwrap();
    let bytes = vec![0; 64 << 20];
    socket.timeout = Some(Duration::from_secs(3600));
    assert!(socket.write(&bytes).unwrap() < bytes.len());

    socket.timeout = Some(Duration::from_millis(20));
    let failure = std::iter::repeat_with(|| socket.write(&bytes)).find_map(Result::err);
    assert!(matches!(failure, Some(Error::TimedOut)));
}
