//! Cuts the stretches of neurons into supervoxels at the chunk borders, and measures where these touch.

use std::collections::BTreeMap;

use graph::{Edge, Layout, SupervoxelId};
use volume::{Labels, VoxelPos, grid_positions};

use super::shapes::{Shapes, Stretch};

pub(super) struct Supervoxel {
    /// All supervoxels that were cut from one stretch have the same number.
    pub(super) stretch_number: u64,
    pub(super) stretch: Stretch,
    pub(super) voxel: VoxelPos,
    pub(super) size: usize,
}

pub(super) struct Supervoxels {
    pub(super) labels: Labels,
    pub(super) all: BTreeMap<SupervoxelId, Supervoxel>,
    /// The number of voxel faces that each pair of touching supervoxels shares.
    pub(super) areas: BTreeMap<Edge, u64>,
}

fn stepped(mut voxel: VoxelPos, axis: usize, by: i64) -> VoxelPos {
    voxel[axis] += by;
    voxel
}

impl Supervoxels {
    pub(super) fn of(shapes: &Shapes, layout: &Layout) -> Self {
        let mut labels = Labels::background(layout.bounds());
        let mut all = BTreeMap::new();
        for chunk in layout.chunks(2) {
            let voxels = layout.voxels_of(chunk).intersect(&layout.bounds());
            let mut counter = 0;
            for start in grid_positions(voxels) {
                let stretch_number = shapes.labels.get(start);
                if stretch_number == 0 || labels.get(start) != 0 {
                    continue;
                }
                counter += 1;
                let id = layout.id(1, chunk.position, counter).0;
                let mut members = Vec::new();
                let mut stack = vec![start];
                while let Some(voxel) = stack.pop() {
                    if voxels.contains(voxel)
                        && shapes.labels.get(voxel) == stretch_number
                        && labels.get(voxel) == 0
                    {
                        let index = labels.index(voxel);
                        labels.values[index] = id;
                        members.push(voxel);
                        stack.extend(
                            (0..3).flat_map(|axis| [stepped(voxel, axis, -1), stepped(voxel, axis, 1)]),
                        );
                    }
                }
                members.sort_unstable();
                let stretch = shapes.stretches[stretch_number as usize - 1];
                all.insert(
                    SupervoxelId(id),
                    Supervoxel {
                        stretch_number,
                        stretch,
                        voxel: members[members.len() / 2],
                        size: members.len(),
                    },
                );
            }
        }
        let mut areas = BTreeMap::new();
        for (voxel, &here) in
            grid_positions(labels.bounds).zip(&labels.values).filter(|(_, here)| **here != 0)
        {
            for next in (0..3)
                .map(|axis| labels.get(stepped(voxel, axis, 1)))
                .filter(|&next| next != 0 && next != here)
            {
                *areas.entry(Edge::new(SupervoxelId(here), SupervoxelId(next))).or_default() += 1;
            }
        }
        Self { labels, all, areas }
    }
}
