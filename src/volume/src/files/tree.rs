//! A tree of files that may be in a folder, in a bucket or on a web server.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt};
use object_store::path::Path as ObjectPath;
use object_store::{Attribute, GetOptions, ObjectStore, ObjectStoreExt};

use super::bucket::Remote;
use super::disk;
use super::gzip::{gunzip, holds_gzip};
use crate::{Result, VolumeError};

/// A tree of files in a local folder, in a bucket or on a web server. Files are named by relative paths with
/// `/`.
///
/// The methods are async, but for a local folder they block their thread.
#[derive(Clone)]
pub struct Files(Place);

#[derive(Clone)]
enum Place {
    Disk(PathBuf),
    Bucket {
        remote: Arc<Remote>,
        prefix: String,
        /// A bucket that may be read but not listed answers "forbidden" for a file that is missing.
        forbidden_means_missing: bool,
    },
}

/// Where one file of a tree is stored.
pub(super) enum Address<'a> {
    Disk(PathBuf),
    Bucket(&'a dyn ObjectStore, ObjectPath),
}

/// A file's bytes as they are stored, which may be gzipped.
pub struct Encoded {
    /// The stored bytes.
    pub bytes: Bytes,
    /// Whether the bytes must be unzipped before use.
    pub gzipped: bool,
}

