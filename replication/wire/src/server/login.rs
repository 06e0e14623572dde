//! From the greeting to the OK.

use std::str::FromStr;
use std::{fmt, io};

use mysql_common::constants::{CapabilityFlags as Capabilities, StatusFlags};
use mysql_common::packets::HandshakePacket;
use mysql_common::proto::MySerialize;
use subtle::ConstantTimeEq;

use super::response::{BadResponse, Credentials, Response};
use crate::auth::{self, COLLATION, Nonce, PROTOCOL_VERSION};
use crate::compression::{Algorithm, CompressionAlgorithms, ZSTD_LEVELS};
use crate::connection::Connection;
use crate::error::{Error, OptionError, ServerError};
use crate::tls::ServerTls;

/// The longest packet before the login. Real ones have about a hundred bytes.
const MAX_PACKET: usize = 4096;

/// What is offered, apart from TLS and compression.
const CAPABILITIES: Capabilities = Capabilities::CLIENT_LONG_PASSWORD
    .union(Capabilities::CLIENT_LONG_FLAG)
    .union(Capabilities::CLIENT_CONNECT_WITH_DB)
    .union(Capabilities::CLIENT_PROTOCOL_41)
    .union(Capabilities::CLIENT_TRANSACTIONS)
    .union(Capabilities::CLIENT_SECURE_CONNECTION)
    .union(Capabilities::CLIENT_PLUGIN_AUTH);

const STATUS: StatusFlags = StatusFlags::SERVER_STATUS_AUTOCOMMIT;
const OK: [u8; 7] = [0, 0, 0, STATUS.bits() as u8, 0, 0, 0];
const FAST_AUTHENTICATION_SUCCEEDED: [u8; 2] = [0x01, 0x03];
const NATIVE_PROOF_LEN: usize = 20;

/// How a client proves that it knows a password. It is read from the name of MySQL's plugin.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum AuthMethod {
    /// `mysql_native_password`.
    Native,
    /// `caching_sha2_password`. A server that knows the password needs only the scramble, so no
    /// RSA is used and no password travels.
    CachingSha2,
}

impl AuthMethod {
    fn name(self) -> &'static str {
        match self {
            Self::Native => auth::NATIVE,
            Self::CachingSha2 => auth::CACHING_SHA2,
        }
    }

    fn named(name: &[u8]) -> Option<Self> {
        let all = [Self::Native, Self::CachingSha2];
        all.into_iter().find(|method| method.name().as_bytes().eq_ignore_ascii_case(name))
    }
}

impl FromStr for AuthMethod {
    type Err = OptionError;

    fn from_str(name: &str) -> Result<Self, OptionError> {
        Self::named(name.as_bytes())
            .ok_or_else(|| OptionError::new("write caching_sha2_password or mysql_native_password"))
    }
}

/// What a server offers a client that has just connected.
///
/// ```
/// use gtid_wire::{Connection, Connector, Error, Greeting, ServerError};
///
/// fn log_in(connection: &mut Connection) -> Result<(), Error> {
///     let login = Greeting::new("8.4.0", 1).send(connection)?;
///     if login.user() == b"repl" && login.has_password("secret") {
///         return login.accept(connection);
///     }
///     connection.write_packet(&ServerError::new(1045, *b"28000", "Access denied").encode())?;
///     connection.flush()
/// }
/// # let listener = std::net::TcpListener::bind("127.0.0.1:0")?;
/// # let url = format!("mysql://repl:secret@{}", listener.local_addr()?);
/// # std::thread::spawn(move || log_in(&mut Connection::new(listener.accept()?.0)?));
/// # assert_eq!(Connector::new(url.parse()?)?.connect()?.server_version(), "8.4.0");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias = "HandshakeV10")]
pub struct Greeting {
    version: String,
    connection_id: u32,
    method: AuthMethod,
    tls: Option<ServerTls>,
    requires_tls: bool,
    compression: CompressionAlgorithms,
}

