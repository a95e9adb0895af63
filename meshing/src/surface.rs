//! A triangle mesh, and the welding of its vertices.

use foldhash::HashMap;

/// Triangles, wound anticlockwise as seen from outside.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Surface {
    /// Positions, x, y, z.
    pub vertices: Vec<[f32; 3]>,
    /// Places in `vertices`.
    pub triangles: Vec<[u32; 3]>,
}

impl Surface {
    /// All of `parts`, with equal vertices made one.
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

    /// Makes equal vertices one, among those that `may_repeat`, and drops the triangles that this collapses.
    pub(crate) fn weld(&mut self, may_repeat: impl Fn([f32; 3]) -> bool) {
        let mut first = HashMap::default();
        let mut repeats = false;
        let stand_in = |(&vertex, index): (&[f32; 3], u32)| {
            let kept = if may_repeat(vertex) {
                *first.entry(vertex.map(f32::to_bits)).or_insert(index)
            } else {
                index
            };
            repeats |= kept != index;
            kept
        };
        let stand_ins: Vec<u32> = self.vertices.iter().zip(0..).map(stand_in).collect();
        if repeats {
            self.triangles.retain_mut(|corners| {
                *corners = corners.map(|corner| stand_ins[corner as usize]);
                corners[0] != corners[1] && corners[1] != corners[2] && corners[2] != corners[0]
            });
        }
    }

    pub(crate) fn drop_unused_vertices(&mut self) {
        let used = renumber(&mut self.triangles, &mut vec![u32::MAX; self.vertices.len()]);
        self.vertices = used.into_iter().map(|vertex| self.vertices[vertex as usize]).collect();
    }

    /// The lowest and the highest coordinate on each axis.
    pub(crate) fn bounds(&self) -> [[f32; 3]; 2] {
        bounds_of(&self.vertices)
    }
}

pub(crate) fn bounds_of(points: &[[f32; 3]]) -> [[f32; 3]; 2] {
    let [mut low, mut high] = [[f32::INFINITY; 3], [f32::NEG_INFINITY; 3]];
    for point in points {
        for axis in 0..3 {
            // Not `min` and `max`, whose care for NaN is slow.
            low[axis] = if point[axis] < low[axis] { point[axis] } else { low[axis] };
            high[axis] = if point[axis] > high[axis] { point[axis] } else { high[axis] };
        }
    }
    [low, high]
}

/// Numbers the vertices of `triangles` from zero, and returns their old numbers.
/// `places` is scratch space, which is `u32::MAX` for every vertex before and after.
pub(crate) fn renumber(triangles: &mut [[u32; 3]], places: &mut [u32]) -> Vec<u32> {
    let mut used = Vec::new();
    for corner in triangles.as_flattened_mut() {
        let place = &mut places[*corner as usize];
        if *place == u32::MAX {
            *place = used.len() as u32;
            used.push(*corner);
        }
        *corner = *place;
    }
    used.iter().for_each(|&vertex| places[vertex as usize] = u32::MAX);
    used
}
