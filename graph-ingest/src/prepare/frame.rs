//! The repaired view of the image around one block.
//!
//! A frame has coordinates of its own. The *aligned* position of a voxel is its position in the image minus
//! the offset of its section.

use std::array::from_fn;

use graph::Result;
use volume::{Array, Grid, VoxelBox, VoxelPos, grid_positions};

use super::matching::{MATCHED, VOID_RUN};
use super::measurements::Measurements;
use super::options::Preparation;
use super::verdict::Verdict;

/// A section counts as damaged for a block if its damaged tiles cover at least this share of the block.
const DAMAGED_SHARE: f64 = 0.2;
/// The gain and bias that leave grey values as they are.
const UNCHANGED: [f32; 2] = [1.0, 0.0];

#[derive(Clone, Copy)]
struct Section {
    /// The distance along z to the section that is shown in this one's place, or 0 if it is shown itself.
    substitute: i64,
    offset: [i64; 2],
    /// The gain and then the bias that are applied to the grey values.
    levelling: [f32; 2],
}

pub(crate) struct Frame {
    volume: VoxelBox,
    first: i64,
    /// The repairs of the sections from z = `first` on. Any other section is treated like the nearest of
    /// these.
    sections: Vec<Section>,
}

/// Maps a position to the range from `low` to `high`, as if the volume were mirrored at both ends.
fn mirrored(at: i64, low: i64, high: i64) -> i64 {
    let phase = (at - low).rem_euclid(2 * (high - low));
    low + phase.min(2 * (high - low) - 1 - phase)
}

fn weighted_median<T: PartialOrd>(votes: impl Iterator<Item = (f64, T)>) -> Option<T> {
    let mut votes = Vec::from_iter(votes);
    votes.sort_by(|a, b| a.1.partial_cmp(&b.1).expect("votes are numbers"));
    let mut left = votes.iter().map(|vote| vote.0).sum::<f64>() / 2.0;
    let middle = votes.into_iter().find(|vote| {
        left -= vote.0;
        left <= 0.0
    });
    middle.map(|vote| vote.1)
}

impl Frame {
    /// Returns the frame that shows the image without any repair.
    pub(crate) fn plain(volume: VoxelBox) -> Self {
        Self {
            volume,
            first: 0,
            sections: vec![Section { substitute: 0, offset: [0; 2], levelling: UNCHANGED }],
        }
    }

    /// Decides the repairs for the sections of `block`, and for `reach` more on either side. The tiles under
    /// the block vote, each with the share of the block that it covers.
    pub(crate) fn new(
        measurements: &Measurements,
        steps: &Preparation,
        block: VoxelBox,
        reach: i64,
    ) -> Result<Self> {
        let span = block.grow([0, 0, reach + MATCHED as i64]).intersect(&measurements.bounds());
        let first = span.min[2];
        let count = span.shape()[2];
        let mut tiles = Vec::<(f64, Vec<Verdict>)>::new();
        for tile in grid_positions(measurements.tiles_under(block)) {
            let share = measurements.voxels_of(tile).plane(0).intersect(&block.plane(0)).count() as f64;
            tiles.push((
                share / block.plane(0).count() as f64,
                measurements.verdicts(tile, first..span.max[2])?,
            ));
        }
        let damage =
            |z: usize| tiles.iter().filter(|tile| tile.1[z].is_damaged).map(|tile| tile.0).sum::<f64>();
        let intact = Vec::from_iter((0..count).filter(|&z| damage(z) < DAMAGED_SHARE));
        let mut sections = vec![Self::plain(span).sections[0]; count];
        for &[earlier, z] in intact.array_windows().filter(|_| steps.realigns) {
            let voters = || tiles.iter().filter(|tile| !tile.1[earlier].is_damaged && !tile.1[z].is_damaged);
            let shifts = |a: usize| {
                voters().map(move |(share, tile)| (*share, tile[z].offset[a] - tile[earlier].offset[a]))
            };
            sections[z].offset =
                from_fn(|a| sections[earlier].offset[a] + weighted_median(shifts(a)).unwrap_or(0));
        }
        for &z in intact.iter().filter(|_| steps.levels) {
            let votes = |part: usize| {
                tiles.iter().map(move |tile| (tile.0, tile.1[z].levelling.unwrap_or(UNCHANGED)[part]))
            };
            sections[z].levelling = from_fn(|part| weighted_median(votes(part)).unwrap_or(UNCHANGED[part]));
        }
        for z in (0..count).filter(|z| intact.binary_search(z).is_err()) {
            let Some(&nearest) = intact.iter().min_by_key(|other| other.abs_diff(z)) else { break };
            sections[z].offset = sections[nearest].offset;
            if steps.substitutes && nearest.abs_diff(z) < MATCHED {
                sections[z] = Section { substitute: nearest as i64 - z as i64, ..sections[nearest] };
            }
        }
        Ok(Self { volume: measurements.bounds(), first, sections })
    }

