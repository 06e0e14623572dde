use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;

use crate::DEADLINE;

/// The payload that ends a command well.
pub const OK: &[u8] = &[0, 0, 0, 2, 0, 0, 0];
/// The payload that ends rows or a dump.
pub const EOF: &[u8] = &[0xfe, 0, 0, 2, 0];
const MAX_PIECE: usize = 0xff_ffff;

/// Either end of a connection.
#[derive(Debug)]
pub struct Packets {
    /// For bytes that are no packet.
    pub socket: TcpStream,
    sequence: u8,
}

impl Packets {
    /// A read from `socket` fails the test after [`DEADLINE`].
    pub fn new(socket: TcpStream) -> Self {
        socket.set_nonblocking(false).unwrap();
        socket.set_nodelay(true).unwrap();
        socket.set_read_timeout(Some(DEADLINE)).unwrap();
        Self { socket, sequence: 0 }
    }

    /// A failure is left for the test to notice, since the peer may have hung up for good reason.
    pub fn send(&mut self, payload: &[u8]) {
        let empty_last = payload.len().is_multiple_of(MAX_PIECE).then_some(&[][..]);
        for piece in payload.chunks(MAX_PIECE).chain(empty_last) {
            let header = piece.len() as u32 | u32::from(self.sequence) << 24;
            self.sequence = self.sequence.wrapping_add(1);
            let _ = self.socket.write_all(&[&header.to_le_bytes(), piece].concat());
        }
    }

    /// Sends a payload that starts a new exchange.
    pub fn send_command(&mut self, payload: &[u8]) {
        self.sequence = 0;
        self.send(payload);
    }

    /// A payload of one piece, or `None` once the peer has hung up.
    pub fn receive(&mut self) -> Option<Vec<u8>> {
        let mut header = self.read(4)?;
        self.sequence = header.pop()?.wrapping_add(1);
        self.read(header.iter().rfold(0, |len, &byte| len << 8 | usize::from(byte)))
    }

    fn read(&mut self, len: usize) -> Option<Vec<u8>> {
        let mut bytes = vec![0; len];
        match self.socket.read_exact(&mut bytes) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => panic!("the peer is silent"),
            outcome => outcome.ok().map(|()| bytes),
        }
    }
}
