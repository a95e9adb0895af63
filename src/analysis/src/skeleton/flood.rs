//! Dijkstra's search, over voxels or over layer-2 nodes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::points::Point;

/// What a skeleton runs through. Lengths are in nanometres.
pub(super) trait Space {
    /// More than the highest number of a site.
    fn size(&self) -> usize;
    fn sites(&self) -> impl Iterator<Item = u32>;
    fn position(&self, site: u32) -> Point;
    /// More than 0.
    fn radius(&self, site: u32) -> f32;
    /// Visits each with its distance.
    fn each_neighbour(&self, site: u32, visit: impl FnMut(u32, f32));
}

/// Floats as whole numbers that sort alike, which a heap compares faster.
fn rank(cost: f32) -> u64 {
    let bits = cost.to_bits();
    u64::from(if bits >> 31 == 0 { bits | 1 << 31 } else { !bits })
}

pub(super) struct Flood<'a, S> {
    space: &'a S,
    ceiling: f32,
    /// The least cost of each site so far, and the site that it came from. A source comes from itself.
    ways: Vec<(f32, u32)>,
    reached: Vec<u32>,
    queue: BinaryHeap<Reverse<u64>>,
}

impl<'a, S: Space> Flood<'a, S> {
    /// It reaches only what costs less than `ceiling`.
    pub(super) fn new(space: &'a S, ceiling: f32) -> Self {
        Self {
            space,
            ceiling,
            ways: vec![(ceiling, 0); space.size()],
            reached: Vec::new(),
            queue: BinaryHeap::new(),
        }
    }

    pub(super) fn has_reached(&self, site: u32) -> bool {
        self.ways[site as usize].0 < self.ceiling
    }

    pub(super) fn came_from(&self, site: u32) -> Option<u32> {
        Some(self.ways[site as usize].1).filter(|&from| from != site)
    }

    pub(super) fn forget(&mut self) {
        self.queue.clear();
        self.reached.drain(..).for_each(|site| self.ways[site as usize].0 = self.ceiling);
    }

    pub(super) fn start_at(&mut self, site: u32, cost: f32) {
        self.offer(site, cost, site);
    }

    #[inline]
    fn offer(&mut self, site: u32, cost: f32, from: u32) {
        let way = &mut self.ways[site as usize];
        if cost < way.0 {
            if way.0 == self.ceiling {
                self.reached.push(site);
            }
            *way = (cost, from);
            self.queue.push(Reverse(rank(cost) << 32 | u64::from(site)));
        }
    }

    /// The cheapest site that is left. A step costs its length times `toll` of the site that it leaves.
    pub(super) fn next(&mut self, toll: impl Fn(u32) -> f32) -> Option<u32> {
        loop {
            let Reverse(entry) = self.queue.pop()?;
            let site = entry as u32;
            let space = self.space;
            let cost = self.ways[site as usize].0;
            if rank(cost) == entry >> 32 {
                let toll = toll(site);
                space.each_neighbour(site, |other, length| self.offer(other, cost + length * toll, site));
                return Some(site);
            }
        }
    }

    /// All that is left, nearest first.
    pub(super) fn spread(&mut self) -> impl Iterator<Item = u32> {
        std::iter::from_fn(|| self.next(|_| 1.0))
    }
}
