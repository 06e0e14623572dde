use std::io;
use std::net::ToSocketAddrs;
use std::path::Path;
use std::time::Instant;

use rustls::RootCertStore;
use socket2::SockAddr;

use super::address::Address;
use super::login::{self, Security, ServerKey};
use super::options::{ClientOptions, check_zstd_level};
use super::rsa::PublicKey;
use super::session::Client;
use crate::connection::Connection;
use crate::error::{Error, OptionError};
use crate::socket::{Closer, Socket};
use crate::tls::{self, ClientTls, TlsMode};

/// Checked [`ClientOptions`], with their files read. It makes any number of [`Client`]s.
#[derive(Clone, Debug)]
pub struct Connector {
    options: ClientOptions,
    addresses: Vec<Address>,
    security: Security,
}

impl Connector {
    /// Reads the certificates and keys that `options` name. It does not connect.
    ///
    /// # Errors
    ///
    /// If a file cannot be read or used, or the options do not fit together.
    pub fn new(options: ClientOptions) -> Result<Self, OptionError> {
        check_zstd_level(options.zstd_level)?;
        if options.user.contains('\0') {
            return Err(OptionError::new("the user's name has a NUL in it"));
        }
        if options.timeout.is_zero() {
            return Err(OptionError::new("the connect timeout is zero"));
        }
        let has_authority = options.tls_ca.is_some() || options.tls_ca_folder.is_some();
        let usual = if has_authority { TlsMode::VerifyIdentity } else { TlsMode::Preferred };
        let mode = options.tls_mode.unwrap_or(usual);
        let security = Security {
            tls: (mode > TlsMode::Disabled).then(|| read_tls(&options, mode)).transpose()?,
            requires_tls: mode > TlsMode::Preferred,
            server_key: match &options.server_public_key {
                Some(path) => ServerKey::Known(read_server_key(path)?),
                None if options.requests_public_key => ServerKey::Requested,
                None => ServerKey::None,
            },
        };
        Ok(Self { addresses: options.resolve_addresses(), security, options })
    }

    /// The same, but its connections are never compressed.
    #[must_use]
    pub fn without_compression(&self) -> Self {
        Self { options: self.options.clone().compression(Default::default()), ..self.clone() }
    }

    /// The servers, of which there is at least one.
    pub fn addresses(&self) -> &[Address] {
        &self.addresses
    }

    /// The account's name.
    pub fn user(&self) -> &str {
        &self.options.user
    }

    /// Logs in to the first server that allows it.
    ///
    /// # Errors
    ///
    /// If none does. The error is that of the last server that could be reached, if any could.
    #[doc(alias = "mysql_real_connect")]
    pub fn connect(&self) -> Result<Client, Error> {
        let mut failure = no_address();
        for address in &self.addresses {
            match self.connect_to(address, &Closer::default()) {
                Ok(client) => return Ok(client),
                Err(Error::Connect(_)) if !matches!(failure, Error::Connect(_)) => {}
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    /// Logs in to one server. With `closer`, another thread can end the attempt, or later the
    /// connection; only the look-up of a name cannot be interrupted.
    ///
    /// # Errors
    ///
    /// If the server cannot be reached, does not suit the options, or refuses the login.
    pub fn connect_to(&self, address: &Address, closer: &Closer) -> Result<Client, Error> {
        let mut connection = Connection::over(self.open(address, closer)?);
        connection.set_deadline(Instant::now().checked_add(self.options.timeout));
        let greeting = login::log_in(&mut connection, address, &self.options, &self.security)?;
        connection.set_deadline(None);
        Ok(Client::new(connection, address.clone(), greeting, self.options.timeout))
    }

    fn open(&self, address: &Address, closer: &Closer) -> Result<Socket, Error> {
        let candidates = match address {
            Address::Tcp { host, port } => (host.as_str(), *port)
                .to_socket_addrs()
                .map(|found| found.map(SockAddr::from).collect()),
            Address::Socket(path) => SockAddr::unix(path).map(|path| vec![path]),
        };
        let mut outcome = Err(no_address());
        for candidate in candidates.map_err(Error::Connect)? {
            outcome =
                outcome.or_else(|_| Socket::connect(&candidate, self.options.timeout, closer));
        }
        outcome
    }
}

fn no_address() -> Error {
    Error::Connect(io::Error::other("the name has no address"))
}

fn read_tls(options: &ClientOptions, mode: TlsMode) -> Result<ClientTls, OptionError> {
    let under = |name| move |error| OptionError::new(format!("{name} {error}"));
    let mut roots = RootCertStore::empty();
    if let Some(file) = &options.tls_ca {
        roots.extend(tls::authorities_in_file(file).map_err(under("ssl-ca"))?.roots);
    }
    if let Some(folder) = &options.tls_ca_folder {
        roots.extend(tls::authorities_in_folder(folder).map_err(under("ssl-capath"))?.roots);
    }
    let identity = match (&options.tls_cert, &options.tls_key) {
        (Some(cert), Some(key)) => Some((cert.as_path(), key.as_path())),
        (None, None) => None,
        _ => return Err(OptionError::new("ssl-cert and ssl-key go together")),
    };
    ClientTls::new(mode, roots, identity)
}

fn read_server_key(path: &Path) -> Result<PublicKey, OptionError> {
    PublicKey::from_pem(&tls::read_pem(path)?)
        .map_err(|error| OptionError::new(format!("{}: {error}", path.display())))
}
