//! Blocking requests to a store, with errors that are fit to show.

use std::error::Error;
use std::future;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use futures_util::TryStreamExt;
use object_store::aws::AmazonS3;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{HeaderMap, HeaderValue, ObjectMeta, ObjectStore, ObjectStoreExt};
use tokio::runtime::{self, Runtime};
use tokio::sync::watch;
use tracing::Dispatch;

use super::error::{BucketError, Kind};
use super::settings::{Location, Root, Variables};

/// How much of a store's own words an error repeats.
const MAX_CAUSE: usize = 300;

pub(super) struct Client {
    pub(super) store: Store,
    url: String,
    prefix: Path,
    variables: Variables,
    deadline: watch::Sender<Option<Instant>>,
    /// `None` only while this is dropped.
    runtime: Option<Runtime>,
}

pub(super) enum Store {
    S3 {
        plain: AmazonS3,
        /// Sends `If-None-Match`, which `object_store` has no other way to put on the request that
        /// completes an upload in parts.
        create_only: AmazonS3,
    },
    Folder {
        files: LocalFileSystem,
        path: PathBuf,
    },
}

/// What a listing says about an object.
#[derive(Clone)]
pub(super) struct Entry {
    /// From the archive's prefix on.
    pub(super) name: String,
    pub(super) size: u64,
    pub(super) modified: SystemTime,
}

