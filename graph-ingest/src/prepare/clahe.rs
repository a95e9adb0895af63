//! Contrast-limited adaptive histogram equalization, or CLAHE (Zuiderveld, 1994). The tiles and the rounding
//! are those of OpenCV.

use std::array::from_fn;

use graph::Result;
use volume::{Grid, VoxelBox, grid_positions};

/// The settings for equalizing each section's contrast with CLAHE. They are parsed from text such as `128,2`,
/// which is the side of a tile and the clip limit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clahe {
    /// The approximate side of a tile in pixels.
    tile: i64,
    /// A bin of a tile's histogram is clipped at this multiple of the mean bin.
    clip: f64,
}

impl std::str::FromStr for Clahe {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let (tile, clip) = text.split_once(',').unwrap_or((text, "2"));
        match (tile.trim().parse(), clip.trim().parse()) {
            (Ok(tile @ 8..=1024), Ok(clip)) if clip > 0.0 => Ok(Self { tile, clip }),
            _ => Err("give a tile's side from 8 to 1024 pixels, and perhaps a clip limit, as in 128,2"),
        }
    }
}

/// The tiles along one axis.
struct Tiling {
    start: i64,
    length: i64,
    count: i64,
    side: i64,
}

impl Tiling {
    /// Returns the two tiles whose centres lie on either side of a pixel, and the weight of the second.
    fn around(&self, at: i64) -> ([i64; 2], f32) {
        let place = (at - self.start) as f32 * (1.0 / self.side as f32) - 0.5;
        let first = place.floor() as i64;
        ([first.max(0), (first + 1).min(self.count - 1)], place - place.floor())
    }

    /// Returns the positions of a tile's pixels. Where the last tile reaches beyond the image, the image is
    /// mirrored.
    fn pixels(&self, tile: i64) -> impl Iterator<Item = i64> {
        let period = (2 * self.length - 2).max(1);
        (tile * self.side..(tile + 1) * self.side)
            .map(move |at| self.start + (at % period).min(period - at % period))
    }
}

impl Clahe {
    fn tilings(self, volume: VoxelBox) -> [Tiling; 2] {
        let lengths: [i64; 2] = from_fn(|axis| volume.shape()[axis] as i64);
        let counts = lengths.map(|length| ((length + self.tile / 2) / self.tile).max(1));
        let is_padded = (0..2).any(|axis| lengths[axis] % counts[axis] != 0);
        from_fn(|axis| Tiling {
            start: volume.min[axis],
            length: lengths[axis],
            count: counts[axis],
            side: lengths[axis] / counts[axis] + i64::from(is_padded),
        })
    }

    /// Returns the lookup table of one tile, which has the new value for each grey value.
    fn table(self, pixels: impl Iterator<Item = f32>, levels: usize) -> Vec<f32> {
        let mut counts = vec![0usize; levels];
        pixels.for_each(|grey| counts[grey as usize] += 1);
        let area: usize = counts.iter().sum();
        let limit = ((self.clip * area as f64 / levels as f64) as usize).max(1);
        let excess: usize = counts.iter().map(|count| count.saturating_sub(limit)).sum();
        counts.iter_mut().for_each(|count| *count = (*count).min(limit) + excess / levels);
        let rest = excess % levels;
        counts.iter_mut().step_by(levels / rest.max(1)).take(rest).for_each(|count| *count += 1);
        let scale = (levels - 1) as f32 / area as f32;
        let mut below = 0;
        let level = |count: &usize| {
            below += count;
            (below as f32 * scale).round_ties_even()
        };
        counts.iter().map(level).collect()
    }

    /// Equalizes one block of an image that covers `volume` and has `levels` grey values. The result does not
    /// depend on how the image is divided into blocks.
    pub(crate) fn equalize(
        self,
        block: VoxelBox,
        (volume, levels): (VoxelBox, usize),
        read: impl FnOnce(VoxelBox) -> Result<Grid<f32>>,
    ) -> Result<Grid<f32>> {
        let tilings = self.tilings(volume);
        let mut needed = block;
        let mut tiles = VoxelBox::of_voxel([0; 3]);
        for (axis, tiling) in tilings.iter().enumerate() {
            tiles.min[axis] = tiling.around(block.min[axis]).0[0];
            tiles.max[axis] = tiling.around(block.max[axis] - 1).0[1] + 1;
            for pixel in (tiles.min[axis]..tiles.max[axis]).flat_map(|tile| tiling.pixels(tile)) {
                needed.min[axis] = needed.min[axis].min(pixel);
                needed.max[axis] = needed.max[axis].max(pixel + 1);
            }
        }
        let [xs, ys] = &tilings;
        let image = read(needed)?;
        let mut values = Vec::with_capacity(block.count());
        for z in block.min[2]..block.max[2] {
            let table = |[i, j, _]: [i64; 3]| {
                let pixels = ys.pixels(j).flat_map(|y| xs.pixels(i).map(move |x| [x, y, z]));
                self.table(pixels.map(|pixel| image.values[image.index(pixel)]), levels)
            };
            let tables = Vec::from_iter(grid_positions(tiles).map(table));
            for y in block.min[1]..block.max[1] {
                let (rows, down) = ys.around(y);
                values.extend((block.min[0]..block.max[0]).map(|x| {
                    let (columns, right) = xs.around(x);
                    let grey = image.values[image.index([x, y, z])] as usize;
                    let [above, below] = rows.map(|j| {
                        let [a, b] = columns.map(|i| tables[tiles.index([i, j, 0])][grey]);
                        a * (1.0 - right) + b * right
                    });
                    (above * (1.0 - down) + below * down).round_ties_even()
                }));
            }
        }
        Ok(Grid { bounds: block, values })
    }
}
