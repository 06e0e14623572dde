//! Who may log in, and how: the options of `[serve]` that can be reloaded.

use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use gtid_harness::{ConfigError, PluginResult, Section};
use gtid_wire::{AuthMethod, ServerTls};
use parking_lot::Mutex;

use super::certificate;
use crate::reload::{Apply, Reloadable};
use crate::settings::{self, Secret};

pub(super) struct Access {
    pub(super) accounts: Vec<Account>,
    pub(super) auth_method: AuthMethod,
    pub(super) tls: Option<ServerTls>,
    pub(super) require_tls: bool,
}

#[derive(Debug)]
pub(super) struct Account {
    pub(super) user: String,
    pub(super) password: Secret,
    pub(super) is_admin: bool,
}

/// What holds for the next login. As in MySQL, a session outlives its account.
pub(super) struct CurrentAccess {
    access: Mutex<Arc<Access>>,
    data_folder: PathBuf,
}

impl CurrentAccess {
    pub(super) fn read(section: Section<'_>, data_folder: &Path) -> Result<Self, ConfigError> {
        let access = Mutex::new(Access::read(section, data_folder)?.into());
        Ok(Self { access, data_folder: data_folder.to_owned() })
    }

    pub(super) fn get(&self) -> Arc<Access> {
        Arc::clone(&self.access.lock())
    }
}

impl Reloadable for CurrentAccess {
    fn section(&self) -> &'static str {
        "serve"
    }

    fn takes(&self, option: &str) -> bool {
        let starts = ["user", "password", "admin_", "auth_method", "tls_", "require_tls"];
        starts.iter().any(|start| option.starts_with(start))
    }

    fn prepare(self: Arc<Self>, section: Section<'_>) -> PluginResult<Apply> {
        let access = Access::read(section, &self.data_folder)?;
        Ok(Box::new(move || *self.access.lock() = access.into()))
    }
}

impl Access {
    fn read(section: Section<'_>, data_folder: &Path) -> Result<Self, ConfigError> {
        let tls = read_tls(section, data_folder)?;
        // A client could otherwise avoid showing its certificate by not asking for TLS.
        let require_tls =
            section.flag("require_tls")? == Some(true) || section.contains("tls_client_ca");
        if require_tls && tls.is_none() {
            return Err(section
                .invalid("tls_cert", "TLS is required, so set it and tls_key, or set it to auto"));
        }
        let (accounts, auth_method) = (read_accounts(section)?, section.parse("auth_method")?);
        Ok(Self { accounts, auth_method, tls, require_tls })
    }

    pub(super) fn has_admin(&self) -> bool {
        self.accounts.iter().any(|account| account.is_admin)
    }
}

fn read_accounts(section: Section<'_>) -> Result<Vec<Account>, ConfigError> {
    let account = |user_option, password_option, is_admin| {
        let user = section.require(user_option)?;
        if user.is_empty() {
            return Err(section.invalid(user_option, "it is empty"));
        }
        let password = settings::password(section, password_option)?.ok_or_else(|| {
            section.invalid(password_option, format!("set it or {password_option}_file"))
        })?;
        Ok(Account { user, password, is_admin })
    };
    let mut accounts = vec![account("user", "password", false)?];
    let admin_options = ["admin_user", "admin_password", "admin_password_file"];
    if admin_options.iter().any(|option| section.contains(option)) {
        accounts.push(account("admin_user", "admin_password", true)?);
        if accounts[0].user == accounts[1].user {
            return Err(section.invalid("admin_user", "it must differ from user"));
        }
    }
    Ok(accounts)
}

fn read_tls(section: Section<'_>, data_folder: &Path) -> Result<Option<ServerTls>, ConfigError> {
    if !section.contains("tls_cert") && !section.contains("tls_key") {
        return Ok(None);
    }
    let is_auto = section.require("tls_cert")?.eq_ignore_ascii_case("auto");
    // With a key, `auto` is a file's name like any other.
    let (cert, key): (PathBuf, PathBuf) = if is_auto && !section.contains("tls_key") {
        let bind = settings::address(section, "bind")?;
        let address = bind.map_or(Ipv4Addr::UNSPECIFIED.into(), |bind| bind.ip());
        let both = certificate::find_or_make(data_folder, address)
            .map_err(|error| section.invalid("tls_cert", format!("{error:#}")))?;
        (both.clone(), both)
    } else {
        (section.parse("tls_cert")?, section.parse("tls_key")?)
    };
    let client_ca: Option<PathBuf> = section.parse_optional("tls_client_ca")?;
    ServerTls::from_files(&cert, &key, client_ca.as_deref())
        .map(Some)
        .map_err(|error| section.invalid("tls_cert", error.to_string()))
}
