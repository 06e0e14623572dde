//! The part of the input that is searched, with the marks of terminals and editors removed.

use std::io::Read;

use encoding_rs::WINDOWS_1252;

use super::error::{Error, Place};
use super::limits::{self, MAX_LINES, MAX_TEXT};
use super::lines::{End, Lines};

/// Beginnings of lines that only a dump has.
const DUMP_HEADERS: &[&str] = &[
    "-- MySQL dump",
    "-- MariaDB dump",
    "-- Dump created by MySQL pump",
    "SET @MYSQLDUMP_TEMP_LOG_BIN",
    "/*!40101 SET",
];
const DUMP_DATA: &[&str] = &["INSERT INTO ", "INSERT IGNORE ", "INSERT  IGNORE ", "REPLACE INTO "];
const DUMP_SQL: &[&str] = &["--", "/*", "CREATE ", "DROP ", "LOCK ", "SET ", "USE "];
/// How many bytes tell what kind of line it is.
const LINE_START: usize = 80;

#[derive(Debug, Default)]
pub(super) struct Text {
    /// Lines end in LF. The only other control character is the tab.
    pub(super) content: String,
    /// How many lines of the input came before `content`.
    skipped_lines: u64,
}

impl Text {
    /// Reads all of `input`; but of a dump, which may be of any size and whose rows may hold
    /// anything, only the statement that sets `gtid_purged`.
    pub(super) fn read(input: impl Read) -> Result<Self, Error> {
        let (mut lines, mut line) = (Lines::new(input)?, Vec::new());
        let mut text = Self::default();
        let (mut is_dump, mut has_data, mut inside_data) = (false, false, false);
        let mut statement = Statement::Ahead;
        let (mut number, mut start) = (0, String::new());

        while let Some(end) = lines.read(&mut line, MAX_TEXT)? {
            number += 1;
            start.clear();
            tidy(&decode(&line[..line.len().min(LINE_START)]), &mut start);
            let start = start.trim_start();
            let is_data = starts_with_any(start, DUMP_DATA)
                || inside_data && (start.is_empty() || start.starts_with(['(', ',']));
            inside_data = is_data && !line.trim_ascii_end().ends_with(b";");
            has_data |= is_data;
            let is_full = end == End::Limit
                || text.content.len() + line.len() > MAX_TEXT
                || number - text.skipped_lines > MAX_LINES as u64;

            if statement != Statement::Open && sets_purged(start) {
                statement = Statement::Open;
                if is_dump {
                    text = Self { content: String::new(), skipped_lines: number - 1 };
                }
            }
            match statement {
                Statement::Ahead => {
                    is_dump |= starts_with_any(start, DUMP_HEADERS) || is_full && has_data;
                    if is_dump {
                        continue;
                    }
                }
                Statement::Closed if is_data || is_full || starts_with_any(start, DUMP_SQL) => {
                    break;
                }
                Statement::Open | Statement::Closed => {}
            }

            limits::check((number - text.skipped_lines) as usize, MAX_LINES, "lines")?;
            let line_start = text.content.len();
            if !is_data {
                tidy(&decode(&line), &mut text.content);
            }
            // Tidying can make a line longer.
            if end == End::Limit || text.content.len() > MAX_TEXT {
                return Err(Error::TooLong { limit: MAX_TEXT });
            }
            if statement == Statement::Open && text.content[line_start..].contains(';') {
                statement = Statement::Closed;
            }
            if end == End::LineBreak {
                text.content.push('\n');
            }
            if is_dump && statement == Statement::Closed {
                break;
            }
        }
        if is_dump && statement == Statement::Ahead { Err(Error::DumpWithoutSet) } else { Ok(text) }
    }

    pub(super) fn place(&self, offset: usize) -> Place {
        let before = &self.content[..self.content.floor_char_boundary(offset)];
        let line_start = before.rfind('\n').map_or(0, |at| at + 1);
        Place {
            line: self.skipped_lines + before.matches('\n').count() as u64 + 1,
            column: before[line_start..].chars().count() + 1,
        }
    }
}

/// How far reading has come with `SET @@GLOBAL.GTID_PURGED=...;`.
#[derive(Clone, Copy, Eq, PartialEq)]
enum Statement {
    Ahead,
    Open,
    Closed,
}

/// `--set-gtid-purged=COMMENTED` puts the statement in a comment:
///
/// ```text
/// /* SET @@GLOBAL.GTID_PURGED='+A:1-5'; */
/// ```
fn sets_purged(line: &str) -> bool {
    let statement = line.trim_start_matches(|c: char| c.is_ascii_digit() || "/*!-# \t".contains(c));
    starts_with_any(statement, &["SET @@GLOBAL.GTID_PURGED"])
}

fn starts_with_any(line: &str, prefixes: &[&str]) -> bool {
    prefixes
        .iter()
        .any(|prefix| line.get(..prefix.len()).is_some_and(|it| it.eq_ignore_ascii_case(prefix)))
}

/// A set is ASCII, so a wrong guess at the code page can only garble the words around it.
fn decode(line: &[u8]) -> std::borrow::Cow<'_, str> {
    str::from_utf8(line)
        .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(line).0, Into::into)
}

/// Appends `line` without colours, and with typographic punctuation made plain. Dashes stay as
/// they are: inside a set, one is a typo to be pointed at.
fn tidy(line: &str, out: &mut String) {
    let mut chars = line.chars().peekable();
    while let Some(c) = chars.next().filter(|_| out.len() <= MAX_TEXT) {
        match c {
            '\x1b' if chars.next_if_eq(&'[').is_some() => {
                chars.find(|c| matches!(c, '@'..='~'));
            }
            // Invisible marks, and the end-of-file mark of DOS.
            '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\x1a' => {}
            '…' => out.push_str("..."),
            _ => out.push(match c {
                '\t' => c,
                '‘' | '’' => '\'',
                '“' | '”' | '„' => '"',
                '，' => ',',
                '：' => ':',
                '。' => '.',
                '│' | '┃' | '║' => '|',
                // The rest of the box-drawing block.
                '\u{2500}'..='\u{257f}' => '-',
                _ if c.is_whitespace() => ' ',
                _ if c.is_control() => char::REPLACEMENT_CHARACTER,
                _ => c,
            }),
        }
    }
}
