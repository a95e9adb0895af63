//! The jobs that come between reading the image and running the model.

use std::path::Path;

use graph::{Result, report};
use volume::{Array, BlockingFiles, Files, Grid, Number, Pyramid, VoxelBox};

use super::Ingest;
use super::inputs::Inputs;
use crate::prepare::survey::Survey;
use crate::prepare::{Clahe, report};

/// Wide, since each block reads the tiles around it.
const EQUALIZED_BLOCK: [i64; 3] = [256, 256, 32];

/// The volume for the result of CLAHE, if that is wanted.
pub(super) fn plan_equalized(
    inputs: &Inputs,
    saved: Option<&str>,
    work: &BlockingFiles,
) -> Result<Option<Pyramid>> {
    let (Some(_), Some(image)) = (inputs.clahe, &inputs.image) else { return Ok(None) };
    let files = match saved {
        Some(location) => BlockingFiles::new(Files::open(location, Path::new("."))?),
        None => work.join("equalized"),
    };
    Ok(Some(Pyramid::plan(files, (image.number(), 1), (inputs.bounds, inputs.resolution), EQUALIZED_BLOCK)?))
}

impl Ingest {
    pub(super) fn stored_image(&self) -> Result<Array> {
        Ok(self.image.as_ref().expect("the steps that read an image have one").array(0)?)
    }

    pub(super) fn model_image(&self) -> Result<Array> {
        self.equalized.as_ref().map_or_else(|| self.stored_image(), |equalized| Ok(equalized.array(0)?))
    }

    pub(super) fn equalize(&self, clahe: Clahe, block: VoxelBox, equalized: &Pyramid) -> Result<()> {
        let image = self.stored_image()?;
        let levels = if image.number() == Number::Unsigned(1) { 1 << 8 } else { 1 << 16 };
        let result =
            clahe.equalize(block, (image.bounds(), levels), |voxels| Ok(image.floats(0, voxels)?))?;
        Ok(equalized.write_image(0, &[result])?)
    }

    pub(super) fn write_report(&self, survey: &Survey) -> Result<()> {
        let summary = report::write(survey, &self.model_image()?, &self.folder)?;
        report(format_args!("{summary} See {}", self.folder.join(report::PAGE)));
        Ok(())
    }

    /// Whether each voxel may be part of a supervoxel. `None` if there is neither a mask nor a classifier.
    pub(super) fn kept(&self, voxels: VoxelBox) -> Result<Option<Grid<bool>>> {
        let unmasked = self.inputs.unmasked(voxels)?;
        let Some(classifier) = &self.inputs.classifier else { return Ok(unmasked) };
        let mut kept = classifier.blend(0, voxels, &self.work.join("tissue"))?.map(|chance| chance >= 0.5);
        kept.values
            .iter_mut()
            .zip(unmasked.iter().flat_map(|mask| &mask.values))
            .for_each(|(kept, also)| *kept &= also);
        Ok(Some(kept))
    }
}
