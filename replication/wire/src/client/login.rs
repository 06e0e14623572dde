//! Logging in to a server: greeting, TLS, authentication, compression.

use mysql_common::constants::CapabilityFlags as Capabilities;
use mysql_common::io::BufMutExt;

use super::address::Address;
use super::greeting::{NEEDED, ServerGreeting};
use super::options::ClientOptions;
use super::rsa::{KeyError, PublicKey};
use crate::auth::{self, COLLATION, Nonce};
use crate::compression::Algorithm;
use crate::connection::Connection;
use crate::error::{Error, ServerError};
use crate::fields::Fields;
use crate::tls::ClientTls;

/// The longest honest packet is a public key, of 3 KiB at most.
const MAX_LOGIN_PACKET: usize = 16 << 10;

/// The largest event that MySQL sends.
const MAX_PACKET: u32 = 1 << 30;

const WANTED: Capabilities = NEEDED
    .union(Capabilities::CLIENT_LONG_PASSWORD)
    .union(Capabilities::CLIENT_LONG_FLAG)
    .union(Capabilities::CLIENT_TRANSACTIONS)
    .union(Capabilities::CLIENT_PLUGIN_AUTH_LENENC_CLIENT_DATA);

/// What protects a login.
#[derive(Clone, Debug)]
pub(super) struct Security {
    pub(super) tls: Option<ClientTls>,
    pub(super) requires_tls: bool,
    pub(super) server_key: ServerKey,
}

/// Where the RSA key comes from that protects the password on a connection without TLS.
#[derive(Clone, Debug)]
pub(super) enum ServerKey {
    None,
    Known(PublicKey),
    Requested,
}

pub(super) fn log_in(
    connection: &mut Connection,
    address: &Address,
    options: &ClientOptions,
    security: &Security,
) -> Result<ServerGreeting, Error> {
    let greeting = read_greeting(connection)?;
    let (compression, compression_flag) = choose_compression(options, greeting.capabilities)?;
    let mut capabilities = WANTED & greeting.capabilities | compression_flag;
    if let (Address::Tcp { host, .. }, Some(tls)) = (address, &security.tls) {
        if greeting.capabilities.contains(Capabilities::CLIENT_SSL) {
            capabilities |= Capabilities::CLIENT_SSL;
            connection.write_packet(&response_head(capabilities))?;
            connection.start_tls(tls.session(host.split('%').next().unwrap_or(host))?)?;
        } else if security.requires_tls {
            return Err(Error::Unsuitable(
                "it does not offer TLS, which tls_mode demands (ssl-mode in a URL)".into(),
            ));
        }
    }

    // A server whose default is some other method asks for a switch if the account needs it.
    let (method, name) = match Method::named(&greeting.method) {
        Some(Method::CachingSha2) => (Method::CachingSha2, auth::CACHING_SHA2),
        _ => (Method::Native, auth::NATIVE),
    };
    let is_local = matches!(address, Address::Socket(_));
    let exchange = Exchange {
        password: options.password.0.as_bytes(),
        server_key: match &security.server_key {
            // Nobody can stand between the two ends of a Unix socket.
            ServerKey::None if is_local => &ServerKey::Requested,
            key => key,
        },
        method,
        nonce: greeting.nonce,
        is_encrypted: connection.is_encrypted(),
        is_local,
    };
    let mut response = response_head(capabilities);
    response.extend(options.user.bytes().chain([0]));
    response.put_lenenc_str(&exchange.first_answer()?);
    response.extend(name.bytes().chain([0]));
    if let Some(Algorithm::Zstd { level }) = compression {
        response.push(level);
    }
    connection.write_packet(&response)?;
    exchange.finish(connection)?;
    compression.map_or(Ok(()), |algorithm| connection.start_compression(algorithm))?;
    Ok(greeting)
}

fn read_greeting(connection: &mut Connection) -> Result<ServerGreeting, Error> {
    let stranger = |fault| Error::Protocol(format!("its greeting {fault}; is it a MySQL server?"));
    let packet = read(connection).map_err(|error| match error {
        Error::TooLarge { limit } => stranger(format!("is longer than {limit} bytes")),
        Error::OutOfSequence { .. } => stranger("is no packet".into()),
        other => other,
    })?;
    ServerGreeting::decode(&packet)
        .ok_or_else(|| Error::Protocol("its greeting is not that of MySQL 5.6 or later".into()))
}

fn read(connection: &mut Connection) -> Result<Vec<u8>, Error> {
    let packet = connection.read_packet(MAX_LOGIN_PACKET)?;
    ServerError::decode(&packet).map_or(Ok(packet), |error| Err(error.into()))
}