impl Greeting {
    /// Offers `caching_sha2_password`, and neither TLS nor compression. Clients infer from
    /// `version` what the server can do.
    pub fn new(version: impl Into<String>, connection_id: u32) -> Self {
        Self {
            version: version.into(),
            connection_id,
            method: AuthMethod::CachingSha2,
            tls: None,
            requires_tls: false,
            compression: CompressionAlgorithms::UNCOMPRESSED,
        }
    }

    /// The method to suggest. A client may use the other one.
    pub fn auth_method(self, method: AuthMethod) -> Self {
        Self { method, ..self }
    }

    /// Offers TLS, if `tls` is something.
    pub fn tls(self, tls: impl Into<Option<ServerTls>>) -> Self {
        Self { tls: tls.into(), ..self }
    }

    /// Whether to refuse a client that does not use TLS.
    #[doc(alias = "require_secure_transport")]
    pub fn require_tls(self, requires_tls: bool) -> Self {
        Self { requires_tls, ..self }
    }

    /// The compression that a client may choose.
    pub fn compression(self, compression: CompressionAlgorithms) -> Self {
        Self { compression, ..self }
    }

    /// Greets the client, switches to TLS if it asks, and reads its credentials. Set a deadline on
    /// the connection first.
    ///
    /// # Errors
    ///
    /// If the connection fails, or with [`Error::Server`] if the client must be refused. That
    /// refusal is the caller's to send.
    pub fn send(&self, connection: &mut Connection) -> Result<Login, Error> {
        let nonce = new_nonce()?;
        connection.write_packet(&self.encode(&nonce))?;

        let mut packet = connection.read_packet(MAX_PACKET).map_err(|error| match error {
            // A client that dislikes the greeting, as for its lack of TLS, may leave with `COM_QUIT`.
            Error::OutOfSequence { found: 0, .. } => Error::Closed,
            error => error,
        })?;
        if let (Ok(Response::StartTls), Some(tls)) = (Response::decode(&packet), &self.tls) {
            connection.start_tls(tls.session()?)?;
            packet = connection.read_packet(MAX_PACKET)?;
        }
        let credentials = match Response::decode(&packet) {
            Ok(Response::Credentials(credentials)) => credentials,
            Err(BadResponse::TooOld) => {
                return refuse(1251, b"08004", "The client does not speak protocol 4.1");
            }
            Ok(Response::StartTls) | Err(BadResponse::Malformed) => {
                return refuse(1043, b"08S01", "Bad handshake");
            }
        };
        if self.requires_tls && !connection.is_encrypted() {
            return refuse(3159, b"HY000", "The server accepts only connections that use TLS");
        }
        let compression = self.agree_on_compression(&credentials)?;
        let (method, proof) = self.agree_on_method(connection, &credentials, &nonce)?;
        Ok(Login { user: credentials.user.to_vec(), method, nonce, proof, compression })
    }

    /// Turns a client away in place of greeting it, as when there are too many connections.
    ///
    /// # Errors
    ///
    /// If the connection fails.
    pub fn refuse(connection: &mut Connection, error: &ServerError) -> Result<(), Error> {
        connection.write_packet(&error.encode_without_state())?;
        connection.flush()
    }

    fn encode(&self, nonce: &Nonce) -> Vec<u8> {
        let mut capabilities = CAPABILITIES | self.compression.capabilities();
        capabilities.set(Capabilities::CLIENT_SSL, self.tls.is_some());
        let mut payload = Vec::new();
        HandshakePacket::new(
            PROTOCOL_VERSION,
            self.version.as_bytes(),
            self.connection_id,
            std::array::from_fn(|index| nonce[index]),
            Some([&nonce[8..], &[0]].concat()),
            capabilities,
            COLLATION,
            STATUS,
            Some(self.method.name().as_bytes()),
        )
        .serialize(&mut payload);
        payload
    }

