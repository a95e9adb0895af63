//! One interface to a folder, a bucket or a web server.

mod blocking;
mod bucket;
mod disk;
mod large;

use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt};
use object_store::path::Path as ObjectPath;
use object_store::{Attribute, GetOptions, ObjectStore, ObjectStoreExt};

pub use self::blocking::BlockingFiles;
use crate::{Result, VolumeError};

/// No file that we unzip is larger, so a damaged one cannot exhaust memory.
const LARGEST_UNZIPPED: u64 = 4 << 30;

/// A tree of files, named by relative paths with `/`. Local calls block their thread.
#[derive(Clone)]
pub struct Files(Place);

#[derive(Clone)]
enum Place {
    Disk(PathBuf),
    Bucket { store: Arc<dyn ObjectStore>, origin: String, prefix: String },
}

/// A file's bytes as they are stored.
pub struct Encoded {
    /// The content.
    pub bytes: Bytes,
    /// Whether it must be unzipped before use.
    pub gzipped: bool,
}

pub(crate) fn gunzip(bytes: &[u8]) -> std::io::Result<Bytes> {
    let mut plain = Vec::new();
    flate2::read::MultiGzDecoder::new(bytes).take(LARGEST_UNZIPPED).read_to_end(&mut plain)?;
    Ok(plain.into())
}

