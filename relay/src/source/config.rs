//! The options of `[source]`.

use std::path::PathBuf;
use std::time::Duration;

use gtid_follow::Writable;
use gtid_harness::{Manifest, OptionSpec, PluginResult, Section};
use gtid_wire::{Address, ClientOptions, Connector, TlsMode};

use crate::settings;

const DEFAULTS: &[(&str, &str)] = &[
    ("tls_mode", "preferred"),
    ("request_public_key", "off"),
    ("connect_timeout", "10s"),
    ("heartbeat", "5s"),
    ("retry_min", "100ms"),
    ("retry_max", "10s"),
    ("allow_behind", "off"),
    ("semi_sync", "off"),
    ("writable", "any"),
    ("compression", "uncompressed"),
];

/// The options that name a file.
pub(crate) const FILES: [&str; 5] =
    ["password_file", "tls_ca", "tls_cert", "tls_key", "public_key_file"];

pub(super) struct Config {
    pub(super) connector: Connector,
    pub(super) heartbeat: Duration,
    pub(super) read_timeout: Duration,
    pub(super) retry_min: Duration,
    pub(super) retry_max: Duration,
    pub(super) allow_behind: bool,
    pub(super) semi_sync: bool,
    pub(super) writable: Writable,
}

impl Config {
    pub(super) fn declare(manifest: Manifest) -> Manifest {
        let options = Self::names().map(|name| match DEFAULTS.iter().find(|it| it.0 == name) {
            Some((_, value)) => OptionSpec::new(name).default_value(*value),
            None if name == "password" => OptionSpec::new(name).secret(),
            None => OptionSpec::new(name),
        });
        options.fold(manifest, Manifest::option)
    }

    pub(super) fn names() -> impl Iterator<Item = &'static str> {
        let others = ["hosts", "user", "password", "read_timeout"];
        others.into_iter().chain(FILES).chain(DEFAULTS.iter().map(|(name, _)| *name))
    }

    pub(super) fn read(section: Section<'_>) -> PluginResult<Self> {
        let time = |option| {
            settings::duration(section, option)?
                .ok_or_else(|| section.invalid(option, "it is not set"))
        };
        let heartbeat = time("heartbeat")?;
        let read_timeout = settings::duration(section, "read_timeout")?
            .unwrap_or((heartbeat * 3).max(Duration::from_secs(5)));
        if read_timeout <= heartbeat {
            return Err(section.invalid("read_timeout", "it must be longer than heartbeat").into());
        }
        let writable = match section.require("writable")?.to_ascii_lowercase().as_str() {
            "any" => Writable::Any,
            "required" => Writable::Required,
            _ => return Err(section.invalid("writable", "it must be any or required").into()),
        };
        let retry_max = time("retry_max")?;
        Ok(Self {
            connector: read_connector(section, time("connect_timeout")?)?,
            heartbeat,
            read_timeout,
            retry_min: time("retry_min")?.min(retry_max),
            retry_max,
            allow_behind: section.flag("allow_behind")?.unwrap_or(false),
            semi_sync: section.flag("semi_sync")?.unwrap_or(false),
            writable,
        })
    }

    /// A standby may have the semi-synchronous plugin enabled too. Nothing else would then show that
    /// the relay acknowledges to the wrong host.
    pub(super) fn warn_if_it_may_miss_the_primary(&self) {
        if self.semi_sync && self.writable == Writable::Any && self.connector.addresses().len() > 1
        {
            tracing::warn!(
                "with semi_sync and several hosts, set writable = required. Otherwise the relay \
                 may settle on a standby, while the primary's commits wait for it"
            );
        }
    }

    /// The listed host with this name and port.
    pub(super) fn find_host(&self, host: &str, port: u16) -> Option<&Address> {
        self.connector.addresses().iter().find(|it| it.host() == host && it.port() == port)
    }
}

fn read_connector(section: Section<'_>, timeout: Duration) -> PluginResult<Connector> {
    let hosts = section.parse_with("hosts", Address::parse_list)?;
    let hosts = hosts.map_or_else(|| section.parse("hosts").map(|host| vec![host]), Ok)?;
    let mut options = ClientOptions::default()
        .addresses(hosts)
        .user(section.require("user")?)
        .request_public_key(section.flag("request_public_key")? == Some(true))
        .compression(section.parse("compression")?)
        .connect_timeout(timeout);
    if let Some(password) = settings::password(section, "password")? {
        options = options.password(password.expose());
    }
    if let Some(file) = section.parse_optional::<PathBuf>("public_key_file")? {
        options = options.server_public_key(file);
        // Tried by itself, so that a fault is shown with the option's place.
        Connector::new(options.clone())
            .map_err(|error| section.invalid("public_key_file", error.to_string()))?;
    }
    Ok(Connector::new(with_tls(options, section)?)?)
}

fn with_tls(options: ClientOptions, section: Section<'_>) -> PluginResult<ClientOptions> {
    let path = |option| section.parse_optional::<PathBuf>(option);
    let refuse = |option, why| Err(section.invalid(option, why).into());
    let Ok(mode) = section.require("tls_mode")?.parse() else {
        let modes = "it must be disabled, preferred, required, verify-ca or verify-identity";
        return refuse("tls_mode", modes);
    };
    let options = options.tls_mode(mode);
    let options = match (path("tls_ca")?, mode >= TlsMode::VerifyCa) {
        _ if mode == TlsMode::Disabled => return Ok(options),
        (None, false) => options,
        (Some(ca), true) => options.tls_ca(ca),
        (None, true) => return refuse("tls_mode", "it needs tls_ca"),
        (Some(_), false) => {
            let why = "it would not be used; set tls_mode to verify-ca or verify-identity";
            return refuse("tls_ca", why);
        }
    };
    match (path("tls_cert")?, path("tls_key")?) {
        (None, None) => Ok(options),
        (Some(cert), Some(key)) => Ok(options.tls_identity(cert, key)),
        (Some(_), None) => refuse("tls_cert", "it needs tls_key"),
        (None, Some(_)) => refuse("tls_key", "it needs tls_cert"),
    }
}
