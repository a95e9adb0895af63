//! A step of an ingest: many jobs that need nothing from each other, but need all earlier steps.

use graph::{Chunk, Layout, Result};
use volume::{Pyramid, VoxelBox};

use super::options::Stage;

/// Runs the job with a given number. Running a job a second time does no harm.
pub(super) type Job<'a> = dyn Fn(u64) -> Result<()> + Sync + 'a;

pub(super) struct Step<'a> {
    pub(super) stage: Stage,
    /// The text of the progress bar. It also names the files that mark the step as done, so it must not change.
    pub(super) title: String,
    pub(super) job_count: u64,
    pub(super) job: Box<Job<'a>>,
    pub(super) early_jobs: Option<EarlyJobs<'a>>,
}

/// The jobs of the next step, for when they can start before this step has finished.
pub(super) struct EarlyJobs<'a> {
    pub(super) job_count: u64,
    pub(super) job: Box<Job<'a>>,
    /// Returns how many of this step's jobs, from the first on, must be done before a given early job.
    pub(super) needs: Box<dyn Fn(u64) -> u64 + Sync + 'a>,
}

/// Returns the chunk that the job with a given number works on, in a step with one job for each chunk.
pub(super) fn chunk_of_job(layout: &Layout, layer: u8, job: u64) -> Chunk {
    Chunk { layer, position: layout.grid(layer).position(job as usize) }
}

impl<'a> Step<'a> {
    pub(super) fn new(
        stage: Stage,
        title: &str,
        job_count: u64,
        job: impl Fn(u64) -> Result<()> + Sync + 'a,
    ) -> Self {
        Self { stage, title: title.to_owned(), job_count, job: Box::new(job), early_jobs: None }
    }

    /// Makes a step with one job for each chunk in a layer of the graph.
    pub(super) fn over_chunks(
        stage: Stage,
        title: &str,
        layout: &'a Layout,
        layer: u8,
        job: impl Fn(Chunk) -> Result<()> + Sync + 'a,
    ) -> Self {
        Self::new(stage, title, layout.chunk_count(layer), move |number| {
            job(chunk_of_job(layout, layer, number))
        })
    }

    /// Makes a step with one job for each stored block in a scale of a volume. Written blocks are skipped.
    pub(super) fn over_blocks(
        stage: Stage,
        title: &str,
        pyramid: &'a Pyramid,
        level: usize,
        job: impl Fn(VoxelBox) -> Result<()> + Sync + 'a,
    ) -> Self {
        let scale = &pyramid.scales()[level];
        let grid = scale.chunks_in(&scale.bounds());
        Self::new(stage, title, grid.count() as u64, move |number| {
            let block = scale.chunk_bounds(grid.position(number as usize));
            if pyramid.has(level, block)? { Ok(()) } else { job(block) }
        })
    }
}
