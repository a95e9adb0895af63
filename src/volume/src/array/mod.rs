//! Volumes in the formats that labs keep them in, read a box at a time.

mod axes;
mod flat;
mod hdf5;
mod locate;
mod npy;
mod number;
mod picture;
mod precomputed;
mod slices;
mod stack;
mod zarr;

use std::array::from_fn;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

pub use self::axes::Axes;
use self::axes::Dimensions;
pub use self::number::Number;
use crate::{
    BlockingFiles, Grid, Labels, Resolution, Result, VolumeError, VoxelBox, VoxelPos, grid_positions,
};

/// Reads a range of each dimension, as little-endian numbers with the last dimension fastest.
type Reader = Box<dyn Fn(&[Range<usize>]) -> Result<Vec<u8>> + Send + Sync>;

/// An array as its format presents it.
struct Stored {
    shape: Vec<usize>,
    number: Number,
    /// A letter for each dimension, if the format names them.
    names: Option<String>,
    /// Whether the dimensions are the reverse of those that its writer saw.
    is_reversed: bool,
    /// Its lowest voxel and its voxel size, if the format has them.
    frame: Option<(VoxelPos, Resolution)>,
    read: Reader,
}

impl Stored {
    fn new(shape: Vec<usize>, number: Number, read: Reader) -> Self {
        Self { shape, number, names: None, is_reversed: false, frame: None, read }
    }
}

/// How to open an array.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Opening {
    /// The order of its dimensions, if it is not what the file says, or else z, y, x.
    pub axes: Option<Axes>,
    /// Chooses among the scales of a precomputed volume. Without a match, the finest is read.
    pub resolution: Option<Resolution>,
    /// Where slices, and files that are gzipped or remote, are unpacked, if not in the temporary folder.
    pub scratch: Option<PathBuf>,
}

/// A volume with one channel or more. Its calls block, and need a runtime of several threads.
#[derive(Clone)]
pub struct Array {
    stored: Arc<Stored>,
    dimensions: Dimensions,
    bounds: VoxelBox,
    place: String,
    version: String,
}

impl Array {
    /// `location` is a path or a URL. Within an HDF5 file it goes on with the dataset's name, unless
    /// there is only one volume.
    pub fn open(location: &str, opening: &Opening) -> Result<Self> {
        let (stored, version) = locate::open(location, opening, 3..usize::MAX)?;
        let axes = opening.axes.as_ref().filter(|_| stored.frame.is_none());
        Self::arranged(stored, axes, location.to_owned(), version)
    }

    /// An array of two dimensions, as one plane whose rows run along x.
    pub fn open_matrix(location: &str, opening: &Opening) -> Result<Self> {
        let (stored, version) = locate::open(location, opening, 2..3)?;
        Self::arranged(stored, None, location.to_owned(), version)
    }

    /// One scale of a precomputed volume.
    pub(crate) fn of_scale(files: &BlockingFiles, resolution: Resolution) -> Result<Self> {
        Self::arranged(precomputed::open(files, Some(resolution))?, None, files.to_string(), String::new())
    }

    fn arranged(stored: Stored, axes: Option<&Axes>, place: String, version: String) -> Result<Self> {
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
        let bounds = VoxelBox::of_cell([0; 3], stored.frame.map_or([0; 3], |frame| frame.0), size);
        Ok(Self { stored: Arc::new(stored), dimensions, bounds, place, version })
    }

    /// Its voxels.
    pub fn bounds(&self) -> VoxelBox {
        self.bounds
    }

    /// The same array with its lowest voxel at `min`.
    #[must_use]
    pub fn moved_to(self, min: VoxelPos) -> Self {
        Self { bounds: VoxelBox::of_cell([0; 3], min, self.bounds.shape().map(|side| side as i64)), ..self }
    }

    /// The size of its voxels, if its format has one. Only such a format has an offset too.
    pub fn resolution(&self) -> Option<Resolution> {
        self.stored.frame.map(|frame| frame.1)
    }

    /// How many values each voxel has.
    pub fn channels(&self) -> usize {
        self.dimensions[3].map_or(1, |at| self.stored.shape[at])
    }

    /// The type of its values.
    pub fn number(&self) -> Number {
        self.stored.number
    }

    /// Changes when the array is another, as far as that shows without reading it.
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

    /// An error about its content. `problem` continues a sentence that starts with its location.
    pub fn invalid(&self, problem: impl ToString) -> VolumeError {
        VolumeError::invalid(&self.place, problem)
    }

    /// One channel of a box that lies within the array.
    pub fn floats(&self, channel: usize, bounds: VoxelBox) -> Result<Grid<f32>> {
        Ok(Grid { bounds, values: self.number().floats(&self.bytes(channel, bounds)?) })
    }

    /// A box that lies within the array, which must have one channel of whole numbers.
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

    /// With x fastest.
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
        let mut turned = Vec::with_capacity(bytes.len());
        grid_positions(bounds).for_each(|voxel| {
            let at: usize =
                (0..3).map(|axis| (voxel[axis] - bounds.min[axis]) as usize * strides[axis]).sum();
            turned.extend_from_slice(&bytes[at..at + size]);
        });
        Ok(turned)
    }
}

impl std::fmt::Display for Array {
    /// Its location, as it was given.
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.place.fmt(f)
    }
}
