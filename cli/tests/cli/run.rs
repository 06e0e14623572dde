//! Running the binary, and short names for UUIDs.

use std::ffi::OsStr;
use std::io::Write;
use std::process::{Command, Stdio};
use std::thread;

/// What a finished run left behind.
#[derive(Debug)]
pub(crate) struct Run {
    pub(crate) status: i32,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

/// The binary, with none of the user's passwords and preferences.
pub(crate) fn command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gtid"));
    command.env_clear().env("HOME", env!("CARGO_TARGET_TMPDIR")).stdin(Stdio::null());
    command.env("GTID_SYSCONFDIR", env!("CARGO_TARGET_TMPDIR"));
    gtid_testkit::s3::Access::nowhere().give_to(&mut command);
    command
}

pub(crate) fn gtid(args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Run {
    Run::of(command().args(args))
}

/// Runs the binary with the words of `line` as arguments.
pub(crate) fn run(line: &str) -> Run {
    gtid(uuids(line).split(' '))
}

/// Runs the binary with `input` on its standard input.
pub(crate) fn piped(
    input: impl AsRef<[u8]>,
    args: impl IntoIterator<Item = impl AsRef<OsStr>>,
) -> Run {
    let (reader, mut writer) = std::io::pipe().unwrap();
    let input = input.as_ref();
    thread::scope(|scope| {
        // The binary may stop reading early.
        scope.spawn(move || writer.write_all(input).ok());
        Run::of(command().args(args).stdin(reader))
    })
}

/// Runs a shell's `line` on a terminal of 40 columns. All that it shows is in `stdout`.
pub(crate) fn on_terminal(line: &str) -> Run {
    let line = format!("stty rows 24 cols 40; gtid() {{ \"$GTID\" \"$@\"; }}; {}", uuids(line));
    let mut script = Command::new("script");
    script.args(["--quiet", "--return", "--command", &line, "/dev/null"]);
    script.env("GTID", command().get_program()).env("HOME", env!("CARGO_TARGET_TMPDIR"));
    script.env("GTID_SYSCONFDIR", env!("CARGO_TARGET_TMPDIR"));
    Run::of(script.envs([("SHELL", "/bin/sh"), ("TERM", "xterm"), ("LC_ALL", "C")]))
}

/// `text` with `$A`, `$B` and `$C` spelled out as UUIDs.
pub(crate) fn uuids(text: &str) -> String {
    text.replace("$A", "3e11fa47-71ca-11e1-9e33-c80aa9429562")
        .replace("$B", "8b5e1c3d-2f04-11ef-a1b7-0242ac120002")
        .replace("$C", "c0d4e6f8-9a1b-11ee-8c90-0242ac120003")
}

impl Run {
    pub(crate) fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        Self {
            status: output.status.code().expect("no signal ends the program"),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// Standard output without its last line break, after status 0.
    #[track_caller]
    pub(crate) fn yes(&self) -> String {
        self.answer(0)
    }

    /// Standard output without its last line break, after status 1.
    #[track_caller]
    pub(crate) fn no(&self) -> String {
        self.answer(1)
    }

    /// Standard error, after status 2.
    #[track_caller]
    pub(crate) fn trouble(&self) -> String {
        assert_eq!(self.status, 2, "{self:#?}");
        self.stderr.clone()
    }

    /// Checks for status 2, no result, and `words` in the message.
    #[track_caller]
    pub(crate) fn refuses(&self, words: &str) {
        assert!(self.trouble().contains(words), "expected {words:?} in {self:#?}");
        assert_eq!(self.stdout, "");
    }

    #[track_caller]
    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:#?}"))
    }

    #[track_caller]
    fn answer(&self, status: i32) -> String {
        assert_eq!(self.status, status, "{self:#?}");
        self.stdout.strip_suffix('\n').unwrap_or(&self.stdout).to_owned()
    }
}
