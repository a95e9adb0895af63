//! The choices that a caller makes when it asks for a skeleton.

use graph::{Error, Result};
use volume::PointNm;

/// What a skeleton is made from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Basis {
    /// Uses the graph of L2 nodes. This is quick, and gives about one vertex for each chunk.
    #[default]
    Graph,
    /// Follows the middle of the neuron voxel by voxel. This is finer, but reads all of the neuron's chunks.
    Voxels,
}

impl Basis {
    /// The name of each basis, as requests and the command line spell it. The default comes first.
    pub const NAMES: &[(&str, Self)] = &[("graph", Self::Graph), ("voxels", Self::Voxels)];
}

/// A cell body, modelled as a sphere. Everything inside it becomes the skeleton's first vertex.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Soma {
    /// The centre of the sphere.
    pub position: PointNm,
    /// The radius of the sphere, in nanometres.
    pub radius_nm: f32,
}

impl Soma {
    /// The radius that CAVE's skeleton service uses.
    pub const DEFAULT_RADIUS_NM: f32 = 7500.0;
}

/// How a skeleton is made.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SkeletonOptions {
    /// Whether the skeleton is made from L2 nodes or from voxels.
    pub basis: Basis,
    /// Side branches are left out if they reach less than this far beyond the surface. The default is 1.5
    /// chunk sides for [`Basis::Graph`], and 300 nm for [`Basis::Voxels`].
    pub reach_nm: Option<f32>,
    /// The cell body at which the skeleton starts, if it is known.
    pub soma: Option<Soma>,
}

impl SkeletonOptions {
    pub(super) fn check(&self) -> Result<()> {
        let mut lengths = self.reach_nm.into_iter().chain(self.soma.map(|soma| soma.radius_nm));
        if !lengths.all(|length| (1.0..=1e9).contains(&length)) {
            return Err(Error::Refused(
                "the reach and the soma's radius must be from 1 to 10^9 nanometres".into(),
            ));
        }
        if self.soma.is_some_and(|soma| !soma.position.0.iter().all(|at| at.is_finite())) {
            return Err(Error::Refused("the soma point must be three finite numbers".into()));
        }
        Ok(())
    }
}
