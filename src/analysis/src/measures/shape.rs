//! Works out one node's measures from its voxels.

use std::array::from_fn;

use graph::NodeId;
use serde::{Deserialize, Serialize};
use volume::{PointNm, Resolution, VoxelBox, VoxelPos};

use crate::axes::{Axes, Moments};
use crate::points::distance;
use crate::voxels::{Bricks, ChunkRuns};

/// Fewer voxels than this have no axes worth the name.
const FEWEST_FOR_AXES: u64 = 10;

/// What the voxels of a layer-2 node tell. The faces of its chunk are not part of its surface.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Measures {
    /// How many it has.
    pub voxels: u64,
    /// The faces between them and other voxels.
    pub area_nm2: f64,
    /// The longest way from one of them to the nearest other voxel.
    pub max_depth_nm: f32,
    /// The mean of those ways.
    pub mean_depth_nm: f32,
    /// The one that is farthest from both the surface and the chunk's faces. If it has none, the chunk's centre.
    pub core: VoxelPos,
    /// How many lie on the chunk's lower faces, and on its upper ones.
    pub on_faces: [[u32; 3]; 2],
    /// In nanometres.
    pub axes: Option<Axes>,
}

impl Measures {
    /// The middle of its core voxel.
    pub fn core_nm(&self, resolution: Resolution) -> PointNm {
        resolution.centre(&VoxelBox::of_voxel(self.core))
    }

    pub(super) fn of(runs: &ChunkRuns, supervoxels: &[NodeId], resolution: Resolution) -> Self {
        let VoxelBox { min, max } = runs.bounds;
        let size = resolution.0;
        let mut bricks = Bricks::default();
        runs.of(supervoxels).for_each(|(start, length)| bricks.add(start, length));
        let body = bricks.into_body();
        let depths = body.depths(resolution, runs.bounds);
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
            (voxels, summed_depth, max_depth_nm) =
                (voxels + 1, summed_depth + f64::from(depth), max_depth_nm.max(depth));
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
            axes: (voxels >= FEWEST_FOR_AXES).then(|| moments.axes()),
        }
    }
}