    fn agree_on_compression(&self, client: &Credentials<'_>) -> Result<Option<Algorithm>, Error> {
        let common = client.capabilities & self.compression.capabilities();
        match client.zstd_level {
            // A client that sets both flags expects zlib.
            _ if common.contains(Capabilities::CLIENT_COMPRESS) => Ok(Some(Algorithm::Zlib)),
            _ if common.is_empty() && self.compression.uncompressed => Ok(None),
            _ if common.is_empty() => refuse(3922, b"HY000", "The server requires compression"),
            Some(level) if ZSTD_LEVELS.contains(&level) => Ok(Some(Algorithm::Zstd { level })),
            _ => refuse(3923, b"HY000", "The zstd compression level must be between 1 and 22"),
        }
    }

    /// Either method will do, so the client's own is used wherever we have it.
    fn agree_on_method(
        &self,
        connection: &mut Connection,
        client: &Credentials<'_>,
        nonce: &Nonce,
    ) -> Result<(AuthMethod, Vec<u8>), Error> {
        let Credentials { proof, method: name, capabilities, .. } = *client;
        let is_old_client =
            proof.len() <= 1 && !capabilities.contains(Capabilities::CLIENT_PLUGIN_AUTH);
        if name.is_empty() && (proof.len() == NATIVE_PROOF_LEN || is_old_client) {
            return Ok((AuthMethod::Native, proof.to_vec()));
        }
        let method = match AuthMethod::named(name) {
            Some(method) if method == self.method || proof.len() > 1 => {
                return Ok((method, proof.to_vec()));
            }
            // A client that prefers another method than the greeting's sends no proof until asked.
            preferred => preferred.unwrap_or(self.method),
        };
        connection.write_prefixed(0xfe, &[method.name().as_bytes(), &[0], nonce, &[0]].concat())?;
        Ok((method, connection.read_packet(MAX_PACKET)?))
    }
}

fn refuse<T>(code: u16, state: &[u8; 5], message: &str) -> Result<T, Error> {
    Err(ServerError::new(code, *state, message).into())
}

/// Printable, since clients treat it as a C string.
fn new_nonce() -> Result<Nonce, Error> {
    let mut nonce = Nonce::default();
    getrandom::fill(&mut nonce).map_err(|error| Error::Io(io::Error::other(error.to_string())))?;
    Ok(nonce.map(|byte| b'0' + byte % 64))
}

/// A client that has said who it is, and waits for the verdict. [`Greeting`] has an example.
#[must_use = "the client waits to be accepted or refused"]
pub struct Login {
    user: Vec<u8>,
    method: AuthMethod,
    nonce: Nonce,
    proof: Vec<u8>,
    compression: Option<Algorithm>,
}

impl Login {
    /// The name that the client gave. It need not be UTF-8.
    pub fn user(&self) -> &[u8] {
        &self.user
    }

    /// Whether the client has proved that it knows `password`, which may be empty. The time that
    /// this takes does not show how much of the proof is right.
    pub fn has_password(&self, password: impl AsRef<[u8]>) -> bool {
        let expected = match self.method {
            AuthMethod::Native => auth::native_proof(&self.nonce, password.as_ref()),
            AuthMethod::CachingSha2 => auth::caching_sha2_proof(&self.nonce, password.as_ref()),
        };
        expected.ct_eq(self.proof()).into()
    }

    /// Some clients send a NUL for an empty password.
    fn proof(&self) -> &[u8] {
        if self.proof == [0] { &[] } else { &self.proof }
    }

    /// Lets the client in, and starts any compression that it chose.
    ///
    /// # Errors
    ///
    /// If the connection fails.
    pub fn accept(self, connection: &mut Connection) -> Result<(), Error> {
        if self.method == AuthMethod::CachingSha2 && !self.proof().is_empty() {
            connection.write_packet(&FAST_AUTHENTICATION_SUCCEEDED)?;
        }
        connection.write_packet(&OK)?;
        connection.flush()?;
        self.compression.map_or(Ok(()), |algorithm| connection.start_compression(algorithm))
    }
}

/// Leaves out the proof, from which a weak password could be found.
impl fmt::Debug for Login {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let user = String::from_utf8_lossy(&self.user);
        formatter.debug_struct("Login").field("user", &user).finish_non_exhaustive()
    }
}
