//! Buckets among the paths that a user names.

use std::io;
use std::path::Path;

use super::download::Download;
use super::handle::Bucket;
use super::key::VERSION;
use crate::error::{At, Error};
use crate::log::Log;
use crate::name::Numbered;
use crate::series::Series;

/// What a URL stands for.
#[derive(Default)]
pub(crate) struct Found {
    pub(crate) archive: Vec<Series>,
    /// Logs that someone has copied there, if there is no archive.
    pub(crate) plain: Vec<Log>,
}

/// `None` unless `path` is a URL, or a folder that holds an archive.
pub(crate) fn find(path: &Path) -> Result<Option<Found>, Error> {
    let Some(text) = path.to_str() else { return Ok(None) };
    let scheme = text.split_once("://").map(|(scheme, _)| scheme.to_ascii_lowercase());
    let is_url = matches!(scheme.as_deref(), Some("s3" | "file"));
    let url = if is_url {
        text.to_owned()
    } else if path.join(format!("v{VERSION}")).is_dir() {
        format!("file://{}", path.canonicalize().at(path)?.display())
    } else {
        return Ok(None);
    };

    // A URL that is refused may hold a key.
    let bucket = Bucket::open(&url).map_err(|error| {
        Error::unusable(scheme.unwrap_or_else(|| text.into()), error.to_string())
    })?;
    let archive = bucket.list().map_err(io::Error::from).at(path)?.series();
    if !archive.is_empty() {
        return Ok(Some(Found { archive, ..Found::default() }));
    } else if !is_url {
        return Ok(None);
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
    Ok(Some(Found { plain, ..Found::default() }))
}
