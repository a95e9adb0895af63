//! A flood-filling network together with the settings that it is run with.

use graph::{Error, Result};
use volume::{Array, Grid, Resolution, VoxelBox};

use super::options::FloodOptions;
use crate::inference::Network;
use crate::prepare::frame::Frame;

/// When a pair of supervoxels is scored, the field of view may move this many steps from the decision point.
const STEPS_AROUND: i64 = 2;

pub(crate) struct Flooder {
    network: Network,
    options: FloodOptions,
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

    pub(crate) fn network(&self) -> &Network {
        &self.network
    }

    pub(crate) fn options(&self) -> &FloodOptions {
        &self.options
    }

    pub(super) fn resolution(&self) -> Resolution {
        self.resolution
    }

    /// Returns how many voxels the centre of the field of view may move from a pair's decision point.
    pub(crate) fn pair_reach(&self) -> [i64; 3] {
        self.network.step().map(|step| STEPS_AROUND * step)
    }

    /// Returns text that changes whenever the supervoxels or their scores would.
    pub(crate) fn identity(&self) -> String {
        let FloodOptions {
            move_threshold, segment_threshold, smallest, seeks_consensus, agglomerates, ..
        } = self.options;
        let network = self.network.identity();
        format!("{network} {move_threshold} {segment_threshold} {smallest} {seeks_consensus} {agglomerates}")
    }

    /// Reads and scales all of the image that the network can see while its centre stays within `centres`.
    pub(crate) fn view(&self, frame: &Frame, image: &Array, centres: VoxelBox) -> Result<Grid<f32>> {
        let [mean, deviation] = self.network.scaling();
        Ok(frame.image(image, centres.grow(self.network.radius()))?.map(|grey| (grey - mean) / deviation))
    }
}
