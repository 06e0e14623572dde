//! The command line.

use std::ffi::OsString;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::Context;
use gtid_archive::Point;
use gtid_core::GtidSet;
use gtid_harness::clap::{ArgMatches, Command, arg, value_parser};
use gtid_wire::{Address, ClientOptions};

use crate::settings;

const AFTER_HELP: &str = "\
A POINT is `end`, a time with its offset such as 2026-05-04T12:00:00Z, before:GTID, after:GTID or
LOG:OFFSET. The password comes from the URL, --password-file or MYSQL_PWD.

The status is 0 if the server's executed set is the planned one, 1 if the point cannot be reached or
the replay did not reach it, and 2 if the restore could not be tried.

  gtid-relay restore --until 2026-05-04T12:00:00Z --server mysql://root@db3 s3://backups/shop";

pub(super) struct Args {
    pub(super) until: Point,
    pub(super) skip: GtidSet,
    pub(super) unlogged: Option<GtidSet>,
    pub(super) merges_histories: bool,
    pub(super) paths: Vec<PathBuf>,
    pub(super) listen: Option<SocketAddr>,
    pub(super) advertise: Option<Address>,
    pub(super) scratch: PathBuf,
    /// Parsed here, since the parser's errors would quote its password.
    url: String,
    password_file: Option<String>,
}

/// An empty set is most likely a shell variable that is not set, and what was meant would be replayed.
fn parse_skip(text: &str) -> anyhow::Result<GtidSet> {
    let skip: GtidSet = text.parse()?;
    anyhow::ensure!(!skip.is_empty(), "it names no transaction");
    Ok(skip)
}

fn command() -> Command {
    Command::new("restore")
        .bin_name("gtid-relay restore")
        .about("Bring a server that was restored from a backup to a point in the logs")
        .arg(arg!(--until <POINT> "Where to stop").required(true).value_parser(str::parse::<Point>))
        .arg(
            arg!(--skip <SET> "Put empty transactions in the place of these")
                .value_parser(parse_skip),
        )
        .arg(
            arg!(--unlogged <SET> "All that the logs' server began with, and that its logs therefore never name")
                .value_parser(str::parse::<GtidSet>),
        )
        .arg(arg!(--"merge-histories" "Go on although no one server ever had all that is to be applied"))
        .arg(arg!(--server <URL> "The server, as mysql://USER@HOST:PORT").required(true))
        .arg(arg!(--"password-file" <FILE> "A file with the password for the server"))
        .arg(
            arg!(--listen <ADDRESS> "The IP:PORT to offer the log on [default: any port, on the way to the server]")
                .value_parser(value_parser!(SocketAddr)),
        )
        .arg(
            arg!(--advertise <ADDRESS> "The HOST:PORT under which the server reaches that, if it differs")
                .value_parser(str::parse::<Address>)
                .requires("listen"),
        )
        .arg(
            arg!(--scratch <FOLDER> "Where to keep the log meanwhile [default: the temporary folder]")
                .value_parser(value_parser!(PathBuf)),
        )
        .arg(
            arg!(<PATH>... "Logs, indexes, folders or s3://BUCKET/PREFIX")
                .value_parser(value_parser!(PathBuf)),
        )
        .arg_required_else_help(true)
        .after_help(AFTER_HELP)
}

impl Args {
    /// Exits if the arguments are wrong, or ask for help. The first one is the command's name.
    pub(super) fn parse(arguments: impl IntoIterator<Item = OsString>) -> Self {
        Self::from(command().get_matches_from(arguments))
    }

    pub(super) fn client_options(&self) -> anyhow::Result<ClientOptions> {
        let mut options = ClientOptions::default();
        if let Ok(password) = std::env::var("MYSQL_PWD") {
            options = options.password(password);
        }
        if let Some(path) = &self.password_file {
            let password = settings::read_password(path).with_context(|| format!("{path:?}"))?;
            if password.expose().trim() != password.expose() {
                let note = "begins or ends with a blank, which counts as part of it";
                let _ = writeln!(io::stderr(), "gtid-relay: the password in {path:?} {note}");
            }
            options = options.password(password.expose());
        }
        let given = ClientOptions::split_url(&self.url).context("--server")?;
        given.iter().try_for_each(|(name, value)| options.set(name, value)).context("--server")?;
        Ok(options)
    }
}

impl From<ArgMatches> for Args {
    fn from(mut matches: ArgMatches) -> Self {
        let paths = matches.remove_many("PATH").into_iter().flatten().collect();
        Self {
            until: matches.remove_one("until").expect("it is required"),
            skip: matches.remove_one("skip").unwrap_or_default(),
            merges_histories: matches.get_flag("merge-histories"),
            unlogged: matches.remove_one("unlogged"),
            paths,
            listen: matches.remove_one("listen"),
            advertise: matches.remove_one("advertise"),
            scratch: matches.remove_one("scratch").unwrap_or_else(std::env::temp_dir),
            url: matches.remove_one("server").expect("it is required"),
            password_file: matches.remove_one("password-file"),
        }
    }
}
