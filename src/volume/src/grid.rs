//! A three-dimensional array in memory that knows its position in the volume.

use crate::{Envelope, Resolution, VoxelBox, VoxelPos, grid_positions};

/// A value for each voxel of a box.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grid<T> {
    /// The box that the values cover.
    pub bounds: VoxelBox,
    /// One value for each voxel, with x varying fastest.
    pub values: Vec<T>,
}

/// A label for each voxel. Zero is background.
pub type Labels = Grid<u64>;

impl<T: Copy + Default> Grid<T> {
    /// Makes a grid in which every voxel has the default value, such as zero.
    pub fn background(bounds: VoxelBox) -> Self {
        Self { bounds, values: vec![T::default(); bounds.count()] }
    }

    /// Makes a grid by calling `value_at` for each voxel, with x varying fastest.
    pub fn from_fn(bounds: VoxelBox, value_at: impl FnMut(VoxelPos) -> T) -> Self {
        let mut values = Vec::with_capacity(bounds.count());
        grid_positions(bounds).map(value_at).for_each(|value| values.push(value));
        Self { bounds, values }
    }

    /// Returns the index in `values` of a voxel, which must be in the box.
    pub fn index(&self, voxel: VoxelPos) -> usize {
        self.bounds.index(voxel)
    }

    /// Returns the value of a voxel, or the default value if it is outside the box.
    pub fn get(&self, voxel: VoxelPos) -> T {
        if self.bounds.contains(voxel) { self.values[self.index(voxel)] } else { T::default() }
    }

    /// Copies the voxels that the two boxes share from `source`.
    pub(crate) fn paste(&mut self, source: &Self) {
        let shared = self.bounds.intersect(&source.bounds);
        for (to, from) in self.bounds.rows(shared).zip(source.bounds.rows(shared)) {
            self.values[to].copy_from_slice(&source.values[from]);
        }
    }

    /// Copies the values of `bounds` into a new grid. Voxels outside this grid get the default value.
    #[must_use]
    pub fn crop(&self, bounds: VoxelBox) -> Self {
        let mut part = Self::background(bounds);
        part.paste(self);
        part
    }

    /// Calls `change` on each line of values along `axis`, and stores what it leaves in the line.
    ///
    /// # Panics
    ///
    /// Panics if `axis` is above 2.
    pub fn each_line(&mut self, axis: usize, mut change: impl FnMut(&mut [T])) {
        let shape = self.bounds.shape();
        let mut line = Vec::new();
        let stride: usize = shape[..axis].iter().product();
        for slab in self.values.chunks_mut((stride * shape[axis]).max(1)) {
            for start in 0..stride {
                line.clear();
                line.extend(slab[start..].iter().step_by(stride));
                change(&mut line);
                slab[start..].iter_mut().step_by(stride).zip(&line).for_each(|(to, from)| *to = *from);
            }
        }
    }

    /// Returns a grid of the same box with each value converted.
    pub fn map<U>(&self, convert: impl FnMut(T) -> U) -> Grid<U> {
        Grid { bounds: self.bounds, values: self.values.iter().copied().map(convert).collect() }
    }
}

impl Labels {
    /// Returns the labels that occur, sorted and without the background.
    pub fn distinct(&self) -> Vec<u64> {
        let runs = self.values.chunk_by(|a, b| a == b).map(|run| run[0]).filter(|&label| label != 0);
        let mut labels: Vec<u64> = runs.collect::<foldhash::HashSet<u64>>().into_iter().collect();
        labels.sort_unstable();
        labels
    }
}

impl Grid<bool> {
    /// Returns the distance in nanometres from each voxel to the nearest voxel that is false or outside the
    /// box.
    pub fn depths(&self, resolution: Resolution) -> Grid<f32> {
        let mut squares = self.map(|is_inside| if is_inside { f32::INFINITY } else { 0.0 });
        let mut envelope = Envelope::default();
        for (axis, size) in resolution.0.into_iter().enumerate() {
            squares.each_line(axis, |line| envelope.sweep(line, size, [true; 2]));
        }
        squares.map(f32::sqrt)
    }
}
