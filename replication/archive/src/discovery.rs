//! From the paths that a user names to series of logs.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use gtid_binlog::{ENCRYPTED_MAGIC, Index, MAGIC};

use crate::error::{At, Error};
use crate::finding::{Finding, FindingKind};
use crate::log::Log;
use crate::name::{Numbered, PACKED_ENDINGS, has_ending, natural_order};
use crate::series::Series;
use crate::unpack::{read_start, unpack};

/// Room for a few hundred thousand paths.
const MAX_INDEX_SIZE: u64 = 32 << 20;
/// Of programs that pack or encrypt a file.
const WRAPPER_ENDINGS: [&str; 17] = [
    "7z", "age", "br", "bz2", "enc", "gpg", "gz", "lz4", "lzo", "qp", "tar", "tgz", "xbcrypt",
    "xz", "zip", "zst", "zstd",
];

/// What the paths stand for.
#[derive(Debug, Default)]
pub(crate) struct Discovery {
    pub(crate) series: Vec<Series>,
    pub(crate) findings: Vec<Finding>,
    /// Logs that were named one by one, or whose names have no number.
    loose: Vec<Log>,
}

impl Discovery {
    pub(crate) fn add(&mut self, path: &Path) -> Result<(), Error> {
        if path == Path::new("-") {
            self.loose.push(Log::stdin());
            return Ok(());
        }
        #[cfg(feature = "bucket")]
        if let Some(stored) = crate::bucket::find(path)? {
            self.series.extend(match stored {
                crate::bucket::Stored::Archive(series) => series,
                crate::bucket::Stored::Plain(logs) => group(logs),
            });
            return Ok(());
        }
        let metadata = fs::metadata(path)
            .map_err(|error| unknown_url(path).unwrap_or_else(|| Error::new(path, error)))?;
        if metadata.is_dir() {
            self.add_folder(path)?;
        } else if metadata.is_file() && is_index(path).at(path)? {
            self.add_index(path)?;
        } else {
            self.loose.push(Log::at_path(path.to_owned(), &metadata));
        }
        Ok(())
    }

    /// Makes series of the loose logs.
    pub(crate) fn finish(&mut self) {
        let mut loose = std::mem::take(&mut self.loose);
        if !loose.is_empty() && !self.series.is_empty() {
            // `binlog.*` names each log twice: by itself, and through the index.
            let listed = identities(&self.series);
            loose.retain(|log| !listed.contains(&identity(log.name())));
        }
        self.series.extend(group(loose));
    }

    /// A series for each index, and for the logs that no index speaks of.
    fn add_folder(&mut self, folder: &Path) -> Result<(), Error> {
        let (first_series, first_finding) = (self.series.len(), self.findings.len());
        let (mut logs, mut others, mut stems) = (Vec::new(), Vec::new(), HashSet::new());
        for file in files_in(folder).at(folder)? {
            let (path, stem) = (file.name(), file.numbered.as_ref().map(|name| &name.stem));
            if stem.is_some_and(|stem| stems.contains(stem)) {
                logs.push(file);
                continue;
            }
            match has_magic(path) {
                Ok(true) => {
                    stems.extend(stem.cloned());
                    logs.push(file);
                }
                // Other programs have files of that name too.
                Ok(false) if has_ending(path, &["index"]) => {
                    if read_index(path).is_ok_and(|index| lists_logs(&index)) {
                        self.add_index(path)?;
                    }
                }
                Err(error) if has_ending(path, &["index"]) || stem.is_some() => {
                    return Err(Error::new(path, error));
                }
                // A data directory has keys that only the server may read.
                Ok(false) | Err(_) => others.push(file),
            }
        }
        // A file named like its neighbours is a log even if its start is lost.
        let has_known_stem =
            |file: &mut Log| file.numbered.as_ref().is_some_and(|name| stems.contains(&name.stem));
        logs.extend(others.extract_if(.., has_known_stem));

        self.report_unread(&others, &logs, &stems);
        self.drop_packed_copies(&mut logs);
        self.drop_indexed(&mut logs, first_series);
        let (numbered, unnumbered): (Vec<_>, Vec<_>) =
            logs.into_iter().partition(|log| log.numbered.is_some());
        self.series.extend(group(numbered));
        if self.series.len() == first_series && unnumbered.is_empty() {
            let unread = self.findings.get(first_finding).map(|finding| format!("; {finding}"));
            let why =
                format!("there are no binary logs in this folder{}", unread.unwrap_or_default());
            return Err(Error::unusable(folder, why));
        }
        self.series.extend(group(unnumbered));
        Ok(())
    }

