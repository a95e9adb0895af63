//! Holds the meshers of all tables in one process, their shared cache, and the thread that meshes after
//! edits.

use std::sync::{Arc, OnceLock, mpsc};

use foldhash::HashMap;
use graph::{Graph, NodeId, Result, Timestamp};
use parking_lot::Mutex;
use tokio::runtime::Handle;

use crate::cache::FragmentCache;
use crate::mesher::Mesher;
use crate::settings::Settings;

/// When this many nodes are waiting, further ones are meshed only once a client asks for them.
const MAX_QUEUED_NODES: usize = 4096;
/// The background thread yields to requests. It does not take the lowest priority, because a request may be
/// waiting for the fragment that it is building.
const BACKGROUND_NICENESS: i32 = 10;

/// Gives out the [`Mesher`] of each table. A process needs only one service.
///
/// # Examples
///
/// This imports a table with one box-shaped neuron that crosses a chunk border, and meshes the neuron.
///
/// ```
/// use chunkedgraph_meshing::MeshService;
/// # use std::sync::Arc;
/// # use graph::*;
/// # use volume::*;
/// # struct Edges(KnownEdge);
/// # #[async_trait::async_trait]
/// # impl ChunkSource for Edges {
/// #     async fn edges(&self, _: Chunk) -> graph::Result<SourceEdges> {
/// #         Ok(SourceEdges { file: "edges".into(), edges: Some(vec![self.0]), missing_activity: None })
/// #     }
/// # }
/// # #[tokio::main]
/// # async fn main() -> std::result::Result<(), Box<dyn std::error::Error>> {
/// # let bounds = VoxelBox { min: [0; 3], max: [16, 8, 8] };
/// # let layout = Layout::new(bounds, Resolution([10.0; 3]), [8; 3], 10)?;
/// # let halves = [0, 1].map(|x| layout.id(1, [x, 0, 0], 1));
/// # let neuron = VoxelBox { min: [2; 3], max: [14, 6, 6] };
/// # let label = |at: VoxelPos| if neuron.contains(at) { halves[at[0] as usize / 8].0 } else { 0 };
/// # let volume = LabelVolume::create(Files::in_memory(), bounds, layout.resolution(), [16, 8, 8]).await?;
/// # volume.write_chunk(&Labels { bounds, values: grid_positions(bounds).map(label).collect() }).await?;
/// # let edge = Edge::new(SupervoxelId(halves[0].0), SupervoxelId(halves[1].0));
/// # let edges = Edges(KnownEdge { edge, affinity: 1.0, area: 16, active_at_import: true });
/// # let mut dataset = Dataset::new(layout, volume, Arc::new(edges), "example".into());
/// # dataset.copy_volume = true;
/// # let folder = tempfile::tempdir()?;
/// # let store = Arc::new(store::EmbeddedStore::open(&folder.path().join("store.redb"))?);
/// # let environment = Environment::new(store, Files::in_memory(), Arc::new(SystemClock), 0, 1 << 20);
/// # let catalog = Catalog::new(environment);
/// # catalog.import("fly", dataset, &|_, _, _| ()).await?;
/// # let graph = catalog.open("fly").await?;
/// # let root = graph.roots(&halves, Timestamp::MAX).await?[0].ok_or("no root")?;
///
/// let service = MeshService::new(64 << 20);
/// let mesher = service.mesher(&graph).await?;
///
/// // A viewer asks for the manifest, and then for each fragment in it. There is one for each chunk.
/// let manifest = mesher.manifest(root, None, 2).await?;
/// assert_eq!(manifest.len(), 2);
/// assert!(mesher.fragment(manifest[0]).await?.starts_with(b"DRACO"));
///
/// // A script can take the whole surface instead. The neuron spans x = 20 to 140 nm.
/// let surface = mesher.surface(root).await?;
/// assert!(surface.vertices.iter().any(|&[x, _, _]| x == 20.0));
/// assert!(surface.vertices.iter().any(|&[x, _, _]| x == 140.0));
/// # Ok(())
/// # }
/// ```
pub struct MeshService {
    cache: Arc<FragmentCache>,
    /// For each table, one mesher for every fragment set that clients may have been told about. The current
    /// one is last.
    meshers: Mutex<HashMap<String, Vec<Arc<Mesher>>>>,
    /// Leads to the background thread, which starts when it is first needed.
    queue: OnceLock<mpsc::SyncSender<(Arc<Graph>, NodeId)>>,
}

