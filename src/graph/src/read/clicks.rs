//! From a point in a viewer to a supervoxel.

use std::array::from_fn;

use serde::{Deserialize, Serialize};
use volume::{PointNm, VoxelBox, VoxelPos, grid_positions};

use crate::collections::Set;
use crate::{Error, Graph, NodeId, Result, SupervoxelId};

/// The search for a node's nearest voxel widens through these multiples of the mean voxel size.
const SEARCH_RADII: [f64; 4] = [4.0, 8.0, 14.0, 28.0];
/// Bounds the memory of a search in very flat voxels.
const WIDEST_SEARCH_VOXELS: i64 = 200;
/// A point farther than this from the volume is a mistake, perhaps of units.
const FARTHEST_OUTSIDE_VOXELS: i64 = 1 << 20;

/// A place that a user has marked on an object.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    /// A supervoxel, which is taken as given, or any other node, whose nearest voxel is meant.
    pub node: NodeId,
    /// Where the mark is.
    pub position: PointNm,
}

/// A point, resolved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Click {
    /// The supervoxel that was meant.
    pub supervoxel: SupervoxelId,
    /// The voxel that the point was in.
    pub voxel: VoxelPos,
}

impl Graph {
    fn voxel_at(&self, position: PointNm) -> Result<VoxelPos> {
        let voxel = self.layout().resolution().voxel_at(position);
        if position.0.iter().all(|at| at.is_finite())
            && self.layout().bounds().grow([FARTHEST_OUTSIDE_VOXELS; 3]).contains(voxel)
        {
            return Ok(voxel);
        }
        Err(Error::Refused(format!("the point {:?} nm is far outside the volume", position.0)))
    }

    /// The supervoxel at each position, or `None` on background and outside the volume.
    pub async fn supervoxels_at(&self, positions: &[PointNm]) -> Result<Vec<Option<SupervoxelId>>> {
        let voxels = positions.iter().map(|&position| self.voxel_at(position)).collect::<Result<Vec<_>>>()?;
        let labels = self.volume().read_voxels(&voxels).await?;
        Ok(labels.into_iter().map(|label| (label != 0).then_some(SupervoxelId(label))).collect())
    }

    /// The supervoxel that each point means.
    pub async fn resolve(&self, points: &[Point]) -> Result<Vec<Click>> {
        let mut clicks = Vec::with_capacity(points.len());
        for point in points {
            let voxel = self.voxel_at(point.position)?;
            let supervoxel = match point.node.as_supervoxel() {
                Some(supervoxel) if self.layout().admits(supervoxel) => supervoxel,
                _ => self.nearest_supervoxel(point.node, voxel).await?,
            };
            clicks.push(Click { supervoxel, voxel });
        }
        Ok(clicks)
    }

    async fn nearest_supervoxel(&self, node: NodeId, to: VoxelPos) -> Result<SupervoxelId> {
        let size = self.layout().resolution().0;
        let radii = SEARCH_RADII.map(|radius| radius * size.iter().sum::<f64>() / 3.0);
        for radius in radii {
            let margin = from_fn(|axis| ((radius / size[axis]) as i64).min(WIDEST_SEARCH_VOXELS));
            let bounds = VoxelBox::of_voxel(to).grow(margin).intersect(&self.layout().bounds());
            let members: Set<u64> =
                self.region_of(node, Some(bounds)).await?.supervoxels().map(|id| id.0).collect();
            if members.is_empty() || bounds.is_empty() {
                continue;
            }
            let labels = self.volume().read(&self.volume().scales()[0], bounds).await?;
            let squared = |voxel: VoxelPos| {
                (0..3).map(|axis| ((voxel[axis] - to[axis]) as f64 * size[axis]).powi(2)).sum::<f64>()
            };
            let own = grid_positions(bounds).zip(&labels.values).filter(|(_, label)| members.contains(label));
            let near = own
                .map(|(voxel, &label)| (squared(voxel), voxel, label))
                .filter(|found| found.0 <= radius * radius);
            if let Some((_, _, label)) = near.min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))) {
                return Ok(SupervoxelId(label));
            }
        }
        Err(Error::Refused(format!(
            "node {node} has no voxel within {:.0} nm of voxel {to:?}: click closer to it, or in a 2D view",
            radii[radii.len() - 1]
        )))
    }
}
