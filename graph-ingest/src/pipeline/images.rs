//! The copies of the image that an ingest stores: one for viewers, and perhaps an equalized one for the model.

use std::path::Path;

use graph::Result;
use volume::{Array, BlockingFiles, Files, Number, Pyramid, Resolution, VoxelBox};

use super::attempt::Attempt;
use super::options::Stage;
use super::step::Step;
use super::values::read_grey;
use crate::prepare::Clahe;

const IMAGE_BLOCK: [i64; 3] = [128, 128, 32];
/// These blocks are wide, because equalizing a block also reads the tiles around it.
const EQUALIZED_BLOCK: [i64; 3] = [256, 256, 32];

pub(super) struct Images {
    original: Array,
    copy: Pyramid,
    equalized: Option<(Clahe, Pyramid)>,
}

impl Images {
    /// Plans the copies. The equalized one goes to `save_clahe` if that is given, and else among the work files.
    pub(super) fn new(
        original: Array,
        resolution: Resolution,
        clahe: Option<Clahe>,
        save_clahe: Option<&str>,
        attempt: &Attempt,
    ) -> Result<Self> {
        let placement = (original.bounds(), resolution);
        let number = match original.number() {
            number @ Number::Unsigned(1 | 2) => number,
            _ => Number::Float(4),
        };
        let copy = Pyramid::plan(attempt.folder().join("image"), (number, 1), placement, IMAGE_BLOCK)?;
        let plan_equalized = |clahe| {
            let files = match save_clahe {
                Some(location) => BlockingFiles::new(Files::open(location, Path::new("."))?),
                None => attempt.work().join("equalized"),
            };
            Result::Ok((clahe, Pyramid::plan(files, (number, 1), placement, EQUALIZED_BLOCK)?))
        };
        Ok(Self { original, copy, equalized: clahe.map(plan_equalized).transpose()? })
    }

    pub(super) fn bounds(&self) -> VoxelBox {
        self.original.bounds()
    }

    /// The copy that the table's viewers show.
    pub(super) fn copy(&self) -> &Pyramid {
        &self.copy
    }

    pub(super) fn create_volumes(&self) -> Result<()> {
        self.copy.begin()?;
        Ok(self.equalized.iter().try_for_each(|(_, volume)| volume.begin())?)
    }

    /// Opens the copy that has the original grey values.
    pub(super) fn unchanged(&self) -> Result<Array> {
        Ok(self.copy.array(0)?)
    }

    /// Opens the copy that the model reads, which is the equalized one if there is one.
    pub(super) fn for_model(&self) -> Result<Array> {
        Ok(self.equalized.as_ref().map_or(&self.copy, |(_, volume)| volume).array(0)?)
    }

    /// Returns the steps that write the finest scale of each copy.
    pub(super) fn steps(&self) -> Vec<Step<'_>> {
        let copy_block = |block| Ok(self.copy.write_image(0, &[read_grey(&self.original, block)?])?);
        let mut steps = vec![Step::over_blocks(Stage::Image, "reading the image", &self.copy, 0, copy_block)];
        if let Some((clahe, volume)) = &self.equalized {
            let job = |block| self.equalize(*clahe, block, volume);
            steps.push(Step::over_blocks(Stage::Preparation, "equalizing the image", volume, 0, job));
        }
        steps
    }

    fn equalize(&self, clahe: Clahe, block: VoxelBox, equalized: &Pyramid) -> Result<()> {
        let image = self.unchanged()?;
        let levels = if image.number() == Number::Unsigned(1) { 1 << 8 } else { 1 << 16 };
        let result =
            clahe.equalize(block, (image.bounds(), levels), |voxels| Ok(image.floats(0, voxels)?))?;
        Ok(equalized.write_image(0, &[result])?)
    }
}
