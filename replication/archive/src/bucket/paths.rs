//! Buckets among the paths that a user names.

use std::path::Path;
use std::{fs, io};

use gtid_core::Uuid;

use super::download::Download;
use super::handle::Bucket;
use super::key::{VERSION, version_of};
use super::listing::Listing;
use crate::error::{At, Error};
use crate::log::Log;
use crate::name::Numbered;
use crate::series::Series;

/// What a URL stands for.
pub(crate) enum Stored {
    Archive(Vec<Series>),
    /// Logs that someone has copied there.
    Plain(Vec<Log>),
}

/// `None` unless `path` is a URL, or a folder that holds an archive or one writer's part of it.
pub(crate) fn find(path: &Path) -> Result<Option<Stored>, Error> {
    let Some(text) = path.to_str() else { return Ok(None) };
    let scheme = text.split_once("://").map(|(scheme, _)| scheme.to_ascii_lowercase());
    let is_url = matches!(scheme.as_deref(), Some("s3" | "file"));
    let url = if is_url {
        text.to_owned()
    } else if holds_archive(path) || (path.is_dir() && split_writer(text).is_some()) {
        format!("file://{}", path.canonicalize().at(path)?.display())
    } else {
        return Ok(None);
    };

    // A URL that is refused may hold a key.
    let place = scheme.unwrap_or_else(|| text.into());
    let open = |url| Bucket::open(url).map_err(|error| Error::unusable(&place, error.to_string()));
    let (root, writer) = split_writer(&url).unzip();
    let mut bucket = open(root.unwrap_or(&url))?;
    let archive = Listing::read(&bucket.client, writer).map_err(io::Error::from).at(path)?.series();
    if !archive.is_empty() {
        return Ok(Some(Stored::Archive(archive)));
    } else if !is_url {
        return Ok(None);
    } else if writer.is_some() {
        bucket = open(&url)?;
    }

    let client = &bucket.client;
    let mut entries = client.top_level().map_err(io::Error::from).at(path)?.1;
    entries
        .retain(|it| it.name.ends_with(".binlog.zst") || Numbered::of(it.name.as_ref()).is_some());
    if entries.is_empty() && client.has_prefix() {
        entries.extend(client.inspect("").map_err(io::Error::from).at(path)?);
    }
    if entries.is_empty() {
        return Err(Error::unusable(path, "there is no archive and no binary log here"));
    }
    let plain = entries.iter().map(|entry| Download::new(client, entry).into_log()).collect();
    Ok(Some(Stored::Plain(plain)))
}

/// The archive and the writer in `ARCHIVE/v1/WRITER`.
fn split_writer(url: &str) -> Option<(&str, Uuid)> {
    let (rest, writer) = url.trim_end_matches('/').rsplit_once('/')?;
    let (root, version) = rest.rsplit_once('/')?;
    (version_of(version)? == VERSION && !root.ends_with('/'))
        .then_some((root, writer.parse().ok()?))
}

/// Whether it has a folder `vN/WRITER`. A data directory can have a schema that is named `v1`.
fn holds_archive(folder: &Path) -> bool {
    let names_in = |folder: &Path| {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.file_name().into_string().ok())
    };
    let has_writer =
        |name: String| names_in(&folder.join(name)).any(|it| it.parse::<Uuid>().is_ok());
    names_in(folder).filter(|name| version_of(name).is_some()).any(has_writer)
}
