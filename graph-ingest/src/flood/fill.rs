//! Fills one object from a seed, by moving the field of view along it.

use std::array::from_fn;
use std::collections::VecDeque;

use foldhash::HashSet;
use volume::{Grid, VoxelBox, VoxelPos, grid_positions};

use super::FloodOptions;
use crate::inference::Batcher;

/// The chances that a network is trained to start from.
pub(super) const UNKNOWN: f32 = 0.05;
const SEED: f32 = 0.95;
/// A voxel that falls from this to one half counts as deleted.
const CONFIDENT: f32 = 0.8;

pub(super) fn logit(chance: f32) -> f32 {
    (chance / (1.0 - chance)).ln()
}

pub(super) struct Fill {
    /// NaN where the network has not looked.
    pub(super) logits: Grid<f32>,
    seen: VoxelBox,
    pub(super) deleted: usize,
    pub(super) steps: usize,
}

impl Fill {
    /// The field of view stays within `image`, and centres only where `may_enter` allows.
    pub(super) async fn run(
        batcher: &Batcher<'_>,
        options: &FloodOptions,
        image: &Grid<f32>,
        seed: VoxelPos,
        may_enter: impl Fn(VoxelPos) -> bool,
        most_steps: usize,
    ) -> Self {
        let radius = batcher.network.radius;
        let step = batcher.network.step;
        let logits = Grid { bounds: image.bounds, values: vec![f32::NAN; image.values.len()] };
        let mut fill = Self { logits, seen: VoxelBox::of_voxel(seed), deleted: 0, steps: 0 };
        fill.logits.values[image.index(seed)] = logit(SEED);
        let centres = image.bounds.grow(radius.map(|radius| -radius));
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
            let mask =
                fill.logits.crop(view).map(|known| if known.is_nan() { logit(UNKNOWN) } else { known });
            fill.update(view, &batcher.step(image.crop(view).values, mask.values).await);
            queue.extend(
                fill.moves(centre, step, |to| {
                    centres.contains(to) && fill.holds(to, options) && may_enter(to)
                }),
            );
        }
        fill
    }

    /// Whether the network is sure enough of a voxel to move there. An object that loses its seed is void.
    pub(super) fn holds(&self, voxel: VoxelPos, options: &FloodOptions) -> bool {
        self.logits.get(voxel) >= logit(options.move_threshold)
    }

    /// The split bias: what was once found to be outside cannot come in.
    fn update(&mut self, view: VoxelBox, logits: &[f32]) {
        let confident = logit(CONFIDENT);
        for (place, &new) in self.logits.bounds.rows(view).flatten().zip(logits) {
            let old = &mut self.logits.values[place];
            self.deleted += usize::from(*old >= confident && new <= 0.0);
            if !(*old < 0.0 && new > *old) {
                *old = new;
            }
        }
        let corners = [self.seen, view].into_iter().flat_map(|part| [part.min, part.max.map(|end| end - 1)]);
        (self.seen, self.steps) = (VoxelBox::around(corners), self.steps + 1);
    }

    /// The best allowed voxel of each face of the box one step around, the best first. Of equals, the nearest.
    fn moves(
        &self,
        centre: VoxelPos,
        step: [i64; 3],
        is_allowed: impl Fn(VoxelPos) -> bool,
    ) -> Vec<VoxelPos> {
        let around = VoxelBox::of_voxel(centre).grow(step);
        let way_to = |to: &VoxelPos| (0..3).map(|axis| (to[axis] - centre[axis]).pow(2)).sum::<i64>();
        let by_logit = |a: &VoxelPos, b: &VoxelPos| {
            self.logits.get(*b).total_cmp(&self.logits.get(*a)).then(way_to(a).cmp(&way_to(b)))
        };
        let best_of = |way: usize| {
            let axis = way / 2;
            let mut face = around;
            face.min[axis] = [around.min[axis], around.max[axis] - 1][way % 2];
            face.max[axis] = face.min[axis] + 1;
            grid_positions(face).filter(|&to| is_allowed(to)).min_by(by_logit)
        };
        let mut moves = Vec::from_iter((0..6).filter_map(best_of));
        moves.sort_by(by_logit);
        moves
    }

    /// The places of the voxels with at least that chance.
    pub(super) fn above(&self, chance: f32) -> impl Iterator<Item = usize> {
        let least = logit(chance);
        self.logits.bounds.rows(self.seen).flatten().filter(move |&place| self.logits.values[place] >= least)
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
