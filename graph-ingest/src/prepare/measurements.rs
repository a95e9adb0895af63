//! Covers the sections with tiles, and stores what is measured in each tile.

use std::array::from_fn;
use std::ops::Range;

use graph::{Chunk, Result};
use volume::{Array, Resolution, VoxelBox};

use super::matching::{MATCHED, Matcher, Patch};
use super::verdict::{CONTEXT, Verdict, judge};
use crate::work::WorkFiles;

/// The approximate side of a tile in binned pixels.
const TILE_SIDE: usize = 128;
const MOST_BINNING: f64 = 4.0;
const SECTIONS_PER_JOB: i64 = 64;

pub(crate) struct Measurements {
    bounds: VoxelBox,
    /// The thickness of a section, measured in pixels along x and along y.
    thickness: [f32; 2],
    binning: usize,
    /// One cell for each job. Along x and y the cells are the tiles, and along z they are runs of sections.
    grid: VoxelBox,
    files: WorkFiles,
}

impl Measurements {
    pub(crate) fn new(bounds: VoxelBox, Resolution([x, y, z]): Resolution, files: WorkFiles) -> Self {
        // Pixels are binned, because detail that is much finer than a section's thickness does not continue
        // in the next section.
        let binning = (z / (3.0 * x.max(y))).round().clamp(1.0, MOST_BINNING) as usize;
        let [width, height, depth] = bounds.shape();
        let side = TILE_SIDE * binning;
        let [across, down] = [width, height].map(|length| ((length + side / 2) / side).max(1) as i64);
        let grid =
            VoxelBox { min: [0; 3], max: [across, down, depth.div_ceil(SECTIONS_PER_JOB as usize) as i64] };
        Self { bounds, thickness: [(z / x).max(1.0) as f32, (z / y).max(1.0) as f32], binning, grid, files }
    }

    pub(super) fn bounds(&self) -> VoxelBox {
        self.bounds
    }

    /// Returns the grid positions of all tiles, with z = 0.
    pub(super) fn tiles(&self) -> VoxelBox {
        self.grid.plane(0)
    }

    pub(crate) fn job_count(&self) -> u64 {
        self.grid.count() as u64
    }

    pub(super) fn voxels_of(&self, cell: [i64; 3]) -> VoxelBox {
        let edge = |axis: usize, at: i64| {
            let length = self.bounds.shape()[axis] as i64;
            self.bounds.min[axis]
                + if axis == 2 {
                    length.min(at * SECTIONS_PER_JOB)
                } else {
                    length * at / self.grid.max[axis]
                }
        };
        VoxelBox {
            min: from_fn(|axis| edge(axis, cell[axis])),
            max: from_fn(|axis| edge(axis, cell[axis] + 1)),
        }
    }

    /// Returns the grid positions of the tiles that a box of the volume overlaps, with z = 0.
    pub(super) fn tiles_under(&self, voxels: VoxelBox) -> VoxelBox {
        let tile = |axis: usize, at: i64| {
            ((at - self.bounds.min[axis] + 1) * self.grid.max[axis] - 1) / self.bounds.shape()[axis] as i64
        };
        let [x, y] = from_fn(|a| tile(a, voxels.min[a]));
        let [last_x, last_y] = from_fn(|a| tile(a, voxels.max[a] - 1));
        VoxelBox { min: [x, y, 0], max: [last_x + 1, last_y + 1, 1] }
    }

    /// Measures the sections of one job and stores the result, unless it is stored already.
    pub(crate) fn measure(&self, job: u64, image: &Array) -> Result<()> {
        let cell = self.grid.position(job as usize);
        if self.files.has(Chunk::smallest(cell))? {
            return Ok(());
        }
        let own = self.voxels_of(cell);
        let mut voxels = self.voxels_of(cell);
        voxels.min[2] = self.bounds.min[2].max(own.min[2] - MATCHED as i64);
        let block = image.floats(0, voxels)?;
        let mut matcher = Matcher::new(voxels.shape(), self.binning);
        let patches = (voxels.min[2]..voxels.max[2]).map(|z| matcher.next(&block.crop(voxels.plane(z))));
        let patches = Vec::from_iter(patches);
        self.files.save(Chunk::smallest(cell), &patches[(own.min[2] - voxels.min[2]) as usize..])
    }

    /// Judges a range of sections within one tile, from the stored measurements.
    pub(super) fn verdicts(&self, [x, y, _]: [i64; 3], sections: Range<i64>) -> Result<Vec<Verdict>> {
        let [from, to] = [sections.start, sections.end].map(|z| z - self.bounds.min[2]);
        let jobs = (from - CONTEXT).max(0) / SECTIONS_PER_JOB
            ..self.grid.max[2].min((to + CONTEXT) / SECTIONS_PER_JOB + 1);
        let skipped = jobs.start * SECTIONS_PER_JOB;
        let mut patches = Vec::new();
        for z in jobs {
            patches.extend(self.files.load::<Vec<Patch>>(Chunk::smallest([x, y, z]))?);
        }
        Ok(judge(&patches, self.thickness)[(from - skipped) as usize..(to - skipped) as usize].to_vec())
    }
}
