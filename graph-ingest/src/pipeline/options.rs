//! What to ingest, and how.

use std::path::PathBuf;

use graph::Shard;
use volume::{Opening, Resolution};

use crate::{FloodOptions, ModelOptions, Preparation};

/// Where the supervoxels come from. Volumes are given by path or URL.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Start {
    /// A model makes affinities of the image.
    Model(ModelOptions),
    /// A flood-filling network fills the objects of the image.
    Flood(FloodOptions),
    /// A volume of affinities.
    Affinities {
        /// Where it is.
        location: String,
        /// Whether its channels are x, y, z, and not z, y, x.
        is_x_first: bool,
    },
    /// An existing segmentation.
    Labels {
        /// Where it is.
        location: String,
        /// A table of labels and the segments that they are part of.
        agglomeration: Option<String>,
    },
}

/// The stages before the graph is built, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Stage {
    /// Reads the image and stores it as a precomputed volume.
    Image,
    /// Equalizes it, looks for irregular sections, and classifies its tissue.
    Preparation,
    /// Runs the model.
    Affinities,
    /// Makes supervoxels and measures their contacts.
    Supervoxels,
    /// Joins supervoxels into segments.
    Agglomeration,
    /// Makes the coarser scales of the volumes.
    Scales,
}

/// The settings of an ingest.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct IngestOptions {
    /// The new table's name.
    pub name: String,
    /// Where the supervoxels come from.
    pub start: Start,
    /// The image. A model needs it; otherwise it is only stored, for viewers.
    pub image: Option<String>,
    /// A volume that is zero where there shall be no supervoxels.
    pub mask: Option<String>,
    /// A model that classifies the image, and the classes in which there shall be supervoxels.
    pub classifier: Option<(ModelOptions, Vec<usize>)>,
    /// What is done to the image before the model sees it.
    pub preparation: Preparation,
    /// A file of voxels in cell bodies, of which agglomeration never joins two.
    pub somas: Option<PathBuf>,
    /// How the volumes are opened. Its resolution is the table's, and may be left to a precomputed volume.
    pub opening: Opening,
    /// The graph's smallest chunks.
    pub chunk_size: [i64; 3],
    /// The lowest mean affinity that is joined.
    pub threshold: f64,
    /// Where to write the model's affinities, as a precomputed volume.
    pub save_affinities: Option<String>,
    /// How many jobs run at once.
    pub threads: usize,
    /// The part of each stage that this process does.
    pub shard: Shard,
    /// Whether it waits for the other shards when it needs their results, instead of ending.
    pub waits: bool,
    /// The last stage to run, if no table is wanted yet.
    pub stop_after: Option<Stage>,
}

impl IngestOptions {
    /// The defaults, with all cores.
    pub fn new(name: &str, start: Start, resolution: Option<Resolution>) -> Self {
        let mut opening = Opening::default();
        opening.resolution = resolution;
        Self {
            name: name.to_owned(),
            threshold: if matches!(start, Start::Flood(_)) { FloodOptions::USUAL_THRESHOLD } else { 0.5 },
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
