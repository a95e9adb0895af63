//! Reads a volume, one box at a time, from any of the formats that labs keep volumes in.

mod axes;
mod flat;
mod hdf5;
mod locate;
mod npy;
mod options;
mod picture;
mod precomputed;
mod slices;
mod stack;
mod stored;
mod zarr;

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

pub use self::axes::Axes;
use self::axes::Dimensions;
pub use self::options::ArrayOptions;
use self::stored::StoredArray;
use crate::{
    BlockingFiles, Grid, Labels, Number, Resolution, Result, VolumeError, VoxelBox, VoxelPos, grid_positions,
};

/// A volume with one or more channels, in precomputed, Zarr, N5, HDF5, TIFF or npy format, or as a folder of
/// slices.
///
/// Its methods block the calling thread, and need a multi-threaded Tokio runtime.
#[derive(Clone)]
pub struct Array {
    stored: Arc<StoredArray>,
    dimensions: Dimensions,
    bounds: VoxelBox,
    place: String,
    version: String,
}

impl Array {
    /// Opens the volume at `location`, which is a path or a URL. For an HDF5 file with several volumes,
    /// append the dataset's name, as in `stack.h5/volumes/raw`.
    ///
    /// # Errors
    ///
    /// Fails if the location cannot be read, holds no volume in a known format or several of them, or holds
    /// an array whose shape is not that of a volume.
    ///
    /// # Panics
    ///
    /// Panics if it is called outside a multi-threaded Tokio runtime.
    pub fn open(location: &str, options: &ArrayOptions) -> Result<Self> {
        let (stored, version) = locate::open(location, options, 3..usize::MAX)?;
        let axes = options.axes.as_ref().filter(|_| stored.placement.is_none());
        Self::arranged(stored, axes, location.to_owned(), version)
    }

    /// Opens a two-dimensional array as a volume of one section, whose rows run along x.
    ///
    /// # Errors
    ///
    /// Fails if the location cannot be read, or holds no array in a known format or several of them.
    ///
    /// # Panics
    ///
    /// Panics if it is called outside a multi-threaded Tokio runtime.
    pub fn open_matrix(location: &str, options: &ArrayOptions) -> Result<Self> {
        let (stored, version) = locate::open(location, options, 2..3)?;
        Self::arranged(stored, None, location.to_owned(), version)
    }

    /// Opens the scale of a precomputed volume that has the given voxel size.
    pub(crate) fn of_scale(files: &BlockingFiles, resolution: Resolution) -> Result<Self> {
        Self::arranged(precomputed::open(files, Some(resolution))?, None, files.to_string(), String::new())
    }

    /// Matches the dimensions of a stored array to x, y, z and the channel.
    fn arranged(stored: StoredArray, axes: Option<&Axes>, place: String, version: String) -> Result<Self> {
        let mut shape = stored.shape.clone();
        if stored.is_reversed {
            shape.reverse();
        }
        let is_sane = shape.iter().all(|side| (1..1 << 31).contains(side));
        let Some(found) = axes::dimensions(&shape, stored.names.as_deref(), axes).filter(|_| is_sane) else {
            return Err(VolumeError::invalid(
                place,
                format!("has the shape {shape:?}, which is not a volume's"),
            ));
        };
        let dimensions =
            found.map(|at| at.map(|at| if stored.is_reversed { shape.len() - 1 - at } else { at }));
        let size = from_fn(|axis| found[axis].map_or(1, |at| shape[at] as i64));
        let bounds = VoxelBox::of_cell([0; 3], stored.placement.map_or([0; 3], |(offset, _)| offset), size);
        Ok(Self { stored: Arc::new(stored), dimensions, bounds, place, version })
    }

    /// The box of voxels that the array covers.
    pub fn bounds(&self) -> VoxelBox {
        self.bounds
    }

    /// Returns the same array, moved so that its lowest voxel is at `min`.
    #[must_use]
    pub fn moved_to(self, min: VoxelPos) -> Self {
        Self { bounds: VoxelBox::of_cell([0; 3], min, self.bounds.shape().map(|side| side as i64)), ..self }
    }

