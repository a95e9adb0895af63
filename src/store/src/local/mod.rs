//! Lets all processes of one machine share an embedded store.

mod socket;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use async_trait::async_trait;
use parking_lot::Mutex;
use tokio::net::UnixStream;
use tokio::time::{Instant, sleep, timeout};

use crate::call::{Answer, Call, Relay};
use crate::{EmbeddedStore, ErrorKind, Result, StoreError};

/// How long to wait for a process that holds the file but is not serving it, as during a repair.
const OWNER_TIMEOUT: Duration = Duration::from_secs(120);
/// How long to wait for the owning process to answer one call.
const CALL_TIMEOUT: Duration = Duration::from_secs(15);

/// The embedded store of a data folder, which several processes can use at once.
///
/// The first process opens the file and serves it to the others over a Unix socket. When that process exits
/// or crashes, the next one to make a call takes over.
pub struct LocalStore {
    folder: PathBuf,
    owner: OnceLock<Owner>,
    /// Connections to the owning process that no call is using.
    idle: Mutex<Vec<UnixStream>>,
}

/// What the process that has the file open holds. Fields drop in order, so the lock is released last.
struct Owner {
    _listener: socket::Listener,
    store: Arc<EmbeddedStore>,
    _lock: File,
}

/// How a call reaches the file.
enum Route<'a> {
    Direct(&'a EmbeddedStore),
    Socket(UnixStream),
}

impl LocalStore {
    /// Opens the store in `folder`, and creates the folder and the store if they do not exist.
    ///
    /// # Errors
    ///
    /// Fails if the folder cannot be written, if the store's file is damaged, or if another process holds the
    /// file and cannot be reached within two minutes.
    pub async fn open(folder: &Path) -> Result<Self> {
        std::fs::create_dir_all(folder)?;
        let store = Self { folder: folder.to_owned(), owner: OnceLock::new(), idle: Mutex::default() };
        store.route().await?;
        Ok(store)
    }

    /// Returns whether `folder` holds a store.
    pub fn exists(folder: &Path) -> bool {
        folder.join("store.redb").exists()
    }

    /// Shrinks the store's file by the space that deleted rows took, unless another process has it open.
    /// That process then uses the space for new rows.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be read or written. No data is lost by that.
    pub fn compact(&self) -> Result<()> {
        self.owner.get().map_or(Ok(()), |owner| owner.store.compact())
    }

    async fn route(&self) -> Result<Route<'_>> {
        if let Some(owner) = self.owner.get() {
            return Ok(Route::Direct(&owner.store));
        }
        if let Some(stream) = self.idle.lock().pop() {
            return Ok(Route::Socket(stream));
        }
        let deadline = Instant::now() + OWNER_TIMEOUT;
        while Instant::now() < deadline {
            if let Some(owner) = self.try_to_own()? {
                return Ok(Route::Direct(&owner.store));
            }
            match socket::connect(&self.folder).await {
                Ok(stream) => return Ok(Route::Socket(stream)),
                Err(error) if error.kind() == std::io::ErrorKind::PermissionDenied => {
                    return Err(error.into());
                }
                Err(_) => sleep(Duration::from_millis(20)).await,
            }
        }
        let cause = format!("another process holds {} and does not answer", self.folder.display());
        Err(StoreError::new(ErrorKind::Unavailable, cause))
    }

    /// Opens the file and starts serving it, unless another process holds the lock.
    fn try_to_own(&self) -> Result<Option<&Owner>> {
        let lock = File::options().create(true).append(true).open(self.folder.join("store.lock"))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => return Ok(self.owner.get()),
            Err(TryLockError::Error(error)) => return Err(error.into()),
            Ok(()) => {}
        }
        let store = Arc::new(EmbeddedStore::open(&self.folder.join("store.redb"))?);
        File::open(&self.folder)?.sync_all()?;
        let listener = socket::Listener::start(&self.folder, &store)?;
        Ok(Some(self.owner.get_or_init(|| Owner { _listener: listener, store, _lock: lock })))
    }
}

#[async_trait]
impl Relay for LocalStore {
    async fn relay(&self, call: Call) -> Result<Answer> {
        let mut tries_left = 5;
        loop {
            let mut stream = match self.route().await? {
                Route::Direct(store) => return call.run(store).await,
                Route::Socket(stream) => stream,
            };
            let silent = |_| {
                StoreError::new(
                    ErrorKind::Unavailable,
                    "the process that holds it does not answer; is it stopped?",
                )
            };
            match timeout(CALL_TIMEOUT, socket::ask(&mut stream, &call)).await.map_err(silent)? {
                Ok(answer) => {
                    self.idle.lock().push(stream);
                    return answer;
                }
                Err(error) => {
                    self.idle.lock().clear();
                    // A conditional write must not be repeated: it could fail because its own first try
                    // succeeded, and wrongly report that nothing was written. The exception is a call that
                    // found the socket closed, since it was never sent.
                    let unsent = error.kind() == std::io::ErrorKind::BrokenPipe;
                    if tries_left == 0 || (matches!(call, Call::WriteIf(..)) && !unsent) {
                        return Err(StoreError::new(
                            ErrorKind::Unavailable,
                            "the process that held it has gone",
                        ));
                    }
                    tries_left -= 1;
                }
            }
        }
    }
}
