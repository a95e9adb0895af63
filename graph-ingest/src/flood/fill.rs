//! Fills one object from a seed, by moving the field of view along it.

use std::array::from_fn;
use std::collections::VecDeque;

use foldhash::HashSet;
use volume::{Grid, VoxelBox, VoxelPos, grid_positions};

use super::options::FloodOptions;
use crate::inference::Batcher;

/// The probability that all voxels but the seed start with. Networks are trained with these two values.
const UNKNOWN: f32 = 0.05;
/// The probability that the seed voxel starts with.
const SEED: f32 = 0.95;
/// A voxel counts as deleted if its probability falls from at least this to one half or less.
const CONFIDENT: f32 = 0.8;

fn logit(chance: f32) -> f32 {
    (chance / (1.0 - chance)).ln()
}

fn or_unknown(known: f32) -> f32 {
    if known.is_nan() { logit(UNKNOWN) } else { known }
}

/// The mask of one object, as far as the network has followed it.
pub(super) struct Fill {
    /// A logit is NaN where the network has not looked yet.
    logits: Grid<f32>,
    /// The smallest box around all fields of view so far.
    seen: VoxelBox,
    deleted: usize,
    steps: usize,
}

impl Fill {
    /// Fills the object at `seed`. The field of view stays within `image`, and its centre moves only to
    /// voxels that `may_enter` allows.
    pub(super) async fn run(
        batcher: &Batcher<'_>,
        options: &FloodOptions,
        image: &Grid<f32>,
        seed: VoxelPos,
        may_enter: impl Fn(VoxelPos) -> bool,
        most_steps: usize,
    ) -> Self {
        let radius = batcher.network().radius();
        let step = batcher.network().step();
        let logits = Grid { bounds: image.bounds, values: vec![f32::NAN; image.values.len()] };
        let mut fill = Self { logits, seen: VoxelBox::of_voxel(seed), deleted: 0, steps: 0 };
        fill.logits.values[image.index(seed)] = logit(SEED);
        let centres = batcher.network().centres_within(image.bounds);
        let mut queue = VecDeque::from([seed]);
        let mut visited = HashSet::default();
        while let Some(centre) =
            queue.pop_front().filter(|_| fill.steps < most_steps && fill.holds(seed, options))
        {
            let cell: [i64; 3] = from_fn(|a| (centre[a] - seed[a] + step[a] / 2).div_euclid(step[a]));
            if !(fill.holds(centre, options) && visited.insert(cell)) {
                continue;
            }
            let view = VoxelBox::of_voxel(centre).grow(radius);
            let mask = fill.logits.crop(view).map(or_unknown);
            fill.update(view, &batcher.step(image.crop(view).values, mask.values).await);
            queue.extend(
                fill.moves(centre, step, |to| {
                    centres.contains(to) && fill.holds(to, options) && may_enter(to)
                }),
            );
        }
        fill
    }

    /// Returns the logit of every voxel, with the starting value where the network has not looked.
    pub(super) fn logits(&self) -> Grid<f32> {
        self.logits.map(or_unknown)
    }

    /// How often the network has removed a voxel that it was confident of before.
    pub(super) fn deleted(&self) -> usize {
        self.deleted
    }

    /// How often the network has run.
    pub(super) fn steps(&self) -> usize {
        self.steps
    }

    /// Whether the network is sure enough of a voxel to move there. An object that no longer holds its own seed
    /// is discarded.
    pub(super) fn holds(&self, voxel: VoxelPos, options: &FloodOptions) -> bool {
        self.logits.get(voxel) >= logit(options.move_threshold)
    }

    /// Stores the network's output for a field of view. As in the paper's split bias, a voxel that was once
    /// judged to be outside the object can never become more likely, so the fill errs towards splits.
    fn update(&mut self, view: VoxelBox, logits: &[f32]) {
        let confident = logit(CONFIDENT);
        for (index, &new) in self.logits.bounds.rows(view).flatten().zip(logits) {
            let old = &mut self.logits.values[index];
            self.deleted += usize::from(*old >= confident && new <= 0.0);
            if !(*old < 0.0 && new > *old) {
                *old = new;
            }
        }
        let corners = [self.seen, view].into_iter().flat_map(|part| [part.min, part.max.map(|end| end - 1)]);
        self.seen = VoxelBox::around(corners);
        self.steps += 1;
    }

    /// Returns the next centres, with the most probable first. They are the most probable allowed voxel on
    /// each face of the box that reaches one step around `centre`. Of equally probable voxels, the nearest
    /// wins.
    fn moves(
        &self,
        centre: VoxelPos,
        step: [i64; 3],
        is_allowed: impl Fn(VoxelPos) -> bool,
    ) -> Vec<VoxelPos> {
        let around = VoxelBox::of_voxel(centre).grow(step);
        let distance_to = |to: &VoxelPos| (0..3).map(|axis| (to[axis] - centre[axis]).pow(2)).sum::<i64>();
        let by_logit = |a: &VoxelPos, b: &VoxelPos| {
            self.logits.get(*b).total_cmp(&self.logits.get(*a)).then(distance_to(a).cmp(&distance_to(b)))
        };
        let best_of = |face| grid_positions(face).filter(|&to| is_allowed(to)).min_by(by_logit);
        let mut moves = Vec::from_iter((0..3).flat_map(|axis| around.faces(axis)).filter_map(best_of));
        moves.sort_by(by_logit);
        moves
    }

    /// Returns the indices of the voxels that have at least the probability `chance`, in ascending order.
    pub(super) fn above(&self, chance: f32) -> impl Iterator<Item = usize> {
        let least = logit(chance);
        self.logits.bounds.rows(self.seen).flatten().filter(move |&index| self.logits.values[index] >= least)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_outside_stays_outside_and_losses_are_counted() {
        let view = VoxelBox { min: [0; 3], max: [5, 1, 1] };
        let logits = Grid { bounds: view, values: vec![f32::NAN, -1.0, -1.0, 1.0, 3.0] };
        let mut fill = Fill { logits, seen: view, deleted: 0, steps: 0 };
        fill.update(view, &[2.0, 2.0, -2.0, -2.0, -2.0]);
        assert_eq!((fill.logits.values, fill.deleted), (vec![2.0, -1.0, -2.0, -2.0, -2.0], 1));
    }
}
