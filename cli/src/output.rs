//! Results on standard output, and messages on standard error.

use std::borrow::Cow;
use std::env;
use std::fmt::{self, Display};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::Context as _;
use gtid_core::GtidSet;
use serde::Serialize;

/// The result of a command. Its serialized form is what `--json` prints.
pub(crate) trait Report: Serialize {
    fn write_text(&self, out: &mut dyn Write) -> io::Result<()>;
}

/// Writes to standard output. A reader that has left is no error, so that the exit status of
/// `gtid diff A B | head -1` is still the answer.
pub(crate) fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> anyhow::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.context("cannot write the result"),
    }
}

pub(crate) fn warn(message: impl Display) {
    tell(&format!("gtid: warning: {}", printable(&message.to_string())));
}

pub(crate) fn show_error(error: &anyhow::Error) {
    tell(&format!("gtid: {error:#}"));
}

/// Shows help, the version, or what is wrong with the command line.
pub(crate) fn show_usage(usage: &clap::Error) {
    if usage.use_stderr() {
        tell(usage.to_string().trim_end());
    } else {
        // Fails only when nobody is reading.
        let _ = usage.print();
    }
}

/// The one way to standard error.
pub(crate) fn tell(message: &str) {
    let mut stderr = io::stderr().lock();
    for line in masked(message).split('\n') {
        // There is nowhere left to report a failure.
        let _ = writeln!(stderr, "{}", printable(line));
    }
}

/// `text` without the passwords of the command line. A message may quote any argument, such as a
/// URL that was given in place of a path.
pub(crate) fn masked(text: &str) -> String {
    let mut text = text.to_owned();
    for argument in env::args_os() {
        if let Some(password) = password_in(&argument.to_string_lossy()) {
            for spelling in [password, &printable(password)] {
                text = text.replace(&format!(":{spelling}@"), ":***@");
            }
        }
    }
    text
}

fn password_in(argument: &str) -> Option<&str> {
    let url = argument.split_once("://").map_or(argument, |(_, rest)| rest);
    let (_user, password) = url.rsplit_once('@')?.0.split_once(':')?;
    Some(password)
}

/// Whether `c` would steer a terminal or reorder a line.
fn steers(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}')
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Writes `value` as JSON on one line, with those characters escaped. JSON itself demands that only
/// for the first 32.
pub(crate) fn write_json(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    struct Escaping;

    impl serde_json::ser::Formatter for Escaping {
        fn write_string_fragment<W>(&mut self, out: &mut W, text: &str) -> io::Result<()>
        where
            W: Write + ?Sized,
        {
            let mut start = 0;
            for (at, c) in text.char_indices().filter(|&(_, c)| steers(c)) {
                write!(out, "{}\\u{:04x}", &text[start..at], u32::from(c))?;
                start = at + c.len_utf8();
            }
            out.write_all(&text.as_bytes()[start..])
        }
    }

    Ok(value.serialize(&mut serde_json::Serializer::with_formatter(out, Escaping))?)
}

/// `text` with the characters escaped that would steer a terminal or reorder a line.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(steers) {
        return text.into();
    }
    text.chars()
        .map(|c| if steers(c) { c.escape_default().to_string() } else { c.into() })
        .collect()
}

/// Shows a set with its size, or "none".
pub(crate) struct WithCount<'a>(pub(crate) &'a GtidSet);

impl Display for WithCount<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.len() {
            0 => f.write_str("none"),
            count => write!(f, "{} ({})", self.0, counted(count, "transaction")),
        }
    }
}

/// A path as messages and tables show it.
pub(crate) fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy()).into_owned()
}

/// "1 transaction", "1,204 transactions".
pub(crate) fn counted(count: impl Into<u128>, noun: &str) -> String {
    let count = count.into();
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

/// "1,204".
pub(crate) fn grouped(count: impl Into<u128>) -> String {
    let mut digits = count.into().to_string();
    for at in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(at, ',');
    }
    digits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_grouped_by_thousands() {
        let texts = [0u32, 1, 999, 1000, 123_456, 1_234_567].map(|count| counted(count, "file"));
        assert_eq!(
            texts,
            ["0 files", "1 file", "999 files", "1,000 files", "123,456 files", "1,234,567 files"]
        );
    }

    #[test]
    fn control_characters_are_escaped() {
        assert_eq!(printable("é\x1b[2J\n\u{202e}"), r"é\u{1b}[2J\n\u{202e}");
    }
}
