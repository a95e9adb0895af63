//! Computes the measures of one L2 node from its voxels.

use std::array::from_fn;

use graph::{Cached, NodeId};
use serde::{Deserialize, Serialize};
use volume::{PointNm, Resolution, VoxelBox, VoxelPos};

use crate::axes::{Axes, Moments};
use crate::points::distance;
use crate::voxels::{BodyBuilder, ChunkRuns};

/// The principal axes of fewer voxels than this would mean little, so they are left out.
const MIN_VOXELS_FOR_AXES: u64 = 10;

/// The size and shape of an L2 node. Where the node meets a face of its chunk, that does not count as
/// surface.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Measures {
    /// The number of voxels in the node.
    pub voxels: u64,
    /// The area of the voxel faces between the node and the other voxels of its chunk, in square nanometres.
    pub area_nm2: f64,
    /// The greatest depth of any voxel. A voxel's depth is its distance to the nearest voxel outside the
    /// node.
    pub max_depth_nm: f32,
    /// The mean depth of the voxels.
    pub mean_depth_nm: f32,
    /// The representative voxel, which is the one farthest from both the surface and the chunk's faces. For a
    /// node without voxels, it is the centre of the chunk.
    pub core: VoxelPos,
    /// The number of voxels on the chunk's lower faces in x, y and z, and then on its upper faces.
    pub on_faces: [[u32; 3]; 2],
    /// The principal axes of the voxels, with spreads in nanometres, or `None` if there are fewer than 10
    /// voxels.
    pub axes: Option<Axes>,
}

impl Cached for Measures {
    fn heap_bytes(&self) -> usize {
        0
    }
}

impl Measures {
    /// Returns the centre of the representative voxel, in nanometres.
    pub fn core_nm(&self, resolution: Resolution) -> PointNm {
        resolution.centre(&VoxelBox::of_voxel(self.core))
    }

    pub(super) fn of(runs: &ChunkRuns, supervoxels: &[NodeId], resolution: Resolution) -> Self {
        let VoxelBox { min, max } = runs.bounds();
        let size = resolution.0;
        let mut bricks = BodyBuilder::default();
        runs.of(supervoxels).for_each(|(start, length)| bricks.add(start, length));
        let body = bricks.build();
        let depths = body.depths(resolution, runs.bounds());
        let moments = Moments::of(body.voxels().map(|slot| resolution.corner(body.position(slot)).0));
        let mut voxels = 0;
        let mut faces = [0u64; 3];
        let mut on_faces = [[0; 3]; 2];
        let mut summed_depth = 0.0;
        let mut max_depth_nm = 0f32;
        let centre = moments.centre();
        let mut core = ((0.0, 0.0), from_fn(|axis| min[axis].midpoint(max[axis])));
        for slot in body.voxels() {
            let voxel = body.position(slot);
            let depth = depths[slot as usize];
            let mut clearance = f64::from(depth);
            for axis in 0..3 {
                for (side, gap) in
                    [voxel[axis] - min[axis] + 1, max[axis] - voxel[axis]].into_iter().enumerate()
                {
                    clearance = clearance.min(gap as f64 * size[axis]);
                    if gap == 1 {
                        on_faces[side][axis] += 1;
                    } else if body.beside(slot, axis, [-1, 1][side]).is_none() {
                        faces[axis] += 1;
                    }
                }
            }
            voxels += 1;
            summed_depth += f64::from(depth);
            max_depth_nm = max_depth_nm.max(depth);
            // Among voxels with the same clearance, the one nearest to the centre of mass wins.
            let merit = (clearance, -distance(resolution.corner(voxel).0, centre));
            if merit > core.0 {
                core = (merit, voxel);
            }
        }
        Self {
            voxels,
            area_nm2: (0..3)
                .map(|axis| faces[axis] as f64 * size[(axis + 1) % 3] * size[(axis + 2) % 3])
                .sum(),
            max_depth_nm,
            mean_depth_nm: (summed_depth / voxels.max(1) as f64) as f32,
            core: core.1,
            on_faces,
            axes: (voxels >= MIN_VOXELS_FOR_AXES).then(|| moments.axes()),
        }
    }
}