    /// The voxel size, if the format records one. Only such a format records an offset too; all other arrays
    /// start at the origin.
    pub fn resolution(&self) -> Option<Resolution> {
        self.stored.placement.map(|(_, resolution)| resolution)
    }

    /// The number of values that each voxel has.
    pub fn channels(&self) -> usize {
        self.dimensions[3].map_or(1, |at| self.stored.shape[at])
    }

    /// The data type of the values.
    pub fn number(&self) -> Number {
        self.stored.number
    }

    /// Returns text that changes when the array is replaced, as far as that can be seen without reading its
    /// voxels. It covers the location, the shape, the data type and, for local files, the modification time.
    pub fn identity(&self) -> String {
        format!(
            "{} {:?} {} {} {}",
            self.version,
            self.dimensions,
            self.bounds,
            self.channels(),
            self.number()
        )
    }

    /// Makes an error about the array's content. `problem` continues a sentence that starts with its
    /// location.
    pub fn invalid(&self, problem: impl ToString) -> VolumeError {
        VolumeError::invalid(&self.place, problem)
    }

    /// Reads one channel of a box, and converts the values to floats.
    ///
    /// # Errors
    ///
    /// Fails if the files cannot be read, or are truncated or damaged.
    ///
    /// # Panics
    ///
    /// Panics if `bounds` is empty or reaches outside the array. It may panic if the array has no such
    /// channel.
    pub fn floats(&self, channel: usize, bounds: VoxelBox) -> Result<Grid<f32>> {
        Ok(Grid { bounds, values: self.number().floats(&self.bytes(channel, bounds)?) })
    }

    /// Reads a box as labels.
    ///
    /// # Errors
    ///
    /// Fails if the array has several channels, if a value is not an exact whole number from 0 up, or if the
    /// files cannot be read or are damaged.
    ///
    /// # Panics
    ///
    /// Panics if `bounds` is empty or reaches outside the array.
    pub fn labels(&self, bounds: VoxelBox) -> Result<Labels> {
        if let channels @ 2.. = self.channels() {
            return Err(
                self.invalid(format!("has {channels} channels, as an RGB image does, but labels have one"))
            );
        }
        let values = self.number().labels(&self.bytes(0, bounds)?).map_err(|value| {
            self.invalid(format!(
                "holds {value} as {}, but labels are exact whole numbers from 0 up",
                self.number()
            ))
        })?;
        Ok(Labels { bounds, values })
    }

    /// Reads one channel of a box as little-endian numbers, with x varying fastest.
    fn bytes(&self, channel: usize, bounds: VoxelBox) -> Result<Vec<u8>> {
        assert!(
            !bounds.is_empty() && bounds.intersect(&self.bounds) == bounds,
            "{bounds} is outside the array"
        );
        let mut ranges = vec![0..1; self.stored.shape.len()];
        for (axis, dimension) in self.dimensions.iter().enumerate() {
            let Some(dimension) = *dimension else { continue };
            let local = |at: &VoxelPos| (at[axis] - self.bounds.min[axis]) as usize;
            ranges[dimension] =
                if axis == 3 { channel..channel + 1 } else { local(&bounds.min)..local(&bounds.max) };
        }
        let bytes = (self.stored.read)(&ranges)?;
        let size = self.number().size();
        if bytes.len() != size * bounds.count() {
            return Err(self.invalid("is truncated or damaged"));
        }
        if self.dimensions[..3].iter().flatten().rev().is_sorted() {
            return Ok(bytes);
        }
        let stride =
            |dimension: usize| size * ranges[dimension + 1..].iter().map(Range::len).product::<usize>();
        let strides: [usize; 3] = from_fn(|axis| self.dimensions[axis].map_or(0, stride));
        let mut transposed = Vec::with_capacity(bytes.len());
        grid_positions(bounds).for_each(|voxel| {
            let at: usize =
                (0..3).map(|axis| (voxel[axis] - bounds.min[axis]) as usize * strides[axis]).sum();
            transposed.extend_from_slice(&bytes[at..at + size]);
        });
        Ok(transposed)
    }
}

impl std::fmt::Display for Array {
    /// Writes the location as it was given.
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.place.fmt(f)
    }
}