    /// Warns of `binlog.000007.xz`, but not of `binlog.000007.sha256` beside its log.
    fn report_unread(&mut self, others: &[Log], logs: &[Log], stems: &HashSet<PathBuf>) {
        let present: HashSet<_> = logs.iter().filter_map(|log| log.numbered.as_ref()).collect();
        for path in others.iter().map(Log::name) {
            let Some(name) = Numbered::within(path) else { continue };
            let base_name = name.base_name().to_string_lossy().to_lowercase();
            let is_named_like_a_log = stems.contains(&name.stem)
                || base_name.contains("bin")
                || (name.number < 100_000 && has_ending(path, &WRAPPER_ENDINGS));
            if is_named_like_a_log && !present.contains(&name) {
                let message = "this file is named like a log, but was not read: \
                               it is no plain, gzip or zstd log";
                self.findings.push(Finding::warning(FindingKind::NotRead, path, message));
            }
        }
    }

    /// Beside its original, a compressed copy may still be in the making.
    fn drop_packed_copies(&mut self, logs: &mut Vec<Log>) {
        let mut seen = HashSet::new();
        logs.retain(|log| {
            let is_first = log.numbered.clone().is_none_or(|name| seen.insert(name));
            if !is_first {
                let message = "this file was not read, because its log is here in another form too";
                self.findings.push(Finding::warning(FindingKind::NotRead, log.name(), message));
            }
            is_first
        });
    }

    /// Leaves the logs that no index of their folder speaks for.
    fn drop_indexed(&mut self, logs: &mut Vec<Log>, first_series: usize) {
        let indexed = &self.series[first_series..];
        if indexed.is_empty() {
            return;
        }
        let listed = identities(indexed);
        let newest = indexed.iter().filter_map(|series| series.logs.last()?.numbered.as_ref());
        let stems: HashSet<_> = newest.map(|name| &name.stem).collect();
        logs.retain(|log| {
            if listed.contains(&identity(log.name())) {
                return false;
            }
            let has_index = log.numbered.as_ref().is_some_and(|name| stems.contains(&name.stem));
            if has_index {
                let message = "this log is not in the index, so it was not read";
                self.findings.push(Finding::warning(FindingKind::NotInIndex, log.name(), message));
            }
            !has_index
        });
    }

    fn add_index(&mut self, path: &Path) -> Result<(), Error> {
        let index = read_index(path)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        // After a move or a copy the written paths lead nowhere, or to the originals.
        let beside: Vec<_> = index.file_names().map(|name| folder.join(name)).collect();
        let written: Vec<_> = index.entries().map(|entry| folder.join(entry)).collect();
        let mut logs: Vec<_> = beside.iter().map(|path| in_any_form(path)).collect();
        let is_split = written.iter().any(|path| path.parent() != written[0].parent());
        if is_split || logs.iter().all(Option::is_none) {
            for (log, written) in logs.iter_mut().zip(&written) {
                *log = log.take().or_else(|| in_any_form(written));
            }
        }
        match logs.last().zip(beside.last()) {
            None => return Err(Error::unusable(path, "the index lists no logs")),
            Some((None, newest)) => {
                let newest = crate::text::shown(newest);
                let why = format!(
                    "the newest log, {newest}, is missing; name the other files to read them alone"
                );
                return Err(Error::unusable(path, why));
            }
            Some(_) => {}
        }
        for (_, path) in logs.iter().zip(&beside).filter(|(log, _)| log.is_none()) {
            let message = "this file is in the index, but missing";
            self.findings.push(Finding::warning(FindingKind::MissingFile, path, message));
        }
        let lacks_listed_logs = logs.iter().any(Option::is_none);
        let series = Series::new(logs.into_iter().flatten().collect());
        self.series.push(Series { lacks_listed_logs, ..series });
        Ok(())
    }
}

