//! The input of an import.

use std::sync::Arc;

use async_trait::async_trait;
use volume::LabelVolume;

use crate::error::Result;
use crate::model::{Chunk, KnownEdge, Layout};
use crate::storage::Contents;

/// The source of the edges of a new table. Implement it to import another format.
#[async_trait]
pub trait ChunkSource: Send + Sync + 'static {
    /// Returns the edges with an end in a chunk of layer 2. A chunk is asked for more than once, and every call
    /// must give the same edges.
    ///
    /// # Errors
    ///
    /// [`Error::Refused`](crate::Error::Refused) or an invalid file ends the import and removes the unfinished
    /// table. After any other error, the import can be resumed.
    async fn edges(&self, chunk: Chunk) -> Result<SourceEdges>;
}

/// The input for one chunk.
pub struct SourceEdges {
    /// The name of the input, for use in error messages.
    pub file: String,
    /// The edges, or `None` if there is no such file. An edge may be repeated, here or in the chunk of its other
    /// end. It is then active if any mention says so.
    pub edges: Option<Vec<KnownEdge>>,
    /// If the input that says which edges are active is missing or empty, this is its name, for use in a warning.
    pub missing_activity: Option<String>,
}

/// Everything that a table is made from.
#[non_exhaustive]
pub struct Dataset {
    /// The geometry, which the supervoxels' ids must follow.
    pub layout: Layout,
    /// The volume in which each voxel holds the id of its supervoxel.
    pub volume: LabelVolume,
    /// The edges between the supervoxels.
    pub source: Arc<dyn ChunkSource>,
    /// Text that tells this input from any other. An unfinished table is resumed only if it is the same.
    pub origin: String,
    /// Whether the table keeps its own copy of the volume. If not, the volume must stay where it is.
    pub copy_volume: bool,
    /// If the volume is already among the bulk files, as `FOLDER/volume`, this is that folder. The table then
    /// owns the volume where it is, along with any `FOLDER/image`.
    pub own_folder: Option<String>,
    /// Whether the voxels are read, to find the supervoxels that no edge mentions.
    pub scan_voxels: bool,
}

impl Dataset {
    /// Makes a dataset whose volume is scanned for supervoxels, and is left where it is.
    pub fn new(layout: Layout, volume: LabelVolume, source: Arc<dyn ChunkSource>, origin: String) -> Self {
        Self { layout, volume, source, origin, copy_volume: false, own_folder: None, scan_voxels: true }
    }

    /// Returns what the catalog records about a table that is made from this dataset.
    pub(crate) fn contents(&self) -> Contents {
        Contents {
            layout: self.layout.clone(),
            volume_location: (!self.copy_volume)
                .then(|| self.own_folder.clone().unwrap_or_else(|| self.volume.files().to_string())),
            volume_info: self.volume.info().to_string(),
            origin: format!("{} {}", self.origin, self.scan_voxels),
        }
    }
}
