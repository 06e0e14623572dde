//! A socket whose every call is limited in time, and that another thread can close or wake.

use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::task::{Wake, Waker};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use socket2::{SockAddr, Type};

use crate::error::Error;

/// The system calls a socket writable only once much of its buffer is free. A write is tried this
/// often regardless, so that a peer that reads slowly is seen to make progress.
const WRITE_RETRY: Duration = Duration::from_millis(100);

/// Some systems count a wait in milliseconds, in 32 bits.
const LONGEST_WAIT: Duration = Duration::from_secs(3600);

/// Ends connections from another thread, waking any call that is blocked on them.
///
/// Clones share their state. Once closed it stays so, and connecting with it fails.
#[derive(Clone, Debug, Default)]
pub struct Closer(Arc<Mutex<Watched>>);

#[derive(Debug, Default)]
struct Watched {
    is_closed: bool,
    streams: Vec<Weak<socket2::Socket>>,
}

impl Closer {
    /// Ends every connection that was made with this closer, and any that is being made.
    pub fn close(&self) {
        let mut watched = self.lock();
        watched.is_closed = true;
        for stream in watched.streams.drain(..).filter_map(|stream| stream.upgrade()) {
            // Fails only if the connection is already down.
            let _ = stream.shutdown(Shutdown::Both);
        }
    }

    /// Whether [`close`](Self::close) has been called.
    pub fn is_closed(&self) -> bool {
        self.lock().is_closed
    }

    fn watch(&self, stream: &Arc<socket2::Socket>) {
        let mut watched = self.lock();
        watched.streams.retain(|stream| stream.strong_count() > 0);
        watched.streams.push(Arc::downgrade(stream));
    }

    fn check(&self) -> Result<(), Error> {
        if self.is_closed() { Err(Error::Closed) } else { Ok(()) }
    }

    fn lock(&self) -> MutexGuard<'_, Watched> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Debug)]
pub(crate) struct Socket {
    /// Never blocks; all waiting is in [`wait`].
    stream: Arc<socket2::Socket>,
    pub(crate) timeout: Option<Duration>,
    pub(crate) deadline: Option<Instant>,
    self_pipe: Option<Arc<SelfPipe>>,
}

impl Socket {
    pub(crate) fn new(stream: Arc<socket2::Socket>) -> io::Result<Self> {
        if stream.local_addr()?.as_socket().is_some() {
            stream.set_tcp_nodelay(true)?;
        }
        stream.set_nonblocking(true)?;
        Ok(Self { stream, timeout: None, deadline: None, self_pipe: None })
    }

    pub(crate) fn connect(to: &SockAddr, limit: Duration, closer: &Closer) -> Result<Self, Error> {
        let stream =
            socket2::Socket::new(to.domain(), Type::STREAM, None).map_err(Error::Connect)?;
        let stream = Arc::new(stream);
        closer.watch(&stream);
        closer.check()?;
        let outcome = stream.connect_timeout(to, limit.min(LONGEST_WAIT));
        closer.check()?;
        outcome.and_then(|()| Self::new(stream)).map_err(Error::Connect)
    }

    pub(crate) fn closer(&self) -> Closer {
        let closer = Closer::default();
        closer.watch(&self.stream);
        closer
    }

    pub(crate) fn waker(&mut self) -> io::Result<Waker> {
        let pipe = self.self_pipe.take().map_or_else(|| SelfPipe::new().map(Arc::new), Ok)?;
        Ok(Arc::clone(self.self_pipe.insert(pipe)).into())
    }

    /// Reads at least one byte.
    pub(crate) fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Error> {
        let limit = self.limit(self.timeout)?;
        loop {
            match self.try_read(buffer)? {
                0 => wait(&mut [PollFd::new(&self.stream, PollFlags::IN)], time_left(limit)?)?,
                count => return Ok(count),
            }
        }
    }

    /// Reads what has already arrived, which may be nothing.
    pub(crate) fn try_read(&mut self, buffer: &mut [u8]) -> Result<usize, Error> {
        progress((&*self.stream).read(buffer))
    }

