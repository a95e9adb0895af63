//! From an image, affinities or labels to a table. `docs/ingest.md` describes the stages.

mod blocks;
mod inputs;
mod jobs;
mod options;
mod preparation;
mod segments;
mod somas;
mod steps;
mod supervoxels;
mod table;

use std::array::from_fn;
use std::path::Path;
use std::sync::Arc;

use graph::{Catalog, Counts, Dataset, Error, Layout, Progress, Result};
use sha2::{Digest, Sha256};
use volume::{BlockingFiles, Files, Number, Pyramid, VoxelBox, VoxelPos};

use self::inputs::{Inputs, Source};
pub use self::options::{IngestOptions, Stage, Start};
use self::segments::{Joining, Segmenter};
pub use self::steps::Outcome;
use crate::Preparation;
use crate::prepare::survey::Survey;
use crate::work::Records;

/// Changes with the format of the work files, or with the supervoxels that the same input gives.
const METHOD_VERSION: u32 = 1;
const IMAGE_BLOCK: [i64; 3] = [128, 128, 32];
const LARGEST_CHUNK_VOXELS: usize = 1 << 28;
const USUAL_SPATIAL_BITS: u8 = 10;
/// A file that says that a table may refer to the folder.
const IN_USE: &str = "in-use";

/// The making of one table.
pub struct Ingest {
    options: IngestOptions,
    inputs: Inputs,
    layout: Layout,
    /// The folder of all attempts at a table of this name, and that of the attempt with these inputs.
    attempts: BlockingFiles,
    folder: BlockingFiles,
    fingerprint: String,
    work: BlockingFiles,
    volume: Pyramid,
    image: Option<Pyramid>,
    equalized: Option<Pyramid>,
    survey: Option<Survey>,
    saved_affinities: Option<Pyramid>,
    segments: Segmenter,
}

/// The stored chunks of the supervoxels: small enough for a viewer, and each within one chunk of the graph.
fn block_size(chunk_size: [i64; 3], bounds: VoxelBox) -> [i64; 3] {
    from_fn(|axis| match chunk_size[axis] {
        side if side >= bounds.shape()[axis] as i64 => side.min(128),
        side => (32..=128).rev().find(|block| side % block == 0).unwrap_or(side),
    })
}

fn layout_of(inputs: &Inputs, chunk_size: [i64; 3]) -> Result<Layout> {
    let with_bits = |bits| Layout::new(inputs.bounds, inputs.resolution, chunk_size, bits);
    let layout = (USUAL_SPATIAL_BITS + 1..=Layout::MOST_SPATIAL_BITS)
        .fold(with_bits(USUAL_SPATIAL_BITS), |layout, bits| layout.or_else(|_| with_bits(bits)))?;
    if VoxelBox::of_cell([0; 3], inputs.bounds.min, chunk_size).intersect(&inputs.bounds).count()
        > LARGEST_CHUNK_VOXELS
    {
        return Err(Error::Refused(format!("a chunk may have 2^28 voxels, so {chunk_size:?} is too large")));
    }
    Ok(layout)
}

impl Ingest {
    /// Opens and checks the inputs, and writes nothing. `files` are the bulk files of the table's store.
    /// It blocks, and must be called within a runtime of several threads.
    pub fn open(options: IngestOptions, files: &Files) -> Result<Self> {
        Catalog::check_name(&options.name)?;
        if !(0.0..=1.0).contains(&options.threshold) {
            return Err(Error::Refused(format!(
                "the threshold is an affinity from 0 to 1, not {}",
                options.threshold
            )));
        }
        let inputs = Inputs::open(&options)?;
        let layout = layout_of(&inputs, options.chunk_size)?;
        let frame = (inputs.bounds, inputs.resolution);
        let saved = options
            .save_affinities
            .as_ref()
            .map(|location| Files::open(location, Path::new(".")))
            .transpose()?;
        let steps @ Preparation { save_clahe, realigns, substitutes, levels, .. } = &options.preparation;
        let mut identity = format!(
            "{METHOD_VERSION} {} {layout:?} {:?}",
            inputs.identity(),
            saved.as_ref().map(Files::to_string)
        );
        identity.extend(save_clahe.clone());
        identity.extend(steps.repairs().then(|| format!(" {realigns} {substitutes} {levels}")));
        let fingerprint: String =
            Sha256::digest(identity)[..8].iter().map(|byte| format!("{byte:02x}")).collect();
        let attempts = BlockingFiles::new(files.join("volumes").join(&options.name));
        let folder = attempts.join(&fingerprint);
        let block = block_size(options.chunk_size, inputs.bounds);

        let image = inputs.image.as_ref().map(|image| {
            let number = Some(image.number()).filter(|number| matches!(number, Number::Unsigned(1 | 2)));
            Pyramid::plan(folder.join("image"), (number.unwrap_or(Number::Float(4)), 1), frame, IMAGE_BLOCK)
        });
        let saved = saved
            .map(|files| Pyramid::plan(BlockingFiles::new(files), (Number::Unsigned(1), 3), frame, block));
        let work = folder.join("work");
        let threshold = options.threshold;
        let joining = match inputs.source {
            Source::Labels(..) => Joining::Given,
            Source::Flood(_) => Joining::ByScore(threshold),
            _ if steps.repairs() => Joining::ByLinks(threshold),
            _ => Joining::ByFaces(threshold),
        };
        let survey = || Survey::new(inputs.bounds, inputs.resolution, Records(work.join("survey")));
        Ok(Self {
            volume: Pyramid::plan(folder.join("volume"), (Number::Unsigned(8), 1), frame, block)?,
            image: image.transpose()?,
            saved_affinities: saved.transpose()?,
            equalized: preparation::plan_equalized(&inputs, save_clahe.as_deref(), &work)?,
            survey: (steps.detects || steps.repairs()).then(survey),
            segments: Segmenter::new(layout.clone(), joining, &inputs.somas.mark(), &work),
            work,
            options,
            inputs,
            layout,
            attempts,
            folder,
            fingerprint,
        })
    }

    /// The points in cell bodies that lie in the volume.
    pub fn somas(&self) -> &[VoxelPos] {
        &self.inputs.somas.0
    }

    fn begin(&self) -> Result<()> {
        self.attempts.write(&format!("begun/{}", self.fingerprint), "begun")?;
        Ok(self
            .saved_affinities
            .iter()
            .chain(&self.image)
            .chain(&self.equalized)
            .chain([&self.volume])
            .try_for_each(Pyramid::begin)?)
    }

    /// Makes the table, once [`Self::run`] has said that all is ready. Then removes the work files,
    /// and those of unfinished attempts with other inputs.
    pub async fn build(mut self, catalog: &Catalog, progress: Progress<'_>) -> Result<Counts> {
        self.segments.add_bridges()?;
        let origin = format!("{} {}{}", self.fingerprint, self.options.threshold, self.inputs.somas.mark());
        let mut dataset =
            Dataset::new(self.layout, self.volume.label_volume()?, Arc::new(self.segments), origin);
        dataset.own_folder = Some(format!("volumes/{}/{}", self.options.name, self.fingerprint));
        self.folder.write(IN_USE, "A table reads its voxels from this folder.\n")?;
        let counts = catalog.import(&self.options.name, dataset, progress).await?;

        self.work.delete_all()?;
        let begun = self.attempts.join("begun");
        for attempt in begun.list(usize::MAX)?.iter().map(|fingerprint| self.attempts.join(fingerprint)) {
            if !attempt.exists(IN_USE)? {
                attempt.delete_all()?;
            }
        }
        begun.delete_all()?;
        Ok(counts)
    }
}