impl Files {
    /// `location` is a path, or a `file`, `gs`, `s3`, `http` or `https` URL. Relative paths start at `base`.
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
        let store = bucket::connect(scheme, host)
            .ok_or_else(|| {
                VolumeError::invalid(location, "is not a path or a file, gs, s3, http or https URL")
            })?
            .map_err(|error| VolumeError::access(location, error))?;
        Ok(Self(Place::Bucket {
            store,
            origin: format!("{scheme}://{host}"),
            prefix: prefix.trim_matches('/').to_owned(),
        }))
    }

    /// The folder and the name of a file that is given by path or URL.
    pub fn open_parent(location: &str) -> Result<(Self, &str)> {
        let (folder, name) = location.rsplit_once('/').unwrap_or((".", location));
        Ok((Self::open(&format!("{folder}/"), Path::new("."))?, name))
    }

    /// An empty tree that lives in memory, for tests.
    pub fn in_memory() -> Self {
        let store = Arc::new(object_store::memory::InMemory::new());
        Self(Place::Bucket { store, origin: "memory://".into(), prefix: String::new() })
    }

    /// The tree below `name`.
    #[must_use]
    pub fn join(&self, name: &str) -> Self {
        let mut place = self.0.clone();
        match &mut place {
            Place::Disk(path) => path.push(name),
            Place::Bucket { prefix, .. } => *prefix = format!("{prefix}/{name}").trim_matches('/').to_owned(),
        }
        Self(place)
    }

    fn failed(&self, name: &str, cause: impl ToString) -> VolumeError {
        VolumeError::access(self.join(name), cause)
    }

    fn object(&self, prefix: &str, name: &str) -> Result<ObjectPath> {
        ObjectPath::parse(format!("{prefix}/{name}")).map_err(|error| self.failed(name, error))
    }

    /// The file as stored, and its whole size.
    async fn fetch(&self, name: &str, range: Option<Range<u64>>) -> Result<Option<(Encoded, u64)>> {
        match &self.0 {
            Place::Disk(folder) => {
                let found =
                    disk::unless_missing(disk::read_range(&folder.join(name), range.unwrap_or(0..u64::MAX)));
                let found = found.map_err(|error| self.failed(name, error))?;
                Ok(found.map(|(bytes, size)| (Encoded { bytes, gzipped: false }, size)))
            }
            Place::Bucket { store, prefix, .. } => {
                let options = GetOptions { range: range.map(Into::into), ..GetOptions::default() };
                let found = match store.get_opts(&self.object(prefix, name)?, options).await {
                    Err(object_store::Error::NotFound { .. }) => return Ok(None),
                    other => other.map_err(|error| self.failed(name, error))?,
                };
                let gzipped =
                    found.attributes.get(&Attribute::ContentEncoding).is_some_and(|value| &**value == "gzip");
                let size = found.meta.size;
                let bytes = found.bytes().await.map_err(|error| self.failed(name, error))?;
                Ok(Some((Encoded { bytes, gzipped }, size)))
            }
        }
    }

    /// A whole file as it is stored, if it exists.
    pub async fn read(&self, name: &str) -> Result<Option<Bytes>> {
        Ok(self.fetch(name, None).await?.map(|(file, _)| file.bytes))
    }

    /// As much of `range` as the file has, and the file's size.
    pub async fn read_range(&self, name: &str, range: Range<u64>) -> Result<Option<(Bytes, u64)>> {
        Ok(self.fetch(name, Some(range)).await?.map(|(file, size)| (file.bytes, size)))
    }

    /// A file that may be stored gzipped, as cloud-volume does it: with that encoding, or as `name.gz`.
    pub async fn read_encoded(&self, name: &str) -> Result<Option<Encoded>> {
        if let Some((file, _)) = self.fetch(name, None).await? {
            return Ok(Some(file));
        }
        Ok(self.read(&format!("{name}.gz")).await?.map(|bytes| Encoded { bytes, gzipped: true }))
    }

    /// The content of a file that may be stored gzipped.
    pub async fn read_decoded(&self, name: &str) -> Result<Option<Bytes>> {
        match self.read_encoded(name).await? {
            Some(Encoded { bytes, gzipped: true }) => gunzip(&bytes).map(Some).map_err(|error| {
                VolumeError::invalid(self.join(name), format!("is truncated or damaged ({error})"))
            }),
            plain => Ok(plain.map(|file| file.bytes)),
        }
    }

    /// Writes a file durably. Readers, even after a crash, find all of it or none.
    pub async fn write(&self, name: &str, bytes: Bytes) -> Result<()> {
        match &self.0 {
            Place::Disk(folder) => {
                disk::write(&folder.join(name), &*bytes).map_err(|error| self.failed(name, error))
            }
            Place::Bucket { store, prefix, .. } => store
                .put(&self.object(prefix, name)?, bytes.into())
                .await
                .map(drop)
                .map_err(|error| self.failed(name, error)),
        }
    }

    /// The names of up to `limit` files of the tree, in no order.
    pub async fn list(&self, limit: usize) -> Result<Vec<String>> {
        match &self.0 {
            Place::Disk(folder) => {
                let mut names = Vec::new();
                disk::list(folder, "", limit, &mut names)
                    .map_err(|error| VolumeError::access(self, error))?;
                Ok(names)
            }
            Place::Bucket { store, prefix, .. } => store
                .list(Some(&self.object(prefix, "")?))
                .take(limit)
                .map_ok(|object| object.location.as_ref()[prefix.len()..].trim_start_matches('/').to_owned())
                .try_collect()
                .await
                .map_err(|error| VolumeError::access(self, error)),
        }
    }

    /// Removes the whole tree.
    pub async fn delete_all(&self) -> Result<()> {
        match &self.0 {
            Place::Disk(folder) => {
                disk::unless_missing(std::fs::remove_dir_all(folder))
                    .map_err(|error| VolumeError::access(self, error))?;
            }
            Place::Bucket { store, prefix, .. } => {
                for name in self.list(usize::MAX).await? {
                    store
                        .delete(&self.object(prefix, &name)?)
                        .await
                        .map_err(|error| self.failed(&name, error))?;
                }
            }
        }
        Ok(())
    }

    /// Whether the tree is a folder, and not in a bucket or on the web.
    pub fn is_local(&self) -> bool {
        matches!(self.0, Place::Disk(_))
    }

    /// Whether the tree is a folder of this machine that does not exist.
    pub fn is_missing_folder(&self) -> bool {
        matches!(&self.0, Place::Disk(folder) if !folder.is_dir())
    }
}

impl std::fmt::Display for Files {
    /// The absolute location, which [`Files::open`] takes.
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.0 {
            Place::Disk(path) => path.display().fmt(f),
            Place::Bucket { origin, prefix, .. } => write!(f, "{origin}/{prefix}"),
        }
    }
}