impl Client {
    pub(super) fn new(location: Location, variables: Variables) -> Result<Self, BucketError> {
        let Location { url, root, prefix } = location;
        let unusable = |error: &(dyn Error + 'static)| {
            BucketError::unusable(format!("cannot use {url}: {}", cause(error, &variables)))
        };
        let store = match root {
            Root::Folder(path) => {
                Store::Folder { files: LocalFileSystem::new().with_fsync(true), path }
            }
            Root::Bucket(name) => {
                // This fails if the program has chosen a provider, which then serves as well.
                #[expect(
                    deprecated,
                    reason = "ring has no post-quantum key exchange, but needs no tools"
                )]
                let _ = rustls::crypto::ring::default_provider().install_default();
                let plain = variables.builder(&name, HeaderMap::new())?.build();
                let plain = plain.map_err(|error| unusable(&error))?;
                let mut if_absent = HeaderMap::new();
                if_absent.insert("if-none-match", HeaderValue::from_static("*"));
                // With credentials of its own, it would ask a role's keys with that header too.
                let credentials = Arc::clone(plain.credentials());
                let create_only =
                    variables.builder(&name, if_absent)?.with_credentials(credentials);
                Store::S3 { plain, create_only: create_only.build().map_err(|it| unusable(&it))? }
            }
        };
        let mut runtime = runtime::Builder::new_multi_thread();
        let runtime = runtime.worker_threads(1).thread_name("bucket").enable_all().build();
        let runtime = Some(runtime.map_err(|error| unusable(&error))?);
        Ok(Self { store, url, prefix, variables, deadline: watch::Sender::new(None), runtime })
    }

    pub(super) fn set_deadline(&self, deadline: Option<Instant>) {
        self.deadline.send_replace(deadline);
    }

    pub(super) fn url(&self, name: &str) -> String {
        if name.is_empty() { self.url.clone() } else { format!("{}/{name}", self.url) }
    }

    pub(super) fn path(&self, name: &str) -> Path {
        // `Path::from` would escape characters of a name that a listing has given as it is.
        let name = Path::parse(name).unwrap_or_else(|_| name.into());
        self.prefix.parts().chain(name.parts()).collect()
    }

    pub(super) fn objects(&self) -> &dyn ObjectStore {
        match &self.store {
            Store::S3 { plain, .. } => plain,
            Store::Folder { files, .. } => files,
        }
    }

    pub(super) fn has_prefix(&self) -> bool {
        !self.prefix.as_ref().is_empty()
    }

    /// The names of the folders, and the objects, that lie right under the prefix.
    pub(super) fn top_level(&self) -> Result<(Vec<String>, Vec<Entry>), BucketError> {
        let found = self.run("list", "", self.objects().list_with_delimiter(Some(&self.prefix)))?;
        let folders = found.common_prefixes.iter().filter_map(Path::filename).map(str::to_owned);
        Ok((folders.collect(), found.objects.iter().map(|object| self.entry(object)).collect()))
    }

    /// Everything under `folder`, from however many pages.
    pub(super) fn list(&self, folder: &str) -> Result<Vec<Entry>, BucketError> {
        let found = self.objects().list(Some(&self.path(folder)));
        self.run("list", "", found.map_ok(|object| self.entry(&object)).try_collect())
    }

    /// `None` if there is no such object.
    pub(super) fn inspect(&self, name: &str) -> Result<Option<Entry>, BucketError> {
        match self.run("inspect", name, self.objects().head(&self.path(name))) {
            Err(error) if error.is_not_found() => Ok(None),
            // The answer to this request has no body, so only another one can tell the reason.
            Err(error) if error.is_refusal() => {
                Err(self.read(name, 0..1).err().filter(BucketError::is_refusal).unwrap_or(error))
            }
            outcome => Ok(Some(self.entry(&outcome?))),
        }
    }

    fn entry(&self, object: &ObjectMeta) -> Entry {
        let name = object.location.as_ref().strip_prefix(self.prefix.as_ref()).unwrap_or_default();
        let name = name.trim_start_matches('/').to_owned();
        Entry { name, size: object.size, modified: object.last_modified.into() }
    }

    pub(super) fn read(&self, name: &str, range: Range<u64>) -> Result<Vec<u8>, BucketError> {
        self.run("read", name, self.objects().get_range(&self.path(name), range)).map(Vec::from)
    }

    pub(super) fn delete(&self, name: &str) -> Result<(), BucketError> {
        match self.run("delete", name, self.objects().delete(&self.path(name))) {
            Err(error) if error.is_not_found() => Ok(()),
            outcome => outcome,
        }
    }

    /// Waits for `request`, which is to `action` the object `name`.
    pub(super) fn run<T>(
        &self,
        action: &str,
        name: &str,
        request: impl Future<Output = object_store::Result<T>>,
    ) -> Result<T, BucketError> {
        let runtime = self.runtime.as_ref().expect("the runtime lasts as long as the client");
        let bounded = async {
            tokio::select! {
                biased;
                () = self.deadline_passes() => None,
                outcome = request => Some(outcome),
            }
        };
        // The client would log each retry, and our caller reports how the request ended.
        let outcome =
            tracing::dispatcher::with_default(&Dispatch::none(), || runtime.block_on(bounded));
        let (kind, cause) = match outcome {
            Some(Ok(value)) => return Ok(value),
            Some(Err(error @ object_store::Error::NotFound { .. })) => {
                (Kind::NotFound, cause(&error, &self.variables))
            }
            Some(Err(error @ object_store::Error::PermissionDenied { .. })) => {
                (Kind::Refused, cause(&error, &self.variables))
            }
            Some(Err(error)) => (Kind::Store, cause(&error, &self.variables)),
            None => (Kind::Store, "there was no answer in time".to_owned()),
        };
        Err(BucketError::new(kind, format_args!("cannot {action} {}: {cause}", self.url(name))))
    }

    async fn deadline_passes(&self) {
        let mut deadlines = self.deadline.subscribe();
        loop {
            let deadline = *deadlines.borrow_and_update();
            let passes = async {
                match deadline {
                    Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
                    None => future::pending().await,
                }
            };
            tokio::select! {
                () = passes => return,
                _ = deadlines.changed() => {}
            }
        }
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        // A hung name lookup or network file system must not hold up the program's exit.
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}

/// The innermost cause. Of S3's answer it keeps only the code and the message: the other fields
/// quote the request, with its key and token.
pub(super) fn cause(mut error: &(dyn Error + 'static), variables: &Variables) -> String {
    while let Some(inner) = error.source() {
        error = inner;
    }
    let text = variables.redact(&error.to_string());
    let field = |name: &str| Some(text.split_once(&format!("<{name}>"))?.1.split_once('<')?.0);
    let summary = match (field("Code"), field("Message")) {
        (Some(code), Some(message)) => format!("{code}: {message}"),
        (Some(code), None) => code.to_owned(),
        (None, _) => text.split('<').next().unwrap_or_default().to_owned(),
    };
    let summary = summary.trim_end_matches([':', ' ', '\n']).chars().take(MAX_CAUSE);
    summary.map(|char| if char.is_control() { ' ' } else { char }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_clients_of_a_bucket_share_their_credentials() {
        let variables = Variables::new(gtid_testkit::s3::Access::nowhere().variables());
        let client = Client::new(Location::parse("s3://backups").unwrap(), variables).unwrap();
        let Store::S3 { plain, create_only } = &client.store else { panic!("it is a folder") };
        assert!(Arc::ptr_eq(plain.credentials(), create_only.credentials()));
    }
}
