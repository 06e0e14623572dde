//! Packets over a transport. This file has the state, and the reading half.

mod write;

use std::net::TcpStream;
use std::sync::Arc;
use std::task::Waker;
use std::time::{Duration, Instant};
use std::{fmt, io, mem};

use self::write::Outgoing;
use crate::compression::Algorithm;
use crate::error::Error;
use crate::framing::{Extent, Framing, PART_LEN};
use crate::socket::{Closer, Socket};
use crate::transport::Transport;

/// A connection that carries payloads of any size in bounded memory.
///
/// Writes are buffered. They go out on [`flush`](Self::flush), when the buffer is full, and
/// before any read that has to wait. TLS and compression are agreed at the login, and change
/// nothing here.
///
/// ```
/// use std::net::{TcpListener, TcpStream};
/// use gtid_wire::Connection;
///
/// let listener = TcpListener::bind("127.0.0.1:0")?;
/// let mut near = Connection::new(TcpStream::connect(listener.local_addr()?)?)?;
/// let mut far = Connection::new(listener.accept()?.0)?;
///
/// near.write_packet(b"hello")?;
/// near.flush()?;
/// assert_eq!(far.read_packet(1024)?, b"hello");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// Every read and write fails if the socket or TLS does, if the peer hangs up, or if time runs
/// out. A read also fails on packets that are out of order or wrongly compressed. Only a read that
/// timed out may be tried again; it has lost nothing.
#[doc(alias = "NET")]
pub struct Connection {
    transport: Transport,
    framing: Framing,
    /// The length of the part last handed out, which is still at the start of the input.
    lent: usize,
    /// What [`read_packet`](Self::read_packet) had gathered when it timed out.
    gathered: Vec<u8>,
    /// Whether more parts of a payload are to come.
    is_within_payload: bool,
    /// Whether the peer starts counting anew after the payload that is being read.
    restarts_after_payload: bool,
    outgoing: Outgoing,
}

/// Some of a payload. One of up to [`Part::MAX_LEN`] bytes is a single part; the first part of a
/// longer one has exactly that many.
#[derive(Debug)]
#[non_exhaustive]
pub struct Part<'a> {
    /// The next bytes of the payload.
    pub bytes: &'a [u8],
    /// Whether the payload ends here.
    pub last: bool,
}

impl Part<'_> {
    /// The most bytes that a part has.
    pub const MAX_LEN: usize = PART_LEN;
}

#[expect(clippy::missing_errors_doc, reason = "the type's docs list the errors, which all share")]
impl Connection {
    /// Takes over a socket on which nothing has been said. It starts with no limit on time.
    pub fn new(stream: TcpStream) -> io::Result<Self> {
        Socket::new(Arc::new(stream.into())).map(Self::over)
    }

    /// Like [`new`](Self::new), for a Unix socket.
    #[cfg(unix)]
    pub fn from_unix(stream: std::os::unix::net::UnixStream) -> io::Result<Self> {
        Socket::new(Arc::new(stream.into())).map(Self::over)
    }

    pub(crate) fn over(socket: Socket) -> Self {
        Self {
            transport: Transport::new(socket),
            framing: Framing::default(),
            lent: 0,
            gathered: Vec::new(),
            is_within_payload: false,
            restarts_after_payload: false,
            outgoing: Outgoing::default(),
        }
    }

    /// Limits how long any one read or write may go without progress.
    pub fn set_timeout(&mut self, timeout: Option<Duration>) {
        self.transport.socket.timeout = timeout;
    }

    /// Limits all reads and writes together.
    pub fn set_deadline(&mut self, deadline: Option<Instant>) {
        self.transport.socket.deadline = deadline;
    }

    /// A way for another thread to end this connection.
    pub fn closer(&self) -> Closer {
        self.transport.socket.closer()
    }

    /// A way for another thread to cut short the present wait in
    /// [`has_input_within`](Self::has_input_within), or else the next one.
    pub fn waker(&mut self) -> io::Result<Waker> {
        self.transport.socket.waker()
    }

    /// Restarts the sequence numbers, as both sides do for each command.
    pub fn start_command(&mut self) {
        self.restart_at(0);
    }

    fn restart_at(&mut self, sequence: u8) {
        self.framing.sequence = sequence;
        self.restarts_after_payload = false;
        if let Some(frames) = &mut self.transport.frames {
            frames.seal();
            frames.sequence = 0;
        }
    }

    /// Reads a whole payload. One above `limit` bytes is refused as soon as a header shows it.
    pub fn read_packet(&mut self, limit: usize) -> Result<Vec<u8>, Error> {
        loop {
            let Extent { len, last } = self.next_part(limit)?;
            self.gathered.extend_from_slice(&self.transport.input()[..len]);
            self.release_part();
            if last {
                return Ok(mem::take(&mut self.gathered));
            }
        }
    }

