//! The settings of flood filling.

use crate::inference::ModelOptions;

/// The settings of flood filling. The defaults are those of Januszewski et al. (2018).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FloodOptions {
    /// The network to run. Its patch size is the field of view.
    pub model: ModelOptions,
    /// How many voxels the field of view moves at a time. Without it, the network's metadata decides, or else
    /// the step is a quarter of the field's side.
    pub step: Option<[i64; 3]>,
    /// The field of view moves only to voxels that have at least this probability of being in the object.
    pub move_threshold: f32,
    /// Voxels that have at least this probability become part of the object.
    pub segment_threshold: f32,
    /// Objects with fewer voxels than this are dropped.
    pub smallest: usize,
    /// Whether a second pass fills from the seeds in reverse order. Voxels that either pass separates then
    /// stay apart.
    pub seeks_consensus: bool,
    /// Whether the network scores pairs of nearby supervoxels, so that they can be joined.
    pub agglomerates: bool,
}

impl FloodOptions {
    /// By default, two supervoxels are joined if their score is at least this.
    pub(crate) const DEFAULT_THRESHOLD: f64 = 0.8;

    /// Returns the default settings for a network.
    pub fn new(model: ModelOptions) -> Self {
        Self {
            model,
            step: None,
            move_threshold: 0.9,
            segment_threshold: 0.6,
            smallest: 1000,
            seeks_consensus: true,
            agglomerates: true,
        }
    }
}
