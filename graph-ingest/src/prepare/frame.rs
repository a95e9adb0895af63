//! The mended view of the image around one block. A voxel's *aligned* position is its own, less its section's offset.

use std::array::from_fn;

use graph::Result;
use volume::{Array, Grid, VoxelBox, VoxelPos, grid_positions};

use super::Preparation;
use super::matching::{MATCHED, VOID_RUN};
use super::survey::Survey;
use super::verdict::Verdict;

/// A section is damaged for a block if it is so under this share of it.
const DAMAGED_SHARE: f64 = 0.2;
const AS_IT_IS: [f32; 2] = [1.0, 0.0];

#[derive(Clone, Copy)]
struct Section {
    /// How far away the section is that stands for it.
    substitute: i64,
    offset: [i64; 2],
    levelling: [f32; 2],
}

pub(crate) struct Frame {
    volume: VoxelBox,
    first: i64,
    /// From `first` on. Any other is like the nearest of these.
    sections: Vec<Section>,
}

/// The voxel that `at` shows if the volume is mirrored at its ends.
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
    /// The image as it is.
    pub(crate) fn plain(volume: VoxelBox) -> Self {
        Self {
            volume,
            first: 0,
            sections: vec![Section { substitute: 0, offset: [0; 2], levelling: AS_IT_IS }],
        }
    }

    /// The tiles under `block` decide, each by its share of it, for its sections and `reach` more on either side.
    pub(crate) fn new(survey: &Survey, steps: &Preparation, block: VoxelBox, reach: i64) -> Result<Self> {
        let span = block.grow([0, 0, reach + MATCHED as i64]).intersect(&survey.bounds);
        let first = span.min[2];
        let count = span.shape()[2];
        let mut tiles = Vec::<(f64, Vec<Verdict>)>::new();
        for tile in grid_positions(survey.tiles_under(block)) {
            let share = survey.voxels_of(tile).plane(0).intersect(&block.plane(0)).count() as f64;
            tiles.push((share / block.plane(0).count() as f64, survey.verdicts(tile, first..span.max[2])?));
        }
        let damage =
            |z: usize| tiles.iter().filter(|tile| tile.1[z].is_damaged).map(|tile| tile.0).sum::<f64>();
        let sound = Vec::from_iter((0..count).filter(|&z| damage(z) < DAMAGED_SHARE));
        let mut sections = vec![Self::plain(span).sections[0]; count];
        for &[earlier, z] in sound.array_windows().filter(|_| steps.realigns) {
            let voters = || tiles.iter().filter(|tile| !tile.1[earlier].is_damaged && !tile.1[z].is_damaged);
            let slips = |a: usize| {
                voters().map(move |(share, tile)| (*share, tile[z].offset[a] - tile[earlier].offset[a]))
            };
            sections[z].offset =
                from_fn(|a| sections[earlier].offset[a] + weighted_median(slips(a)).unwrap_or(0));
        }
        for &z in sound.iter().filter(|_| steps.levels) {
            let votes = |part: usize| {
                tiles.iter().map(move |tile| (tile.0, tile.1[z].levelling.unwrap_or(AS_IT_IS)[part]))
            };
            sections[z].levelling = from_fn(|part| weighted_median(votes(part)).unwrap_or(AS_IT_IS[part]));
        }
        for z in (0..count).filter(|z| sound.binary_search(z).is_err()) {
            let Some(&nearest) = sound.iter().min_by_key(|other| other.abs_diff(z)) else { break };
            sections[z].offset = sections[nearest].offset;
            if steps.substitutes && nearest.abs_diff(z) < MATCHED {
                sections[z] = Section { substitute: nearest as i64 - z as i64, ..sections[nearest] };
            }
        }
        Ok(Self { volume: survey.bounds, first, sections })
    }

    fn section(&self, z: i64) -> Section {
        self.sections[(z - self.first).clamp(0, self.sections.len() as i64 - 1) as usize]
    }

    pub(crate) fn aligned(&self, [x, y, z]: VoxelPos) -> VoxelPos {
        let [right, down] = self.section(z).offset;
        [x - right, y - down, z]
    }

    pub(crate) fn in_image(&self, [x, y, z]: VoxelPos) -> VoxelPos {
        let [right, down] = self.section(z).offset;
        [x + right, y + down, z]
    }

    fn hull(voxels: VoxelBox, moved: impl Fn(VoxelPos) -> VoxelPos) -> VoxelBox {
        let corners = |z| [[voxels.min[0], voxels.min[1], z], [voxels.max[0] - 1, voxels.max[1] - 1, z]];
        VoxelBox::around((voxels.min[2]..voxels.max[2]).flat_map(corners).map(moved))
    }

    /// The aligned box that holds some voxels of the image.
    pub(crate) fn aligned_box(&self, voxels: VoxelBox) -> VoxelBox {
        Self::hull(voxels, |voxel| self.aligned(voxel))
    }

    /// An aligned box of something that lies in the image's coordinates. It is zero beyond the volume.
    pub(crate) fn gather<T: Copy + Default>(
        &self,
        wanted: VoxelBox,
        read: impl FnOnce(VoxelBox) -> Result<Grid<T>>,
    ) -> Result<Grid<T>> {
        let known = read(Self::hull(wanted, |voxel| self.in_image(voxel)).intersect(&self.volume))?;
        Ok(Grid::from_fn(wanted, |voxel| known.get(self.in_image(voxel))))
    }

    /// An aligned box of the mended image, which is mirrored at the volume's ends.
    pub(crate) fn image(&self, image: &Array, wanted: VoxelBox) -> Result<Grid<f32>> {
        self.read(image, wanted, |section| section.levelling)
    }

    /// Whether each voxel of an aligned box is in a line of black ones, as aligning a stack leaves them at its rim.
    pub(crate) fn padding(&self, image: &Array, wanted: VoxelBox) -> Result<Grid<bool>> {
        let is_black = self.read(image, wanted, |_| AS_IT_IS)?.map(|grey| grey == 0.0);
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
