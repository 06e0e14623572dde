//! The file that lists a server's logs.

/// The paths of a series of logs, oldest first, as in `binlog.index`.
///
/// ```
/// use gtid_binlog::Index;
///
/// let mut index = Index::decode(b"/var/lib/mysql/binlog.999999\r\n")?;
/// index.push("./binlog.1000000");
/// assert!(index.file_names().eq(["binlog.999999", "binlog.1000000"]));
/// assert_eq!(index.encode(), b"/var/lib/mysql/binlog.999999\n./binlog.1000000\n");
/// # Ok::<(), gtid_binlog::IndexError>(())
/// ```
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub struct Index {
    entries: Vec<String>,
}

/// A line of an index file is not text.
#[derive(Clone, Debug, Eq, PartialEq, thiserror::Error)]
#[error("line {line} of the index is not a path in UTF-8 or UTF-16")]
pub struct IndexError {
    line: usize,
}

impl IndexError {
    /// The line, counted from 1.
    pub fn line(&self) -> usize {
        self.line
    }
}

impl Index {
    /// An index of no files.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads an index as the server wrote it, or as an editor saved it: in UTF-8 or UTF-16, with or
    /// without a byte-order mark, with any line ends, blank lines, and blanks around the paths.
    ///
    /// # Errors
    ///
    /// If a line has control characters, or is in another encoding.
    pub fn decode(bytes: &[u8]) -> Result<Self, IndexError> {
        let text = match bytes {
            [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => from_utf16(bytes, u16::from_le_bytes),
            [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => from_utf16(bytes, u16::from_be_bytes),
            _ => String::from_utf8_lossy(bytes).into_owned(),
        };
        // Byte-order marks recur in joined files, and DOS programs end a file with Ctrl-Z.
        let is_padding = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{1a}');
        let mut index = Self::new();
        for (entry, line) in text.lines().zip(1..) {
            for entry in entry.split('\r').map(|entry| entry.trim_matches(is_padding)) {
                if entry.contains(|c: char| c.is_control() || c == char::REPLACEMENT_CHARACTER) {
                    return Err(IndexError { line });
                }
                index.entries.extend((!entry.is_empty()).then(|| entry.to_owned()));
            }
        }
        Ok(index)
    }

    /// The file's bytes, as the server writes them.
    pub fn encode(&self) -> Vec<u8> {
        self.entries().flat_map(|entry| entry.bytes().chain(*b"\n")).collect()
    }

    /// Adds the newest file. `entry` is one line: an absolute path, or one from the data directory
    /// such as `./binlog.000001`.
    pub fn push(&mut self, entry: impl Into<String>) {
        self.entries.push(entry.into());
    }

    /// The paths as they are written.
    pub fn entries(&self) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator {
        self.entries.iter().map(String::as_str)
    }

    /// The last part of each path, whether it was written on Unix or Windows.
    pub fn file_names(&self) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator {
        self.entries().map(|entry| entry.rsplit_once(['/', '\\']).map_or(entry, |(_, name)| name))
    }

    /// The number of files.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether it lists no file.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }
}

impl<S: Into<String>> FromIterator<S> for Index {
    fn from_iter<I: IntoIterator<Item = S>>(entries: I) -> Self {
        Self { entries: entries.into_iter().map(Into::into).collect() }
    }
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let pairs = bytes.chunks_exact(2);
    let odd = pairs.remainder();
    let characters = char::decode_utf16(pairs.map(|pair| unit([pair[0], pair[1]]))).map(Result::ok);
    let characters = characters.chain(odd.iter().map(|_| None));
    characters.map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}