/// The error for a path that is a URL. It names only the scheme, since the rest may hold a password.
fn unknown_url(path: &Path) -> Option<Error> {
    let (scheme, _) = path.to_str()?.split_once("://")?;
    let why = match scheme.to_ascii_lowercase().as_str() {
        "mysql" => {
            "logs are read from files and buckets, not from a server; copy them with \
             mysqlbinlog --read-from-remote-server --raw, and give their folder"
        }
        "s3" | "file" => "this program was built without gtid-archive's feature `bucket`",
        _ => "logs cannot be read from this kind of URL; give files, folders or s3://BUCKET/PREFIX",
    };
    Some(Error::unusable(format!("{scheme}://"), why))
}

fn files_in(folder: &Path) -> io::Result<Vec<Log>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let metadata = fs::metadata(&path).ok().filter(fs::Metadata::is_file);
        files.extend(metadata.map(|metadata| Log::at_path(path, &metadata)));
    }
    files.sort_by_cached_key(|file| natural_order(file.name()));
    Ok(files)
}

/// The log at `path`, or what a compressor has made of it.
fn in_any_form(path: &Path) -> Option<Log> {
    let packed = PACKED_ENDINGS.iter().map(|ending| path.with_added_extension(ending));
    let found = |path: PathBuf| fs::metadata(&path).ok().map(|found| Log::at_path(path, &found));
    std::iter::once(path.to_owned()).chain(packed).find_map(found)
}

/// Numbered files of one name and folder make a series, and so do all the others.
fn group(logs: Vec<Log>) -> Vec<Series> {
    let (mut all, mut places) = (Vec::<Series>::new(), HashMap::new());
    for log in logs {
        let stem = log.numbered.as_ref().map(|name| name.stem.clone());
        let place = *places.entry(stem).or_insert(all.len());
        all.resize_with(places.len(), Series::default);
        all[place].logs.push(log);
    }
    for series in &mut all {
        series.logs.sort_by_key(|log| log.numbered.as_ref().map(|name| name.number));
    }
    all
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

fn identities(all: &[Series]) -> HashSet<PathBuf> {
    all.iter().flat_map(Series::logs).map(|log| identity(log.name())).collect()
}

fn has_magic(path: &Path) -> io::Result<bool> {
    // What cannot be unpacked is no log, unless its name says so.
    let start = read_start(unpack(File::open(path)?)?).unwrap_or_default();
    Ok(start == MAGIC || start == ENCRYPTED_MAGIC)
}

fn is_index(path: &Path) -> io::Result<bool> {
    Ok(!has_magic(path)?
        && (has_ending(path, &["index"]) || read_index(path).is_ok_and(|index| lists_logs(&index))))
}

fn lists_logs(index: &Index) -> bool {
    index.file_names().any(|name| Numbered::of(Path::new(name)).is_some())
}

fn read_index(path: &Path) -> Result<Index, Error> {
    if fs::metadata(path).at(path)?.len() > MAX_INDEX_SIZE {
        let why = format!("an index cannot have more than {} MiB", MAX_INDEX_SIZE >> 20);
        return Err(Error::unusable(path, why));
    }
    Index::decode(&fs::read(path).at(path)?).at(path)
}