/// Only one flag is sent, since a server that gets both takes zlib.
fn choose_compression(
    options: &ClientOptions,
    offered: Capabilities,
) -> Result<(Option<Algorithm>, Capabilities), Error> {
    let common = options.compression.capabilities() & offered;
    let zstd = Capabilities::CLIENT_ZSTD_COMPRESSION_ALGORITHM;
    if common.contains(zstd) {
        Ok((Some(Algorithm::Zstd { level: options.zstd_level }), zstd))
    } else if !common.is_empty() {
        Ok((Some(Algorithm::Zlib), common))
    } else if options.compression.uncompressed {
        Ok((None, common))
    } else {
        Err(Error::Unsuitable(
            "it offers none of the compression algorithms; list `uncompressed` to allow that"
                .into(),
        ))
    }
}

/// The start of the response, which by itself asks for TLS.
fn response_head(capabilities: Capabilities) -> Vec<u8> {
    let flags = capabilities.bits().to_le_bytes();
    [&flags[..], &MAX_PACKET.to_le_bytes(), &[COLLATION], &[0; 23]].concat()
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
enum Method {
    Native,
    CachingSha2,
    Sha256,
}

impl Method {
    fn named(name: &[u8]) -> Option<Self> {
        match std::str::from_utf8(name).ok()? {
            auth::NATIVE => Some(Self::Native),
            auth::CACHING_SHA2 => Some(Self::CachingSha2),
            "sha256_password" => Some(Self::Sha256),
            _ => None,
        }
    }
}

/// The rounds of authentication.
struct Exchange<'a> {
    password: &'a [u8],
    server_key: &'a ServerKey,
    method: Method,
    nonce: Nonce,
    is_encrypted: bool,
    is_local: bool,
}

impl Exchange<'_> {
    /// A switch, a demand for the whole password, a public key and the verdict.
    const MAX_ROUNDS: usize = 4;

    fn finish(mut self, connection: &mut Connection) -> Result<(), Error> {
        for _ in 0..Self::MAX_ROUNDS {
            let packet = read(connection)?;
            let answer = match (&packet[..], self.method, self.server_key) {
                ([0x00, ..], ..) => return Ok(()),
                ([0xfe, request @ ..], ..) => self.switch(Fields(request))?,
                // The cached hash matched, and OK follows.
                ([0x01, 0x03], Method::CachingSha2, _) => continue,
                ([0x01, 0x04], Method::CachingSha2, _) => self.whole_password()?,
                ([0x01, pem @ ..], Method::CachingSha2 | Method::Sha256, ServerKey::Requested) => {
                    self.encrypt(&PublicKey::from_pem(pem).map_err(bad_key)?)?
                }
                _ => break,
            };
            connection.write_packet(&answer)?;
        }
        Err(Error::Protocol("it broke the rules of authentication".into()))
    }

    fn switch(&mut self, mut request: Fields<'_>) -> Result<Vec<u8>, Error> {
        let name = request.terminated_or_rest();
        self.method = Method::named(name).ok_or_else(|| {
            Error::Unsuitable(format!(
                "it wants the authentication method \"{}\", which this client lacks",
                name.escape_ascii()
            ))
        })?;
        let nonce = request.0.first_chunk();
        self.nonce = *nonce.ok_or_else(|| Error::Protocol("its nonce is too short".into()))?;
        self.first_answer()
    }

    fn first_answer(&self) -> Result<Vec<u8>, Error> {
        match self.method {
            Method::Native => Ok(auth::native_proof(&self.nonce, self.password)),
            Method::CachingSha2 => Ok(auth::caching_sha2_proof(&self.nonce, self.password)),
            Method::Sha256 => self.whole_password(),
        }
    }

    /// The password under the protection of TLS or RSA, or else a request for the RSA key.
    fn whole_password(&self) -> Result<Vec<u8>, Error> {
        // `sha256_password` does not count a Unix socket as safe.
        let is_safe = self.is_encrypted || self.is_local && self.method == Method::CachingSha2;
        match self.server_key {
            _ if is_safe || self.password.is_empty() => Ok([self.password, &[0]].concat()),
            ServerKey::Known(key) => self.encrypt(key),
            ServerKey::Requested if self.method == Method::Sha256 => Ok(vec![0x01]),
            ServerKey::Requested => Ok(vec![0x02]),
            ServerKey::None => Err(Error::Unsuitable(
                "it wants the whole password, which needs TLS, public_key_file or request_public_key \
                 (server-public-key-path or get-server-public-key in a URL)"
                    .into(),
            )),
        }
    }

    fn encrypt(&self, key: &PublicKey) -> Result<Vec<u8>, Error> {
        key.encrypt(self.password, &self.nonce).map_err(bad_key)
    }
}

fn bad_key(error: KeyError) -> Error {
    Error::Unsuitable(error.to_string())
}
