//! The gtid command: MySQL GTID sets and binary logs for operators.
//!
//! This is the body of a program, and no API: it is a library only so that fuzz targets can link it.

#![doc(hidden)]

mod answer;
mod args;
mod bars;
mod context;
mod diff;
#[cfg(feature = "fuzzing")]
pub mod fuzzing;
mod live;
mod logs;
mod manuals;
mod member;
mod operand;
mod options;
mod output;
mod pasted;
mod peers;
mod promotion;
mod resume;
mod server;
mod sets;
mod skip;
mod state;
mod topology;
mod wait;

use std::env;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::answer::Answer;
use crate::args::{Args, Command};
use crate::context::Context;

/// The exit status when a command could not give an answer.
const TROUBLE: u8 = 2;

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let args = match Args::try_parse() {
        Ok(args) => args,
        Err(usage) => {
            // It quotes arguments in ways of its own, so it must not see the passwords.
            let masked = env::args_os().map(|argument| output::masked(&argument.to_string_lossy()));
            let usage = Args::try_parse_from(masked).err().unwrap_or(usage);
            output::show_usage(&usage);
            return if usage.use_stderr() { TROUBLE.into() } else { ExitCode::SUCCESS };
        }
    };
    match run(&args.command, &Context::new(args.options)) {
        Ok(answer) => ExitCode::from(answer as u8),
        Err(error) => {
            output::show_error(&error);
            ExitCode::from(TROUBLE)
        }
    }
}

fn run(command: &Command, context: &Context) -> anyhow::Result<Answer> {
    match command {
        Command::Scan(args) => logs::scan(args, context),
        Command::Find(args) => logs::find(args, context),
        Command::At(args) => logs::at(args, context),
        Command::Plan(args) => logs::plan(args, context),
        Command::Topology(args) => topology::topology(args, context),
        Command::Peers(args) => peers::peers(args, context),
        Command::Resume(args) => resume::resume(args, context),
        Command::Skip(args) => skip::skip(args, context),
        Command::Diff { a, b } => diff::diff(a, b, context),
        Command::Wait(args) => wait::wait(args, context),
        Command::Show { set } => sets::show(set, context),
        Command::Union { sets } => sets::union(sets, context),
        Command::Intersect { sets } => sets::intersect(sets, context),
        Command::Subtract { a, b } => sets::subtract(a, b, context),
        Command::Drop { set, sources } => sets::drop(set, sources, context),
        Command::Subset { a, b } => sets::subset(a, b, context),
        Command::Count { set } => sets::count(set, context),
        Command::Gaps { set } => sets::gaps(set, context),
        Command::Encode { set } => sets::encode(set, context),
        Command::Decode { hex } => sets::decode(hex, context),
        Command::Completions { shell } => manuals::completions(Args::command(), *shell, context),
        Command::Man { folder } => manuals::man(Args::command(), folder.as_deref(), context),
    }
}
