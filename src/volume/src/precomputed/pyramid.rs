//! Writes a precomputed volume with its coarser scales. Chunks are not gzipped, so that any reader opens them.

use std::array::from_fn;

use serde_json::Value;

use super::info::{BLOCK_SIZE, Info};
use super::{LabelVolume, Scale, compressed};
use crate::{
    Array, BlockingFiles, Grid, Labels, Number, Resolution, Result, VolumeError, VoxelBox, grid_positions,
};

/// A volume that is being written. Each chunk of each scale can be written on its own.
pub struct Pyramid {
    files: BlockingFiles,
    number: Number,
    info: Value,
    scales: Vec<Scale>,
}

/// Halves the axes whose voxels are about the finest, so that coarse voxels tend to cubes.
fn factors_above(Resolution(sizes): Resolution) -> [i64; 3] {
    let finest = sizes.into_iter().fold(f64::INFINITY, f64::min);
    sizes.map(|size| if size < 1.5 * finest { 2 } else { 1 })
}

fn most_common(labels: &[u64]) -> u64 {
    let count = |label: u64| labels.iter().filter(|&&other| other == label).count();
    match 2 * count(labels[0]) > labels.len() {
        true => labels[0],
        false => labels.iter().copied().max_by_key(|&label| (count(label), label)).unwrap_or(0),
    }
}

fn shrunk<T: Copy + Default>(fine: &Grid<T>, factors: [i64; 3], combine: impl Fn(&[T]) -> T) -> Grid<T> {
    let mut values = Vec::new();
    Grid::from_fn(fine.bounds.cells([0; 3], factors), |cell| {
        values.clear();
        let voxels = VoxelBox::of_cell(cell, [0; 3], factors).intersect(&fine.bounds);
        fine.bounds.rows(voxels).for_each(|row| values.extend(fine.values[row].iter().copied()));
        combine(&values)
    })
}

impl Pyramid {
    /// Labels are `Unsigned(8)`. Images are `Unsigned(1)`, `Unsigned(2)` or `Float(4)`. A volume of several
    /// channels has one scale, and any other has scales until it fits into a chunk. This writes nothing.
    pub fn plan(
        files: BlockingFiles,
        (number, channels): (Number, usize),
        (bounds, resolution): (VoxelBox, Resolution),
        chunk_size: [i64; 3],
    ) -> Result<Self> {
        let mut levels = vec![(bounds, resolution)];
        while let Some(&(bounds, resolution)) = levels.last()
            && channels == 1
            && (0..3).any(|axis| bounds.shape()[axis] as i64 > chunk_size[axis].max(64))
        {
            let factors = factors_above(resolution);
            let coarser = Resolution(from_fn(|axis| resolution.0[axis] * factors[axis] as f64));
            levels.push((bounds.cells([0; 3], factors), coarser));
        }
        let info = Info::describe(number, channels, &levels, chunk_size);
        let parsed = Info::parse(&info).map_err(|problem| VolumeError::invalid("the new volume", problem))?;
        Ok(Self { files, number, info, scales: parsed.scales })
    }

    /// Writes the `info` file.
    pub fn begin(&self) -> Result<()> {
        self.files.write("info", self.info.to_string())
    }

    /// Its scales, the finest first.
    pub fn scales(&self) -> &[Scale] {
        &self.scales
    }

    /// Reads a scale that is written.
    pub fn array(&self, level: usize) -> Result<Array> {
        Array::of_scale(&self.files, self.scales[level].resolution)
    }

    /// The volume, if it is one of labels.
    pub fn label_volume(&self) -> Result<LabelVolume> {
        LabelVolume::with_info(self.files.files().clone(), self.info.clone())
    }

    fn name(&self, level: usize, chunk: VoxelBox) -> String {
        format!("{}/{chunk}", self.scales[level].key)
    }

    /// Whether the chunk with these voxels is written.
    pub fn has(&self, level: usize, chunk: VoxelBox) -> Result<bool> {
        self.files.exists(&self.name(level, chunk))
    }

    /// Writes one chunk of an image, given each of its channels.
    pub fn write_image(&self, level: usize, channels: &[Grid<f32>]) -> Result<()> {
        let values = channels.iter().flat_map(|channel| &channel.values);
        let bytes: Vec<u8> = match self.number {
            Number::Unsigned(1) => values.map(|value| (value + 0.5) as u8).collect(),
            Number::Unsigned(_) => values.flat_map(|value| ((value + 0.5) as u16).to_le_bytes()).collect(),
            _ => values.flat_map(|value| value.to_le_bytes()).collect(),
        };
        self.files.write(&self.name(level, channels[0].bounds), bytes)
    }

    /// Writes one chunk of labels.
    pub fn write_labels(&self, level: usize, labels: &Labels) -> Result<()> {
        let name = self.name(level, labels.bounds);
        let bytes = compressed::encode(labels, BLOCK_SIZE).ok_or_else(|| {
            VolumeError::invalid(self.files.join(&name), "has too many labels for one chunk")
        })?;
        self.files.write(&name, bytes)
    }

    /// Makes a chunk from the next finer scale: with the mean of an image, or the most common label.
    pub fn shrink(&self, level: usize, chunk: VoxelBox) -> Result<()> {
        let finer = &self.scales[level - 1];
        let array = self.array(level - 1)?;
        let factors = factors_above(finer.resolution);
        let covered = VoxelBox {
            min: from_fn(|axis| chunk.min[axis] * factors[axis]),
            max: from_fn(|axis| chunk.max[axis] * factors[axis]),
        };
        // A part at a time, since all of them take eight times a chunk's memory.
        let part_size = from_fn(|axis| (chunk.shape()[axis].max(64) as u64).next_multiple_of(2) as i64);
        let parts = grid_positions(covered.cells(covered.min, part_size))
            .map(|part| {
                VoxelBox::of_cell(part, covered.min, part_size).intersect(&covered).intersect(&finer.bounds())
            })
            .filter(|part| !part.is_empty());
        if self.number == Number::Unsigned(8) {
            let mut labels = Labels::background(chunk);
            for part in parts {
                labels.paste(&shrunk(&array.labels(part)?, factors, most_common));
            }
            return self.write_labels(level, &labels);
        }
        let mut image = Grid::background(chunk);
        for part in parts {
            let mean = |values: &[f32]| values.iter().sum::<f32>() / values.len() as f32;
            image.paste(&shrunk(&array.floats(0, part)?, factors, mean));
        }
        self.write_image(level, &[image])
    }
}
