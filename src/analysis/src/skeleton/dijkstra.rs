//! Runs Dijkstra's shortest-path search, over voxels or over L2 nodes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::points::Point;

/// The graph that a skeleton runs through. Its sites are voxels or L2 nodes, and its lengths are in
/// nanometres.
pub(super) trait Space {
    /// Returns a number that is greater than that of every site.
    fn size(&self) -> usize;
    fn sites(&self) -> impl Iterator<Item = u32>;
    fn position(&self, site: u32) -> Point;
    /// Returns the distance from a site to the neuron's surface, which must be positive.
    fn radius(&self, site: u32) -> f32;
    /// Calls `visit` with each neighbour of a site and its distance.
    fn each_neighbour(&self, site: u32, visit: impl FnMut(u32, f32));
}

/// Converts a float to an integer that sorts in the same order, because the heap compares integers faster.
fn sort_key(cost: f32) -> u64 {
    let bits = cost.to_bits();
    u64::from(if bits >> 31 == 0 { bits | 1 << 31 } else { !bits })
}

/// A search that can be paused, given more sources, and reset without allocating again.
pub(super) struct Dijkstra<'a, S> {
    space: &'a S,
    ceiling: f32,
    /// The lowest cost found for each site so far, and the site that it was reached from. A source is reached
    /// from itself.
    paths: Vec<(f32, u32)>,
    reached: Vec<u32>,
    queue: BinaryHeap<Reverse<u64>>,
}

impl<'a, S: Space> Dijkstra<'a, S> {
    /// Creates a search that reaches only the sites that cost less than `ceiling`.
    pub(super) fn new(space: &'a S, ceiling: f32) -> Self {
        Self {
            space,
            ceiling,
            paths: vec![(ceiling, 0); space.size()],
            reached: Vec::new(),
            queue: BinaryHeap::new(),
        }
    }

    pub(super) fn has_reached(&self, site: u32) -> bool {
        self.paths[site as usize].0 < self.ceiling
    }

    pub(super) fn came_from(&self, site: u32) -> Option<u32> {
        Some(self.paths[site as usize].1).filter(|&from| from != site)
    }

    pub(super) fn reset(&mut self) {
        self.queue.clear();
        self.reached.drain(..).for_each(|site| self.paths[site as usize].0 = self.ceiling);
    }

    pub(super) fn start_at(&mut self, site: u32, cost: f32) {
        self.relax(site, cost, site);
    }

    #[inline]
    fn relax(&mut self, site: u32, cost: f32, from: u32) {
        let path = &mut self.paths[site as usize];
        if cost < path.0 {
            if path.0 == self.ceiling {
                self.reached.push(site);
            }
            *path = (cost, from);
            self.queue.push(Reverse(sort_key(cost) << 32 | u64::from(site)));
        }
    }

    /// Settles the cheapest remaining site and returns it. A step costs its length times the `cost_per_nm` of
    /// the site that it leaves.
    pub(super) fn next(&mut self, cost_per_nm: impl Fn(u32) -> f32) -> Option<u32> {
        loop {
            let Reverse(entry) = self.queue.pop()?;
            let site = entry as u32;
            let space = self.space;
            let cost = self.paths[site as usize].0;
            if sort_key(cost) == entry >> 32 {
                let cost_per_nm = cost_per_nm(site);
                space.each_neighbour(site, |other, length| {
                    self.relax(other, cost + length * cost_per_nm, site)
                });
                return Some(site);
            }
        }
    }

    /// Settles the remaining sites by plain distance, and yields them nearest first.
    pub(super) fn settle_all(&mut self) -> impl Iterator<Item = u32> {
        std::iter::from_fn(|| self.next(|_| 1.0))
    }
}
