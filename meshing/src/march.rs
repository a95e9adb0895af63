//! Runs marching cubes on all labels of a block in one pass.
//!
//! Each voxel is a sample, and eight neighbouring samples form a cube. A vertex lies halfway between two
//! samples with different labels.

use marching_cubes::tables::TRI_TABLE;

use crate::surface::Surface;

/// The corners of a cube, in the order that `TRI_TABLE` numbers them.
const CORNERS: [[usize; 3]; 8] =
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]];
/// The edges of a cube in the order that `TRI_TABLE` numbers them. Each is given by its lower corner and its
/// axis.
const EDGES: [(usize, usize); 12] =
    [(0, 0), (1, 1), (3, 0), (0, 1), (4, 0), (5, 1), (7, 0), (4, 1), (0, 2), (1, 2), (2, 2), (3, 2)];
/// Each sample has slots for the indices of the vertices on its edges towards +x, +y and +z. Each edge has
/// two slots, one for the surface of the label at either end.
const SLOTS: usize = 6;

/// Lists the triangles for each of the 256 sets of cube corners that can be inside a label. A triangle is
/// given as three slots, counted from the first slot of the cube's lowest sample.
fn cases(width: usize, plane: usize) -> Vec<Vec<[u32; 3]>> {
    let triangles = |inside: usize| {
        let slot = |edge: i16| {
            let (corner, axis) = EDGES[edge as usize];
            let [x, y, z] = CORNERS[corner];
            (SLOTS * (x + y * width + z * plane) + 2 * axis + usize::from(inside >> corner & 1 == 0)) as u32
        };
        let listed = TRI_TABLE[255 - inside].as_chunks().0.iter().take_while(|edges| edges[0] >= 0);
        listed.map(|&[a, b, c]| [slot(a), slot(b), slot(c)]).collect()
    };
    (0..256).map(triangles).collect()
}

struct March<'a> {
    labels: &'a [u32],
    shape: [usize; 3],
    surfaces: Vec<Surface>,
}

impl March<'_> {
    /// Adds the vertices on the +x, +y and +z edges of the samples in plane `z`, and notes their indices in
    /// `slots`.
    fn add_vertices(&mut self, z: usize, slots: &mut [u32]) {
        let [width, height, depth] = self.shape;
        for y in 0..height {
            let start = width * (y + height * z);
            let axes = [
                (1, width - 1),
                (width, if y + 1 < height { width } else { 0 }),
                (width * height, if z + 1 < depth { width } else { 0 }),
            ];
            for (axis, (stride, count)) in axes.into_iter().enumerate().filter(|(_, (_, count))| *count > 0) {
                let pairs = self.labels[start..start + count].iter().zip(&self.labels[start + stride..]);
                for (x, (&here, &next)) in pairs.enumerate().filter(|(_, (here, next))| here != next) {
                    let mut position = [x, y, z].map(|at| (2 * at) as f32);
                    position[axis] += 1.0;
                    for (side, label) in [here, next].into_iter().enumerate().filter(|&(_, label)| label != 0)
                    {
                        let vertices = &mut self.surfaces[label as usize - 1].vertices;
                        slots[SLOTS * (x + y * width) + 2 * axis + side] = vertices.len() as u32;
                        vertices.push(position);
                    }
                }
            }
        }
    }

    /// Adds the triangles of the cubes between plane `z` and the next. `slots` holds the slots of both
    /// planes.
    fn add_triangles(&mut self, z: usize, slots: &[u32], cases: &[Vec<[u32; 3]>], is_mixed: &mut Vec<bool>) {
        let [width, height, _] = self.shape;
        for y in 0..height - 1 {
            let rows = CORNERS
                .map(|[dx, dy, dz]| &self.labels[dx + width * (y + dy + height * (z + dz))..][..width - 1]);
            // Cubes with more than one label are found in a separate loop, so that the compiler can vectorize
            // it.
            is_mixed.clear();
            is_mixed.extend(
                (0..width - 1)
                    .map(|x| rows.iter().fold(0, |differs, row| differs | (row[x] ^ rows[0][x])) != 0),
            );
            for x in (0..width - 1).filter(|&x| is_mixed[x]) {
                let corners = rows.map(|row| row[x]);
                let slots = &slots[SLOTS * (x + y * width)..];
                let corners_with = |label| {
                    (0..8).fold(0u8, |set, corner| set | u8::from(corners[corner] == label) << corner)
                };
                let mut left = !corners_with(0);
                while left != 0 {
                    let label = corners[left.trailing_zeros() as usize];
                    let inside = corners_with(label);
                    left &= !inside;
                    let triangles = cases[usize::from(inside)].iter().map(|triangle| {
                        [
                            slots[triangle[0] as usize],
                            slots[triangle[1] as usize],
                            slots[triangle[2] as usize],
                        ]
                    });
                    self.surfaces[label as usize - 1].triangles.extend(triangles);
                }
            }
        }
    }
}

/// Returns the surface of each label from 1 to `count`. In `labels`, x varies fastest and 0 is background.
///
/// Positions are in half voxels from the centre of the first voxel. A surface is open where it leaves the
/// array.
pub(crate) fn march(labels: &[u32], shape: [usize; 3], count: usize) -> Vec<Surface> {
    let [width, height, depth] = shape;
    let surfaces = vec![Surface::default(); count];
    assert_eq!(labels.len(), width * height * depth, "the shape must be that of the labels");
    if shape.iter().any(|&side| side < 2) {
        return surfaces;
    }
    let plane = SLOTS * width * height;
    let cases = cases(width, width * height);
    let mut march = March { labels, shape, surfaces };
    let mut slots = vec![0; 2 * plane];
    let mut is_mixed = Vec::new();
    march.add_vertices(0, &mut slots[plane..]);
    for z in 1..depth {
        slots.copy_within(plane.., 0);
        march.add_vertices(z, &mut slots[plane..]);
        march.add_triangles(z - 1, &slots, &cases, &mut is_mixed);
    }
    march.surfaces
}
