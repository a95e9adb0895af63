//! Turns a block of labelled voxels into simplified surfaces.

use std::array::from_fn;

use foldhash::HashMap;

use crate::march::march;
use crate::surface::{Surface, Thickness};

/// A part is thin if it is no wider than the allowed error, and narrow if it is no wider than this many times
/// the error.
const NARROW_FACTOR: f32 = 1.7;
/// Thickness is measured over at most this many voxels, which limits the work for each vertex when the error
/// is large.
const MAX_RUN_VOXELS: usize = 16;

/// A box of voxels in which each object has a number from 1 up. Zero is background.
///
/// # Examples
///
/// ```
/// use chunkedgraph_meshing::Block;
///
/// // Label 7 fills the middle voxel of a 3 x 3 x 3 block.
/// let mut labels = vec![0; 27];
/// labels[13] = 7;
/// let (block, found) = Block::of_labels(labels, [3, 3, 3], [8.0, 8.0, 40.0]);
/// assert_eq!(found, [7]);
///
/// // The surface of a single voxel is an octahedron.
/// let surfaces = block.surfaces(0.0);
/// assert_eq!(surfaces[0].vertices.len(), 6);
/// assert_eq!(surfaces[0].triangles.len(), 8);
/// ```
pub struct Block {
    /// The object number of each voxel, with x varying fastest.
    numbers: Vec<u32>,
    shape: [usize; 3],
    objects: usize,
    voxel_size: [f32; 3],
}

impl Block {
    /// Makes a block from labels in which x varies fastest. `voxel_size` is in nanometres.
    ///
    /// Also returns the label of each object, in the order in which [`Self::surfaces`] returns their
    /// surfaces.
    pub fn of_labels(mut labels: Vec<u32>, shape: [usize; 3], voxel_size: [f32; 3]) -> (Self, Vec<u32>) {
        let mut numbers = HashMap::default();
        let mut found = Vec::new();
        for run in labels.chunk_by_mut(|a, b| a == b).filter(|run| run[0] != 0) {
            let label = run[0];
            run.fill(*numbers.entry(label).or_insert_with(|| {
                found.push(label);
                found.len() as u32
            }));
        }
        (Self::of_numbers(labels, shape, found.len(), voxel_size), found)
    }

    /// Makes a block from voxels that are already numbered from 1 to `objects`.
    pub(crate) fn of_numbers(
        numbers: Vec<u32>,
        shape: [usize; 3],
        objects: usize,
        voxel_size: [f32; 3],
    ) -> Self {
        Self { numbers, shape, objects, voxel_size }
    }

    /// Returns the surface of each object, in nanometres from the centre of the first voxel.
    ///
    /// A surface is open where its object leaves the block. It is simplified to within `max_error_nm`, unless
    /// that is zero.
    ///
    /// # Panics
    ///
    /// Panics if the number of labels does not match the shape that was given to [`Self::of_labels`].
    pub fn surfaces(&self, max_error_nm: f32) -> Vec<Surface> {
        self.reshaped_surfaces(max_error_nm, |_| ())
    }

    /// Works like [`Self::surfaces`], but calls `reshape` on each surface before it is simplified.
    ///
    /// `reshape` sees positions in half voxels. It may move and weld vertices, but must not add, remove or
    /// reorder them.
    pub(crate) fn reshaped_surfaces(
        &self,
        max_error_nm: f32,
        reshape: impl Fn(&mut Surface),
    ) -> Vec<Surface> {
        let mut surfaces = march(&self.numbers, self.shape, self.objects);
        let runs = [1.0, NARROW_FACTOR].map(|share| {
            self.voxel_size.map(|size| ((share * max_error_nm / size) as usize).clamp(1, MAX_RUN_VOXELS))
        });
        for (surface, object) in
            surfaces.iter_mut().zip(1..).filter(|(surface, _)| !surface.triangles.is_empty())
        {
            let thicknesses = (max_error_nm > 0.0).then(|| {
                surface.vertices.iter().map(|&vertex| self.thickness(object, vertex, runs)).collect()
            });
            reshape(surface);
            for vertex in &mut surface.vertices {
                *vertex = from_fn(|axis| vertex[axis] * 0.5 * self.voxel_size[axis]);
            }
            if let Some(thicknesses) = thicknesses {
                surface.simplify(thicknesses, self.voxel_size, max_error_nm);
            }
        }
        surfaces
    }

    /// Classifies the object's thickness at a vertex, whose position is in half voxels.
    ///
    /// It measures the object's run of voxels through that place along each axis. The place is thin, or
    /// narrow, if the runs along two axes are no longer than the given limits.
    fn thickness(&self, object: u32, vertex: [f32; 3], [thin, narrow]: [[usize; 3]; 2]) -> Thickness {
        let strides = [1, self.shape[0], self.shape[0] * self.shape[1]];
        let index_of = |voxel: [usize; 3]| voxel[0] + voxel[1] * strides[1] + voxel[2] * strides[2];
        let [x, y, z] = [vertex[0] as u32 as usize, vertex[1] as u32 as usize, vertex[2] as u32 as usize];
        let up = usize::from(self.numbers[index_of([x / 2, y / 2, z / 2])] != object);
        let voxel = [(x + up) / 2, (y + up) / 2, (z + up) / 2];
        // Most places are wide. Testing only the middle and the far end of each run finds those quickly.
        let looks_long = |axis: usize| {
            let holds = |steps: isize| {
                self.numbers.get(index_of(voxel).wrapping_add_signed(steps * strides[axis] as isize))
                    == Some(&object)
            };
            let far = narrow[axis] as isize;
            let half = narrow[axis].div_ceil(2) as isize;
            u8::from(holds(far) & holds(half) | holds(-far) & holds(-half))
        };
        if looks_long(0) + looks_long(1) + looks_long(2) >= 2 {
            return Thickness::Wide;
        }
        let along = |axis: usize| {
            // A fixed number of steps avoids branch mispredictions. A run that reaches the side of the block
            // counts as continuing beyond it.
            let start = index_of(voxel) - voxel[axis] * strides[axis];
            let last = self.shape[axis] - 1;
            let mut run = 1;
            let mut is_inside = [true; 2];
            for step in 1..=narrow[axis] {
                is_inside[0] &=
                    self.numbers[start + voxel[axis].saturating_sub(step) * strides[axis]] == object;
                is_inside[1] &=
                    self.numbers[start + (voxel[axis] + step).min(last) * strides[axis]] == object;
                run += usize::from(is_inside[0]) + usize::from(is_inside[1]);
            }
            usize::from(run > thin[axis]) + usize::from(run > narrow[axis])
        };
        let a = along(2);
        let b = along(0);
        let middle = if a == b { a } else { along(1).clamp(a.min(b), a.max(b)) };
        [Thickness::Thin, Thickness::Narrow, Thickness::Wide][middle]
    }
}
