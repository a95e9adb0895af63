//! Reads a table's voxels. This is the one place in the crate that turns positions into supervoxels.

use std::array::from_fn;
use std::sync::Arc;

use store::Timestamp;
use volume::{Labels, PointNm, VoxelBox, VoxelPos, grid_positions};

use super::hierarchy::Hierarchy;
use crate::error::{Error, Result};
use crate::ids::{NodeId, SupervoxelId};
use crate::model::{Chunk, Click, Point};
use crate::storage::TableStore;
use crate::support::{Map, Set, distinct};

/// The search for a node's nearest voxel widens through these multiples of the mean voxel size.
const SEARCH_RADII: [f64; 4] = [4.0, 8.0, 14.0, 28.0];
/// The search reaches at most this many voxels along an axis, which bounds its memory when voxels are very flat.
const WIDEST_SEARCH_VOXELS: i64 = 200;
/// A point farther than this from the volume is a mistake, perhaps of units.
const FARTHEST_OUTSIDE_VOXELS: i64 = 1 << 20;

/// The volume of one table, in which each voxel holds the id of its supervoxel.
#[derive(Clone)]
pub(crate) struct SupervoxelVolume {
    table: Arc<TableStore>,
    hierarchy: Hierarchy,
}

impl SupervoxelVolume {
    pub(crate) fn new(table: Arc<TableStore>, hierarchy: Hierarchy) -> Self {
        Self { table, hierarchy }
    }

    /// Reads a box at the finest scale.
    async fn read(&self, bounds: VoxelBox) -> Result<Labels> {
        crate::support::Cancellation::check()?;
        let volume = self.table.volume();
        Ok(volume.read(&volume.scales()[0], bounds).await?)
    }

    fn voxel_at(&self, position: PointNm) -> Result<VoxelPos> {
        let layout = self.table.layout();
        let voxel = layout.resolution().voxel_at(position);
        if position.0.iter().all(|at| at.is_finite())
            && layout.bounds().grow([FARTHEST_OUTSIDE_VOXELS; 3]).contains(voxel)
        {
            return Ok(voxel);
        }
        Err(Error::Refused(format!("the point {:?} nm is far outside the volume", position.0)))
    }

    pub(crate) async fn supervoxels_at(&self, positions: &[PointNm]) -> Result<Vec<Option<SupervoxelId>>> {
        let voxels = positions.iter().map(|&position| self.voxel_at(position)).collect::<Result<Vec<_>>>()?;
        let labels = self.table.volume().read_voxels(&voxels).await?;
        Ok(labels.into_iter().map(|label| (label != 0).then_some(SupervoxelId(label))).collect())
    }

    pub(crate) async fn resolve(&self, points: &[Point]) -> Result<Vec<Click>> {
        let mut clicks = Vec::with_capacity(points.len());
        for point in points {
            let voxel = self.voxel_at(point.position)?;
            let supervoxel = match point.node.as_supervoxel() {
                Some(supervoxel) if self.table.layout().admits(supervoxel) => supervoxel,
                _ => self.nearest_supervoxel(point.node, voxel).await?,
            };
            clicks.push(Click { supervoxel, voxel });
        }
        Ok(clicks)
    }

    async fn nearest_supervoxel(&self, node: NodeId, to: VoxelPos) -> Result<SupervoxelId> {
        let layout = self.table.layout();
        let size = layout.resolution().0;
        let radii = SEARCH_RADII.map(|radius| radius * size.iter().sum::<f64>() / 3.0);
        for radius in radii {
            let margin = from_fn(|axis| ((radius / size[axis]) as i64).min(WIDEST_SEARCH_VOXELS));
            let bounds = VoxelBox::of_voxel(to).grow(margin).intersect(&layout.bounds());
            let members: Set<u64> =
                self.hierarchy.region_of(node, Some(bounds)).await?.supervoxels().map(|id| id.0).collect();
            if members.is_empty() || bounds.is_empty() {
                continue;
            }
            let labels = self.read(bounds).await?;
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

    pub(crate) async fn meeting_point(&self, [near, far]: [SupervoxelId; 2]) -> Result<PointNm> {
        let layout = self.table.layout();
        let chunk = layout.voxels_of(layout.chunk_of(near)).intersect(&layout.bounds());
        let labels = self.read(chunk.grow([1; 3])).await?;
        let faces = [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]];
        let touches = |[x, y, z]: [i64; 3]| {
            faces.iter().any(|[dx, dy, dz]| labels.get([x + dx, y + dy, z + dz]) == far.0)
        };
        let contact: Vec<_> =
            grid_positions(chunk).filter(|&voxel| labels.get(voxel) == near.0 && touches(voxel)).collect();
        let middle = contact.get(contact.len() / 2).map_or(chunk, |&voxel| VoxelBox::of_voxel(voxel));
        Ok(layout.resolution().centre(&middle))
    }

    pub(crate) async fn root_labels(&self, bounds: VoxelBox, at: Timestamp) -> Result<Labels> {
        let mut labels = self.read(bounds).await?;
        let supervoxels: Vec<NodeId> = labels.distinct().into_iter().map(NodeId).collect();
        let roots = self.hierarchy.roots(&supervoxels, at).await?;
        for run in labels.values.chunk_by_mut(|a, b| a == b) {
            let root = supervoxels.binary_search(&NodeId(run[0])).ok().and_then(|index| roots[index]);
            run.fill(root.map_or(0, |root| root.get()));
        }
        Ok(labels)
    }

    /// Counts the voxels of each label in a chunk, reading one stored block at a time. The result is sorted.
    pub(super) async fn count_voxels(&self, chunk: Chunk) -> Result<Vec<(SupervoxelId, u64)>> {
        let scale = &self.table.volume().scales()[0];
        let voxels = self.table.layout().voxels_of(chunk);
        let mut counts = Map::default();
        for block in grid_positions(scale.chunks_in(&voxels)) {
            let labels = self.read(scale.chunk_bounds(block).intersect(&voxels)).await?;
            for run in labels.values.chunk_by(|a, b| a == b) {
                *counts.entry(SupervoxelId(run[0])).or_default() += run.len() as u64;
            }
        }
        Ok(distinct(counts))
    }
}
