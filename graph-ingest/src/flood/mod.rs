//! Flood filling (Januszewski et al., 2018). `docs/difficult-images.md` gives the method.

mod fill;
pub(crate) mod pairs;
mod rejoin;
mod seeds;
mod segments;

use graph::{Error, Result};
use volume::{Array, Grid, Resolution, VoxelBox, VoxelPos};

use self::fill::{Fill, UNKNOWN, logit};
use crate::ModelOptions;
use crate::inference::{Batcher, Network};
use crate::prepare::frame::Frame;

const LARGEST_TRIAL_VOXELS: usize = 1 << 28;

/// How a flood-filling network is run. The defaults are the paper's.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FloodOptions {
    /// The network. Its patch is the field of view.
    pub model: ModelOptions,
    /// How far the field moves, if not a quarter of its side.
    pub step: Option<[i64; 3]>,
    /// The field moves only to voxels with this chance of being in the object.
    pub move_threshold: f32,
    /// Voxels with this chance end in it.
    pub segment_threshold: f32,
    /// Objects of fewer voxels are dropped.
    pub smallest: usize,
    /// Whether a second pass takes the seeds in reverse, and every split of either is kept.
    pub seeks_consensus: bool,
    /// Whether the network scores pairs of nearby supervoxels.
    pub agglomerates: bool,
}

impl FloodOptions {
    /// The lowest score that is joined.
    pub(crate) const USUAL_THRESHOLD: f64 = 0.8;

    /// The defaults for a network.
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

/// A network with its settings.
pub(crate) struct Flooder {
    pub(crate) network: Network,
    pub(crate) options: FloodOptions,
    resolution: Resolution,
}

impl Flooder {
    pub(crate) fn load(
        options: &FloodOptions,
        image: &Array,
        resolution: Resolution,
        threads: usize,
    ) -> Result<Self> {
        if options.model.path.is_none() {
            return Err(Error::Refused("no flood-filling network is built in: give --model".into()));
        }
        if ![options.move_threshold, options.segment_threshold]
            .iter()
            .all(|chance| (0.06..=0.95).contains(chance))
        {
            return Err(Error::Refused("the move and segment thresholds must be from 0.06 to 0.95".into()));
        }
        let network = Network::load(&options.model, options.step, image, threads)?;
        Ok(Self { network, options: options.clone(), resolution })
    }

    /// All that decides the supervoxels and their scores.
    pub(crate) fn identity(&self) -> String {
        let FloodOptions {
            move_threshold, segment_threshold, smallest, seeks_consensus, agglomerates, ..
        } = self.options;
        let network = self.network.identity();
        format!("{network} {move_threshold} {segment_threshold} {smallest} {seeks_consensus} {agglomerates}")
    }

    /// What the network sees while its centre stays within `centres`.
    pub(crate) fn view(&self, frame: &Frame, image: &Array, centres: VoxelBox) -> Result<Grid<f32>> {
        let [mean, deviation] = self.network.scaling;
        Ok(frame.image(image, centres.grow(self.network.radius))?.map(|grey| (grey - mean) / deviation))
    }
}

/// One object, filled to try a network out.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trial {
    /// For each voxel, the logit of its being in the object.
    pub logits: Grid<f32>,
    /// How many are above the segment threshold.
    pub voxels: usize,
    /// How often the network ran.
    pub steps: usize,
}

/// Fills the object at `seed` within `bounds`, which the field of view never leaves. It blocks.
pub fn flood_from(
    options: &FloodOptions,
    image: &Array,
    (bounds, seed): (VoxelBox, VoxelPos),
    most_steps: usize,
) -> Result<Trial> {
    if bounds.intersect(&image.bounds()) != bounds || bounds.count() > LARGEST_TRIAL_VOXELS {
        return Err(Error::Refused(format!(
            "the bounds must be up to 2^28 voxels of the image, {}",
            image.bounds()
        )));
    }
    let flooder = Flooder::load(options, image, Resolution([1.0; 3]), 1)?;
    let centres = bounds.grow(flooder.network.radius.map(|radius| -radius));
    if !centres.contains(seed) {
        return Err(Error::Refused(format!("the field of view around {seed:?} is not within {bounds}")));
    }
    let view = flooder.view(&Frame::plain(image.bounds()), image, centres)?;
    let batcher = Batcher::new(&flooder.network);
    let fill = Fill::run(&batcher, options, &view, seed, |_| true, most_steps);
    let fill = batcher.drive(async { Ok(fill.await) })?;
    let logits = fill.logits.map(|known| if known.is_nan() { logit(UNKNOWN) } else { known });
    Ok(Trial { logits, voxels: fill.above(options.segment_threshold).count(), steps: fill.steps })
}
