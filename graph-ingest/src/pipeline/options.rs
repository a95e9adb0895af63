//! The settings that say what to ingest, and how.

use std::path::PathBuf;

use graph::Shard;
use volume::{ArrayOptions, Resolution};

use crate::flood::FloodOptions;
use crate::inference::ModelOptions;
use crate::prepare::Preparation;

/// What the supervoxels are made from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Start {
    /// A model predicts affinities from the image, and a watershed cuts them into supervoxels.
    Model(ModelOptions),
    /// A flood-filling network fills the objects of the image.
    Flood(FloodOptions),
    /// A watershed cuts an existing volume of affinities into supervoxels.
    Affinities {
        /// The path or URL of the affinities.
        location: String,
        /// Whether the channels are in the order x, y, z. Otherwise they are z, y, x.
        is_x_first: bool,
    },
    /// An existing segmentation is cut into supervoxels at the chunk borders.
    Labels {
        /// The path or URL of the segmentation.
        location: String,
        /// The path or URL of a table that gives the segment that each label is part of.
        agglomeration: Option<String>,
    },
}

/// The stages before the graph is built, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Stage {
    /// The image is read and stored as a precomputed volume.
    Image,
    /// The image is equalized, irregular sections are detected, and the tissue is classified.
    Preparation,
    /// The model predicts affinities.
    Affinities,
    /// Supervoxels are made, and their contacts are measured.
    Supervoxels,
    /// Supervoxels are joined into segments.
    Agglomeration,
    /// The coarser scales of the image and of the supervoxels are made.
    Scales,
}

/// The settings of an ingest.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct IngestOptions {
    /// The new table's name.
    pub name: String,
    /// What the supervoxels are made from.
    pub start: Start,
    /// The path or URL of the image. A model needs it. Without a model, it is only stored for viewers.
    pub image: Option<String>,
    /// The path or URL of a volume that is zero wherever there shall be no supervoxels.
    pub mask: Option<String>,
    /// A model that classifies the tissue, and the classes in which there shall be supervoxels.
    pub classifier: Option<(ModelOptions, Vec<usize>)>,
    /// What is done to the image before the model sees it.
    pub preparation: Preparation,
    /// A file with one voxel in each cell body. Agglomeration does not join two segments that both have one.
    pub somas: Option<PathBuf>,
    /// The options for opening the input volumes. Their resolution is the table's voxel size, and may be left
    /// out if an input is a precomputed volume.
    pub opening: ArrayOptions,
    /// The size of the graph's smallest chunks in voxels.
    pub chunk_size: [i64; 3],
    /// Two segments are joined if the mean affinity between them, or their flood-filling score, is at least
    /// this.
    pub threshold: f64,
    /// The path or URL at which the affinities are saved as a precomputed volume, if they are wanted.
    pub save_affinities: Option<String>,
    /// The number of jobs that run at once.
    pub threads: usize,
    /// The share of each stage that this process does, when several processes work together.
    pub shard: Shard,
    /// Whether the process waits for the other shards when it needs their results. Otherwise it returns
    /// [`Outcome::Waiting`](crate::Outcome::Waiting).
    pub waits: bool,
    /// The last stage to run, if no table is wanted yet.
    pub stop_after: Option<Stage>,
}

impl IngestOptions {
    /// Returns the default settings, which use all processor cores.
    pub fn new(name: &str, start: Start, resolution: Option<Resolution>) -> Self {
        let mut opening = ArrayOptions::default();
        opening.resolution = resolution;
        Self {
            name: name.to_owned(),
            threshold: if matches!(start, Start::Flood(_)) { FloodOptions::DEFAULT_THRESHOLD } else { 0.5 },
            start,
            image: None,
            mask: None,
            classifier: None,
            preparation: Preparation::default(),
            somas: None,
            opening,
            chunk_size: [128, 128, 64],
            save_affinities: None,
            threads: std::thread::available_parallelism().map_or(1, usize::from),
            shard: Shard::WHOLE,
            waits: false,
            stop_after: None,
        }
    }
}
