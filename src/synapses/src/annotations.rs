//! Opens the annotation tables of each graph once, so that all requests share what has been read.

use std::path::PathBuf;
use std::sync::Arc;

use foldhash::HashMap;
use graph::{Catalog, Graph};
use parking_lot::Mutex;

use crate::storage::{AnnotationFiles, BlockIndexCache};
use crate::tables::Tables;

const BLOCK_INDEXES_CACHED: usize = 1024;

/// The annotation tables of every graph in a store. [`Tables`] has an example.
pub struct Annotations {
    catalog: Arc<Catalog>,
    scratch: PathBuf,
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
        Self { catalog, scratch, block_indexes, opened: Mutex::default() }
    }

    /// Returns the annotation tables of one graph.
    pub fn of(&self, graph: &Arc<Graph>) -> Arc<Tables> {
        let open = || {
            let files = AnnotationFiles::new(graph, self.scratch.clone(), self.block_indexes.clone());
            Arc::new(Tables::new(self.catalog.clone(), graph.clone(), files))
        };
        self.opened.lock().entry(graph.identity().to_owned()).or_insert_with(open).clone()
    }
}