    /// Waits for bytes to arrive. Gives `false` after `patience`, at the deadline, or when woken.
    pub(crate) fn await_input(&mut self, patience: Duration) -> Result<bool, Error> {
        let Ok(limit) = self.limit(Some(patience)) else { return Ok(false) };
        while let Ok(left) = time_left(limit) {
            let pipe = self.self_pipe.as_ref().map_or(&*self.stream, |pipe| &pipe.receiver);
            let mut both = [&*self.stream, pipe].map(|socket| PollFd::new(socket, PollFlags::IN));
            wait(&mut both, left)?;
            let [has_input, is_woken] = both.map(|socket| !socket.revents().is_empty());
            if let (Some(pipe), true) = (&self.self_pipe, is_woken) {
                pipe.drain();
                return Ok(false);
            }
            if has_input {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Writes at least one byte.
    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<usize, Error> {
        let limit = self.limit(self.timeout)?;
        loop {
            match progress((&*self.stream).write(bytes))? {
                0 => {
                    let pause = time_left(limit)?.min(WRITE_RETRY);
                    wait(&mut [PollFd::new(&self.stream, PollFlags::OUT)], pause)?;
                }
                count => return Ok(count),
            }
        }
    }

    pub(crate) fn finish_writing(&self) -> Result<(), Error> {
        Ok(self.stream.shutdown(Shutdown::Write)?)
    }

    /// When a call that starts now must end. A deadline holds even for a peer that never pauses.
    fn limit(&self, timeout: Option<Duration>) -> Result<Option<Instant>, Error> {
        time_left(self.deadline)?;
        let end = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        Ok(end.into_iter().chain(self.deadline).min())
    }
}

/// How many bytes a call has moved, with 0 for "none yet".
fn progress(outcome: io::Result<usize>) -> Result<usize, Error> {
    use io::ErrorKind::{Interrupted, WouldBlock};
    match outcome {
        Ok(0) => Err(Error::Closed),
        Err(error) if matches!(error.kind(), WouldBlock | Interrupted) => Ok(0),
        outcome => Ok(outcome?),
    }
}

fn time_left(limit: Option<Instant>) -> Result<Duration, Error> {
    match limit.map(|limit| limit.saturating_duration_since(Instant::now())) {
        None => Ok(Duration::MAX),
        Some(Duration::ZERO) => Err(Error::TimedOut),
        Some(left) => Ok(left),
    }
}

/// May return early.
fn wait(sockets: &mut [PollFd<'_>], time: Duration) -> Result<(), Error> {
    match poll(sockets, Timespec::try_from(time.min(LONGEST_WAIT)).ok().as_ref()) {
        Ok(_) | Err(rustix::io::Errno::INTR) => Ok(()),
        Err(error) => Err(Error::Io(error.into())),
    }
}

/// A pair of sockets, so that one wait covers both the peer and other threads.
#[derive(Debug)]
struct SelfPipe {
    sender: socket2::Socket,
    receiver: socket2::Socket,
}

impl SelfPipe {
    fn new() -> io::Result<Self> {
        #[cfg(unix)]
        let (sender, receiver) = std::os::unix::net::UnixStream::pair()?;
        #[cfg(not(unix))]
        let (sender, receiver) = {
            let socket = std::net::UdpSocket::bind((std::net::Ipv4Addr::LOCALHOST, 0))?;
            socket.connect(socket.local_addr()?)?;
            (socket.try_clone()?, socket)
        };
        sender.set_nonblocking(true)?;
        receiver.set_nonblocking(true)?;
        Ok(Self { sender: sender.into(), receiver: receiver.into() })
    }

    fn drain(&self) {
        // Whatever is left causes one more early return, which is harmless.
        let _ = (&self.receiver).read(&mut [0; 512]);
    }
}

impl Wake for SelfPipe {
    fn wake(self: Arc<Self>) {
        // Fails only if the buffer is full of earlier wake-ups.
        let _ = (&self.sender).write(&[0]);
    }
}
