//! The stream of bytes that packets travel in: a socket, then perhaps TLS, then perhaps compression.

use std::mem;
use std::time::{Duration, Instant};

use gtid_channel::Channel;

use crate::compression::{Algorithm, Frames};
use crate::error::Error;
use crate::framing::PART_LEN;
use crate::socket::Socket;

/// Room for a part and as much again, so that a read is never short for lack of space.
pub(crate) const INPUT_CAPACITY: usize = 2 * PART_LEN;
const OUTPUT_CAPACITY: usize = 128 * 1024;

/// How long a closing connection waits for the peer.
const LINGER: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(crate) struct Transport {
    pub(crate) socket: Socket,
    channel: Channel,
    pub(crate) frames: Option<Box<Frames>>,
}

impl Transport {
    pub(crate) fn new(socket: Socket) -> Self {
        let channel = Channel::with_capacity(INPUT_CAPACITY, OUTPUT_CAPACITY);
        Self { socket, channel, frames: None }
    }

    #[inline]
    pub(crate) fn input(&self) -> &[u8] {
        self.frames.as_ref().map_or_else(|| self.channel.input(), |frames| frames.input())
    }

    #[inline]
    pub(crate) fn consume(&mut self, count: usize) {
        match &mut self.frames {
            None => self.channel.consume(count),
            Some(frames) => frames.consume(count),
        }
    }

    /// Works on what has been received. Gives `false` if more must be received first.
    pub(crate) fn decode(&mut self) -> Result<bool, Error> {
        if let Some(frames) = &mut self.frames {
            let before = frames.input().len();
            let used = frames.expand(self.channel.input())?;
            self.channel.consume(used);
            if used > 0 || frames.input().len() > before {
                return Ok(true);
            }
        }
        self.decrypt()
    }

    /// Returns whether the channel's input grew.
    fn decrypt(&mut self) -> Result<bool, Error> {
        let before = self.channel.input().len();
        let outcome = self.channel.process();
        if self.channel.input().len() > before {
            // A failure is reported again once this input is used up.
            return Ok(true);
        }
        outcome?;
        if self.channel.peer_has_closed() { Err(Error::Closed) } else { Ok(false) }
    }

    pub(crate) fn receive(&mut self) -> Result<(), Error> {
        self.flush()?;
        self.channel.receive_with(|space| self.socket.read(space)).map(drop)
    }

    pub(crate) fn try_receive(&mut self) -> Result<bool, Error> {
        Ok(self.channel.receive_with(|space| self.socket.try_read(space))? > 0)
    }

    pub(crate) fn check_connected(&mut self) -> Result<(), Error> {
        while self.channel.can_receive() && self.try_receive()? {}
        Ok(())
    }

    /// Compressed frames are not opened, since their numbers would disturb those that are sent.
    pub(crate) fn discard_input(&mut self) -> Result<(), Error> {
        self.consume(self.input().len());
        loop {
            self.channel.consume(self.channel.input().len());
            if !self.decrypt()? {
                return self.try_receive().map(drop);
            }
        }
    }

    #[inline]
    pub(crate) fn write(&mut self, mut bytes: &[u8]) -> Result<(), Error> {
        loop {
            let count = match &mut self.frames {
                None => self.channel.write(bytes)?,
                Some(frames) => frames.write(bytes),
            };
            bytes = &bytes[count..];
            if bytes.is_empty() {
                return Ok(());
            }
            self.flush()?;
        }
    }

    pub(crate) fn flush(&mut self) -> Result<(), Error> {
        while let Some(frames) = &mut self.frames {
            frames.seal();
            if frames.sealed.is_empty() {
                break;
            }
            let count = self.channel.write(&frames.sealed)?;
            frames.sealed.drain(..count);
            self.flush_channel()?;
        }
        self.flush_channel()
    }

    fn flush_channel(&mut self) -> Result<(), Error> {
        loop {
            let outcome = self.channel.process();
            if self.channel.outgoing().is_empty() {
                return Ok(outcome?);
            }
            // After a TLS failure this is the alert, and the failure is the better report.
            match self.socket.write(self.channel.outgoing()) {
                Ok(count) => self.channel.consume_outgoing(count),
                Err(error) => return Err(outcome.map_or_else(Error::Tls, |()| error)),
            }
        }
    }

    /// Sends `bytes` now, outside the count of frames.
    pub(crate) fn send_out_of_turn(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.flush()?;
        let sequence = self.frames.as_mut().map(|frames| mem::take(&mut frames.sequence));
        let outcome = self.write(bytes).and_then(|()| self.flush());
        if let (Some(frames), Some(sequence)) = (&mut self.frames, sequence) {
            frames.sequence = sequence;
        }
        outcome
    }

    /// Switches to TLS, and waits for the end of the handshake.
    pub(crate) fn start_tls(&mut self, session: rustls::Connection) -> Result<(), Error> {
        self.channel.start_tls(session);
        loop {
            self.flush()?;
            if !self.channel.is_handshaking() {
                return Ok(());
            }
            if self.channel.peer_has_closed() {
                return Err(Error::Closed);
            }
            self.receive()?;
        }
    }

    /// What has been written so far still goes out uncompressed.
    pub(crate) fn start_compression(&mut self, algorithm: Algorithm) -> Result<(), Error> {
        self.frames = Some(Box::new(Frames::new(algorithm, INPUT_CAPACITY)?));
        Ok(())
    }

    pub(crate) fn tls(&self) -> Option<&rustls::Connection> {
        self.channel.session()
    }

    pub(crate) fn close(mut self) {
        self.socket.deadline = Some(Instant::now() + LINGER);
        let outcome = self.flush().and_then(|()| {
            let _ = self.channel.shut_down();
            self.flush()
        });
        if outcome.and_then(|()| self.socket.finish_writing()).is_ok() {
            // Closing with unread input resets the connection, which can destroy our last words.
            while self.socket.read(&mut [0; 4096]).is_ok() {}
        }
    }
}
