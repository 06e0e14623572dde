//! `mysql://[USER[:PASSWORD]@]HOST[:PORT][,HOST[:PORT]...][/SCHEMA][?OPTION=VALUE&...]`

use percent_encoding::percent_decode_str;

use crate::error::OptionError;

/// The options that a URL gives after its `?`.
const QUERY_OPTIONS: [&str; 10] = [
    "ssl-mode",
    "ssl-ca",
    "ssl-capath",
    "ssl-cert",
    "ssl-key",
    "socket",
    "server-public-key-path",
    "get-server-public-key",
    "compression-algorithms",
    "zstd-compression-level",
];

/// `loose_SSL_ca` is `ssl-ca`.
pub(super) fn option_name(text: &str) -> String {
    text.trim().to_ascii_lowercase().replace('_', "-").trim_start_matches("loose-").to_owned()
}

fn query_option(text: &str) -> Option<&'static str> {
    let name = option_name(text);
    QUERY_OPTIONS.into_iter().find(|known| *known == name)
}

pub(super) fn split(url: &str) -> Result<Vec<(&'static str, String)>, OptionError> {
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    if !scheme.eq_ignore_ascii_case("mysql") {
        return Err(OptionError::new("a server's URL starts with mysql://"));
    }
    // All up to the last `@` is the login, since people do not escape their passwords.
    let (login, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
    // The rest of an option with an `@` would thus be taken for the host.
    let mut queries = login.split('?').skip(1).filter_map(|query| query.split_once('='));
    if queries.any(|(name, _)| query_option(name).is_some()) {
        return Err(OptionError::new("write an @ in a URL's option as %40"));
    }
    let (user, password) =
        login.split_once(':').map_or((login, None), |(user, password)| (user, Some(password)));
    let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (host, port) = host_and_port(location.split('/').next().unwrap_or(location))?;

    let mut parts = Vec::new();
    for (name, value) in [("user", user), ("host", host), ("port", port)] {
        if !value.is_empty() {
            parts.push((name, decode(value)?));
        }
    }
    if let Some(password) = password {
        parts.push(("password", decode(password)?));
    }
    for option in query.split('&').filter(|option| !option.is_empty()) {
        let known =
            option.split_once('=').and_then(|(name, value)| Some((query_option(name)?, value)));
        let (name, value) = known.ok_or_else(|| {
            let names = QUERY_OPTIONS.join(", ");
            OptionError::new(format!(
                "a URL's options are OPTION=VALUE, with OPTION one of {names}"
            ))
        })?;
        parts.push((name, decode(value)?));
    }
    Ok(parts)
}

/// Either may be empty. In a list, each host keeps its own port.
fn host_and_port(address: &str) -> Result<(&str, &str), OptionError> {
    let (host, port) = match address.strip_prefix('[') {
        _ if address.contains(',') => (address, ""),
        Some(ipv6) => ipv6
            .split_once(']')
            .ok_or_else(|| OptionError::new("the URL's host has a [ but no ]"))?,
        None => address.split_at(address.find(':').unwrap_or(address.len())),
    };
    Ok((host, port.strip_prefix(':').unwrap_or(port)))
}

fn decode(text: &str) -> Result<String, OptionError> {
    let decoded = percent_decode_str(text).decode_utf8().map(String::from);
    decoded.map_err(|_| {
        OptionError::new("the URL has a %-escape that is not UTF-8; write % itself as %25")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_part_gets_its_name() {
        for (url, expected) in [
            ("mysql://", ""),
            ("MYSQL://db1/shop", "host=db1"),
            ("mysql://ann:@[::1]:3307", "user=ann host=::1 port=3307 password="),
            (
                "mysql://a%40b:p@:/?#%25@db1:1?ssl_mode=required&",
                "user=a@b host=db1 port=1 password=p@:/?#% ssl-mode=required",
            ),
            ("mysql://?socket=/run/mysqld.sock", "socket=/run/mysqld.sock"),
            ("mysql://a:b,c@[::1],db2:1/shop", "user=a host=[::1],db2:1 password=b,c"),
        ] {
            let parts = split(url).unwrap().into_iter();
            let parts: Vec<_> = parts.map(|(name, value)| format!("{name}={value}")).collect();
            assert_eq!(parts.join(" "), expected);
        }
    }
}
