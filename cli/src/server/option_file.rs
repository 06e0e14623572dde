//! The syntax of a file such as `~/.my.cnf`. No message quotes a line, which may hold a password.

use std::io::Read;

use anyhow::{Context, ensure};

use crate::pasted::{End, Lines};

const MAX_LINE: usize = 64 << 10;
const MAX_LINES: usize = 100_000;

/// The options that say where and how to connect. Others are passed over.
const KNOWN: [&str; 13] = [
    "user",
    "password",
    "host",
    "port",
    "socket",
    "protocol",
    "ssl-mode",
    "ssl-ca",
    "ssl-capath",
    "ssl-cert",
    "ssl-key",
    "server-public-key-path",
    "get-server-public-key",
];

/// What a line means to a reader of some groups.
#[derive(Eq, PartialEq)]
#[cfg_attr(test, derive(Debug))]
pub(crate) enum Entry {
    /// The start of one of those groups, by its place in their list.
    Group(usize),
    Option(&'static str, String),
    Include(String),
    IncludeFolder(String),
}

pub(crate) fn parse(file: impl Read, groups: &[String]) -> anyhow::Result<Vec<Entry>> {
    let (mut lines, mut line) = (Lines::new(file)?, Vec::new());
    let (mut entries, mut is_ours, mut number) = (Vec::new(), false, 0);
    while let Some(end) = lines.read(&mut line, MAX_LINE)? {
        number += 1;
        ensure!(end != End::Limit, "line {number} is too long");
        ensure!(number <= MAX_LINES, "it has more than {MAX_LINES} lines");
        let text = String::from_utf8_lossy(&line);
        // Byte-order marks recur in joined files, and DOS programs end a file with Ctrl-Z.
        let is_padding = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{1a}');
        let text = without_comment(text.trim_matches(is_padding));
        if let Some(directive) = text.strip_prefix('!') {
            entries.extend(include(directive));
        } else if let Some(heading) = text.strip_prefix('[') {
            // As in `[client] for the shop`, anything may follow.
            let (group, _) = heading
                .split_once(']')
                .with_context(|| format!("line {number} has a [ but no ]"))?;
            let place = groups.iter().position(|ours| ours.eq_ignore_ascii_case(group.trim()));
            is_ours = place.is_some();
            entries.extend(place.map(Entry::Group));
        } else if is_ours && let Some((name, value)) = option(text) {
            ensure!(
                !value.contains(char::REPLACEMENT_CHARACTER),
                "line {number} is not UTF-8; save the file as UTF-8"
            );
            entries.push(Entry::Option(name, value));
        }
    }
    Ok(entries)
}

fn include(directive: &str) -> Option<Entry> {
    match directive.trim_start().split_once(char::is_whitespace)? {
        ("include", file) => Some(Entry::Include(file.trim().to_owned())),
        ("includedir", folder) => Some(Entry::IncludeFolder(folder.trim().to_owned())),
        _ => None,
    }
}

/// A known option, under its usual name.
fn option(line: &str) -> Option<(&'static str, String)> {
    let (name, value) = match line.split_once('=') {
        Some((name, value)) => (name, Some(unquote(value.trim()))),
        None => (line, None),
    };
    let name = name.trim().to_ascii_lowercase().replace('_', "-");
    let is_on = value
        .as_deref()
        .is_none_or(|value| ["1", "on", "true"].iter().any(|on| on.eq_ignore_ascii_case(value)));
    match name.trim_start_matches("loose-") {
        // The first of up to three factors.
        "password1" => Some(("password", value?)),
        "skip-password" | "skip-password1" => Some(("password", String::new())),
        "get-server-public-key" => Some(("get-server-public-key", is_on.to_string())),
        // MySQL 5.7 and MariaDB ask for a check in this way.
        "ssl-verify-server-cert" if is_on => Some(("ssl-mode", "verify_identity".to_owned())),
        "port" if value.as_deref() == Some("0") => Some(("port", String::new())),
        name => Some((KNOWN.into_iter().find(|known| *known == name)?, value?)),
    }
}

/// A `#` starts a comment anywhere but in quotes, and a `;` at the start of a line.
fn without_comment(line: &str) -> &str {
    let (mut quote, mut is_escaped) = (None, false);
    for (at, character) in line.char_indices() {
        match (quote, character) {
            (None, ';') if at == 0 => return "",
            (None, '#') => return line[..at].trim_end(),
            (None, '"' | '\'') => quote = Some(character),
            (Some(open), _) if open == character && !is_escaped => quote = None,
            _ => {}
        }
        is_escaped = character == '\\' && !is_escaped;
    }
    line
}

fn unquote(value: &str) -> String {
    let inner =
        ['"', '\''].into_iter().find_map(|quote| value.strip_prefix(quote)?.strip_suffix(quote));
    let (mut characters, mut text) = (inner.unwrap_or(value).chars(), String::new());
    while let Some(character) = characters.next() {
        let escaped =
            characters.clone().next().filter(|_| character == '\\').and_then(|next| match next {
                'n' => Some('\n'),
                't' => Some('\t'),
                'r' => Some('\r'),
                'b' => Some('\x08'),
                's' => Some(' '),
                '"' | '\'' | '\\' => Some(next),
                _ => None,
            });
        text.push(escaped.inspect(|_| _ = characters.next()).unwrap_or(character));
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_our_groups_and_options_are_read() {
        let text = "\u{feff}[mysqld]\r\nuser = mysql\r\n\r\n[Client] ours\r\n; port = 1\r\n\
                    loose_ssl_ca=C:\\ca.pem # x\r\npassword1 = \"a#b\\\"\\sc\"\r\nno-beep\r\n\
                    password\r\n! includedir more";
        let expected = [
            Entry::Group(0),
            Entry::Option("ssl-ca", r"C:\ca.pem".into()),
            Entry::Option("password", "a#b\" c".into()),
            Entry::IncludeFolder("more".into()),
        ];
        assert_eq!(parse(text.as_bytes(), &["client".into()]).unwrap(), expected);
    }
}
