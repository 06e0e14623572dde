use std::{fmt, io};

/// Why a login, a request or a connection failed.
///
/// A [`Client`](crate::Client) can go on after [`Server`](Self::Server), and a
/// [`Connection`](crate::Connection) after a read that [timed out](Self::TimedOut). No message
/// holds a password.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The server could not be reached.
    #[error("cannot connect: {0}")]
    Connect(io::Error),
    /// The socket failed.
    #[error(transparent)]
    Io(io::Error),
    /// The peer hung up, or a [`Closer`](crate::Closer) was used.
    #[error("the connection was closed")]
    Closed,
    /// A timeout or a deadline has passed.
    #[error("the connection timed out")]
    TimedOut,
    /// The peer sent more than the reader allows.
    #[error("a packet is larger than the limit of {limit} bytes")]
    #[non_exhaustive]
    TooLarge {
        /// The most bytes that were allowed.
        limit: usize,
    },
    /// The peer's packets, or compressed frames, are not in order.
    #[error("a packet has sequence number {found} instead of {expected}")]
    #[non_exhaustive]
    OutOfSequence {
        /// The number that was due.
        expected: u8,
        /// The number that came.
        found: u8,
    },
    /// TLS failed, as when a certificate is refused.
    #[error(transparent)]
    Tls(#[from] gtid_channel::Error),
    /// The host's name is neither a DNS name nor an IP address.
    #[error("{0:?} is not a host name that TLS can check")]
    BadHostName(String),
    /// The server refuses. A client has received this; a server should send it.
    #[error(transparent)]
    Server(#[from] ServerError),
    /// The peer does not speak as MySQL does.
    #[error("{0}")]
    Protocol(String),
    /// The server's settings or the client's must change before the two can work together.
    #[error("{0}")]
    Unsuitable(String),
}

impl Error {
    /// The error number that MySQL's client, or a replica, shows for the same cause.
    pub fn code(&self) -> u16 {
        match self {
            Self::Server(error) => error.code,
            Self::Unsuitable(_) => 1593, // ER_BINLOG_FATAL_ERROR
            Self::Connect(_) => 2003,    // CR_CONN_HOST_ERROR
            Self::Tls(_) | Self::BadHostName(_) => 2026, // CR_SSL_CONNECTION_ERROR
            Self::Protocol(_) => 2027,   // CR_MALFORMED_PACKET
            _ => 2013,                   // CR_SERVER_LOST
        }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{BrokenPipe, ConnectionReset, TimedOut, WouldBlock};
        match error.kind() {
            TimedOut | WouldBlock => Self::TimedOut,
            BrokenPipe | ConnectionReset => Self::Closed,
            _ => Self::Io(error),
        }
    }
}

/// A URL, an option's value, or a file that an option names cannot be used.
///
/// The message quotes no URL and no value but a file's name, since a mistyped URL can have its
/// password anywhere.
#[derive(Clone, Debug, Eq, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct OptionError(String);

impl OptionError {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }
}

/// An ERR packet. `Display` escapes the control characters in its message.
#[derive(Clone, Debug, Eq, PartialEq)]
#[doc(alias = "ERR_Packet")]
pub struct ServerError {
    code: u16,
    state: [u8; 5],
    message: String,
}

impl ServerError {
    /// The SQL state of an error that has no more specific one.
    pub const GENERAL_STATE: [u8; 5] = *b"HY000";

    /// An error with MySQL's number and SQL state.
    pub fn new(code: u16, state: [u8; 5], message: impl Into<String>) -> Self {
        Self { code, state, message: message.into() }
    }

    /// MySQL's number, such as 1045 for "access denied".
    pub fn code(&self) -> u16 {
        self.code
    }

    /// The SQL state.
    pub fn state(&self) -> [u8; 5] {
        self.state
    }

    /// The text, as the server sent it.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Reads a payload. Gives `None` if it is another kind of packet.
    pub fn decode(payload: &[u8]) -> Option<Self> {
        let (code, rest) = payload.strip_prefix(&[0xff])?.split_first_chunk()?;
        // An error in place of the greeting has no state.
        let with_state = rest.strip_prefix(b"#").and_then(<[u8]>::split_first_chunk);
        let (&state, message) = with_state.unwrap_or((&Self::GENERAL_STATE, rest));
        Some(Self::new(u16::from_le_bytes(*code), state, String::from_utf8_lossy(message)))
    }

    /// The payload that tells a client of this error.
    pub fn encode(&self) -> Vec<u8> {
        [&[0xff][..], &self.code.to_le_bytes(), b"#", &self.state, self.message.as_bytes()].concat()
    }

    /// The payload in the form that takes the place of a greeting.
    pub(crate) fn encode_without_state(&self) -> Vec<u8> {
        [&[0xff][..], &self.code.to_le_bytes(), self.message.as_bytes()].concat()
    }
}

impl fmt::Display for ServerError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "error {} ({}): ", self.code, self.state.escape_ascii())?;
        self.message.chars().try_for_each(|character| match character.is_control() {
            true => write!(formatter, "{}", character.escape_default()),
            false => write!(formatter, "{character}"),
        })
    }
}

impl std::error::Error for ServerError {}
