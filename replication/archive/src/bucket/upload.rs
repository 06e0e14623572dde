//! Creating one object, in bounded memory and only if its name is free.

use std::fs::DirBuilder;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::mem;
use std::path::Path;

use object_store::multipart::{MultipartStore, PartId};
use object_store::{MultipartUpload, ObjectStoreExt, PutMode};

use super::client::{Client, Store};
use super::error::{BucketError, Kind};

/// S3 takes 10,000 parts of at least 5 MiB, and some stores want them all of one size.
const PART_SIZE: usize = 8 << 20;

/// Nothing is visible under the name before [`finish`](Self::finish).
pub(super) struct Upload<'a> {
    client: &'a Client,
    name: String,
    buffer: Vec<u8>,
    size: u64,
    parts: Option<Parts>,
}

enum Parts {
    S3 {
        id: String,
        sent: Vec<PartId>,
    },
    /// A file can only replace another, so it is written under a name of its own and then linked.
    File {
        scratch: String,
        upload: Box<dyn MultipartUpload>,
    },
}

impl<'a> Upload<'a> {
    pub(super) fn new(client: &'a Client, name: String) -> Result<Self, BucketError> {
        if let Store::Folder { path, .. } = &client.store {
            let folder = path.join(&name);
            let folder = folder.parent().unwrap_or(path);
            create_folder(folder).map_err(|error| {
                BucketError::new(Kind::Store, format_args!("cannot create {folder:?}: {error}"))
            })?;
        }
        Ok(Self { client, name, buffer: Vec::new(), size: 0, parts: None })
    }

    fn send_part(&mut self) -> Result<(), BucketError> {
        let (client, name, path) = (self.client, &self.name, self.client.path(&self.name));
        let part = mem::take(&mut self.buffer).into();
        let parts = match (&mut self.parts, &client.store) {
            (Some(parts), _) => parts,
            (parts, Store::S3 { plain, .. }) => {
                let id = client.run("write", name, plain.create_multipart(&path))?;
                parts.insert(Parts::S3 { id, sent: Vec::new() })
            }
            (parts, Store::Folder { files, .. }) => {
                let scratch = format!("{name}.{:x}.part", RandomState::new().hash_one(name));
                let upload =
                    client.run("write", name, files.put_multipart(&client.path(&scratch)))?;
                parts.insert(Parts::File { scratch, upload })
            }
        };
        client.run("write", name, async {
            match (parts, &client.store) {
                (Parts::S3 { id, sent }, Store::S3 { plain, .. }) => {
                    sent.push(plain.put_part(&path, id, sent.len(), part).await?);
                    Ok(())
                }
                (Parts::File { upload, .. }, _) => upload.put_part(part).await,
                _ => unreachable!("the parts were begun in this store"),
            }
        })
    }

    /// Gives its size. Succeeds only if the store then shows the object at that size. S3 has
    /// compared the bytes themselves with the hash that each request is signed with.
    ///
    /// After an error, the name may be free, or hold this object, a part of it, or another's.
    pub(super) fn finish(mut self) -> Result<u64, BucketError> {
        if self.parts.is_some() {
            self.send_part()?;
        }
        let (client, name, path) = (self.client, &self.name, self.client.path(&self.name));
        client.run("write", name, async {
            match (&mut self.parts, &client.store) {
                (None, _) => {
                    let whole = mem::take(&mut self.buffer).into();
                    client.objects().put_opts(&path, whole, PutMode::Create.into()).await.map(drop)
                }
                (Some(Parts::S3 { id, sent }), Store::S3 { create_only, .. }) => {
                    create_only.complete_multipart(&path, id, mem::take(sent)).await.map(drop)
                }
                (Some(Parts::File { scratch, upload }), Store::Folder { files, .. }) => {
                    upload.complete().await?;
                    files.rename_if_not_exists(&client.path(scratch), &path).await
                }
                _ => unreachable!("the parts were begun in this store"),
            }
        })?;
        self.parts = None;

        let why = match client.inspect(name)? {
            Some(stored) if stored.size == self.size => return Ok(self.size),
            Some(stored) => format!("holds {} of its {} bytes", stored.size, self.size),
            None => "does not have it".to_owned(),
        };
        let url = client.url(name);
        Err(BucketError::new(Kind::Store, format_args!("the store accepted {url}, but {why}")))
    }
}

/// Creates `folder` and those above it, so that they outlast a crash as the objects in them do.
fn create_folder(folder: &Path) -> io::Result<()> {
    let Some(parent) = folder.parent().filter(|_| !folder.is_dir()) else { return Ok(()) };
    create_folder(parent)?;
    let mut builder = DirBuilder::new();
    // The logs hold all of the source's data.
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o750);
    // Being recursive, it takes no offence if another writer was faster.
    builder.recursive(true).create(folder)?;
    #[cfg(unix)]
    std::fs::File::open(parent)?.sync_all()?;
    Ok(())
}

impl Write for Upload<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() == PART_SIZE {
            self.send_part()?;
        }
        let len = bytes.len().min(PART_SIZE - self.buffer.len());
        self.buffer.extend_from_slice(&bytes[..len]);
        self.size += len as u64;
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Upload<'_> {
    /// Parts that stay behind do no harm, but take room.
    fn drop(&mut self) {
        let (client, name) = (self.client, &self.name);
        let _ = match (self.parts.take(), &client.store) {
            (Some(Parts::S3 { id, .. }), Store::S3 { plain, .. }) => {
                client.run("abort", name, plain.abort_multipart(&client.path(name), &id))
            }
            (Some(Parts::File { scratch, .. }), _) => client.delete(&scratch),
            _ => Ok(()),
        };
    }
}