    fn section(&self, z: i64) -> Section {
        self.sections[(z - self.first).clamp(0, self.sections.len() as i64 - 1) as usize]
    }

    /// Converts a position in the image to an aligned one.
    pub(crate) fn aligned(&self, [x, y, z]: VoxelPos) -> VoxelPos {
        let [right, down] = self.section(z).offset;
        [x - right, y - down, z]
    }

    /// Converts an aligned position to one in the image.
    pub(crate) fn in_image(&self, [x, y, z]: VoxelPos) -> VoxelPos {
        let [right, down] = self.section(z).offset;
        [x + right, y + down, z]
    }

    fn hull(voxels: VoxelBox, moved: impl Fn(VoxelPos) -> VoxelPos) -> VoxelBox {
        let corners = |z| [[voxels.min[0], voxels.min[1], z], [voxels.max[0] - 1, voxels.max[1] - 1, z]];
        VoxelBox::around((voxels.min[2]..voxels.max[2]).flat_map(corners).map(moved))
    }

    /// Returns the smallest aligned box that contains a box of the image.
    pub(crate) fn aligned_box(&self, voxels: VoxelBox) -> VoxelBox {
        Self::hull(voxels, |voxel| self.aligned(voxel))
    }

    /// Reads an aligned box from data that is stored in the image's coordinates. It is zero outside the
    /// volume.
    pub(crate) fn gather<T: Copy + Default>(
        &self,
        wanted: VoxelBox,
        read: impl FnOnce(VoxelBox) -> Result<Grid<T>>,
    ) -> Result<Grid<T>> {
        let known = read(Self::hull(wanted, |voxel| self.in_image(voxel)).intersect(&self.volume))?;
        Ok(Grid::from_fn(wanted, |voxel| known.get(self.in_image(voxel))))
    }

    /// Reads an aligned box of the repaired image. Outside the volume, the image is mirrored.
    pub(crate) fn image(&self, image: &Array, wanted: VoxelBox) -> Result<Grid<f32>> {
        self.read(image, wanted, |section| section.levelling)
    }

    /// Returns whether each voxel of an aligned box lies in a long run of black pixels. Aligning a stack
    /// leaves such padding at the rim of its sections.
    pub(crate) fn padding(&self, image: &Array, wanted: VoxelBox) -> Result<Grid<bool>> {
        let is_black = self.read(image, wanted, |_| UNCHANGED)?.map(|grey| grey == 0.0);
        let mut is_padding = Grid::background(wanted);
        for axis in 0..2 {
            let mut is_in_line = is_black.clone();
            is_in_line.each_line(axis, |line| {
                line.chunk_by_mut(|a, b| a == b)
                    .filter(|run| run.len() < VOID_RUN)
                    .for_each(|run| run.fill(false));
            });
            is_padding
                .values
                .iter_mut()
                .zip(is_in_line.values)
                .for_each(|(is_padding, also)| *is_padding |= also);
        }
        Ok(is_padding)
    }

    fn read(
        &self,
        image: &Array,
        wanted: VoxelBox,
        levelling: impl Fn(Section) -> [f32; 2],
    ) -> Result<Grid<f32>> {
        let shown = |axis: usize, at: i64| mirrored(at, self.volume.min[axis], self.volume.max[axis]);
        let plane = |z: i64| {
            let section = self.section(shown(2, z));
            let [xs, ys]: [Vec<i64>; 2] = from_fn(|a| {
                (wanted.min[a]..wanted.max[a]).map(|at| shown(a, at + section.offset[a])).collect()
            });
            (xs, ys, shown(2, z) + section.substitute, levelling(section))
        };
        let planes = Vec::from_iter((wanted.min[2]..wanted.max[2]).map(plane));
        let edges = planes.iter().flat_map(|(xs, ys, z, _)| {
            xs.iter().map(|&x| [x, ys[0], *z]).chain(ys.iter().map(|&y| [xs[0], y, *z]))
        });
        let known = image.floats(0, VoxelBox::around(edges))?;
        let mut values = Vec::with_capacity(wanted.count());
        let left = known.bounds.min[0];
        for (xs, ys, z, [gain, bias]) in &planes {
            for row in ys.iter().map(|&y| &known.values[known.index([left, y, *z])..]) {
                values.extend(xs.iter().map(|x| row[(x - left) as usize] * gain + bias));
            }
        }
        Ok(Grid { bounds: wanted, values })
    }
}
