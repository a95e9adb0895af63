//! Decides which steps an ingest has, and in which order.

use std::sync::Arc;

use graph::{Dataset, Layout, Result};
use volume::{BlockingFiles, Files};

use super::agglomerator::{Agglomerator, Joining};
use super::attempt::Attempt;
use super::cutter::Cutter;
use super::edges::EdgeSource;
use super::flooding::FloodJobs;
use super::frames::Frames;
use super::images::Images;
use super::inputs::{Inputs, Source};
use super::options::{IngestOptions, Stage};
use super::repaired::RepairedJobs;
use super::somas::Somas;
use super::step::{EarlyJobs, Step, chunk_of_job};
use super::supervoxels::SupervoxelStore;
use super::tissue::TissueMask;
use crate::flood::Flooder;
use crate::inference::Patches;
use crate::prepare::frame::Frame;
use crate::prepare::measurements::Measurements;
use crate::prepare::{Preparation, report};
use crate::work::WorkFiles;

const RUNNING_THE_MODEL: &str = "running the model";
const MAKING_SUPERVOXELS: &str = "making supervoxels";

/// The parts of an ingest. Each owns its own files, and the plan only connects them into steps.
pub(super) struct Plan {
    layout: Layout,
    source: Source,
    preparation: Preparation,
    somas: Somas,
    images: Option<Images>,
    /// This is present if irregular sections are detected or repaired.
    measurements: Option<Measurements>,
    tissue: TissueMask,
    supervoxels: SupervoxelStore,
    agglomerator: Agglomerator,
}

impl Plan {
    /// `affinities` is the folder to save the affinities in, if they are wanted. Nothing is written yet.
    pub(super) fn new(
        options: &IngestOptions,
        inputs: Inputs,
        layout: Layout,
        affinities: Option<Files>,
        attempt: &Attempt,
    ) -> Result<Self> {
        let Inputs { bounds, resolution, source, image, clahe, classifier, somas, mask } = inputs;
        let preparation = options.preparation.clone();
        let work = attempt.work();
        let joining = match source {
            Source::Labels(..) => Joining::Given,
            Source::Flood(_) => Joining::ByScore(options.threshold),
            _ if preparation.repairs() => Joining::ByLinks(options.threshold),
            _ => Joining::ByFaces(options.threshold),
        };
        let supervoxels = SupervoxelStore::new(layout.clone(), affinities, attempt)?;
        let images = image
            .map(|image| Images::new(image, resolution, clahe, preparation.save_clahe.as_deref(), attempt));
        let measurements = (preparation.detects || preparation.repairs())
            .then(|| Measurements::new(bounds, resolution, WorkFiles::new(work, "survey")));
        Ok(Self {
            images: images.transpose()?,
            tissue: TissueMask::new(mask, classifier, work),
            agglomerator: Agglomerator::new(
                supervoxels.region_graph().clone(),
                joining,
                &somas.suffix(),
                work,
            ),
            layout,
            source,
            preparation,
            somas,
            measurements,
            supervoxels,
        })
    }

    pub(super) fn somas(&self) -> &Somas {
        &self.somas
    }

    /// Writes the `info` file of each volume that the steps fill.
    pub(super) fn create_volumes(&self) -> Result<()> {
        self.supervoxels.create_volumes()?;
        self.images.iter().try_for_each(Images::create_volumes)
    }

    /// Returns all steps in order. Call [`Self::create_volumes`] first, because the steps open those volumes.
    pub(super) fn steps<'a>(&'a self, attempt: &'a Attempt) -> Result<Vec<Step<'a>>> {
        let mut steps = self.image_steps(attempt.folder())?;
        steps.extend(self.supervoxel_steps(attempt.work())?);
        steps.extend(self.agglomeration_steps());
        steps.extend(self.downsampling_steps());
        Ok(steps)
    }

    /// Returns the result of all steps as a dataset that a catalog can import.
    pub(super) fn into_dataset(self, origin: String) -> Result<Dataset> {
        let edges = EdgeSource::new(self.agglomerator)?;
        Ok(Dataset::new(self.layout, self.supervoxels.volume().label_volume()?, Arc::new(edges), origin))
    }

    fn image_steps<'a>(&'a self, report_folder: &'a BlockingFiles) -> Result<Vec<Step<'a>>> {
        let Some(images) = &self.images else { return Ok(Vec::new()) };
        let mut steps = images.steps();
        let stage = Stage::Preparation;
        if let Some(measurements) = &self.measurements {
            let image = images.for_model()?;
            let measure = move |job| measurements.measure(job, &image);
            steps.push(Step::new(stage, "matching sections", measurements.job_count(), measure));
            steps.push(Step::new(stage, "writing the report", 1, |_| {
                let summary = report::write(measurements, &images.for_model()?, report_folder)?;
                graph::report(format_args!("{summary} See {}", report_folder.join(report::PAGE)));
                Ok(())
            }));
        }
        steps.extend(self.tissue.classifying_step(images)?);
        Ok(steps)
    }

