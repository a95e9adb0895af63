//! Finds the connected components and borders of a mesh, and repairs the faults that simplification leaves.

use foldhash::{HashMap, HashSet};

pub(crate) type Triangle = [u32; 3];

/// Disjoint sets of vertices. Union by rank is not needed, because vertices come in scan order, which keeps
/// the trees flat.
pub(crate) struct UnionFind(Vec<u32>);

impl UnionFind {
    pub(crate) fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    fn representative(&mut self, mut member: u32) -> u32 {
        loop {
            let parent = self.0[member as usize];
            let grandparent = self.0[parent as usize];
            if parent == grandparent {
                return parent;
            }
            (self.0[member as usize], member) = (grandparent, grandparent);
        }
    }

    pub(crate) fn join(&mut self, a: u32, b: u32) {
        let a = self.representative(a);
        let b = self.representative(b);
        self.0[a.max(b) as usize] = a.min(b);
    }

    /// Returns, for each vertex, the lowest vertex of its set.
    pub(crate) fn into_representatives(mut self) -> Vec<u32> {
        for member in 0..self.0.len() {
            self.0[member] = self.0[self.0[member] as usize];
        }
        self.0
    }
}

/// The connected components of a set of triangles.
pub(crate) struct Components {
    count: usize,
    sizes: Vec<u32>,
}

impl Components {
    pub(crate) fn of(vertices: usize, triangles: &[Triangle]) -> Self {
        let mut sets = UnionFind::new(vertices);
        for &[a, b, c] in triangles {
            sets.join(a, b);
            sets.join(a, c);
        }
        let representatives = sets.into_representatives();
        let mut sizes = vec![0; vertices];
        representatives.iter().for_each(|&representative| sizes[representative as usize] += 1);
        Self {
            count: sizes.iter().filter(|&&size| size > 1).count(),
            sizes: representatives.into_iter().map(|representative| sizes[representative as usize]).collect(),
        }
    }

    /// Returns the number of components, not counting vertices that are in no triangle.
    pub(crate) fn count(&self) -> usize {
        self.count
    }

    /// Returns, for each vertex, the number of vertices in its component. It is 1 for a vertex in no
    /// triangle.
    pub(crate) fn sizes(&self) -> &[u32] {
        &self.sizes
    }
}

/// Tells for each vertex whether it lies on an open border of the mesh.
///
/// Around an inner vertex, each neighbour comes after it in one triangle and before it in another. Adding a
/// hash of the former and subtracting a hash of the latter therefore gives zero, except on a border.
pub(crate) fn border(vertices: usize, triangles: &[Triangle]) -> Vec<bool> {
    let mut sums = vec![0u64; vertices];
    let hash = |vertex: u32| {
        (u64::from(vertex) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29).wrapping_pow(2)
    };
    for &[a, b, c] in triangles {
        for (vertex, after, before) in [(a, hash(b), hash(c)), (b, hash(c), hash(a)), (c, hash(a), hash(b))] {
            sums[vertex as usize] = sums[vertex as usize].wrapping_add(after).wrapping_sub(before);
        }
    }
    sums.into_iter().map(|sum| sum != 0).collect()
}

/// Drops pairs of triangles that have the same corners and face opposite ways. They arise where a part has
/// been flattened.
pub(crate) fn without_opposite_pairs(triangles: &[Triangle]) -> Vec<Triangle> {
    let keyed = |&[a, b, c]: &Triangle| {
        let [low, b, c] = if a < b && a < c {
            [a, b, c]
        } else if b < c {
            [b, c, a]
        } else {
            [c, a, b]
        };
        u128::from(low) << 96 | u128::from(b.min(c)) << 64 | u128::from(b.max(c)) << 32 | u128::from(b < c)
    };
    let mut keyed: Vec<u128> = triangles.iter().map(keyed).collect();
    keyed.sort_unstable();
    let mut kept = Vec::with_capacity(keyed.len());
    for same in keyed.chunk_by(|a, b| a >> 1 == b >> 1) {
        let [a, b, c] = [96, 64, 32].map(|shift| (same[0] >> shift) as u32);
        let rising = same.iter().filter(|&key| key & 1 == 1).count();
        kept.extend(std::iter::repeat_n(
            if 2 * rising > same.len() { [a, b, c] } else { [a, c, b] },
            same.len().abs_diff(2 * rising),
        ));
    }
    kept
}

/// Flips each inner edge that joins two border vertices, so that it ends at an inner vertex instead.
///
/// The surface on the other side of the border may have the same edge, and after welding four triangles would
/// share it.
pub(crate) fn flip_border_chords(triangles: &mut [Triangle], is_border: &[bool]) {
    let on_border = |vertex: u32| is_border[vertex as usize];
    // An ear is a triangle with all three corners on the border. It is filed under each of its sides, with
    // the opposite corner. A spoke leads from the border to an inner vertex, and a base is a side on the
    // border whose opposite corner is an inner vertex.
    let mut ears = HashMap::default();
    let mut spokes = HashSet::default();
    let mut bases = Vec::new();
    for (at, &[a, b, c]) in triangles.iter().enumerate() {
        for (from, to, third) in
            [(a, b, c), (b, c, a), (c, a, b)].into_iter().filter(|side| on_border(side.0))
        {
            match (on_border(to), on_border(third)) {
                (true, true) => drop(ears.insert((from, to), (at, third))),
                (true, false) => bases.push((at, from, to, third)),
                (false, _) => drop(spokes.insert((from, to))),
            }
        }
    }
    while let Some((at, from, to, inner)) = bases.pop() {
        if let Some(&(ear, tip)) =
            ears.get(&(to, from)).filter(|(ear, _)| triangles[*ear].into_iter().all(on_border))
            && spokes.insert((tip, inner))
        {
            (triangles[at], triangles[ear]) = ([from, tip, inner], [tip, to, inner]);
            bases.extend([(at, from, tip, inner), (ear, tip, to, inner)]);
        }
    }
}
