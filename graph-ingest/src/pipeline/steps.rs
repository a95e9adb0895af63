//! The order of the work. A step is many jobs that need nothing from each other, but all of the steps before.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use graph::{Chunk, Progress, Result, Shard, report};
use volume::{Array, Pyramid, VoxelBox};

use super::inputs::{Source, grey_of};
use super::jobs::{self, Closing, Front};
use super::{Ingest, Stage};
use crate::inference::Patches;
use crate::prepare::frame::Frame;

const LONGEST_PAUSE: Duration = Duration::from_secs(5);

struct Step<'a> {
    stage: Stage,
    title: String,
    jobs: u64,
    job: Box<dyn Fn(u64) -> Result<()> + Sync + 'a>,
}

/// How far a process has come.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// All stages are done, and [`Ingest::build`] can make the table.
    Ready,
    /// It has done all that it was asked for. Another shard, or a later run, makes the table.
    PartDone,
    /// It cannot go on until the other shards have done this step.
    Waiting(String),
}

impl Ingest {
    fn over_chunks<'a>(
        &'a self,
        stage: Stage,
        title: String,
        layer: u8,
        job: impl Fn(Chunk) -> Result<()> + Sync + 'a,
    ) -> Step<'a> {
        let grid = self.layout.grid(layer);
        let job = Box::new(move |index| job(Chunk { layer, position: grid.position(index as usize) }));
        Step { stage, title, jobs: grid.count() as u64, job }
    }

    fn over_batches<'a>(
        &'a self,
        stage: Stage,
        title: &str,
        patches: &'a Patches,
        image: Array,
        folder: &str,
    ) -> Step<'a> {
        let frame = Frame::plain(self.inputs.bounds);
        let outputs = self.work.join(folder);
        let job = Box::new(move |batch| patches.infer(batch, &frame, &image, &outputs));
        Step { stage, title: title.into(), jobs: patches.batches(), job }
    }

    fn over_blocks<'a>(
        stage: Stage,
        title: String,
        pyramid: &'a Pyramid,
        level: usize,
        job: impl Fn(VoxelBox) -> Result<()> + Sync + 'a,
    ) -> Step<'a> {
        let scale = &pyramid.scales()[level];
        let grid = scale.chunks_in(&scale.bounds());
        let job = Box::new(move |index| {
            let block = scale.chunk_bounds(grid.position(index as usize));
            if pyramid.has(level, block)? { Ok(()) } else { job(block) }
        });
        Step { stage, title, jobs: grid.count() as u64, job }
    }

    fn image_steps(&self) -> Result<Vec<Step<'_>>> {
        let (Some(image), Some(copy)) = (&self.inputs.image, &self.image) else { return Ok(Vec::new()) };
        let job = |block| Ok(copy.write_image(0, &[grey_of(image, block)?])?);
        let mut steps = vec![Self::over_blocks(Stage::Image, "reading the image".into(), copy, 0, job)];
        let stage = Stage::Preparation;
        if let (Some(clahe), Some(equalized)) = (self.inputs.clahe, &self.equalized) {
            let job = move |block| self.equalize(clahe, block, equalized);
            steps.push(Self::over_blocks(stage, "equalizing the image".into(), equalized, 0, job));
        }
        if let Some(survey) = &self.survey {
            let image = self.model_image()?;
            let job = Box::new(move |job| survey.measure(job, &image));
            steps.push(Step { stage, title: "matching sections".into(), jobs: survey.jobs(), job });
            steps.push(Step {
                stage,
                title: "writing the report".into(),
                jobs: 1,
                job: Box::new(|_| self.write_report(survey)),
            });
        }
        if let Some(classifier) = &self.inputs.classifier {
            steps.push(self.over_batches(
                stage,
                "classifying tissue",
                classifier,
                self.stored_image()?,
                "tissue",
            ));
        }
        Ok(steps)
    }

    fn supervoxel_steps(&self) -> Result<Vec<Step<'_>>> {
        let stage = Stage::Supervoxels;
        let title = || "making supervoxels".to_owned();
        let link = self.over_chunks(stage, "linking chunks".into(), 2, |chunk| self.link(chunk));
        let cut = self.over_chunks(stage, title(), 2, |chunk| self.cut(chunk));
        Ok(match &self.inputs.source {
            Source::Flood(flooder) => {
                let jobs = self.layout.chunk_count(2).div_ceil(Self::chunks_flooded_at_once(flooder));
                let fill = Step {
                    stage,
                    title: title(),
                    jobs,
                    job: Box::new(|job| self.flood_blocks(job, flooder)),
                };
                let rejoin = |chunk| self.rejoin(chunk, flooder);
                vec![fill, link, self.over_chunks(Stage::Agglomeration, "scoring pairs".into(), 2, rejoin)]
            }
            Source::Model(patches) if self.options.preparation.repairs() => vec![
                self.over_chunks(Stage::Affinities, "running the model".into(), 2, |chunk| {
                    self.infer_block(chunk, patches)
                }),
                self.over_chunks(stage, title(), 2, |chunk| self.cut_block(chunk, patches)),
                link,
            ],
            Source::Model(patches) => {
                vec![
                    self.over_batches(
                        Stage::Affinities,
                        "running the model",
                        patches,
                        self.model_image()?,
                        "patches",
                    ),
                    cut,
                ]
            }
            _ => vec![cut],
        })
    }

    fn steps(&self) -> Result<Vec<Step<'_>>> {
        let mut steps = self.image_steps()?;
        let layers = 2..=self.layout.layers();
        steps.extend(self.supervoxel_steps()?);
        for layer in layers.clone() {
            let title = format!("agglomerating layer {layer}");
            steps.push(self.over_chunks(Stage::Agglomeration, title, layer, |chunk| {
                self.segments.agglomerate(chunk, || {
                    self.inputs.somas.supervoxels(self.voxels_of(chunk), &self.volume.array(0)?)
                })
            }));
        }
        for layer in layers.rev() {
            let title = format!("naming segments in layer {layer}");
            steps.push(
                self.over_chunks(Stage::Agglomeration, title, layer, |chunk| self.segments.hand_down(chunk)),
            );
        }
        for (name, pyramid) in
            self.image.iter().map(|image| ("image", image)).chain([("supervoxels", &self.volume)])
        {
            for level in 1..pyramid.scales().len() {
                let job = move |block| Ok(pyramid.shrink(level, block)?);
                steps.push(Self::over_blocks(
                    Stage::Scales,
                    format!("making scale {level} of the {name}"),
                    pyramid,
                    level,
                    job,
                ));
            }
        }
        steps.retain(|step| self.options.stop_after.is_none_or(|last| step.stage <= last));
        Ok(steps)
    }

    /// The file that says that a shard has done its part of a step.
    fn marker(&self, step: &Step, shard: Shard) -> String {
        let threshold = if step.stage == Stage::Agglomeration {
            format!("{}{}", self.options.threshold, self.inputs.somas.mark())
        } else {
            "0".into()
        };
        format!("done/{}-{threshold}/{shard}", step.title.replace(' ', "-"))
    }

    fn is_done(&self, step: &Step) -> Result<bool> {
        for shard in self.options.shard.all() {
            if !self.work.exists(&self.marker(step, shard))? {
                return Ok(self.work.exists(&self.marker(step, Shard::WHOLE))?);
            }
        }
        Ok(true)
    }

    /// Floods the chunks whose patches are done while the model still runs, so that a GPU never waits for that.
    fn with_watershed_behind(
        &self,
        patches: &Patches,
        step: &Step,
        run: impl FnOnce(&(dyn Fn(u64) -> Result<()> + Sync)) -> Result<()>,
    ) -> Result<()> {
        let front = Front::default();
        let grid = self.layout.grid(2);
        let flood = |index| {
            let chunk = Chunk::smallest(grid.position(index as usize));
            let is_due =
                !front.is_closed() && front.wait_for(patches.batches_before(self.surroundings(chunk)));
            if is_due { self.cut(chunk) } else { Ok(()) }
        };
        std::thread::scope(|scope| {
            // The next step does the chunks that are left, and meets any failure again.
            scope.spawn(|| jobs::run(0..grid.count() as u64, self.options.threads.div_ceil(2), flood));
            let _closing = Closing(&front);
            run(&|batch| (step.job)(batch).inspect(|()| front.finish(batch)))
        })
    }

    fn run_share(&self, step: &Step, progress: Progress<'_>) -> Result<()> {
        let share = self.options.shard.share_of(step.jobs);
        let done = AtomicU64::new(0);
        let total = share.end - share.start;
        let run = |job: &(dyn Fn(u64) -> Result<()> + Sync)| {
            progress(&step.title, 0, total);
            let count = |_: &()| progress(&step.title, done.fetch_add(1, Ordering::Relaxed) + 1, total);
            jobs::run(share, self.options.threads, |index| job(index).inspect(count))
        };
        let floods_too = self.options.shard == Shard::WHOLE
            && self.options.stop_after != Some(Stage::Affinities)
            && !self.options.preparation.repairs();
        match &self.inputs.source {
            Source::Model(patches) if step.stage == Stage::Affinities && floods_too => {
                self.with_watershed_behind(patches, step, run)?
            }
            _ => run(&step.job)?,
        }
        Ok(self.work.write(&self.marker(step, self.options.shard), "done")?)
    }

    /// Runs this process's part of the stages, going on from where an earlier one stopped. It blocks.
    pub fn run(&self, progress: Progress<'_>) -> Result<Outcome> {
        let is_first = self.options.shard.is_first();
        if !is_first && self.folder.exists(super::IN_USE)? {
            return Ok(Outcome::PartDone);
        }
        self.begin()?;
        let steps = self.steps()?;
        let builds = is_first && self.options.stop_after.is_none();
        for (number, step) in steps.iter().enumerate() {
            if !self.is_done(step)? {
                self.run_share(step, progress)?;
            }
            let is_needed = builds || number + 1 < steps.len();
            let mut pause = Duration::from_millis(20);
            while is_needed && !self.is_done(step)? {
                if !self.options.waits {
                    return Ok(Outcome::Waiting(step.title.clone()));
                }
                if pause < LONGEST_PAUSE && 2 * pause >= LONGEST_PAUSE {
                    report(format_args!(
                        "Waiting for the other shards, which are {} in {}.",
                        step.title, self.folder
                    ));
                }
                std::thread::sleep(pause);
                pause = LONGEST_PAUSE.min(2 * pause);
            }
        }
        Ok(if builds { Outcome::Ready } else { Outcome::PartDone })
    }
}
