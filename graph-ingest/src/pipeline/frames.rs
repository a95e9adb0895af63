//! Gives each chunk its own view of the image, in which the sections around it are repaired.

use graph::Result;
use volume::{Array, Grid, VoxelBox};

use super::images::Images;
use super::tissue::TissueMask;
use crate::prepare::Preparation;
use crate::prepare::frame::Frame;
use crate::prepare::measurements::Measurements;
use crate::segment::watershed;

#[derive(Clone, Copy)]
pub(super) struct Frames<'a> {
    images: &'a Images,
    tissue: &'a TissueMask,
    /// What is wrong with the sections, and which repairs are wanted. Without it, every frame is the image's own.
    repairs: Option<(&'a Measurements, &'a Preparation)>,
    /// How many sections beyond a chunk the model looks.
    reach: i64,
}

impl<'a> Frames<'a> {
    pub(super) fn new(
        images: &'a Images,
        tissue: &'a TissueMask,
        repairs: Option<(&'a Measurements, &'a Preparation)>,
        reach: i64,
    ) -> Self {
        Self { images, tissue, repairs, reach }
    }

    /// Returns the frame of the chunk that has these voxels.
    pub(super) fn around(&self, voxels: VoxelBox) -> Result<Frame> {
        match self.repairs {
            Some((measurements, wanted)) => {
                Frame::new(measurements, wanted, voxels, self.reach + watershed::MARGIN)
            }
            None => Ok(Frame::plain(self.images.bounds())),
        }
    }

    /// Opens the image that the model reads through a frame.
    pub(super) fn model_image(&self) -> Result<Array> {
        self.images.for_model()
    }

    /// Returns whether each voxel of an aligned box is in the volume and is not masked.
    ///
    /// With repairs, the black padding at the rim of the sections is left out too. All neurites that end at the
    /// padding could otherwise be joined through it.
    pub(super) fn tissue_in(&self, frame: &Frame, aligned: VoxelBox) -> Result<Grid<bool>> {
        let mut is_tissue = frame.gather(aligned, |voxels| {
            Ok(self.tissue.kept(voxels)?.unwrap_or_else(|| Grid::from_fn(voxels, |_| true)))
        })?;
        if self.repairs.is_some() {
            let is_padding = frame.padding(&self.images.unchanged()?, aligned)?;
            let pairs = is_tissue.values.iter_mut().zip(is_padding.values);
            pairs.for_each(|(is_tissue, is_padding)| *is_tissue &= !is_padding);
        }
        Ok(is_tissue)
    }
}
