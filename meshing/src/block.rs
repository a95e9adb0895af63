//! From a block of labels to finished surfaces.

use std::array::from_fn;

use foldhash::HashMap;

use crate::Surface;
use crate::march::march;
use crate::simplify::Girth;

/// What is no wider than the error is thin, and what is no wider than this many times the error is narrow.
const NARROW_SHARE: f32 = 1.7;
/// Bounds the work for each vertex when the error is many voxels.
const LONGEST_RUN: usize = 16;

/// Voxels with x fastest, numbered from 1 by object. Zero is background.
pub struct Block {
    pub(crate) numbers: Vec<u32>,
    pub(crate) shape: [usize; 3],
    pub(crate) objects: usize,
    pub(crate) voxel_size: [f32; 3],
}

impl Block {
    /// Also returns the label of each object, in the order of [`Self::surfaces`].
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
        (Self { numbers: labels, shape, objects: found.len(), voxel_size }, found)
    }

    /// Each object's surface, in nanometres from the centre of the first voxel, open where it leaves the block.
    /// It is simplified unless `max_error_nm` is zero.
    pub fn surfaces(&self, max_error_nm: f32) -> Vec<Surface> {
        self.reshaped_surfaces(max_error_nm, |_| ())
    }

    /// `reshape` may move vertices, which are then in half voxels, and weld them.
    pub(crate) fn reshaped_surfaces(
        &self,
        max_error_nm: f32,
        reshape: impl Fn(&mut Surface),
    ) -> Vec<Surface> {
        let mut surfaces = march(&self.numbers, self.shape, self.objects);
        let runs = [1.0, NARROW_SHARE].map(|share| {
            self.voxel_size.map(|size| ((share * max_error_nm / size) as usize).clamp(1, LONGEST_RUN))
        });
        for (surface, object) in
            surfaces.iter_mut().zip(1..).filter(|(surface, _)| !surface.triangles.is_empty())
        {
            let girths = (max_error_nm > 0.0)
                .then(|| surface.vertices.iter().map(|&vertex| self.girth(object, vertex, runs)).collect());
            reshape(surface);
            for vertex in &mut surface.vertices {
                *vertex = from_fn(|axis| vertex[axis] * 0.5 * self.voxel_size[axis]);
            }
            if let Some(girths) = girths {
                surface.simplify(girths, self.voxel_size, max_error_nm);
            }
        }
        surfaces
    }

    /// A voxel is thin, or narrow, if its object's runs through it are no longer than those given on two axes.
    fn girth(&self, object: u32, vertex: [f32; 3], [thin, narrow]: [[usize; 3]; 2]) -> Girth {
        let strides = [1, self.shape[0], self.shape[0] * self.shape[1]];
        let place = |voxel: [usize; 3]| voxel[0] + voxel[1] * strides[1] + voxel[2] * strides[2];
        let [x, y, z] = [vertex[0] as u32 as usize, vertex[1] as u32 as usize, vertex[2] as u32 as usize];
        let up = usize::from(self.numbers[place([x / 2, y / 2, z / 2])] != object);
        let voxel = [(x + up) / 2, (y + up) / 2, (z + up) / 2];
        // Most voxels are settled by a glance at the two ends and the middles of their runs.
        let looks_long = |axis: usize| {
            let holds = |steps: isize| {
                self.numbers.get(place(voxel).wrapping_add_signed(steps * strides[axis] as isize))
                    == Some(&object)
            };
            let far = narrow[axis] as isize;
            let half = narrow[axis].div_ceil(2) as isize;
            u8::from(holds(far) & holds(half) | holds(-far) & holds(-half))
        };
        if looks_long(0) + looks_long(1) + looks_long(2) >= 2 {
            return Girth::Wide;
        }
        let along = |axis: usize| {
            // A fixed number of steps, without branches. A run that reaches the block's side goes on for ever.
            let start = place(voxel) - voxel[axis] * strides[axis];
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
        [Girth::Thin, Girth::Narrow, Girth::Wide][middle]
    }
}
