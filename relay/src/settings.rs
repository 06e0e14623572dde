//! The kinds of option value that several sections share.

use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;
use std::{fmt, fs};

use gtid_harness::{ConfigError, Section, decode_text};

/// Far above any password, and keeps a wrong path such as `/dev/zero` from being read for ever.
const MAX_PASSWORD_FILE: u64 = 4096;

/// Longer times would overflow the clock arithmetic of a deadline.
const MAX_DURATION: Duration = Duration::from_secs(100 * 365 * 24 * 3600);

/// A password, which `Debug` does not show.
#[derive(Clone)]
pub(crate) struct Secret(String);

impl Secret {
    pub(crate) fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

/// The password in `option`, or in the file that `option` + `_file` names.
pub(crate) fn password(section: Section<'_>, option: &str) -> Result<Option<Secret>, ConfigError> {
    let file_option = format!("{option}_file");
    match (section.get(option)?, section.get(&file_option)?) {
        (None, None) => Ok(None),
        (Some(_), Some(_)) => Err(section.invalid(&file_option, format!("{option} is set too"))),
        (Some(text), None) if text.is_empty() => Err(section.invalid(option, "it is empty")),
        (Some(text), None) => Ok(Some(Secret(text))),
        (None, Some(path)) => read_password(&path)
            .map(Some)
            .map_err(|why| section.invalid(&file_option, format!("{path:?}: {why}"))),
    }
}

pub(crate) fn read_password(path: &str) -> anyhow::Result<Secret> {
    use std::io::Read;

    let mut bytes = Vec::new();
    fs::File::open(path)?.take(MAX_PASSWORD_FILE + 1).read_to_end(&mut bytes)?;
    decode_password(&bytes)
}

pub(crate) fn decode_password(bytes: &[u8]) -> anyhow::Result<Secret> {
    anyhow::ensure!(
        bytes.len() as u64 <= MAX_PASSWORD_FILE,
        "the file has more than {MAX_PASSWORD_FILE} bytes"
    );
    let text = decode_text(bytes)?;
    // Blanks inside a line may belong to the password; blank lines cannot.
    let mut lines = text.split(['\r', '\n']).filter(|line| !line.trim().is_empty());
    match (lines.next(), lines.next()) {
        (Some(line), None) => Ok(Secret(line.to_owned())),
        (None, _) => anyhow::bail!("the file is empty"),
        _ => anyhow::bail!("the file has several lines, and only one can be the password"),
    }
}

/// A time above zero with its unit, such as `500ms`, `30s` or `7d`.
pub(crate) fn duration(
    section: Section<'_>,
    option: &str,
) -> Result<Option<Duration>, ConfigError> {
    section.parse_with(option, |text| match humantime::parse_duration(text) {
        Ok(Duration::ZERO) => Err("it must be above zero".to_owned()),
        Ok(time) if time > MAX_DURATION => Err("it must be below 100 years".to_owned()),
        Ok(time) => Ok(time),
        Err(error) => Err(format!("{error}; write a time such as 500ms, 30s or 7d")),
    })
}

/// A number of bytes. As in MySQL, `1K` is 1024.
pub(crate) fn size(section: Section<'_>, option: &str) -> Result<Option<u64>, ConfigError> {
    section.parse_with(option, |text| {
        let size = parse_size::Config::new().with_binary().parse_size(text);
        size.map_err(|error| format!("{error}; write a size such as 4096, 256M or 2G"))
    })
}

/// An address to listen on.
pub(crate) fn address(
    section: Section<'_>,
    option: &str,
) -> Result<Option<SocketAddr>, ConfigError> {
    section.parse_with(option, |text| match text.to_socket_addrs() {
        Ok(mut addresses) => addresses.next().ok_or_else(|| "it has no address".to_owned()),
        Err(error) => Err(format!("{error}; write HOST:PORT")),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Result<String, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, bytes).unwrap();
        let secret = read_password(file.path().to_str().unwrap());
        secret.map(|secret| secret.0).map_err(|error| error.to_string())
    }

    #[test]
    fn a_password_file_reads_the_same_however_it_was_saved() {
        let utf16: Vec<u8> = "\u{feff}p wé\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let saved = ["p wé", "p wé\n", "\u{feff}p wé\r\n", "\n \np wé\r\r"].map(str::as_bytes);
        for bytes in saved.into_iter().chain([&*utf16]) {
            assert_eq!(read(bytes).as_deref(), Ok("p wé"), "{bytes:?}");
        }
    }

    #[test]
    fn an_unclear_password_file_is_refused_without_being_quoted() {
        assert_eq!(read(b"\r\n").unwrap_err(), "the file is empty");
        assert!(read(b"one\ntwo\n").unwrap_err().starts_with("the file has several lines"));
        assert_eq!(read(&[b'x'; 5000]).unwrap_err(), "the file has more than 4096 bytes");
    }
}
