//! The places that a user marks in a viewer.

use serde::{Deserialize, Serialize};
use volume::{PointNm, VoxelPos};

use crate::ids::{NodeId, SupervoxelId};

/// A place that a user has marked on an object, as a client sends it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    /// The object that was marked. A supervoxel is taken as given. Any other node stands for that one of its
    /// supervoxels which is nearest to the position.
    pub node: NodeId,
    /// The position of the mark.
    pub position: PointNm,
}

/// A [`Point`] whose supervoxel has been looked up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Click {
    /// The supervoxel that the user meant.
    pub supervoxel: SupervoxelId,
    /// The voxel that contains the point.
    pub voxel: VoxelPos,
}

pub(crate) fn supervoxels_of(clicks: &[Click]) -> Vec<SupervoxelId> {
    clicks.iter().map(|click| click.supervoxel).collect()
}