impl Files {
    /// Opens the tree at `location`, which is a path or a `file`, `gs`, `s3`, `http` or `https` URL. A
    /// relative path starts at `base`. The tree need not exist yet.
    ///
    /// # Errors
    ///
    /// Fails if the URL has another scheme, if the path cannot be made absolute, or if the bucket's client
    /// cannot be configured from the environment.
    pub fn open(location: &str, base: &Path) -> Result<Self> {
        let location = location.strip_prefix("precomputed://").unwrap_or(location);
        let (scheme, rest) = location.split_once("://").unwrap_or(("file", location));
        if scheme == "file" {
            let home = rest.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest)));
            let path = home.unwrap_or_else(|| base.join(rest));
            let path = path.canonicalize().or_else(|_| std::path::absolute(&path));
            return Ok(Self(Place::Disk(path.map_err(|error| VolumeError::access(location, error))?)));
        }
        let (host, prefix) = rest.split_once('/').unwrap_or((rest, ""));
        let remote = Remote::connect(scheme, host)
            .ok_or_else(|| {
                VolumeError::invalid(location, "is not a path or a file, gs, s3, http or https URL")
            })?
            .map_err(|error| VolumeError::access(location, error))?;
        Ok(Self::at(remote, prefix.trim_matches('/')))
    }

    fn at(remote: Remote, prefix: &str) -> Self {
        Self(Place::Bucket {
            remote: Arc::new(remote),
            prefix: prefix.to_owned(),
            forbidden_means_missing: false,
        })
    }

    fn taking_forbidden_as_missing(&self, applies: impl FnOnce(&Remote) -> bool) -> Self {
        let mut place = self.0.clone();
        if let Place::Bucket { remote, forbidden_means_missing, .. } = &mut place {
            *forbidden_means_missing = applies(remote);
        }
        Self(place)
    }

    /// Returns the same tree, for finding out which of several files exists. A forbidden file counts as missing.
    pub(crate) fn for_probing(&self) -> Self {
        self.taking_forbidden_as_missing(|_| true)
    }

    /// Returns the same tree, for reading the chunks of a volume whose description has been read.
    ///
    /// If that needed no credentials, then the volume is public, and so a forbidden chunk is a missing one. With
    /// credentials, it could also mean that they have expired, and we must not take that for background.
    pub(crate) fn for_chunks(&self) -> Self {
        self.taking_forbidden_as_missing(|remote| remote.anonymous.is_some())
    }

    /// Opens the folder that holds the file at a path or URL, and returns it with the file's name.
    ///
    /// # Errors
    ///
    /// Fails if the folder is not a location that [`Self::open`] accepts.
    pub fn open_parent(location: &str) -> Result<(Self, &str)> {
        let (folder, name) = location.rsplit_once('/').unwrap_or((".", location));
        Ok((Self::open(&format!("{folder}/"), Path::new("."))?, name))
    }

    /// Makes an empty tree that lives in memory, for tests.
    pub fn in_memory() -> Self {
        let store = Box::new(object_store::memory::InMemory::new());
        Self::at(Remote { store, origin: "memory://".into(), anonymous: None }, "")
    }

    /// Returns the tree of files below the folder `name`.
    #[must_use]
    pub fn join(&self, name: &str) -> Self {
        let mut place = self.0.clone();
        match &mut place {
            Place::Disk(path) => path.push(name),
            Place::Bucket { prefix, .. } => *prefix = format!("{prefix}/{name}").trim_matches('/').to_owned(),
        }
        Self(place)
    }

    pub(super) fn failed(&self, name: &str, cause: impl ToString) -> VolumeError {
        VolumeError::access(self.join(name), cause)
    }

    /// Makes the error for a failed request. If it was refused for a lack of credentials, the error says so.
    fn request_failed(&self, name: &str, error: object_store::Error) -> VolumeError {
        use object_store::Error::{PermissionDenied, Unauthenticated};
        match (&self.0, &error) {
            (Place::Bucket { remote, .. }, PermissionDenied { .. } | Unauthenticated { .. })
                if let Some(advice) = &remote.anonymous =>
            {
                self.failed(name, format!("access is denied, or there is no such file; {advice}"))
            }
            _ => self.failed(name, error),
        }
    }

    fn object(&self, prefix: &str, name: &str) -> Result<ObjectPath> {
        ObjectPath::parse(format!("{prefix}/{name}")).map_err(|error| self.failed(name, error))
    }

    pub(super) fn address(&self, name: &str) -> Result<Address<'_>> {
        Ok(match &self.0 {
            Place::Disk(folder) => Address::Disk(folder.join(name)),
            Place::Bucket { remote, prefix, .. } => {
                Address::Bucket(&*remote.store, self.object(prefix, name)?)
            }
        })
    }

    /// Reads a file, or a range of it, as it is stored. Also returns the size of the whole file.
    async fn fetch(&self, name: &str, range: Option<Range<u64>>) -> Result<Option<(Encoded, u64)>> {
        match self.address(name)? {
            Address::Disk(path) => {
                let found = disk::unless_missing(disk::read_range(&path, range.unwrap_or(0..u64::MAX)));
                let found = found.map_err(|error| self.failed(name, error))?;
                Ok(found.map(|(bytes, size)| (Encoded { bytes, gzipped: false }, size)))
            }
            Address::Bucket(store, path) => {
                let options = GetOptions { range: range.map(Into::into), ..GetOptions::default() };
                let found = match store.get_opts(&path, options).await {
                    Err(object_store::Error::NotFound { .. }) => return Ok(None),
                    Err(
                        object_store::Error::PermissionDenied { .. }
                        | object_store::Error::Unauthenticated { .. },
                    ) if matches!(self.0, Place::Bucket { forbidden_means_missing: true, .. }) => {
                        return Ok(None);
                    }
                    other => other.map_err(|error| self.request_failed(name, error))?,
                };
                let gzipped =
                    found.attributes.get(&Attribute::ContentEncoding).is_some_and(|value| &**value == "gzip");
                let size = found.meta.size;
                let bytes = found.bytes().await.map_err(|error| self.failed(name, error))?;
                Ok(Some((Encoded { bytes, gzipped }, size)))
            }
        }
    }

    fn decoded(&self, name: &str, file: Encoded) -> Result<Bytes> {
        let damaged =
            |error| VolumeError::invalid(self.join(name), format!("is truncated or damaged ({error})"));
        if file.gzipped { gunzip(&file.bytes).map_err(damaged) } else { Ok(file.bytes) }
    }

    /// Reads the whole file of exactly this name. Returns `None` if it is missing.
    ///
    /// A file whose name ends in `.gz` stays gzipped. Any other compression that a server adds is undone.
    ///
    /// # Errors
    ///
    /// Fails if the disk or the network fails, or if access is denied.
    pub async fn read(&self, name: &str) -> Result<Option<Bytes>> {
        let Some((mut file, _)) = self.fetch(name, None).await? else { return Ok(None) };
        // Some servers announce a gzipped file's own compression, and others compress it once more.
        file.gzipped &= !name.ends_with(".gz") || holds_gzip(&file.bytes);
        self.decoded(name, file).map(Some)
    }

    /// Reads as much of `range` as the file has, and returns it with the file's size. Returns `None` if the
    /// file is missing.
    ///
    /// # Errors
    ///
    /// Fails if the disk or the network fails, or if access is denied. A bucket also refuses a range that is
    /// empty or starts beyond the file's end.
    pub async fn read_range(&self, name: &str, range: Range<u64>) -> Result<Option<(Bytes, u64)>> {
        Ok(self.fetch(name, Some(range)).await?.map(|(file, size)| (file.bytes, size)))
    }

    /// Whether the file exists.
    ///
    /// # Errors
    ///
    /// Fails if the disk or the network fails, or if access is denied. It may also fail for an empty file in a
    /// bucket, because it asks for the first byte.
    pub async fn exists(&self, name: &str) -> Result<bool> {
        Ok(self.read_range(name, 0..1).await?.is_some())
    }

    /// Reads a file that may be stored gzipped, without unzipping it. Returns `None` if it is missing.
    ///
    /// Both of cloud-volume's conventions are understood: an object whose content encoding is gzip, and a
    /// file called `name.gz`.
    ///
    /// # Errors
    ///
    /// Fails if the disk or the network fails, or if access is denied.
    pub async fn read_encoded(&self, name: &str) -> Result<Option<Encoded>> {
        if let Some((file, _)) = self.fetch(name, None).await? {
            return Ok(Some(file));
        }
        Ok(self.read(&format!("{name}.gz")).await?.map(|bytes| Encoded { bytes, gzipped: true }))
    }

    /// Reads a file as [`Self::read_encoded`] does, and unzips it if it is gzipped.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read, or if it is gzipped and damaged.
    pub async fn read_decoded(&self, name: &str) -> Result<Option<Bytes>> {
        self.read_encoded(name).await?.map(|file| self.decoded(name, file)).transpose()
    }

    /// Writes a file durably and atomically. Even after a crash, a reader finds either all of it or none.
    ///
    /// # Errors
    ///
    /// Fails if the folder or the bucket cannot be written to.
    pub async fn write(&self, name: &str, bytes: Bytes) -> Result<()> {
        match self.address(name)? {
            Address::Disk(path) => disk::write(&path, &*bytes).map_err(|error| self.failed(name, error)),
            Address::Bucket(store, path) => store
                .put(&path, bytes.into())
                .await
                .map(drop)
                .map_err(|error| self.request_failed(name, error)),
        }
    }

    /// Lists up to `limit` files of the tree, in no particular order. A missing folder has no files.
    ///
    /// # Errors
    ///
    /// Fails if the folder or the bucket cannot be listed. Most web servers cannot be.
    pub async fn list(&self, limit: usize) -> Result<Vec<String>> {
        match &self.0 {
            Place::Disk(folder) => {
                let mut names = Vec::new();
                disk::list(folder, "", limit, &mut names)
                    .map_err(|error| VolumeError::access(self, error))?;
                Ok(names)
            }
            Place::Bucket { remote, prefix, .. } => remote
                .store
                .list(Some(&self.object(prefix, "")?))
                .take(limit)
                .map_ok(|object| object.location.as_ref()[prefix.len()..].trim_start_matches('/').to_owned())
                .try_collect()
                .await
                .map_err(|error| VolumeError::access(self, error)),
        }
    }

    /// Removes the whole tree.
    ///
    /// # Errors
    ///
    /// Fails if a file cannot be listed or removed. Some files may be gone by then.
    pub async fn delete_all(&self) -> Result<()> {
        match &self.0 {
            Place::Disk(folder) => {
                disk::unless_missing(std::fs::remove_dir_all(folder))
                    .map_err(|error| VolumeError::access(self, error))?;
            }
            Place::Bucket { remote, prefix, .. } => {
                let paths =
                    remote.store.list(Some(&self.object(prefix, "")?)).map_ok(|object| object.location);
                let mut deletions = remote.store.delete_stream(paths.boxed());
                while let Some(deletion) = deletions.next().await {
                    self.unless_gone("", deletion.map(drop))?;
                }
            }
        }
        Ok(())
    }

    fn unless_gone(&self, name: &str, deletion: object_store::Result<()>) -> Result<()> {
        match deletion {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(self.request_failed(name, error)),
        }
    }

    /// Removes one file. It is no error if the file is missing.
    ///
    /// # Errors
    ///
    /// Fails if the folder or the bucket cannot be written to.
    pub async fn delete(&self, name: &str) -> Result<()> {
        match self.address(name)? {
            Address::Disk(path) => disk::unless_missing(std::fs::remove_file(path))
                .map(drop)
                .map_err(|error| self.failed(name, error)),
            Address::Bucket(store, path) => self.unless_gone(name, store.delete(&path).await),
        }
    }

    /// Removes the half-written files that killed processes have left anywhere in a local tree, and returns how
    /// many there were. Files that are still being written stay. A bucket never has any.
    ///
    /// # Errors
    ///
    /// Fails if a folder cannot be listed, or a file cannot be removed.
    pub fn delete_abandoned(&self) -> Result<usize> {
        let Place::Disk(folder) = &self.0 else { return Ok(0) };
        disk::delete_abandoned(folder).map_err(|error| VolumeError::access(self, error))
    }

    /// Whether the tree is a local folder, and not in a bucket or on a web server.
    pub fn is_local(&self) -> bool {
        matches!(self.0, Place::Disk(_))
    }

    /// Whether the tree is a local folder that does not exist.
    pub fn is_missing_folder(&self) -> bool {
        matches!(&self.0, Place::Disk(folder) if !folder.is_dir())
    }
}

impl std::fmt::Display for Files {
    /// Writes the absolute location, in a form that [`Files::open`] accepts.
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.0 {
            Place::Disk(path) => path.display().fmt(f),
            Place::Bucket { remote, prefix, .. } => write!(f, "{}/{prefix}", remote.origin),
        }
    }
}
