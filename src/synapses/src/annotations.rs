//! Opens the annotation tables of each graph once, so that all requests share what has been read.

use std::path::PathBuf;
use std::sync::Arc;

use foldhash::HashMap;
use graph::{Catalog, Graph};
use parking_lot::Mutex;

use crate::journal::Replays;
use crate::storage::{AnnotationFiles, BlockIndexCache};
use crate::tables::Tables;

/// The index of one part of a file takes about 200 kB.
const BLOCK_INDEXES_CACHED: usize = 128;

/// The annotation tables of every graph in a store. [`Tables`] has an example.
pub struct Annotations {
    catalog: Arc<Catalog>,
    scratch: PathBuf,
    replays: Arc<Replays>,
    block_indexes: Arc<BlockIndexCache>,
    opened: Mutex<HashMap<String, Arc<Tables>>>,
}

impl Annotations {
    /// Opens the annotations that are kept in `catalog`'s store.
    ///
    /// Large temporary files go in the folder `scratch`, or else in the system's folder for temporary files.
    pub fn new(catalog: Arc<Catalog>, scratch: Option<PathBuf>) -> Self {
        let scratch = scratch.unwrap_or_else(std::env::temp_dir);
        let block_indexes = Arc::new(BlockIndexCache::new(BLOCK_INDEXES_CACHED));
        let replays = Replays::new(catalog.clone(), scratch.clone());
        Self { catalog, scratch, replays, block_indexes, opened: Mutex::default() }
    }

    /// Returns the annotation tables of one graph.
    pub fn of(&self, graph: &Arc<Graph>) -> Arc<Tables> {
        let mut opened = self.opened.lock();
        if let Some(tables) = opened.get(graph.identity()).filter(|tables| Arc::ptr_eq(tables.graph(), graph))
        {
            return tables.clone();
        }
        let files = AnnotationFiles::new(
            self.catalog.clone(),
            graph,
            self.scratch.clone(),
            self.block_indexes.clone(),
        );
        let tables = Arc::new(Tables::new(&self.catalog, self.replays.clone(), graph.clone(), files));
        // A graph that is being deleted must not be kept, nor take the place of one that is in use.
        if !graph.is_outdated() {
            opened.insert(graph.identity().to_owned(), tables.clone());
        }
        tables
    }

    /// Frees the memory and the temporary files of graphs that have been deleted or repaired.
    pub fn forget_outdated(&self) {
        self.opened.lock().retain(|_, tables| !tables.graph().is_outdated());
    }
}
