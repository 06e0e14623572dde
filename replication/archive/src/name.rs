//! What a file's name suggests. Only its contents can confirm it.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

/// The endings of the compressed logs that can be read.
pub(crate) const PACKED_ENDINGS: [&str; 3] = ["gz", "zst", "zstd"];

/// A name such as `backup/binlog.000042` or `backup/binlog.000042.gz`.
#[derive(Clone, Debug, Eq, Hash, PartialEq)]
pub(crate) struct Numbered {
    /// `backup/binlog`.
    pub(crate) stem: PathBuf,
    pub(crate) number: u64,
}

impl Numbered {
    pub(crate) fn of(path: &Path) -> Option<Self> {
        if has_ending(path, &PACKED_ENDINGS) {
            return Self::exactly(&path.with_extension(""));
        }
        Self::exactly(path)
    }

    /// With any endings after the number, as in `binlog.000042.tar.xz`.
    pub(crate) fn within(path: &Path) -> Option<Self> {
        let shorter = |path: &PathBuf| path.extension().map(|_| path.with_extension(""));
        std::iter::successors(Some(path.to_owned()), shorter).find_map(|path| Self::exactly(&path))
    }

    fn exactly(path: &Path) -> Option<Self> {
        let digits = path.extension()?.to_str()?;
        if digits.len() < 6 || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        Some(Self { number: digits.parse().ok()?, stem: path.with_extension("") })
    }

    /// `binlog`, which is the same in every folder.
    pub(crate) fn base_name(&self) -> &OsStr {
        self.stem.file_name().unwrap_or_default()
    }

    pub(crate) fn path_of(&self, number: u64) -> PathBuf {
        self.stem.with_added_extension(format!("{number:06}"))
    }
}

pub(crate) fn has_ending(path: &Path, endings: &[&str]) -> bool {
    let is_one = |ending: &OsStr| endings.iter().any(|known| ending.eq_ignore_ascii_case(known));
    path.extension().is_some_and(is_one)
}

/// Puts `part-9` before `part-10`.
pub(crate) fn natural_order(path: &Path) -> Vec<u8> {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    let mut key = Vec::new();
    for run in name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        key.push(if run[0].is_ascii_digit() { run.len().min(255) as u8 } else { 0 });
        key.extend_from_slice(run);
    }
    key
}
