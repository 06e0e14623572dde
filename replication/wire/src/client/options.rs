use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use super::address::{self, Address, DEFAULT_PORT};
use super::url::{self, option_name};
use crate::compression::{CompressionAlgorithms, ZSTD_LEVELS};
use crate::error::OptionError;
use crate::tls::TlsMode;

/// Where a client connects, as whom, and how.
///
/// Build it with the methods, or parse a URL:
/// `mysql://USER:PASSWORD@HOST:PORT,HOST:PORT?OPTION=VALUE&OPTION=VALUE`. Each part may be left
/// out. The defaults are `root`, no password, `localhost` and port 3306; no file and no environment
/// variable is consulted. A `/SCHEMA` after the hosts is ignored. Write `%` as `%25`, and an `@` or
/// `&` in an option as `%40` or `%26`.
///
/// | option | method |
/// | --- | --- |
/// | `socket` | [`addresses`](Self::addresses); it takes the place of the hosts |
/// | `ssl-mode` | [`tls_mode`](Self::tls_mode) |
/// | `ssl-ca`, `ssl-capath` | [`tls_ca`](Self::tls_ca), [`tls_ca_folder`](Self::tls_ca_folder) |
/// | `ssl-cert`, `ssl-key` | [`tls_identity`](Self::tls_identity) |
/// | `server-public-key-path` | [`server_public_key`](Self::server_public_key) |
/// | `get-server-public-key` | [`request_public_key`](Self::request_public_key), as `on` or `off` |
/// | `compression-algorithms` | [`compression`](Self::compression) |
/// | `zstd-compression-level` | [`zstd_level`](Self::zstd_level) |
///
/// ```
/// use gtid_wire::{ClientOptions, Connector, TlsMode};
///
/// let options: ClientOptions = "mysql://repl@db1,db2:3307?compression-algorithms=zstd".parse()?;
/// let connector = Connector::new(options.password("hunter2").tls_mode(TlsMode::Required))?;
/// assert_eq!(connector.addresses()[0].to_string(), "db1:3306");
/// assert!(!format!("{connector:?}").contains("hunter2"));
/// # Ok::<(), gtid_wire::OptionError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias = "mysql_options")]
pub struct ClientOptions {
    hosts: Vec<Host>,
    port: u16,
    socket: Option<PathBuf>,
    pub(super) user: String,
    pub(super) password: Password,
    pub(super) tls_mode: Option<TlsMode>,
    pub(super) tls_ca: Option<PathBuf>,
    pub(super) tls_ca_folder: Option<PathBuf>,
    pub(super) tls_cert: Option<PathBuf>,
    pub(super) tls_key: Option<PathBuf>,
    pub(super) server_public_key: Option<PathBuf>,
    pub(super) requests_public_key: bool,
    pub(super) compression: CompressionAlgorithms,
    pub(super) zstd_level: u8,
    pub(super) timeout: Duration,
}

#[derive(Clone, Debug)]
enum Host {
    /// Its port is the option `port`, which may be set later.
    WithoutPort(String),
    Address(Address),
}

#[derive(Clone)]
pub(super) struct Password(pub(super) String);

impl fmt::Debug for Password {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("..")
    }
}

impl Default for ClientOptions {
    fn default() -> Self {
        Self {
            hosts: Vec::new(),
            port: DEFAULT_PORT,
            socket: None,
            user: "root".to_owned(),
            password: Password(String::new()),
            tls_mode: None,
            tls_ca: None,
            tls_ca_folder: None,
            tls_cert: None,
            tls_key: None,
            server_public_key: None,
            requests_public_key: false,
            compression: CompressionAlgorithms::UNCOMPRESSED,
            zstd_level: 3,
            timeout: Duration::from_secs(10),
        }
    }
}

impl ClientOptions {
    /// The servers, in the order in which to try them. A Unix socket never uses TLS.
    pub fn addresses(self, addresses: impl IntoIterator<Item = Address>) -> Self {
        Self { hosts: addresses.into_iter().map(Host::Address).collect(), socket: None, ..self }
    }

    /// The account's name.
    pub fn user(self, user: impl Into<String>) -> Self {
        Self { user: user.into(), ..self }
    }

    /// The account's password. `Debug` does not show it.
    pub fn password(self, password: impl Into<String>) -> Self {
        Self { password: Password(password.into()), ..self }
    }

    /// What to demand of TLS. The default is [`TlsMode::VerifyIdentity`] if an authority is given,
    /// and [`TlsMode::Preferred`] if not.
    pub fn tls_mode(self, mode: TlsMode) -> Self {
        Self { tls_mode: Some(mode), ..self }
    }

    /// A PEM file with authorities. The modes that verify then trust no public authority.
    pub fn tls_ca(self, file: impl Into<PathBuf>) -> Self {
        Self { tls_ca: Some(file.into()), ..self }
    }

