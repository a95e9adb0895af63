//! Simplifies a surface while keeping it within a given distance of the original.
//!
//! The meshopt library does most of the work, but its error is only an average and it does not preserve
//! topology. Thin parts are therefore locked beforehand. The result is then measured, and made again more
//! carefully if it is too far off.

use std::array::from_fn;
use std::collections::BTreeMap;

use meshopt::SimplifyOptions;

use super::mesh::{Surface, renumber};
use super::topology::{Components, Triangle, UnionFind, border, flip_border_chords, without_opposite_pairs};

/// The side of a clustering cell and meshopt's error, as multiples of the allowed distance. Larger values
/// leave fewer triangles, but more often need a second attempt.
const CLUSTER_FACTOR: f32 = 1.65;
const MESHOPT_FACTOR: f32 = 0.32;
/// A connected component with no more vertices than this, such as the wall of a small cavity, is not
/// simplified because it would vanish.
const SMALL_COMPONENT_VERTICES: u32 = 80;
const MAX_ATTEMPTS: usize = 6;
/// A large surface is simplified in tiles of this many voxels a side. A tile fits the processor's cache, and
/// a failed attempt repeats only that tile.
const TILE_VOXELS: f32 = 72.0;

/// How thick the object is at a vertex, which decides how the vertex may be simplified.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Thickness {
    /// The vertex is always kept.
    Thin,
    /// Only meshopt may remove the vertex, because one cluster could swallow the whole circumference.
    Narrow,
    /// Both clustering and meshopt may remove the vertex.
    Wide,
}

impl Surface {
    /// Collapses each connected patch within a grid cell to its most central vertex, and returns the
    /// remaining triangles. This removes the voxels' staircase far faster than meshopt would.
    fn clustered(&self, cell_size: [f32; 3], thicknesses: &[Thickness]) -> Vec<Triangle> {
        let [origin, _] = self.bounds();
        let per_nm = cell_size.map(f32::recip);
        let cell_of = |(vertex, (position, &thickness)): (u32, (&[f32; 3], &Thickness))| match thickness {
            Thickness::Wide => (0..3).fold(0, |cell, axis| {
                cell << 10 | ((position[axis] - origin[axis]) * per_nm[axis] + 0.01) as u32
            }),
            _ => !vertex,
        };
        let cells: Vec<u32> = (0..).zip(self.vertices.iter().zip(thicknesses)).map(cell_of).collect();
        // The processor cannot predict which edges stay within a cell, so they are collected without
        // branching.
        let mut joins = vec![(0, 0); 3 * self.triangles.len() + 1];
        let mut count = 0;
        for &[a, b, c] in &self.triangles {
            for (from, to) in [(a, b), (b, c), (c, a)] {
                joins[count] = (from, to);
                count += usize::from((from < to) & (cells[from as usize] == cells[to as usize]));
            }
        }
        let mut patches = UnionFind::new(cells.len());
        joins[..count].iter().for_each(|&(from, to)| patches.join(from, to));
        let patches = patches.into_representatives();
        let mut sums = vec![[0.0; 4]; cells.len()];
        for (&patch, &[x, y, z]) in patches.iter().zip(&self.vertices) {
            let sum = &mut sums[patch as usize];
            *sum = [sum[0] + x, sum[1] + y, sum[2] + z, sum[3] + 1.0];
        }
        let mut nearest = vec![u64::MAX; cells.len()];
        for ((&patch, position), vertex) in patches.iter().zip(&self.vertices).zip(0..) {
            let sum = sums[patch as usize];
            let distance: f32 = (0..3).map(|axis| (position[axis] * sum[3] - sum[axis]).powi(2)).sum();
            nearest[patch as usize] =
                nearest[patch as usize].min(u64::from(distance.to_bits()) << 32 | vertex);
        }
        let centres: Vec<u32> = patches.iter().map(|&patch| nearest[patch as usize] as u32).collect();
        let mut kept = vec![[0; 3]; self.triangles.len() + 1];
        let mut count = 0;
        for &[a, b, c] in &self.triangles {
            let [a, b, c] = [centres[a as usize], centres[b as usize], centres[c as usize]];
            kept[count] = [a, b, c];
            count += usize::from((a != b) & (b != c) & (c != a));
        }
        kept.truncate(count);
        kept
    }

