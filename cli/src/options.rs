//! The options that every command takes. The doc comments here are the text of `--help`.

use std::path::PathBuf;
use std::time::Duration;

use clap::ColorChoice;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Global options")]
pub(crate) struct Options {
    /// Print the result as JSON, on one line
    #[arg(long, global = true)]
    pub(crate) json: bool,

    /// Of several pasted sets, take the one with this label, host, channel or number; of a live
    /// server, its purged, retrieved or owned set
    #[arg(long, global = true, value_name = "WHICH")]
    pub(crate) pick: Option<String>,

    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    #[arg(help = "When to draw coverage bars in colour; auto respects NO_COLOR")]
    pub(crate) color: ColorChoice,

    /// How long a server may take to accept a connection, and to answer each request
    #[arg(long, global = true, value_name = "SECONDS", default_value = "10")]
    #[arg(value_parser = positive_seconds)]
    pub(crate) connect_timeout: Duration,

    /// Read connection options from this file instead of the standard ones
    #[arg(long, global = true, value_name = "FILE")]
    pub(crate) defaults_file: Option<PathBuf>,

    /// Read connection options from this file too, just before ~/.my.cnf
    #[arg(long, global = true, value_name = "FILE", conflicts_with = "defaults_file")]
    pub(crate) defaults_extra_file: Option<PathBuf>,

    /// Also read the groups whose names end in this, such as `client_db1`
    #[arg(long, global = true, value_name = "SUFFIX")]
    pub(crate) defaults_group_suffix: Option<String>,

    #[arg(long, global = true, value_name = "NAME")]
    #[arg(help = "Use the connection options that mysql_config_editor has stored under this name")]
    pub(crate) login_path: Option<String>,

    /// Read no option file but ~/.mylogin.cnf
    #[arg(long, global = true, conflicts_with_all = ["defaults_file", "defaults_extra_file"])]
    pub(crate) no_defaults: bool,
}

impl Options {
    /// Whether the command asks for files or groups in `mysql`'s manner, and so wants all of them.
    pub(crate) fn names_option_files(&self) -> bool {
        self.defaults_extra_file.is_some()
            || self.defaults_group_suffix.is_some()
            || self.login_path.is_some()
    }
}

pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|number| Duration::try_from_secs_f64(number).ok());
    seconds.ok_or("expected a number of seconds, such as 30 or 0.5")
}

fn positive_seconds(text: &str) -> Result<Duration, &'static str> {
    Some(seconds(text)?).filter(|time| !time.is_zero()).ok_or("expected more than 0 seconds")
}
