//! Makes supervoxels from an existing segmentation. Each connected part of a label within a chunk is one
//! supervoxel.

use std::convert::Infallible;

use volume::{Grid, Labels, VoxelBox};

use super::affinities::{Affinities, strides};
use super::regions::{Cut, Segment};

/// The affinity between two labels of one segment. It is lower than that within a label, so that a split
/// tends to follow the borders between labels.
const AGGLOMERATED: f32 = 0.5;

/// Cuts `chunk` into supervoxels. `labels` must also cover the layer of voxels before it on each axis. The
/// third result is the segment of each supervoxel.
pub(crate) fn cut(
    labels: &Labels,
    chunk: VoxelBox,
    segment_of: impl Fn(u64) -> Segment,
) -> (Cut, Affinities, Vec<Segment>) {
    let bounds = labels.bounds;
    let values = &labels.values;
    let strides = strides(labels.bounds);
    let Ok(affinities) = Affinities::new(bounds, |axis| {
        let affinity = |voxel: usize| match (values[voxel], values[voxel.saturating_sub(strides[axis])]) {
            (0, _) | (_, 0) => 0.0,
            (a, b) if a == b => 1.0,
            (a, b) if segment_of(a) == segment_of(b) => AGGLOMERATED,
            _ => 0.0,
        };
        Ok::<_, Infallible>(Grid { bounds, values: (0..values.len()).map(affinity).collect() })
    });

    // With a rim of background around the chunk, the search needs no bounds checks of its own.
    let inner = labels.crop(chunk).crop(chunk.grow([1; 3]));
    let mut counters = Grid::<u32>::background(inner.bounds);
    let mut segments = Vec::new();
    let mut stack = Vec::new();
    let steps = super::affinities::strides(inner.bounds);
    for start in inner.bounds.rows(chunk).flatten() {
        let label = inner.values[start];
        if label == 0 || counters.values[start] != 0 {
            continue;
        }
        segments.push(segment_of(label));
        counters.values[start] = segments.len() as u32;
        stack.push(start);
        while let Some(voxel) = stack.pop() {
            for next in steps.map(|step| [voxel - step, voxel + step]).into_iter().flatten() {
                if inner.values[next] == label && counters.values[next] == 0 {
                    counters.values[next] = segments.len() as u32;
                    stack.push(next);
                }
            }
        }
    }
    let cut = Cut {
        counters: counters.crop(chunk),
        peaks: vec![true; segments.len()],
        is_same_basin: Box::new(|_, _| false),
    };
    (cut, affinities, segments)
}
