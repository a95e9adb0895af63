//! The exact Euclidean distance transform of a body, one axis at a time (Felzenszwalb and Huttenlocher, 2012).

use volume::{Resolution, VoxelBox};

use super::Body;

/// The lowest of the parabolas `height + (x - place)^2`, which are added by rising place.
#[derive(Default)]
struct Envelope(Vec<Parabola>);

struct Parabola {
    place: f64,
    height: f64,
    lowest_from: f64,
}

impl Envelope {
    fn add(&mut self, place: f64, height: f64) {
        let mut lowest_from = f64::NEG_INFINITY;
        while let Some(last) = self.0.last() {
            lowest_from = ((height - last.height) / (place - last.place) + place + last.place) / 2.0;
            if lowest_from > last.lowest_from {
                break;
            }
            self.0.pop();
        }
        self.0.push(Parabola { place, height, lowest_from });
    }

    /// Its height at rising places.
    fn heights(&self, places: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
        let mut current = 0;
        places.map(move |place| {
            while self.0.get(current + 1).is_some_and(|next| next.lowest_from < place) {
                current += 1;
            }
            self.0.get(current).map_or(f64::INFINITY, |low| low.height + (place - low.place).powi(2))
        })
    }
}

impl Body {
    /// For each slot, the nanometres to the nearest voxel of `known` that is not in the body.
    /// If the body fills `known`, it is the distance to the nearest voxel beyond.
    pub(crate) fn depths(&self, resolution: Resolution, known: VoxelBox) -> Vec<f32> {
        let known = if self.voxels().count() == known.count() { known.grow([1; 3]) } else { known };
        let mut squares = vec![f32::INFINITY; self.slots()];
        let (mut line, mut envelope) = (Vec::new(), Envelope::default());
        for (axis, size) in resolution.0.into_iter().enumerate() {
            for first in self.voxels().filter(|&slot| self.beside(slot, axis, -1).is_none()) {
                line.clear();
                line.extend(std::iter::successors(Some(first), |&slot| self.beside(slot, axis, 1)));
                let (start, places) = (self.position(first)[axis], (0..line.len()).map(|n| n as f64 * size));
                envelope.0.clear();
                if start > known.min[axis] {
                    envelope.add(-size, 0.0);
                }
                for (place, &slot) in places.clone().zip(&line) {
                    if squares[slot as usize].is_finite() {
                        envelope.add(place, f64::from(squares[slot as usize]));
                    }
                }
                if start + (line.len() as i64) < known.max[axis] {
                    envelope.add(line.len() as f64 * size, 0.0);
                }
                envelope
                    .heights(places)
                    .zip(&line)
                    .for_each(|(low, &slot)| squares[slot as usize] = low as f32);
            }
        }
        squares.into_iter().map(f32::sqrt).collect()
    }
}

#[cfg(test)]
mod tests {
    use volume::grid_positions;

    use super::*;
    use crate::points::distance;
    use crate::voxels::Bricks;

    #[test]
    fn depths_equal_those_of_a_full_search() {
        let (known, resolution) =
            (VoxelBox { min: [-9, 3, -2], max: [11, 14, 9] }, Resolution([4.0, 5.0, 11.0]));
        for (seed, gaps) in [2, 10, 100, 1000, u32::MAX].into_iter().enumerate() {
            let (mut random, mut bricks) = (fastrand::Rng::with_seed(seed as u64), Bricks::default());
            let (mut outside, inside): (Vec<_>, Vec<_>) =
                grid_positions(known).partition(|_| random.u32(..gaps) == 0);
            if outside.is_empty() {
                outside.extend(grid_positions(known.grow([1; 3])).filter(|&voxel| !known.contains(voxel)));
            }
            inside.iter().for_each(|&voxel| bricks.add(voxel, 1));
            let body = bricks.into_body();
            let depths = body.depths(resolution, known);
            assert_eq!(body.voxels().count(), inside.len());
            for slot in body.voxels() {
                let here = resolution.corner(body.position(slot)).0;
                let gaps = outside.iter().map(|&voxel| distance(here, resolution.corner(voxel).0));
                assert!((f64::from(depths[slot as usize]) - gaps.fold(f64::MAX, f64::min)).abs() < 1e-3);
            }
        }
    }
}
