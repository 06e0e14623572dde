//! A SET argument, before it is read.

use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};

/// Where a set comes from.
#[derive(Clone)]
pub(crate) enum Operand {
    /// In whatever encoding the shell passed it.
    Text(Vec<u8>),
    File {
        path: PathBuf,
        pick: Option<String>,
    },
    Stdin,
    Url(String),
}

impl From<OsString> for Operand {
    fn from(argument: OsString) -> Self {
        Self::from_bytes(argument.as_encoded_bytes())
    }
}

impl Operand {
    pub(crate) fn from_bytes(argument: &[u8]) -> Self {
        match argument {
            b"-" => Self::Stdin,
            // Pasted output often begins with a column name such as `@@gtid_executed`.
            [b'@', path @ ..] if !path.starts_with(b"@") => Self::file(path_from(path)),
            _ if is_url(argument) => Self::Url(String::from_utf8_lossy(argument).into_owned()),
            _ => Self::Text(argument.to_owned()),
        }
    }

    /// A `#` starts a choice among the file's sets, unless it is part of the file's name.
    fn file(path: PathBuf) -> Self {
        match path.to_str().and_then(|path| path.rsplit_once('#')) {
            Some((file, pick)) if !path.exists() && Path::new(file).exists() => {
                Self::File { path: file.into(), pick: Some(pick.to_owned()) }
            }
            _ => Self::File { path, pick: None },
        }
    }
}

/// `mysql://db1#purged` as the URL and the pick. A `#` in a password or an option is no pick.
pub(crate) fn split_url(url: &str) -> (&str, Option<&str>) {
    let is_pick = |pick: &str| pick.chars().all(|c| c.is_alphanumeric() || c == '_');
    match url.rsplit_once('#') {
        // Without a host, `mysql://ann:pass#word` is a mistyped login that must not be shown.
        Some((url, pick)) if is_pick(pick) && !has_open_login(url) => (url, Some(pick)),
        _ => (url, None),
    }
}

fn has_open_login(url: &str) -> bool {
    let address = url.rsplit(['@', ']']).next().unwrap_or(url);
    let address = address.split_once("://").map_or(address, |(_, rest)| rest);
    let address = address.split(['/', '?']).next().unwrap_or(address);
    let mut ports = address.split(',').filter_map(|host| host.split_once(':'));
    ports.any(|(_, port)| port.parse::<u16>().is_err())
}

/// Any scheme counts, so that a mistyped one is reported as such.
fn is_url(argument: &[u8]) -> bool {
    let scheme = argument.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
    argument[scheme..].starts_with(b"://")
}

#[cfg(unix)]
fn path_from(bytes: &[u8]) -> PathBuf {
    <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into()
}

#[cfg(not(unix))]
fn path_from(bytes: &[u8]) -> PathBuf {
    String::from_utf8_lossy(bytes).into_owned().into()
}

/// Text and URLs may hold a password, so only their kind is shown.
impl fmt::Debug for Operand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(_) => f.write_str("Text(..)"),
            Self::File { path, .. } => f.debug_tuple("File").field(path).finish(),
            Self::Stdin => f.write_str("Stdin"),
            Self::Url(_) => f.write_str("Url(..)"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pick_may_follow_any_list_of_hosts_but_no_password() {
        for url in ["mysql://db1", "mysql://db1:3306,db2", "mysql://ann:a#b@db1:1,[::1]:2,db3:3"] {
            assert_eq!(split_url(&format!("{url}#purged")), (url, Some("purged")));
        }
        for url in ["mysql://ann:pass#word", "mysql://ann:pa,ss#word", "mysql://ann:a#b@db1"] {
            assert_eq!(split_url(url), (url, None));
        }
    }
}