    /// A folder of such files as [`tls_ca`](Self::tls_ca) takes. Both may be given.
    pub fn tls_ca_folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { tls_ca_folder: Some(folder.into()), ..self }
    }

    /// The PEM files of the client's own certificate and key.
    pub fn tls_identity(self, cert: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self { tls_cert: Some(cert.into()), tls_key: Some(key.into()), ..self }
    }

    /// A PEM file with the server's RSA key. It protects the password if the server wants all of
    /// it and there is no TLS.
    pub fn server_public_key(self, file: impl Into<PathBuf>) -> Self {
        Self { server_public_key: Some(file.into()), ..self }
    }

    /// Whether to ask the server for its RSA key if none is given. It is off by default, since an
    /// impostor could send its own key.
    pub fn request_public_key(self, requests_public_key: bool) -> Self {
        Self { requests_public_key, ..self }
    }

    /// The compression to allow. By default there is none.
    pub fn compression(self, compression: CompressionAlgorithms) -> Self {
        Self { compression, ..self }
    }

    /// How hard both sides work under zstd, from 1 to 22. The default is 3.
    pub fn zstd_level(self, zstd_level: u8) -> Self {
        Self { zstd_level, ..self }
    }

    /// The time allowed for connecting, for the login, and for each request of the
    /// [`Client`](crate::Client). The default is 10 seconds.
    pub fn connect_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Sets a URL's option, or `user`, `password`, `host` or `port`, from text. Case does not
    /// matter in a name, and `_` is `-`. An empty value restores the default.
    ///
    /// # Errors
    ///
    /// If the name is unknown, or the value does not suit it.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), OptionError> {
        let (default, given) = (Self::default(), Some(value).filter(|value| !value.is_empty()));
        let path = given.map(PathBuf::from);
        match option_name(name).as_str() {
            "user" => self.user = given.map_or(default.user, str::to_owned),
            "password" => self.password = Password(value.to_owned()),
            "host" => {
                self.hosts = address::entries(value).map(parse_host).collect::<Result<_, _>>()?;
            }
            "port" => self.port = given.map_or(Ok(default.port), address::parse_port)?,
            "socket" => self.socket = path,
            "ssl-mode" => self.tls_mode = given.map(str::parse).transpose()?,
            "ssl-ca" => self.tls_ca = path,
            "ssl-capath" => self.tls_ca_folder = path,
            "ssl-cert" => self.tls_cert = path,
            "ssl-key" => self.tls_key = path,
            "server-public-key-path" => self.server_public_key = path,
            "get-server-public-key" => {
                self.requests_public_key = match value.to_ascii_lowercase().as_str() {
                    "1" | "on" | "true" => true,
                    "" | "0" | "off" | "false" => false,
                    _ => return Err(OptionError::new("get-server-public-key is on or off")),
                };
            }
            "compression-algorithms" => {
                self.compression = given.map_or(Ok(default.compression), str::parse)?;
            }
            "zstd-compression-level" => {
                let level = given.map_or(Ok(default.zstd_level), str::parse);
                self.zstd_level = check_zstd_level(level.unwrap_or(0))?;
            }
            _ => return Err(OptionError::new("there is no such client option")),
        }
        Ok(())
    }

    /// The parts of a URL, under the names that [`set`](Self::set) takes.
    ///
    /// This is for a program that merges a URL with options from elsewhere; others just parse the
    /// URL. The values are not checked, and one may be a password.
    ///
    /// ```
    /// use gtid_wire::ClientOptions;
    ///
    /// let parts = ClientOptions::split_url("mysql://db1:3307?SSL_MODE=required")?;
    /// let expected = [("host", "db1"), ("port", "3307"), ("ssl-mode", "required")];
    /// assert_eq!(parts, expected.map(|(name, value)| (name, value.to_owned())));
    /// # Ok::<(), gtid_wire::OptionError>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If it is no `mysql://` URL, or has an unknown option.
    pub fn split_url(url: &str) -> Result<Vec<(&'static str, String)>, OptionError> {
        url::split(url)
    }

    /// At least one.
    pub(super) fn resolve_addresses(&self) -> Vec<Address> {
        let tcp = |host: &str| Address::Tcp { host: host.to_owned(), port: self.port };
        let resolve = |host: &Host| match host {
            Host::WithoutPort(host) => tcp(host),
            Host::Address(address) => address.clone(),
        };
        match &self.socket {
            Some(path) => vec![Address::Socket(path.clone())],
            None if self.hosts.is_empty() => vec![tcp("localhost")],
            None => self.hosts.iter().map(resolve).collect(),
        }
    }
}

fn parse_host(entry: &str) -> Result<Host, OptionError> {
    if address::is_ipv6(entry) {
        return Ok(Host::WithoutPort(entry.to_owned()));
    }
    Ok(match address::split(entry)? {
        (host, None) => Host::WithoutPort(host),
        (host, Some(port)) => Host::Address(Address::Tcp { host, port }),
    })
}

pub(super) fn check_zstd_level(level: u8) -> Result<u8, OptionError> {
    let level = Some(level).filter(|level| ZSTD_LEVELS.contains(level));
    level.ok_or_else(|| OptionError::new("zstd-compression-level is a number between 1 and 22"))
}

impl FromStr for ClientOptions {
    type Err = OptionError;

    fn from_str(url: &str) -> Result<Self, OptionError> {
        let mut options = Self::default();
        Self::split_url(url)?.iter().try_for_each(|(name, value)| options.set(name, value))?;
        Ok(options)
    }
}
