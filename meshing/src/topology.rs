//! How triangles hang together.

use foldhash::{HashMap, HashSet};

pub(crate) type Triangle = [u32; 3];

/// Union-find without ranks. Vertices come in scan order, which keeps its trees flat.
pub(crate) struct Sets(Vec<u32>);

impl Sets {
    pub(crate) fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    fn leader(&mut self, mut member: u32) -> u32 {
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
        let a = self.leader(a);
        let b = self.leader(b);
        self.0[a.max(b) as usize] = a.min(b);
    }

    /// The first member of each one's set.
    pub(crate) fn into_leaders(mut self) -> Vec<u32> {
        for member in 0..self.0.len() {
            self.0[member] = self.0[self.0[member] as usize];
        }
        self.0
    }
}

/// The connected pieces of some triangles.
pub(crate) struct Pieces {
    pub(crate) count: usize,
    /// For each vertex, how many its piece has. One that is in no triangle is alone.
    pub(crate) sizes: Vec<u32>,
}

impl Pieces {
    pub(crate) fn of(vertices: usize, triangles: &[Triangle]) -> Self {
        let mut sets = Sets::new(vertices);
        for &[a, b, c] in triangles {
            sets.join(a, b);
            sets.join(a, c);
        }
        let leaders = sets.into_leaders();
        let mut sizes = vec![0; vertices];
        leaders.iter().for_each(|&leader| sizes[leader as usize] += 1);
        Self {
            count: sizes.iter().filter(|&&size| size > 1).count(),
            sizes: leaders.into_iter().map(|leader| sizes[leader as usize]).collect(),
        }
    }
}

/// Whether each vertex is on an open edge. Round any other, the neighbours before and after it are the same set.
pub(crate) fn border(vertices: usize, triangles: &[Triangle]) -> Vec<bool> {
    let mut sums = vec![0u64; vertices];
    let mark = |vertex: u32| {
        (u64::from(vertex) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29).wrapping_pow(2)
    };
    for &[a, b, c] in triangles {
        for (vertex, after, before) in [(a, mark(b), mark(c)), (b, mark(c), mark(a)), (c, mark(a), mark(b))] {
            sums[vertex as usize] = sums[vertex as usize].wrapping_add(after).wrapping_sub(before);
        }
    }
    sums.into_iter().map(|sum| sum != 0).collect()
}

/// Drops pairs of triangles that lie back to back, where something has been pressed flat.
pub(crate) fn without_fins(triangles: &[Triangle]) -> Vec<Triangle> {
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

/// Turns the inner edges that join two vertices of the border so that they lead inwards.
/// The surface across the border may have the same short cut, and four triangles would then share it.
pub(crate) fn turn_chords(triangles: &mut [Triangle], is_border: &[bool]) {
    let on_border = |vertex: u32| is_border[vertex as usize];
    // The triangles with all corners on the border, by their sides, each with its third corner.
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
