//! The meshes of all tables of one process, with their cache and their background work.

use std::sync::{Arc, OnceLock, mpsc};

use bytes::Bytes;
use foldhash::HashMap;
use graph::{Graph, NodeId, Result, Timestamp};
use parking_lot::Mutex;
use tokio::runtime::Handle;

use crate::{Mesher, Settings};

/// Beyond this, nodes are left to be meshed when they are asked for.
const LONGEST_QUEUE: usize = 4096;
/// Requests come first, but one that waits for this thread's fragment must not starve.
const BACKGROUND_NICENESS: i32 = 10;

#[derive(Clone)]
pub(crate) struct ByBytes;

impl<K> quick_cache::Weighter<K, Bytes> for ByBytes {
    fn weight(&self, _: &K, fragment: &Bytes) -> u64 {
        128 + fragment.len() as u64
    }
}

pub(crate) type Cache = quick_cache::sync::Cache<(Arc<str>, NodeId), Bytes, ByBytes>;

/// Hands out each table's [`Mesher`].
pub struct Library {
    cache: Arc<Cache>,
    /// By table, every set of fragments that has been announced. The present one is last.
    meshers: Mutex<HashMap<String, Vec<Arc<Mesher>>>>,
    queue: OnceLock<mpsc::SyncSender<(Arc<Graph>, NodeId)>>,
}

impl Library {
    /// Keeps up to `cache_bytes` of fragments in memory.
    pub fn new(cache_bytes: u64) -> Arc<Self> {
        let cache =
            Arc::new(Cache::with_weighter((cache_bytes >> 16).max(16) as usize, cache_bytes, ByBytes));
        Arc::new(Self { cache, meshers: Mutex::default(), queue: OnceLock::new() })
    }

    /// The table's mesher, with the settings as they were last read.
    pub async fn mesher(&self, graph: &Arc<Graph>) -> Result<Arc<Mesher>> {
        let known = self.meshers.lock().get(graph.name()).and_then(|sets| sets.last().cloned());
        match known {
            Some(mesher) => Ok(mesher),
            None => self.fresh_mesher(graph).await,
        }
    }

    /// The same, with the settings as they are stored now.
    pub async fn fresh_mesher(&self, graph: &Arc<Graph>) -> Result<Arc<Mesher>> {
        let mesher = Arc::new(Mesher::new(graph.clone(), Settings::of(graph).await?, self.cache.clone()));
        let mut meshers = self.meshers.lock();
        let sets = meshers.entry(graph.name().to_owned()).or_default();
        sets.retain(|earlier| earlier.folder() != mesher.folder());
        sets.push(mesher.clone());
        Ok(mesher)
    }

    /// The mesher of a [`Mesher::folder`]: the present one, or one that open viewers may still be using.
    pub async fn mesher_of_folder(&self, graph: &Arc<Graph>, folder: &str) -> Result<Option<Arc<Mesher>>> {
        let known = self
            .meshers
            .lock()
            .get(graph.name())
            .into_iter()
            .flatten()
            .find(|set| set.folder() == folder)
            .cloned();
        // Another server may have announced new settings.
        let mesher = if let Some(mesher) = known { mesher } else { self.fresh_mesher(graph).await? };
        Ok(Some(mesher).filter(|mesher| mesher.folder() == folder))
    }

    /// Starts on the new fragments of `nodes`, on one thread of low priority. Call it within a Tokio runtime.
    pub fn mesh_soon(self: &Arc<Self>, graph: &Arc<Graph>, nodes: &[NodeId]) {
        let queue = self.queue.get_or_init(|| {
            let (queue, jobs) = mpsc::sync_channel(LONGEST_QUEUE);
            let library = Arc::downgrade(self);
            let runtime = Handle::current();
            std::thread::spawn(move || {
                // Linux applies this to the calling thread alone.
                #[cfg(target_os = "linux")]
                let _ = rustix::process::nice(BACKGROUND_NICENESS);
                for (graph, node) in jobs {
                    let Some(library) = library.upgrade() else { return };
                    if let Err(error) = runtime.block_on(library.mesh_unless_retired(&graph, node)) {
                        graph::report(format_args!("cannot mesh node {node}: {error}"));
                    }
                }
            });
            queue
        });
        nodes.iter().for_each(|&node| drop(queue.try_send((graph.clone(), node))));
    }

    async fn mesh_unless_retired(&self, graph: &Arc<Graph>, node: NodeId) -> Result<()> {
        if graph.lives(&[node]).await?[0].is_some_and(|life| !life.includes(Timestamp::MAX)) {
            return Ok(());
        }
        self.mesher(graph).await?.complete(node).await
    }
}
