//! The options of `[serve]`.

use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::time::Duration;

use gtid_binlog::parse_server_version;
use gtid_harness::{ConfigError, Manifest, OptionSpec, Section};
use gtid_wire::CompressionAlgorithms;

use crate::settings;

const DEFAULTS: [(&str, &str); 10] = [
    ("bind", "127.0.0.1:3307"),
    ("user", "repl"),
    ("auth_method", "caching_sha2_password"),
    ("require_tls", "off"),
    ("compression", "zstd,zlib,uncompressed"),
    ("max_connections", "500"),
    ("max_command_size", "16M"),
    ("handshake_timeout", "10s"),
    ("write_timeout", "60s"),
    ("idle_timeout", "8h"),
];

const WITHOUT_DEFAULT: [&str; 7] = [
    "password_file",
    "admin_user",
    "admin_password_file",
    "tls_cert",
    "tls_key",
    "tls_client_ca",
    "server_version",
];

/// Settings of the source that CDC clients ask about, with their values. They override its own.
const SOURCE_VARIABLES: [(&str, &[&str]); 3] = [
    ("binlog_format", &["ROW", "MIXED", "STATEMENT"]),
    ("binlog_row_image", &["FULL", "MINIMAL", "NOBLOB"]),
    ("binlog_row_metadata", &["FULL", "MINIMAL"]),
];

/// Those that hold until the next start.
pub(super) struct Options {
    pub(super) bind: SocketAddr,
    pub(super) compression: CompressionAlgorithms,
    pub(super) max_connections: usize,
    pub(super) max_command_size: usize,
    pub(super) handshake_timeout: Duration,
    pub(super) write_timeout: Duration,
    pub(super) idle_timeout: Duration,
    pub(super) server_version: Option<String>,
    pub(super) source_variables: Vec<(&'static str, &'static str)>,
}

impl Options {
    pub(super) fn declare(manifest: Manifest) -> Manifest {
        let with_default = DEFAULTS.map(|(name, value)| OptionSpec::new(name).default_value(value));
        let secret = ["password", "admin_password"].map(|name| OptionSpec::new(name).secret());
        let others = WITHOUT_DEFAULT.into_iter().chain(SOURCE_VARIABLES.map(|(name, _)| name));
        let all = with_default.into_iter().chain(secret).chain(others.map(OptionSpec::new));
        all.fold(manifest, Manifest::option)
    }

    pub(super) fn read(section: Section<'_>) -> Result<Self, ConfigError> {
        let max_command_size = required(section, "max_command_size", settings::size)?;
        if !(1 << 10..=1 << 30).contains(&max_command_size) {
            return Err(section.invalid("max_command_size", "it must be between 1K and 1G"));
        }
        Ok(Self {
            bind: required(section, "bind", settings::address)?,
            compression: section.parse("compression")?,
            max_connections: section.parse::<NonZeroUsize>("max_connections")?.get(),
            max_command_size: max_command_size as usize,
            handshake_timeout: required(section, "handshake_timeout", settings::duration)?,
            write_timeout: required(section, "write_timeout", settings::duration)?,
            idle_timeout: required(section, "idle_timeout", settings::duration)?,
            server_version: section.parse_with("server_version", version)?,
            source_variables: read_source_variables(section)?,
        })
    }
}

fn required<T>(
    section: Section<'_>,
    option: &str,
    read: fn(Section<'_>, &str) -> Result<Option<T>, ConfigError>,
) -> Result<T, ConfigError> {
    read(section, option)?.ok_or_else(|| section.invalid(option, "it must be set"))
}

fn read_source_variables(
    section: Section<'_>,
) -> Result<Vec<(&'static str, &'static str)>, ConfigError> {
    let mut variables = Vec::new();
    for (name, choices) in SOURCE_VARIABLES {
        let value = section.parse_with(name, |text| {
            let choice = choices.iter().find(|choice| choice.eq_ignore_ascii_case(text));
            choice.ok_or_else(|| format!("write one of {}", choices.join(", ")))
        })?;
        variables.extend(value.map(|&value| (name, value)));
    }
    Ok(variables)
}

fn version(text: &str) -> Result<String, &'static str> {
    let (major, minor, patch) = parse_server_version(text);
    let suffix = text.strip_prefix(&format!("{major}.{minor}.{patch}"));
    let is_whole = suffix.is_some_and(|suffix| suffix.is_empty() || suffix.starts_with('-'));
    let is_sound = major >= 5 && is_whole && text.bytes().all(|byte| byte.is_ascii_graphic());
    is_sound.then(|| text.to_owned()).ok_or("write a MySQL version such as 8.4.3")
}
