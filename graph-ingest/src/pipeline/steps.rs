//! The order of the work. A step is many jobs that need nothing from each other, but all of the steps before.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use graph::{Chunk, Progress, Result, Shard, report};
use volume::{Pyramid, VoxelBox};

use super::inputs::{Source, grey_of};
use super::jobs::{self, Closing, Front};
use super::{Ingest, Stage};
use crate::inference::Patches;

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

    fn over_blocks<'a>(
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
        Step {
            stage: if level == 0 { Stage::Image } else { Stage::Scales },
            title,
            jobs: grid.count() as u64,
            job,
        }
    }

    fn steps(&self) -> Result<Vec<Step<'_>>> {
        let (mut steps, layers) = (Vec::new(), 2..=self.layout.layers());
        if let (Some(image), Some(copy)) = (&self.inputs.image, &self.image) {
            let job = |block| Ok(copy.write_image(0, &[grey_of(image, block)?])?);
            steps.push(Self::over_blocks("reading the image".into(), copy, 0, job));
            if let Source::Model(patches) = &self.inputs.source {
                let (image, outputs) = (copy.array(0)?, self.work.join("patches"));
                let job = Box::new(move |batch| patches.infer(batch, &image, &outputs));
                steps.push(Step {
                    stage: Stage::Affinities,
                    title: "running the model".into(),
                    jobs: patches.batches(),
                    job,
                });
            }
        }
        steps.push(
            self.over_chunks(Stage::Supervoxels, "making supervoxels".into(), 2, |chunk| self.cut(chunk)),
        );
        for layer in layers.clone() {
            let title = format!("agglomerating layer {layer}");
            steps.push(
                self.over_chunks(Stage::Agglomeration, title, layer, |chunk| {
                    self.segments.agglomerate(chunk)
                }),
            );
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
        let threshold = if step.stage == Stage::Agglomeration { self.options.threshold } else { 0.0 };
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
        let (front, grid) = (Front::default(), self.layout.grid(2));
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
        let (share, done) = (self.options.shard.share_of(step.jobs), AtomicU64::new(0));
        let total = share.end - share.start;
        let run = |job: &(dyn Fn(u64) -> Result<()> + Sync)| {
            progress(&step.title, 0, total);
            let count = |_: &()| progress(&step.title, done.fetch_add(1, Ordering::Relaxed) + 1, total);
            jobs::run(share, self.options.threads, |index| job(index).inspect(count))
        };
        let floods_too =
            self.options.shard == Shard::WHOLE && self.options.stop_after != Some(Stage::Affinities);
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
        let (steps, builds) = (self.steps()?, is_first && self.options.stop_after.is_none());
        for (number, step) in steps.iter().enumerate() {
            if !self.is_done(step)? {
                self.run_share(step, progress)?;
            }
            let (is_needed, mut pause) = (builds || number + 1 < steps.len(), Duration::from_millis(20));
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
