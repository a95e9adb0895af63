//! Defines the triangle mesh, and welds its duplicate vertices.

use foldhash::HashMap;

/// A triangle mesh. Each triangle's corners run anticlockwise when seen from outside.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Surface {
    /// The x, y and z of each vertex, in nanometres.
    pub vertices: Vec<[f32; 3]>,
    /// The three corners of each triangle, as indices into `vertices`.
    pub triangles: Vec<[u32; 3]>,
}

impl Surface {
    /// Combines several surfaces into one, and welds the vertices that have the same position.
    pub(crate) fn joined(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut whole = Self::default();
        for part in parts {
            let offset = whole.vertices.len() as u32;
            whole.vertices.extend(part.vertices);
            whole
                .triangles
                .extend(part.triangles.iter().map(|corners| corners.map(|corner| corner + offset)));
        }
        whole.weld(|_| true);
        whole.drop_unused_vertices();
        whole
    }

    /// Welds vertices that have the same position, and drops the triangles that collapse as a result. To save
    /// time, only positions that pass `may_repeat` are compared.
    pub(crate) fn weld(&mut self, may_repeat: impl Fn([f32; 3]) -> bool) {
        let mut first = HashMap::default();
        let mut repeats = false;
        let replacement = |(&vertex, index): (&[f32; 3], u32)| {
            let kept = if may_repeat(vertex) {
                *first.entry(vertex.map(f32::to_bits)).or_insert(index)
            } else {
                index
            };
            repeats |= kept != index;
            kept
        };
        let replacements: Vec<u32> = self.vertices.iter().zip(0..).map(replacement).collect();
        if repeats {
            self.triangles.retain_mut(|corners| {
                *corners = corners.map(|corner| replacements[corner as usize]);
                corners[0] != corners[1] && corners[1] != corners[2] && corners[2] != corners[0]
            });
        }
    }

    pub(crate) fn drop_unused_vertices(&mut self) {
        let used = renumber(&mut self.triangles, &mut vec![u32::MAX; self.vertices.len()]);
        self.vertices = used.into_iter().map(|vertex| self.vertices[vertex as usize]).collect();
    }

    /// Returns the lowest and the highest corner of the bounding box.
    pub(crate) fn bounds(&self) -> [[f32; 3]; 2] {
        bounds_of(&self.vertices)
    }
}

pub(crate) fn bounds_of(points: &[[f32; 3]]) -> [[f32; 3]; 2] {
    let [mut low, mut high] = [[f32::INFINITY; 3], [f32::NEG_INFINITY; 3]];
    for point in points {
        for axis in 0..3 {
            // Plain comparisons are faster than `min` and `max`, which have to handle NaN.
            low[axis] = if point[axis] < low[axis] { point[axis] } else { low[axis] };
            high[axis] = if point[axis] > high[axis] { point[axis] } else { high[axis] };
        }
    }
    [low, high]
}

/// Renumbers the vertices that `triangles` use, from zero up, and returns the old number of each.
///
/// `scratch` needs an entry for every old vertex. All entries must be `u32::MAX`, and they are again
/// afterwards.
pub(crate) fn renumber(triangles: &mut [[u32; 3]], scratch: &mut [u32]) -> Vec<u32> {
    let mut used = Vec::new();
    for corner in triangles.as_flattened_mut() {
        let new_number = &mut scratch[*corner as usize];
        if *new_number == u32::MAX {
            *new_number = used.len() as u32;
            used.push(*corner);
        }
        *corner = *new_number;
    }
    used.iter().for_each(|&vertex| scratch[vertex as usize] = u32::MAX);
    used
}
