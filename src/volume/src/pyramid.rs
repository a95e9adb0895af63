//! Writes a precomputed volume together with its coarser scales. Chunks are not gzipped, so that any reader
//! can open them.

use std::array::from_fn;

use serde_json::Value;

use crate::precomputed::{Info, LabelVolume, Scale, compressed};
use crate::{
    Array, BlockingFiles, Grid, Labels, Number, Resolution, Result, VolumeError, VoxelBox, grid_positions,
};

/// A multiscale volume that is being written. Each chunk is written on its own, so many threads or processes
/// can share the work. A `level` is the index of a scale, where 0 is the finest.
pub struct Pyramid {
    files: BlockingFiles,
    number: Number,
    info: Value,
    scales: Vec<Scale>,
}

/// Returns the factors from one scale to the next. Only the axes with about the finest voxel size are halved,
/// so that coarser voxels come closer to cubes.
fn downsampling_factors(Resolution(sizes): Resolution) -> [i64; 3] {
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

fn downsampled<T: Copy + Default>(fine: &Grid<T>, factors: [i64; 3], combine: impl Fn(&[T]) -> T) -> Grid<T> {
    let mut values = Vec::new();
    Grid::from_fn(fine.bounds.cells([0; 3], factors), |cell| {
        values.clear();
        let voxels = VoxelBox::of_cell(cell, [0; 3], factors).intersect(&fine.bounds);
        fine.bounds.rows(voxels).for_each(|row| values.extend(fine.values[row].iter().copied()));
        combine(&values)
    })
}

impl Pyramid {
    /// Plans the scales of a new volume, and writes nothing.
    ///
    /// The data type is `Unsigned(8)` for labels, and `Unsigned(1)`, `Unsigned(2)` or `Float(4)` for an
    /// image. A volume with several channels gets one scale. Any other gets coarser scales until one fits
    /// into a single chunk.
    ///
    /// # Errors
    ///
    /// Fails if the bounds, the resolution or the chunk size are out of the format's range.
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
            let factors = downsampling_factors(resolution);
            let coarser = Resolution(from_fn(|axis| resolution.0[axis] * factors[axis] as f64));
            levels.push((bounds.cells([0; 3], factors), coarser));
        }
        let info = Info::describe(number, channels, &levels, chunk_size);
        let parsed = Info::parse(&info).map_err(|problem| VolumeError::invalid("the new volume", problem))?;
        Ok(Self { files, number, info, scales: parsed.scales })
    }

    /// Writes the `info` file.
    ///
    /// # Errors
    ///
    /// Fails if the folder or the bucket cannot be written to.
    pub fn begin(&self) -> Result<()> {
        self.files.write("info", self.info.to_string())
    }

    /// The volume's scales, with the finest first.
    pub fn scales(&self) -> &[Scale] {
        &self.scales
    }

    /// Opens a scale for reading. Chunks that are not written yet read as zeros.
    ///
    /// # Errors
    ///
    /// Fails if the `info` file cannot be read, as before [`Self::begin`].
    ///
    /// # Panics
    ///
    /// Panics if there is no such level.
    pub fn array(&self, level: usize) -> Result<Array> {
        Array::of_scale(&self.files, self.scales[level].resolution)
    }

    /// Opens the volume as a segmentation.
    ///
    /// # Errors
    ///
    /// Fails if the volume is an image.
    pub fn label_volume(&self) -> Result<LabelVolume> {
        LabelVolume::with_info(self.files.files().clone(), self.info.clone())
    }

    fn name(&self, level: usize, chunk: VoxelBox) -> String {
        format!("{}/{chunk}", self.scales[level].key)
    }

    /// Whether the chunk that covers exactly the box `chunk` has been written.
    ///
    /// # Errors
    ///
    /// Fails if the disk or the network fails.
    ///
    /// # Panics
    ///
    /// Panics if there is no such level.
    pub fn has(&self, level: usize, chunk: VoxelBox) -> Result<bool> {
        self.files.exists(&self.name(level, chunk))
    }

    /// Writes one chunk of an image, given a grid for each channel. For an integer type the values are
    /// rounded.
    ///
    /// # Errors
    ///
    /// Fails if the folder or the bucket cannot be written to.
    ///
    /// # Panics
    ///
    /// Panics if there is no such level, or if `channels` is empty.
    pub fn write_image(&self, level: usize, channels: &[Grid<f32>]) -> Result<()> {
        let values = channels.iter().flat_map(|channel| &channel.values);
        let bytes: Vec<u8> = match self.number {
            Number::Unsigned(1) => values.map(|value| (value + 0.5) as u8).collect(),
            Number::Unsigned(_) => values.flat_map(|value| ((value + 0.5) as u16).to_le_bytes()).collect(),
            _ => values.flat_map(|value| value.to_le_bytes()).collect(),
        };
        self.files.write(&self.name(level, channels[0].bounds), bytes)
    }

    /// Writes one chunk of a segmentation.
    ///
    /// # Errors
    ///
    /// Fails if the chunk has too many labels for the encoding, or cannot be written.
    ///
    /// # Panics
    ///
    /// Panics if there is no such level.
    pub fn write_labels(&self, level: usize, labels: &Labels) -> Result<()> {
        let name = self.name(level, labels.bounds);
        let bytes = compressed::encode_chunk(labels, self.files.files(), &name)?;
        self.files.write(&name, bytes)
    }

    /// Computes a chunk from the next finer scale, and writes it. A coarse voxel gets the mean of an image,
    /// or the most common label of a segmentation.
    ///
    /// # Errors
    ///
    /// Fails if the finer scale cannot be read or the chunk cannot be written.
    ///
    /// # Panics
    ///
    /// Panics if `level` is 0 or there is no such level.
    pub fn downsample(&self, level: usize, chunk: VoxelBox) -> Result<()> {
        let finer = &self.scales[level - 1];
        let array = self.array(level - 1)?;
        let factors = downsampling_factors(finer.resolution);
        let covered = VoxelBox {
            min: from_fn(|axis| chunk.min[axis] * factors[axis]),
            max: from_fn(|axis| chunk.max[axis] * factors[axis]),
        };
        // The finer voxels are read in parts, because together they take up to eight times a chunk's memory.
        let part_size = from_fn(|axis| (chunk.shape()[axis].max(64) as u64).next_multiple_of(2) as i64);
        let parts = grid_positions(covered.cells(covered.min, part_size))
            .map(|part| {
                VoxelBox::of_cell(part, covered.min, part_size).intersect(&covered).intersect(&finer.bounds())
            })
            .filter(|part| !part.is_empty());
        if self.number == Number::Unsigned(8) {
            let mut labels = Labels::background(chunk);
            for part in parts {
                labels.paste(&downsampled(&array.labels(part)?, factors, most_common));
            }
            return self.write_labels(level, &labels);
        }
        let mut image = Grid::background(chunk);
        for part in parts {
            let mean = |values: &[f32]| values.iter().sum::<f32>() / values.len() as f32;
            image.paste(&downsampled(&array.floats(0, part)?, factors, mean));
        }
        self.write_image(level, &[image])
    }
}
