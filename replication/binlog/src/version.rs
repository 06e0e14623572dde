//! A server's version, as its logs, its greeting and `@@version` give it.

pub(crate) type Version = (u16, u16, u16);

/// The major, minor and patch number at the start of a server's version, with 0 for each that is
/// absent.
///
/// ```
/// use gtid_binlog::parse_server_version;
///
/// assert_eq!(parse_server_version("8.0.36-28-log"), (8, 0, 36));
/// assert!(parse_server_version("10.1") > (9, 6, 0));
/// ```
#[doc(alias = "do_server_version_split")]
pub fn parse_server_version(text: &str) -> (u16, u16, u16) {
    parse_version(text.as_bytes())
}

pub(crate) fn parse_version(text: &[u8]) -> Version {
    let numbers = text.split(|byte| !matches!(byte, b'0'..=b'9' | b'.')).next().unwrap_or_default();
    let mut numbers = numbers.split(|&byte| byte == b'.');
    let mut next = || std::str::from_utf8(numbers.next()?).ok()?.parse().ok();
    (next().unwrap_or(0), next().unwrap_or(0), next().unwrap_or(0))
}
