//! A value for each voxel of a box.

use crate::{VoxelBox, VoxelPos, grid_positions};

/// A value for each voxel of a box, x fastest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grid<T> {
    /// Where the voxels are.
    pub bounds: VoxelBox,
    /// One for each voxel.
    pub values: Vec<T>,
}

/// A label for each voxel. Zero is background.
pub type Labels = Grid<u64>;

impl<T: Copy + Default> Grid<T> {
    /// A box of zeros.
    pub fn background(bounds: VoxelBox) -> Self {
        Self { bounds, values: vec![T::default(); bounds.count()] }
    }

    /// A box with the value that `value_at` gives for each voxel.
    pub fn from_fn(bounds: VoxelBox, value_at: impl FnMut(VoxelPos) -> T) -> Self {
        let mut values = Vec::with_capacity(bounds.count());
        grid_positions(bounds).map(value_at).for_each(|value| values.push(value));
        Self { bounds, values }
    }

    /// Where in `values` a voxel of the box is.
    pub fn index(&self, voxel: VoxelPos) -> usize {
        self.bounds.index(voxel)
    }

    /// The value of a voxel; zero outside the box.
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

    /// The values of another box; zero outside this one.
    #[must_use]
    pub fn crop(&self, bounds: VoxelBox) -> Self {
        let mut part = Self::background(bounds);
        part.paste(self);
        part
    }

    /// Changes each line of values along an axis.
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

    /// The same box with each value converted.
    pub fn map<U>(&self, convert: impl FnMut(T) -> U) -> Grid<U> {
        Grid { bounds: self.bounds, values: self.values.iter().copied().map(convert).collect() }
    }
}

impl Labels {
    /// Each label but the background, once, in order.
    pub fn distinct(&self) -> Vec<u64> {
        let runs = self.values.chunk_by(|a, b| a == b).map(|run| run[0]).filter(|&label| label != 0);
        let mut labels: Vec<u64> = runs.collect::<foldhash::HashSet<u64>>().into_iter().collect();
        labels.sort_unstable();
        labels
    }
}