    fn supervoxel_steps<'a>(&'a self, work: &'a BlockingFiles) -> Result<Vec<Step<'a>>> {
        let cutter = Cutter::new(&self.source, &self.tissue, &self.supervoxels, work);
        let cut = Step::over_chunks(Stage::Supervoxels, MAKING_SUPERVOXELS, &self.layout, 2, move |chunk| {
            cutter.cut(chunk)
        });
        Ok(match &self.source {
            Source::Flood(flooder) => self.flood_steps(flooder),
            Source::Model(patches) if self.preparation.repairs() => self.repaired_steps(patches, work),
            Source::Model(patches) => vec![self.inference_step(patches, cutter)?, cut],
            Source::Affinities(..) | Source::Labels(..) => vec![cut],
        })
    }

    fn model_images(&self) -> &Images {
        self.images.as_ref().expect("the inputs have an image whenever a model is run")
    }

    /// `reach` is how many sections beyond a chunk the model looks.
    fn frames(&self, reach: i64) -> Frames<'_> {
        let repairs = self.measurements.as_ref().filter(|_| self.preparation.repairs());
        let repairs = repairs.map(|measurements| (measurements, &self.preparation));
        Frames::new(self.model_images(), &self.tissue, repairs, reach)
    }

    /// Runs the model over the whole image. The watershed starts on the chunks whose patches are done while the
    /// model still runs, so that the CPUs work alongside a GPU.
    fn inference_step<'a>(&'a self, patches: &'a Patches, cutter: Cutter<'a>) -> Result<Step<'a>> {
        let image = self.model_images().for_model()?;
        let frame = Frame::plain(self.layout.bounds());
        let outputs = cutter.patch_outputs();
        let infer = move |batch| patches.infer(batch, &frame, &image, &outputs);
        let chunk = |job| chunk_of_job(&self.layout, 2, job);
        let early_jobs = Some(EarlyJobs {
            job_count: self.layout.chunk_count(2),
            job: Box::new(move |job| cutter.cut(chunk(job))),
            needs: Box::new(move |job| patches.batches_before(cutter.surroundings(chunk(job)))),
        });
        Ok(Step { early_jobs, ..Step::new(Stage::Affinities, RUNNING_THE_MODEL, patches.batches(), infer) })
    }

    fn linking_step(&self) -> Step<'_> {
        Step::over_chunks(Stage::Supervoxels, "linking chunks", &self.layout, 2, |chunk| {
            self.supervoxels.link(chunk)
        })
    }

    fn repaired_steps<'a>(&'a self, patches: &'a Patches, work: &'a BlockingFiles) -> Vec<Step<'a>> {
        let frames = self.frames(patches.model().patch()[2]);
        let jobs = RepairedJobs::new(patches, frames, &self.supervoxels, work);
        vec![
            Step::over_chunks(Stage::Affinities, RUNNING_THE_MODEL, &self.layout, 2, move |chunk| {
                jobs.infer(chunk)
            }),
            Step::over_chunks(Stage::Supervoxels, MAKING_SUPERVOXELS, &self.layout, 2, move |chunk| {
                jobs.cut(chunk)
            }),
            self.linking_step(),
        ]
    }

    fn flood_steps<'a>(&'a self, flooder: &'a Flooder) -> Vec<Step<'a>> {
        let frames = self.frames(flooder.pair_reach()[2] + flooder.network().radius()[2]);
        let jobs = FloodJobs::new(flooder, frames, &self.supervoxels);
        vec![
            Step::new(Stage::Supervoxels, MAKING_SUPERVOXELS, jobs.fill_job_count(), move |job| {
                jobs.fill(job)
            }),
            self.linking_step(),
            Step::over_chunks(Stage::Agglomeration, "scoring pairs", &self.layout, 2, move |chunk| {
                jobs.score_pairs(chunk)
            }),
        ]
    }

    /// Agglomerates from the smallest chunks up to the whole volume, and then passes the result back down.
    fn agglomeration_steps(&self) -> impl Iterator<Item = Step<'_>> {
        let stage = Stage::Agglomeration;
        let layers = 2..=self.layout.layers();
        let somas_in =
            |chunk| self.somas.supervoxels(self.supervoxels.voxels_of(chunk), &self.supervoxels.labels()?);
        let bottom_up = layers.clone().map(move |layer| {
            let job = move |chunk| self.agglomerator.agglomerate(chunk, || somas_in(chunk));
            Step::over_chunks(stage, &format!("agglomerating layer {layer}"), &self.layout, layer, job)
        });
        let top_down = layers.rev().map(move |layer| {
            let job = |chunk| self.agglomerator.assign_segments(chunk);
            Step::over_chunks(stage, &format!("naming segments in layer {layer}"), &self.layout, layer, job)
        });
        bottom_up.chain(top_down)
    }

    fn downsampling_steps(&self) -> Vec<Step<'_>> {
        let image = self.images.iter().map(|images| ("image", images.copy()));
        let mut steps = Vec::new();
        for (name, pyramid) in image.chain([("supervoxels", self.supervoxels.volume())]) {
            for level in 1..pyramid.scales().len() {
                let title = format!("making scale {level} of the {name}");
                let job = move |block| Ok(pyramid.downsample(level, block)?);
                steps.push(Step::over_blocks(Stage::Scales, &title, pyramid, level, job));
            }
        }
        steps
    }
}