    /// Removes vertices, so that none of them ends up farther than `distance` from the remaining surface.
    ///
    /// Open borders, thin parts and the number of connected components are preserved.
    pub(crate) fn simplify(&mut self, thicknesses: Vec<Thickness>, voxel_size: [f32; 3], distance: f32) {
        let [low, high] = self.bounds();
        let tile_of = |position: &[f32; 3]| {
            from_fn(|axis| ((position[axis] - low[axis]) / (voxel_size[axis] * TILE_VOXELS)) as u32)
        };
        if tile_of(&high) == [0; 3] {
            self.triangles = self.simplified(thicknesses, voxel_size, distance);
            return self.drop_unused_vertices();
        }
        let tile_of: Vec<[u32; 3]> = self.vertices.iter().map(tile_of).collect();
        let mut tiles = BTreeMap::<_, Vec<Triangle>>::new();
        for run in std::mem::take(&mut self.triangles)
            .chunk_by(|a, b| tile_of[a[0] as usize] == tile_of[b[0] as usize])
        {
            tiles.entry(tile_of[run[0][0] as usize]).or_default().extend(run);
        }
        let mut scratch = vec![u32::MAX; self.vertices.len()];
        for mut triangles in tiles.into_values() {
            let members = renumber(&mut triangles, &mut scratch);
            let tile = Self {
                vertices: members.iter().map(|&vertex| self.vertices[vertex as usize]).collect(),
                triangles,
            };
            let kept = tile.simplified(
                members.iter().map(|&vertex| thicknesses[vertex as usize]).collect(),
                voxel_size,
                distance,
            );
            self.triangles.extend(kept.iter().map(|corners| corners.map(|corner| members[corner as usize])));
        }
        self.drop_unused_vertices();
    }

    /// Returns the simplified triangles of one tile, or its original triangles if every attempt fails.
    fn simplified(
        &self,
        mut thicknesses: Vec<Thickness>,
        voxel_size: [f32; 3],
        distance: f32,
    ) -> Vec<Triangle> {
        let count = self.vertices.len();
        let mut tolerance = distance;
        let components = Components::of(count, &self.triangles);
        let is_border = border(count, &self.triangles);
        for (thickness, (&is_border, &size)) in
            thicknesses.iter_mut().zip(is_border.iter().zip(components.sizes()))
        {
            *thickness =
                if is_border || size <= SMALL_COMPONENT_VERTICES { Thickness::Thin } else { *thickness };
        }
        let mut scratch = vec![u32::MAX; count];
        for _ in 0..MAX_ATTEMPTS {
            let cell_size = from_fn(|axis| {
                (CLUSTER_FACTOR * tolerance / voxel_size[axis]).floor().max(0.5) * voxel_size[axis]
            });
            let mut coarse = self.clustered(cell_size, &thicknesses);
            let members = renumber(&mut coarse, &mut scratch);
            let (positions, is_locked): (Vec<_>, Vec<_>) = members
                .iter()
                .map(|&vertex| {
                    (self.vertices[vertex as usize], thicknesses[vertex as usize] == Thickness::Thin)
                })
                .unzip();
            let error = MESHOPT_FACTOR * tolerance;
            let options = SimplifyOptions::LockBorder | SimplifyOptions::ErrorAbsolute;
            let mut kept = meshopt::simplify_with_locks_decoder(
                coarse.as_flattened(),
                &positions,
                &is_locked,
                0,
                error,
                options,
                None,
            );
            kept.iter_mut().for_each(|corner| *corner = members[*corner as usize]);
            let mut kept = without_opposite_pairs(kept.as_chunks().0);
            flip_border_chords(&mut kept, &is_border);

            let left = Components::of(count, &kept);
            let removed =
                (0..count).filter(|&vertex| components.sizes()[vertex] > 1 && left.sizes()[vertex] == 1);
            let lost = self.far_from(&kept, distance, removed);
            let is_whole = left.count() == components.count();
            if lost.is_empty() && is_whole {
                return kept;
            }
            // The next attempt keeps the vertices that ended up too far away. It keeps their neighbours too,
            // or else their triangles could fold flat and be removed after all.
            let mut is_lost = vec![false; count];
            lost.into_iter().for_each(|vertex| is_lost[vertex] = true);
            let around = self
                .triangles
                .iter()
                .filter(|corners| corners.iter().any(|&corner| is_lost[corner as usize]));
            around.flatten().for_each(|&corner| thicknesses[corner as usize] = Thickness::Thin);
            if !is_whole {
                tolerance *= 0.7;
            }
        }
        self.triangles.clone()
    }
}
