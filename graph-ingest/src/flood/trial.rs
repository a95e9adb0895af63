//! Fills a single object, so that a user can try a network on an image before a whole ingest.

use graph::{Error, Result};
use volume::{Array, Grid, Resolution, VoxelBox, VoxelPos};

use super::fill::Fill;
use super::flooder::Flooder;
use super::options::FloodOptions;
use crate::inference::Batcher;
use crate::prepare::frame::Frame;

const LARGEST_TRIAL_VOXELS: usize = 1 << 28;

/// One object that was filled to try out a network.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trial {
    /// For each voxel, the logit of the probability that it is in the object.
    pub logits: Grid<f32>,
    /// The number of voxels that reach the segment threshold.
    pub voxels: usize,
    /// The number of times that the network ran.
    pub steps: usize,
}

/// Fills the object at `seed`, running the network at most `most_steps` times. The field of view never leaves
/// `bounds`. This blocks the calling thread.
///
/// # Errors
///
/// Fails if `bounds` reaches outside the image or has more than 2^28 voxels, if the field of view around
/// `seed` does not fit into it, or if a threshold is out of range. It also fails if no network is given, if
/// the network cannot be loaded or run, or if the image cannot be read.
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
    let centres = flooder.network().centres_within(bounds);
    if !centres.contains(seed) {
        return Err(Error::Refused(format!("the field of view around {seed:?} is not within {bounds}")));
    }
    let view = flooder.view(&Frame::plain(image.bounds()), image, centres)?;
    let batcher = Batcher::new(flooder.network());
    let fill = Fill::run(&batcher, options, &view, seed, |_| true, most_steps);
    let fill = batcher.drive(async { Ok(fill.await) })?;
    Ok(Trial {
        logits: fill.logits(),
        voxels: fill.above(options.segment_threshold).count(),
        steps: fill.steps(),
    })
}
