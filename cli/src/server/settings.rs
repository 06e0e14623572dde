//! How to reach a server: the URL, and for what it leaves out the environment and the option files.

use std::env;
use std::path::Path;
use std::time::Duration;

use anyhow::bail;
use gtid_wire::{ClientOptions, Connector};

use super::files::{self, FromFiles, Values};
use crate::options::Options;
use crate::output::warn;

/// The options that decide which server answers.
const DESTINATION: [&str; 4] = ["host", "port", "socket", "protocol"];

/// It has no `Debug`, as it holds passwords.
pub(super) struct Settings {
    /// From the URL, `MYSQL_PWD` and the user's own files.
    own: Values,
    /// What the other files add to that.
    shared: Values,
}

impl Settings {
    pub(super) fn gather(url: &str, options: &Options) -> anyhow::Result<Self> {
        let from_url: Values = ClientOptions::split_url(url)?.into_iter().collect();
        let FromFiles { mut shared, mut own } = files::read(options)?;
        if options.login_path.is_none() || !own.contains_key("password") {
            own.extend(env::var("MYSQL_PWD").ok().map(|password| ("password", password)));
        }
        own.extend(from_url.clone());
        shared.retain(|name, _| !own.contains_key(name));

        let mut settings = Self { own, shared };
        if !options.names_option_files() {
            settings.keep_named_destination();
        }
        settings.choose_transport(&from_url)?;
        settings.choose_tls_mode(&from_url);
        settings.drop_missing_public_key(&from_url);
        Ok(settings)
    }

    /// A command that names a server goes there, whatever files this machine has.
    fn keep_named_destination(&mut self) {
        if !DESTINATION.iter().any(|name| self.own.contains_key(name)) {
            return;
        }
        let wants_socket =
            self.own.get("protocol").is_some_and(|it| it.eq_ignore_ascii_case("socket"));
        let has_socket = self.own.contains_key("socket");
        for (name, default) in [("host", "localhost"), ("port", "3306")] {
            let value = self.shared.remove(name).filter(|value| !value.is_empty());
            if value.is_some_and(|value| value != default) && !has_socket {
                warn(format_args!(
                    "using the {name} {default}, where `mysql` would take another from a shared option file"
                ));
            }
        }
        self.shared.retain(|&name, _| name != "protocol" && (name != "socket" || wants_socket));
    }

    /// Leaves `socket` set only if it is to be used.
    fn choose_transport(&mut self, from_url: &Values) -> anyhow::Result<()> {
        let protocol = self.remove("protocol").unwrap_or_default().to_ascii_lowercase();
        if from_url.contains_key("socket") {
            return Ok(());
        }
        // A file's socket leads to the local server, whichever one the URL names.
        let is_local = self.get("host").is_none_or(|host| host == "localhost");
        let may_use_socket = is_local && !from_url.contains_key("port");
        match protocol.as_str() {
            _ if !may_use_socket => _ = self.remove("socket"),
            "tcp" => _ = self.remove("socket"),
            "socket" if self.get("socket").is_none() => match env::var("MYSQL_UNIX_PORT") {
                Ok(socket) => _ = self.own.insert("socket", socket),
                Err(_) => bail!("an option file has protocol=SOCKET, so name the socket too"),
            },
            "" | "socket" => {}
            _ => bail!("an option file's protocol is neither TCP nor SOCKET"),
        }
        Ok(())
    }

    /// An authority asks for a check, and no shared file weakens the one that the user asked for.
    fn choose_tls_mode(&mut self, from_url: &Values) {
        let is_own = |name| self.own.get(name).is_some_and(|value| !value.is_empty());
        if is_own("ssl-ca") || is_own("ssl-capath") {
            self.shared.remove("ssl-mode");
        }
        // The client would check the name too, which `mysql` does not, and which the certificates
        // that servers make for themselves cannot pass.
        let checks_name = is_own("ssl-ca") || from_url.contains_key("ssl-capath");
        let has_authority = self.get("ssl-ca").or(self.get("ssl-capath")).is_some();
        if has_authority && !checks_name && self.get("ssl-mode").is_none() {
            self.own.insert("ssl-mode", "verify_ca".to_owned());
        }
    }

    /// `mysql` goes on without a key that an option file names and that it cannot find.
    fn drop_missing_public_key(&mut self, from_url: &Values) {
        let key = "server-public-key-path";
        if !from_url.contains_key(key) && self.get(key).is_some_and(|key| !Path::new(key).exists())
        {
            self.remove(key);
        }
    }

    fn get(&self, name: &str) -> Option<&str> {
        let value = self.own.get(name).or(self.shared.get(name));
        value.map(String::as_str).filter(|value| !value.is_empty())
    }

    fn remove(&mut self, name: &str) -> Option<String> {
        self.own.remove(name).or(self.shared.remove(name))
    }

    /// Drops any user and password that came from a shared file, and says whether there was one.
    pub(super) fn drop_shared_account(&mut self) -> bool {
        ["user", "password"].map(|name| self.shared.remove(name)).iter().any(Option::is_some)
    }

    pub(super) fn connector(&self, timeout: Duration) -> anyhow::Result<Connector> {
        let mut options =
            ClientOptions::default().connect_timeout(timeout).request_public_key(true);
        for (name, value) in self.shared.iter().chain(&self.own) {
            options.set(name, value)?;
        }
        if self.get("user").is_none() {
            let login_name = ["USER", "USERNAME"].into_iter().find_map(|name| env::var(name).ok());
            options.set("user", &login_name.unwrap_or_default())?;
        }
        Ok(Connector::new(options)?)
    }
}
