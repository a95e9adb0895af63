//! Takes most triangles out of a surface, within a distance of it.
//!
//! meshopt's error is an average, and it does not keep topology. So thin parts are locked beforehand,
//! and the result is measured afterwards and made again if it falls short.

use std::array::from_fn;
use std::collections::BTreeMap;

use meshopt::SimplifyOptions;

use crate::Surface;
use crate::surface::renumber;
use crate::topology::{Pieces, Sets, Triangle, border, turn_chords, without_fins};

/// The side of a cluster's cell, and meshopt's error, as shares of the allowed distance.
/// Larger ones leave fewer triangles, but more often need a second try.
const CLUSTER_SHARE: f32 = 1.65;
const MESHOPT_SHARE: f32 = 0.32;
/// A piece this small, such as the wall of a hollow, would vanish.
const SPECK_VERTICES: u32 = 80;
const TRIES: usize = 6;
/// A large surface is done in tiles of this side, which fit the processor's cache and can be tried again singly.
const TILE_VOXELS: f32 = 72.0;

/// How much room there is under a vertex.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Girth {
    /// The vertex stays.
    Thin,
    /// One cluster could take in the whole circumference, so the vertex is left to meshopt.
    Narrow,
    Wide,
}

impl Surface {
    /// Shrinks each connected patch in a cell of a grid to its most central vertex.
    /// That takes out the voxels' finest steps at a fraction of what meshopt would spend on them.
    fn clustered(&self, cell_size: [f32; 3], girths: &[Girth]) -> Vec<Triangle> {
        let [origin, _] = self.bounds();
        let per_nm = cell_size.map(f32::recip);
        let cell_of = |(vertex, (position, &girth)): (u32, (&[f32; 3], &Girth))| match girth {
            Girth::Wide => (0..3).fold(0, |cell, axis| {
                cell << 10 | ((position[axis] - origin[axis]) * per_nm[axis] + 0.01) as u32
            }),
            _ => !vertex,
        };
        let cells: Vec<u32> = (0..).zip(self.vertices.iter().zip(girths)).map(cell_of).collect();
        // Which edges join is unpredictable, so they are listed without a branch.
        let mut joins = vec![(0, 0); 3 * self.triangles.len() + 1];
        let mut count = 0;
        for &[a, b, c] in &self.triangles {
            for (from, to) in [(a, b), (b, c), (c, a)] {
                joins[count] = (from, to);
                count += usize::from((from < to) & (cells[from as usize] == cells[to as usize]));
            }
        }
        let mut patches = Sets::new(cells.len());
        joins[..count].iter().for_each(|&(from, to)| patches.join(from, to));
        let patches = patches.into_leaders();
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

    /// Keeps the open edges, the thin parts, and the number of connected pieces.
    /// No vertex that is taken out lies farther than `distance` from what remains.
    pub(crate) fn simplify(&mut self, girths: Vec<Girth>, voxel_size: [f32; 3], distance: f32) {
        let [low, high] = self.bounds();
        let tile_of = |position: &[f32; 3]| {
            from_fn(|axis| ((position[axis] - low[axis]) / (voxel_size[axis] * TILE_VOXELS)) as u32)
        };
        if tile_of(&high) == [0; 3] {
            self.triangles = self.simplified(girths, voxel_size, distance);
            return self.drop_unused_vertices();
        }
        let (tile_of, mut tiles): (Vec<[u32; 3]>, BTreeMap<_, Vec<Triangle>>) =
            (self.vertices.iter().map(tile_of).collect(), BTreeMap::new());
        for run in std::mem::take(&mut self.triangles)
            .chunk_by(|a, b| tile_of[a[0] as usize] == tile_of[b[0] as usize])
        {
            tiles.entry(tile_of[run[0][0] as usize]).or_default().extend(run);
        }
        let mut places = vec![u32::MAX; self.vertices.len()];
        for mut triangles in tiles.into_values() {
            let members = renumber(&mut triangles, &mut places);
            let tile = Self {
                vertices: members.iter().map(|&vertex| self.vertices[vertex as usize]).collect(),
                triangles,
            };
            let kept = tile.simplified(
                members.iter().map(|&vertex| girths[vertex as usize]).collect(),
                voxel_size,
                distance,
            );
            self.triangles.extend(kept.iter().map(|corners| corners.map(|corner| members[corner as usize])));
        }
        self.drop_unused_vertices();
    }

    fn simplified(&self, mut girths: Vec<Girth>, voxel_size: [f32; 3], distance: f32) -> Vec<Triangle> {
        let count = self.vertices.len();
        let mut reach = distance;
        let pieces = Pieces::of(count, &self.triangles);
        let is_border = border(count, &self.triangles);
        for (girth, (&is_border, &size)) in girths.iter_mut().zip(is_border.iter().zip(&pieces.sizes)) {
            *girth = if is_border || size <= SPECK_VERTICES { Girth::Thin } else { *girth };
        }
        let mut places = vec![u32::MAX; count];
        for _ in 0..TRIES {
            let cell_size = from_fn(|axis| {
                (CLUSTER_SHARE * reach / voxel_size[axis]).floor().max(0.5) * voxel_size[axis]
            });
            let mut coarse = self.clustered(cell_size, &girths);
            let members = renumber(&mut coarse, &mut places);
            let (positions, is_locked): (Vec<_>, Vec<_>) = members
                .iter()
                .map(|&vertex| (self.vertices[vertex as usize], girths[vertex as usize] == Girth::Thin))
                .unzip();
            let error = MESHOPT_SHARE * reach;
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
            let mut kept = without_fins(kept.as_chunks().0);
            turn_chords(&mut kept, &is_border);

            let left = Pieces::of(count, &kept);
            let removed = (0..count).filter(|&vertex| pieces.sizes[vertex] > 1 && left.sizes[vertex] == 1);
            let lost = self.far_from(&kept, distance, removed);
            let is_whole = left.count == pieces.count;
            if lost.is_empty() && is_whole {
                return kept;
            }
            // Their neighbours stay too, or their triangles could fold flat and go after all.
            let mut is_lost = vec![false; count];
            lost.into_iter().for_each(|vertex| is_lost[vertex] = true);
            let around = self
                .triangles
                .iter()
                .filter(|corners| corners.iter().any(|&corner| is_lost[corner as usize]));
            around.flatten().for_each(|&corner| girths[corner as usize] = Girth::Thin);
            if !is_whole {
                reach *= 0.7;
            }
        }
        self.triangles.clone()
    }
}