    /// Reads the next part of a payload without copying it.
    #[inline]
    pub fn read_part(&mut self) -> Result<Part<'_>, Error> {
        let Extent { len, last } = self.next_part(usize::MAX)?;
        Ok(Part { bytes: &self.transport.input()[..len], last })
    }

    /// The part that [`read_part`](Self::read_part) has just given, under a shared borrow. It is
    /// empty after any other call that looks for input.
    #[inline]
    pub fn current_part(&self) -> Part<'_> {
        Part { bytes: &self.transport.input()[..self.lent], last: !self.is_within_payload }
    }

    /// Whether [`read_part`](Self::read_part) would return without waiting.
    #[inline]
    pub fn has_input(&mut self) -> Result<bool, Error> {
        loop {
            self.advance_to_part()?;
            if self.framing.has_part(self.transport.input().len()) {
                return Ok(true);
            }
            if !self.transport.decode()? && !self.transport.try_receive()? {
                return Ok(false);
            }
        }
    }

    /// Like [`has_input`](Self::has_input), but waits until the peer has been silent for
    /// `patience`, the deadline has passed, or a [`waker`](Self::waker) is woken.
    pub fn has_input_within(&mut self, patience: Duration) -> Result<bool, Error> {
        while !self.has_input()? {
            self.flush()?;
            if !self.transport.socket.await_input(patience)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Fails if the peer has hung up. It does not wait, and keeps what has arrived.
    ///
    /// It is for a server in a long statement, which need not be finished for a client that is gone.
    pub fn check_connected(&mut self) -> Result<(), Error> {
        self.transport.check_connected()
    }

    /// Throws away some of what has arrived, without waiting. Fails if the peer has hung up.
    ///
    /// It is for a server that only sends from here on, as in a dump.
    pub fn discard_input(&mut self) -> Result<(), Error> {
        self.lent = 0;
        self.transport.discard_input()
    }

    #[inline]
    fn next_part(&mut self, limit: usize) -> Result<Extent, Error> {
        loop {
            self.advance_to_part()?;
            if self.gathered.len() + self.framing.promised() > limit {
                return Err(Error::TooLarge { limit });
            }
            if let Some(extent) = self.framing.take_part(self.transport.input().len()) {
                (self.lent, self.is_within_payload) = (extent.len, !extent.last);
                if let Some(frames) = &self.transport.frames {
                    // A reply goes on from the frames' count, as MySQL's does.
                    self.framing.sequence = frames.sequence;
                }
                return Ok(extent);
            }
            if !self.transport.decode()? {
                self.transport.receive()?;
            }
        }
    }

    #[inline(always)]
    fn advance_to_part(&mut self) -> Result<(), Error> {
        // A reader that asks `has_input` first comes here twice for each part.
        if self.lent == 0 && !self.restarts_after_payload && self.framing.promised() > 0 {
            return Ok(());
        }
        self.release_part();
        if self.restarts_after_payload && !self.is_within_payload {
            self.restart_at(1);
        }
        // The numbers inside compressed frames jump.
        let checks_sequence = self.transport.frames.is_none();
        let used = self.framing.read_header(self.transport.input(), checks_sequence)?;
        self.transport.consume(used);
        Ok(())
    }

    #[inline]
    fn release_part(&mut self) {
        self.transport.consume(mem::take(&mut self.lent));
    }

    /// Notes that the event being read asks for a semi-synchronous acknowledgement. The source
    /// numbers its packets anew after such an event, whether or not it gets an answer.
    ///
    /// Call it after reading the event's first part, and before looking for the next event.
    pub fn acknowledgement_requested(&mut self) {
        self.restarts_after_payload = true;
    }

    pub(crate) fn start_tls(&mut self, session: rustls::Connection) -> Result<(), Error> {
        self.release_part();
        self.transport.start_tls(session)
    }

    pub(crate) fn start_compression(&mut self, algorithm: Algorithm) -> Result<(), Error> {
        self.release_part();
        self.transport.start_compression(algorithm)
    }

    /// Whether TLS is in use.
    pub fn is_encrypted(&self) -> bool {
        self.transport.tls().is_some()
    }

    /// The name of the cipher suite, if TLS is in use.
    pub fn cipher(&self) -> Option<String> {
        Some(format!("{:?}", self.transport.tls()?.negotiated_cipher_suite()?.suite()))
    }

    /// `zlib` or `zstd`, if compression is in use.
    pub fn compression(&self) -> Option<&'static str> {
        self.transport.frames.as_ref().map(|frames| frames.algorithm.name())
    }

    /// Sends what is buffered and ends the connection. It waits up to a second for the peer.
    pub fn close(self) {
        self.transport.close();
    }
}

/// Shows none of the bytes, which may be a login's.
impl fmt::Debug for Connection {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Connection")
            .field("socket", &self.transport.socket)
            .field("cipher", &self.cipher())
            .field("compression", &self.compression())
            .finish_non_exhaustive()
    }
}
