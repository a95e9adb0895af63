//! Decides which voxels may be part of a supervoxel, by the user's mask and by a model that classifies tissue.

use graph::Result;
use volume::{BlockingFiles, Grid, VoxelBox};

use super::images::Images;
use super::mask::Mask;
use super::options::Stage;
use super::step::Step;
use crate::inference::Patches;
use crate::prepare::frame::Frame;

pub(super) struct TissueMask {
    mask: Option<Mask>,
    classifier: Option<Patches>,
    classifier_outputs: BlockingFiles,
}

impl TissueMask {
    pub(super) fn new(mask: Option<Mask>, classifier: Option<Patches>, work: &BlockingFiles) -> Self {
        Self { mask, classifier, classifier_outputs: work.join("tissue") }
    }

    /// Returns the step that runs the classifier over the image, if there is a classifier.
    pub(super) fn classifying_step(&self, images: &Images) -> Result<Option<Step<'_>>> {
        let Some(classifier) = &self.classifier else { return Ok(None) };
        let image = images.unchanged()?;
        let frame = Frame::plain(images.bounds());
        let job = move |batch| classifier.infer(batch, &frame, &image, &self.classifier_outputs);
        Ok(Some(Step::new(Stage::Preparation, "classifying tissue", classifier.batches(), job)))
    }

    /// Returns whether each voxel may be part of a supervoxel, or `None` if there is neither a mask nor a
    /// classifier.
    pub(super) fn kept(&self, voxels: VoxelBox) -> Result<Option<Grid<bool>>> {
        let unmasked = self.mask.as_ref().map(|mask| mask.kept(voxels)).transpose()?;
        let Some(classifier) = &self.classifier else { return Ok(unmasked) };
        let mut kept = classifier.blend(0, voxels, &self.classifier_outputs)?.map(|chance| chance >= 0.5);
        let is_unmasked = unmasked.iter().flat_map(|mask| &mask.values);
        kept.values.iter_mut().zip(is_unmasked).for_each(|(kept, is_unmasked)| *kept &= is_unmasked);
        Ok(Some(kept))
    }
}
