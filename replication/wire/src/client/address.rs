use std::borrow::Cow;
use std::fmt;
use std::net::Ipv6Addr;
use std::path::PathBuf;
use std::str::FromStr;

use crate::error::OptionError;

pub(super) const DEFAULT_PORT: u16 = 3306;

/// Where a server listens. It is read from `HOST`, `HOST:PORT` or `[IPV6]:PORT`.
///
/// ```
/// use gtid_wire::Address;
///
/// let addresses = Address::parse_list("db1, [::1]:3307")?;
/// assert_eq!(addresses[0].to_string(), "db1:3306");
/// assert_eq!(addresses[1], Address::Tcp { host: "::1".into(), port: 3307 });
/// # Ok::<(), gtid_wire::OptionError>(())
/// ```
#[derive(Clone, Debug, Eq, Hash, PartialEq)]
#[non_exhaustive]
pub enum Address {
    /// A TCP port.
    Tcp {
        /// A name, or an IP address without brackets.
        host: String,
        /// The port.
        port: u16,
    },
    /// A Unix socket.
    Socket(PathBuf),
}

impl Address {
    /// Reads one or more addresses, with commas or spaces between them.
    ///
    /// # Errors
    ///
    /// If there is none, or one is malformed.
    pub fn parse_list(text: &str) -> Result<Vec<Self>, OptionError> {
        let addresses: Vec<Self> = entries(text).map(str::parse).collect::<Result<_, _>>()?;
        if addresses.is_empty() { Err(OptionError::new("it names no host")) } else { Ok(addresses) }
    }

    /// The host, or the socket's path.
    pub fn host(&self) -> Cow<'_, str> {
        match self {
            Self::Tcp { host, .. } => host.into(),
            Self::Socket(path) => path.to_string_lossy(),
        }
    }

    /// The port, or 0 for a socket.
    pub fn port(&self) -> u16 {
        match self {
            Self::Tcp { port, .. } => *port,
            Self::Socket(_) => 0,
        }
    }
}

pub(super) fn entries(list: &str) -> impl Iterator<Item = &str> {
    list.split(|c: char| c == ',' || c.is_whitespace()).filter(|entry| !entry.is_empty())
}

/// Whether `text` is an IPv6 address without brackets, perhaps with a zone, as in `fe80::1%eth0`.
pub(super) fn is_ipv6(text: &str) -> bool {
    let (address, zone) = text.split_once('%').unwrap_or((text, "0"));
    address.parse::<Ipv6Addr>().is_ok() && is_name(zone)
}

fn is_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c))
}

pub(super) fn parse_port(digits: &str) -> Result<u16, OptionError> {
    let port = digits.parse().ok().filter(|&port| port != 0);
    port.ok_or_else(|| OptionError::new("the port is not a number between 1 and 65535"))
}

/// The host, and the port if there is one.
pub(super) fn split(text: &str) -> Result<(String, Option<u16>), OptionError> {
    let malformed = || OptionError::new("each entry must be HOST, HOST:PORT or [IPV6]:PORT");
    let (host, rest) = match text.strip_prefix('[') {
        Some(rest) => rest.split_once(']').filter(|(host, _)| is_ipv6(host)),
        None => Some(text.split_at(text.find(':').unwrap_or(text.len())))
            .filter(|(host, _)| is_name(host)),
    }
    .ok_or_else(malformed)?;
    match rest.strip_prefix(':') {
        Some(digits) => Ok((host.to_owned(), Some(parse_port(digits).map_err(|_| malformed())?))),
        None if rest.is_empty() => Ok((host.to_owned(), None)),
        None => Err(malformed()),
    }
}

impl FromStr for Address {
    type Err = OptionError;

    fn from_str(text: &str) -> Result<Self, OptionError> {
        split(text).map(|(host, port)| Self::Tcp { host, port: port.unwrap_or(DEFAULT_PORT) })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp { host, port } if host.contains(':') => write!(formatter, "[{host}]:{port}"),
            Self::Tcp { host, port } => write!(formatter, "{host}:{port}"),
            Self::Socket(path) => path.display().fmt(formatter),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hosts_may_leave_out_the_port() {
        let hosts = Address::parse_list("db1, db-2.example:3307,[::1]\u{a0}[fe80::1]:1,").unwrap();
        let hosts: Vec<String> = hosts.iter().map(Address::to_string).collect();
        assert_eq!(hosts, ["db1:3306", "db-2.example:3307", "[::1]:3306", "[fe80::1]:1"]);
    }

    #[test]
    fn anything_else_is_no_host() {
        for text in "|,|:1|a:|a:0|a:65536|::1|[::1]x|[a]|u@a|mysql://a|a;b".split('|') {
            assert!(Address::parse_list(text).is_err(), "{text:?}");
        }
    }
}