impl MeshService {
    /// Creates a service that keeps up to `cache_bytes` of fragments in memory.
    pub fn new(cache_bytes: u64) -> Arc<Self> {
        let cache = Arc::new(FragmentCache::new(cache_bytes));
        Arc::new(Self { cache, meshers: Mutex::default(), queue: OnceLock::new() })
    }

    /// Returns the table's mesher, with the settings that this service last read.
    ///
    /// # Errors
    ///
    /// The first call for a table reads its settings, and fails if they are unreadable or damaged.
    pub async fn mesher(&self, graph: &Arc<Graph>) -> Result<Arc<Mesher>> {
        let known = self.meshers.lock().get(graph.identity()).and_then(|sets| sets.last().cloned());
        match known.filter(|mesher| !mesher.graph().is_outdated()) {
            Some(mesher) => Ok(mesher),
            None => self.fresh_mesher(graph).await,
        }
    }

    /// Reads the table's settings again, and returns a mesher that uses them. It becomes the table's current
    /// mesher.
    ///
    /// # Errors
    ///
    /// Fails if the stored settings are unreadable or damaged.
    pub async fn fresh_mesher(&self, graph: &Arc<Graph>) -> Result<Arc<Mesher>> {
        let mesher = Arc::new(Mesher::new(graph.clone(), Settings::of(graph).await?, self.cache.clone()));
        let mut meshers = self.meshers.lock();
        let sets = meshers.entry(graph.identity().to_owned()).or_default();
        sets.retain(|earlier| earlier.folder() != mesher.folder());
        sets.push(mesher.clone());
        Ok(mesher)
    }

    /// Finds the mesher whose [`Mesher::folder`] is `folder`, or returns `None` if there is none.
    ///
    /// Meshers with earlier settings are found too, because open viewers may still be using their folders.
    ///
    /// # Errors
    ///
    /// An unknown folder makes it read the table's settings, which fails if they are unreadable or damaged.
    pub async fn mesher_of_folder(&self, graph: &Arc<Graph>, folder: &str) -> Result<Option<Arc<Mesher>>> {
        let known = self
            .meshers
            .lock()
            .get(graph.identity())
            .into_iter()
            .flatten()
            .find(|set| set.folder() == folder && !set.graph().is_outdated())
            .cloned();
        // The client may have the folder from another server, which has read newer settings than this one.
        let mesher = if let Some(mesher) = known { mesher } else { self.fresh_mesher(graph).await? };
        Ok(Some(mesher).filter(|mesher| mesher.folder() == folder))
    }

    /// Queues the nodes that an edit has made, to be meshed on one background thread of low priority.
    ///
    /// It returns at once. Nodes that do not fit in the queue are skipped, and failures are logged. In both
    /// cases the fragments are built later, when a client asks for them.
    ///
    /// # Panics
    ///
    /// The first call panics if it is made outside a Tokio runtime.
    pub fn mesh_soon(self: &Arc<Self>, graph: &Arc<Graph>, nodes: &[NodeId]) {
        let queue = self.queue.get_or_init(|| self.start_background_thread());
        nodes.iter().for_each(|&node| drop(queue.try_send((graph.clone(), node))));
    }

    /// Lets go of the tables that have been deleted or repaired.
    pub fn forget_outdated(&self) {
        self.meshers.lock().retain(|_, sets| {
            sets.retain(|set| !set.graph().is_outdated());
            !sets.is_empty()
        });
    }

    /// The thread holds only a weak reference, so it ends when the service is dropped.
    fn start_background_thread(self: &Arc<Self>) -> mpsc::SyncSender<(Arc<Graph>, NodeId)> {
        let (queue, jobs) = mpsc::sync_channel(MAX_QUEUED_NODES);
        let service = Arc::downgrade(self);
        let runtime = Handle::current();
        std::thread::spawn(move || {
            // Linux lowers the priority of the calling thread only. Other systems would lower the whole
            // process.
            #[cfg(target_os = "linux")]
            let _ = rustix::process::nice(BACKGROUND_NICENESS);
            for (graph, node) in jobs {
                let Some(service) = service.upgrade() else { return };
                if let Err(error) = runtime.block_on(service.mesh_unless_retired(&graph, node)) {
                    graph::report(format_args!("cannot mesh node {node}: {error}"));
                }
            }
        });
        queue
    }

    async fn mesh_unless_retired(&self, graph: &Arc<Graph>, node: NodeId) -> Result<()> {
        if graph.is_outdated()
            || graph.lives(&[node]).await?[0].is_some_and(|life| !life.includes(Timestamp::MAX))
        {
            return Ok(());
        }
        self.mesher(graph).await?.mesh_edited(node).await
    }
}
