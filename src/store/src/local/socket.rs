//! Carries store calls over a Unix socket. Each call and each answer is a length-prefixed postcard message.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tokio::runtime::Handle;
use tokio::task::{JoinHandle, JoinSet};

use crate::call::{Answer, Call};
use crate::{EmbeddedStore, Result};

/// The number in this name is the version of the message format, so that incompatible programs never connect.
const SOCKET: &str = "store-1.sock";

/// Serves a store to other processes until the listener is dropped.
pub(super) struct Listener {
    task: JoinHandle<()>,
    link: PathBuf,
    _fallback_folder: Option<TempDir>,
}

impl Listener {
    pub(super) fn start(folder: &Path, store: &Arc<EmbeddedStore>) -> io::Result<Self> {
        let link = folder.join(SOCKET);
        let _ = std::fs::remove_file(&link);
        let (listener, fallback_folder) = match UnixListener::bind(&link) {
            Ok(listener) => (listener, None),
            // A socket's path is limited to about 100 bytes, and some file systems have no sockets. In those
            // cases the socket goes in a temporary folder, and the data folder gets a link to it.
            Err(_) => {
                let fallback_folder = tempfile::Builder::new().prefix("chunkedgraph").tempdir()?;
                let path = fallback_folder.path().join(SOCKET);
                let listener = UnixListener::bind(&path)?;
                std::os::unix::fs::symlink(path, &link)?;
                (listener, Some(fallback_folder))
            }
        };
        Ok(Self {
            task: tokio::spawn(accept(listener, Arc::downgrade(store))),
            link,
            _fallback_folder: fallback_folder,
        })
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.task.abort();
        let _ = std::fs::remove_file(&self.link);
    }
}

async fn accept(listener: UnixListener, store: Weak<EmbeddedStore>) {
    let mut connections = JoinSet::new();
    loop {
        match listener.accept().await {
            Ok((stream, _)) => drop(connections.spawn(answer_calls(stream, store.clone()))),
            Err(_) => tokio::time::sleep(Duration::from_millis(50)).await,
        }
        while connections.try_join_next().is_some() {}
    }
}

async fn answer_calls(mut stream: UnixStream, store: Weak<EmbeddedStore>) -> io::Result<()> {
    loop {
        let call: Call = receive(&mut stream).await?;
        let Some(store) = store.upgrade() else { return Ok(()) };
        let answer =
            tokio::task::spawn_blocking(move || Handle::current().block_on(call.run(&*store))).await?;
        send(&mut stream, &answer).await?;
    }
}

pub(super) async fn connect(folder: &Path) -> io::Result<UnixStream> {
    let link = folder.join(SOCKET);
    UnixStream::connect(link.read_link().unwrap_or(link)).await
}

pub(super) async fn ask(stream: &mut UnixStream, call: &Call) -> io::Result<Result<Answer>> {
    send(stream, call).await?;
    receive(stream).await
}

async fn send(stream: &mut UnixStream, message: &impl Serialize) -> io::Result<()> {
    let mut frame = postcard::to_extend(message, vec![0; 8]).map_err(io::Error::other)?;
    let length = frame.len() as u64 - 8;
    frame[..8].copy_from_slice(&length.to_be_bytes());
    stream.write_all(&frame).await
}

async fn receive<T: DeserializeOwned>(stream: &mut UnixStream) -> io::Result<T> {
    let length = stream.read_u64().await?;
    let mut message = Vec::with_capacity(length.min(1 << 20) as usize);
    stream.take(length).read_to_end(&mut message).await?;
    postcard::from_bytes(&message).map_err(io::Error::other)
}
