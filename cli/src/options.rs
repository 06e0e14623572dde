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

    /// Read connection options from this file instead of ~/.my.cnf
    #[arg(long, global = true, value_name = "FILE")]
    pub(crate) defaults_file: Option<PathBuf>,
}

pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|number| Duration::try_from_secs_f64(number).ok());
    seconds.ok_or("expected a number of seconds, such as 30 or 0.5")
}

fn positive_seconds(text: &str) -> Result<Duration, &'static str> {
    Some(seconds(text)?).filter(|time| !time.is_zero()).ok_or("expected more than 0 seconds")
}
