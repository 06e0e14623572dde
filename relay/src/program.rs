//! The command line, and the plugins that make up the program.

use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::Arc;

use gtid_harness::clap::{Command, arg};
use gtid_harness::{
    ArgumentError, Arguments, CommandLine, Loader, OptionSpec, PluginResult, Values,
};

use crate::reload::Reloader;
use crate::{archive, metrics, registry, restore, serve, source, store};

const PROGRAM: &str = "gtid-relay";

const EXAMPLE: &str = "\
Any option can be given as --SECTION.OPTION=VALUE, with no file at all:

  gtid-relay --DEFAULT.data_folder=/var/lib/gtid-relay --store.log_name=relay \\
      --source.hosts=db1,db2 --source.user=repl --source.password_file=source.secret \\
      --serve.bind=127.0.0.1:3307 --serve.password_file=replica.secret --serve.tls_cert=auto

`gtid-relay restore --help` tells how to bring a backup to a point in time.";

/// Runs the relay with the process's arguments, until it is told to stop.
pub fn run() -> ExitCode {
    if std::env::args_os().nth(1).is_some_and(|word| word == "restore") {
        return restore::run(std::env::args_os().skip(1));
    }
    let command = Command::new(PROGRAM)
        .version(env!("CARGO_PKG_VERSION"))
        .about(env!("CARGO_PKG_DESCRIPTION"))
        .arg(arg!(--settings "List the configured sections' options, with passwords masked, and exit"))
        .arg_required_else_help(true)
        .after_help(EXAMPLE);
    let arguments = CommandLine::new(command).config_option().parse(std::env::args_os());
    let arguments = arguments.unwrap_or_else(|error| error.exit());
    let mut loader = loader(&arguments).unwrap_or_else(|error| error.exit());
    if arguments.matches().get_flag("settings") {
        show_settings(loader)
    } else if let Err(error) = offer_reloading(&mut loader, arguments) {
        eprintln!("{PROGRAM}: {error}");
        ExitCode::FAILURE
    } else {
        loader.run_as_service()
    }
}

fn offer_reloading(service: &mut Loader, arguments: Arguments) -> PluginResult {
    // A mistake in the configuration is for the service to report, with its log open.
    let at_start = loader(&arguments).ok().and_then(|mut it| it.settings(Values::Configured).ok());
    let read = Box::new(move || Ok(loader(&arguments)?));
    let reloader = Arc::new(Reloader::new(at_start.unwrap_or_default(), read));
    registry::offer(service.registry(), "reloader", &reloader)?;
    Ok(reloader.listen(service)?)
}

fn loader(arguments: &Arguments) -> Result<Loader, ArgumentError> {
    let mut config = arguments.config()?;
    // Without a source the relay still serves what it has; without this it would be of no use.
    if config.sections_named("serve").next().is_none() {
        config.add_section("serve")?;
    }
    let mut loader = Loader::new(PROGRAM, config);
    // A misspelt `require_tls` must not pass with a warning.
    loader.option(OptionSpec::new("unknown_config_option").default_value("error"));
    loader
        .link(store::plugin())
        .link(archive::plugin())
        .link(source::plugin())
        .link(serve::plugin())
        .link(metrics::plugin());
    Ok(loader)
}

fn show_settings(mut loader: Loader) -> ExitCode {
    match loader.settings(Values::Configured) {
        Ok(settings) => {
            // A reader may leave early.
            let _ = settings.iter().try_for_each(|setting| writeln!(io::stdout(), "{setting}"));
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("{PROGRAM}: {error}");
            ExitCode::FAILURE
        }
    }
}
