//! The way to one archive.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use gtid_core::{GtidSet, Uuid};

use super::archiver::Archiver;
use super::client::Client;
use super::error::BucketError;
use super::listing::Listing;
use super::settings::{Location, Variables};

/// The place where an archive is kept: a prefix in an S3 bucket, or a folder.
///
/// An archive has a series of objects for each writer. Each object is a compressed binary log of
/// whole transactions, and never changes. An [`Archiver`] adds objects, and a [`Listing`] finds them.
///
/// Every call blocks, so async code must make it on a thread that may block. Clones share their
/// connections and their deadline.
///
/// ```
/// use gtid_archive::Bucket;
///
/// # let folder = tempfile::tempdir()?;
/// # let url = format!("file://{}", folder.path().display());
/// let listing = Bucket::open(&url)?.list()?;
/// for object in listing.objects() {
///     println!("{object} follows {}", object.previous_gtids()?);
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Bucket {
    pub(super) client: Arc<Client>,
}

impl Bucket {
    /// Prepares for `s3://BUCKET/PREFIX` or `file:///PATH`, without making a request.
    ///
    /// Keys, region and endpoint come from the `AWS_*` variables of the environment. The machine's
    /// metadata service is asked for keys only if `AWS_EC2_METADATA_DISABLED` is `false`. For S3
    /// this makes `ring` the process's default `rustls` provider, unless there is one already.
    ///
    /// # Errors
    ///
    /// If the URL or a variable is malformed, or the variables give no keys.
    pub fn open(url: &str) -> Result<Self, BucketError> {
        let variables = std::env::vars_os().filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.into_string().ok()?))
        });
        Self::with_variables(url, variables)
    }

    /// Like [`open`](Self::open), with these `AWS_*` variables in place of the environment's.
    ///
    /// # Errors
    ///
    /// As [`open`](Self::open).
    pub fn with_variables(
        url: &str,
        variables: impl IntoIterator<Item = (String, String)>,
    ) -> Result<Self, BucketError> {
        let client = Client::new(Location::parse(url)?, Variables::new(variables))?;
        Ok(Self { client: Arc::new(client) })
    }

    /// Lists the archive. No object is read yet.
    ///
    /// # Errors
    ///
    /// If the store fails, or the archive has a newer layout than this version knows.
    pub fn list(&self) -> Result<Listing, BucketError> {
        Listing::read(&self.client, None)
    }

    /// Goes on with the series of `writer`, or starts it.
    ///
    /// The writer's own logs hold everything after `purged`. If its last upload left a damaged
    /// object that those logs can replace, the object is deleted.
    ///
    /// # Errors
    ///
    /// As [`list`](Self::list).
    pub fn archiver(&self, writer: Uuid, purged: &GtidSet) -> Result<Archiver, BucketError> {
        Archiver::resume(&self.client, writer, purged)
    }

    /// Makes every request fail at `deadline`, also those that other threads are waiting for.
    pub fn set_deadline(&self, deadline: Option<Instant>) {
        self.client.set_deadline(deadline);
    }
}

/// The URL.
impl fmt::Display for Bucket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.client.url(""))
    }
}

impl fmt::Debug for Bucket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Bucket({self})")
    }
}
