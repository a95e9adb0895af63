//! The segmentation as a volume.

use store::Timestamp;
use volume::{Labels, VoxelBox};

use crate::{Graph, NodeId, Result};

impl Graph {
    /// The root of each voxel of a box at a time, or 0.
    pub async fn root_labels(&self, bounds: VoxelBox, at: Timestamp) -> Result<Labels> {
        let mut labels = self.volume().read(&self.volume().scales()[0], bounds).await?;
        let supervoxels: Vec<NodeId> = labels.distinct().into_iter().map(NodeId).collect();
        let roots = self.roots(&supervoxels, at).await?;
        for run in labels.values.chunk_by_mut(|a, b| a == b) {
            let root = supervoxels.binary_search(&NodeId(run[0])).ok().and_then(|index| roots[index]);
            run.fill(root.map_or(0, |root| root.0));
        }
        Ok(labels)
    }
}
