//! [`Graph`], the facade of one table. It holds no logic: each method passes its call on to the layer that owns it.

mod admin;
mod curation;
mod edits;
mod history;
mod reads;

use std::sync::Arc;

use store::Timestamp;
use volume::{Files, LabelVolume};

use crate::commit::{Recovery, Snapshots};
use crate::curation::{Labels, Publications, Reviews};
use crate::edit::{EditService, Planner};
use crate::error::{Error, Result};
use crate::history::History;
use crate::ids::{NodeId, RootId};
use crate::model::Layout;
use crate::read::{Adjacency, Hierarchy, SupervoxelVolume, VoxelCounts};
use crate::storage::Stores;
use crate::support::Cached;

/// One table: a ChunkedGraph with its whole history. The [crate's example](crate#example) shows it in use.
///
/// Many reads take a time. [`Timestamp::MAX`] means the latest state, whatever any clock says.
/// Calls may read the disk, so make them from threads that may block.
///
/// Besides the errors that it names, every method that returns a [`Result`] fails with [`Error::Store`] if the
/// store cannot be reached or holds damaged data.
pub struct Graph {
    stores: Stores,
    hierarchy: Hierarchy,
    adjacency: Adjacency,
    volume: SupervoxelVolume,
    recovery: Recovery,
    snapshots: Snapshots,
    history: History,
    edits: EditService,
    labels: Labels,
    reviews: Reviews,
    publications: Publications,
}

impl Graph {
    pub(crate) fn new(stores: Stores) -> Self {
        let table = &stores.table;
        let hierarchy = Hierarchy::new(&stores);
        let volume = SupervoxelVolume::new(table.clone(), hierarchy.clone());
        let voxel_counts = VoxelCounts::new(table.clone(), hierarchy.clone(), volume.clone());
        let recovery = Recovery::new(&stores);
        let snapshots = Snapshots::new(&stores, recovery.clone());
        let planner = Planner::new(hierarchy.clone(), volume.clone(), stores.edges.clone());
        Self {
            adjacency: Adjacency::new(&stores, hierarchy.clone()),
            history: History::new(&stores, hierarchy.clone(), voxel_counts, snapshots.clone()),
            edits: EditService::new(&stores, planner, recovery.clone()),
            labels: Labels::new(table.clone(), hierarchy.clone(), volume.clone()),
            reviews: Reviews::new(table.clone(), hierarchy.clone()),
            publications: Publications::new(table.clone(), hierarchy.clone()),
            hierarchy,
            volume,
            recovery,
            snapshots,
            stores,
        }
    }

    pub(crate) fn stores(&self) -> &Stores {
        &self.stores
    }

    /// Returns the name of the table.
    pub fn name(&self) -> &str {
        self.stores.table.name()
    }

    /// Returns text that tells this table from any other that has ever had its name.
    pub fn identity(&self) -> &str {
        &self.stores.table.entry().folder
    }

    /// Returns whether the table was forked from another one.
    pub fn is_sandbox(&self) -> bool {
        self.stores.table.entry().base.is_some()
    }

    /// Returns the geometry of the table.
    pub fn layout(&self) -> &Layout {
        self.stores.table.layout()
    }

    /// Takes an id that a client says is a root's. It checks only the layer, and does not read the store.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if the id is not of the top layer.
    pub fn root_id(&self, id: NodeId) -> Result<RootId> {
        self.layout().root_id(id).ok_or_else(|| Error::unknown_root(id))
    }

    /// Takes several ids as [`Self::root_id`] takes one.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] for the first id that is not of the top layer.
    pub fn root_ids(&self, ids: &[NodeId]) -> Result<Vec<RootId>> {
        ids.iter().map(|&id| self.root_id(id)).collect()
    }

    /// Returns the volume in which each voxel holds the id of its supervoxel.
    pub fn volume(&self) -> &LabelVolume {
        self.stores.table.volume()
    }

    /// Returns the folder of the table's image, as a precomputed volume. It is empty if the table has no image.
    pub fn image_files(&self) -> Files {
        self.stores.table.image_files()
    }

    /// Returns the folder of the table's own bulk files.
    pub fn files(&self) -> &Files {
        self.stores.table.files()
    }

    /// Returns the folder of the files that depend only on the import. A sandbox shares that of its original.
    pub fn imported_files(&self) -> &Files {
        self.stores.table.imported_files()
    }

    /// Returns the time at which the imported nodes were born. Every edit is later.
    pub fn created(&self) -> Timestamp {
        self.stores.table.created()
    }

    /// Returns the time by this server's clock.
    pub fn now(&self) -> Timestamp {
        self.stores.table.now()
    }

    /// Returns a value that was given to [`Self::cache`], unless it has been evicted since.
    pub fn cached<T: Cached>(&self, id: u64) -> Option<Arc<T>> {
        self.stores.table.cached(id)
    }

    /// Caches a value that never changes, within the memory limit that all tables share.
    pub fn cache<T: Cached>(&self, id: u64, value: T) -> Arc<T> {
        self.stores.table.cache(id, value)
    }
}
