//! The jobs that make supervoxels with a flood-filling network, and score the pairs that may be one object.

use foldhash::HashMap;
use futures::{StreamExt, TryStreamExt};
use graph::{Chunk, Result};
use volume::VoxelPos;

use super::frames::Frames;
use super::region_graph::ContactKind;
use super::step::chunk_of_job;
use super::supervoxels::SupervoxelStore;
use crate::flood::{Flooder, WIDEST_GAP, facing_pairs, fill_block, pair_score, stitches};
use crate::inference::Batcher;
use crate::segment::affinities::ONE;
use crate::segment::regions::{Contact, Contacts, sorted};
use crate::segment::unwarp::{Unwarped, unwarp};

#[derive(Clone, Copy)]
pub(super) struct FloodJobs<'a> {
    flooder: &'a Flooder,
    frames: Frames<'a>,
    store: &'a SupervoxelStore,
}

impl<'a> FloodJobs<'a> {
    pub(super) fn new(flooder: &'a Flooder, frames: Frames<'a>, store: &'a SupervoxelStore) -> Self {
        Self { flooder, frames, store }
    }

    /// A pass over a chunk follows one object at a time, so a job needs several chunks to fill a batch.
    fn chunks_per_job(&self) -> u64 {
        let passes = 1 + usize::from(self.flooder.options().seeks_consensus);
        self.flooder.network().batch().div_ceil(passes) as u64
    }

    pub(super) fn fill_job_count(&self) -> u64 {
        self.store.layout().chunk_count(2).div_ceil(self.chunks_per_job())
    }

    /// Fills the chunks of one job side by side, so that their steps share the network's batches.
    pub(super) fn fill(&self, job: u64) -> Result<()> {
        let layout = self.store.layout();
        let count = self.chunks_per_job();
        let numbers = job * count..layout.chunk_count(2).min((job + 1) * count);
        let batcher = Batcher::new(self.flooder.network());
        let fills = numbers.map(|number| self.fill_chunk(chunk_of_job(layout, 2, number), &batcher));
        batcher.drive(futures::future::try_join_all(fills)).map(drop)
    }

    async fn fill_chunk(&self, chunk: Chunk, batcher: &Batcher<'_>) -> Result<()> {
        if self.store.has(chunk)? {
            return Ok(());
        }
        let voxels = self.store.voxels_of(chunk);
        let frame = self.frames.around(voxels)?;
        let centres = frame.aligned_box(voxels).grow(self.flooder.network().step());
        let image = self.flooder.view(&frame, &self.frames.model_image()?, centres)?;
        let labels =
            fill_block(self.flooder, batcher, &image, &self.frames.tissue_in(&frame, image.bounds)?).await;
        let is_same = |voxel: VoxelPos, axis: usize| {
            let mut previous = voxel;
            previous[axis] -= 1;
            ONE * u16::from(labels.get(voxel) == labels.get(previous))
        };
        // The contacts within the chunk are dropped, because the scores of pairs take their place.
        let unwarped = Unwarped { inner: Vec::new(), ..unwarp(&frame, voxels, &labels, is_same) };
        let peaks = vec![true; unwarped.labels.len()];
        self.store.save_unwarped(chunk, unwarped, peaks)
    }

    /// Scores the pairs of supervoxels whose higher id is in `chunk`. A pair that filling has already joined across
    /// a chunk border gets the full score without running the network.
    pub(super) fn score_pairs(&self, chunk: Chunk) -> Result<()> {
        let graph = self.store.region_graph();
        if graph.has_contacts(ContactKind::Scores, chunk)? {
            return Ok(());
        }
        let is_ours = |ends: [u64; 2]| graph.chunk_of(ends[1]) == chunk && graph.are_near(ends);
        let stitched: HashMap<_, _> = stitches(graph.contacts(ContactKind::Links, chunk)?, graph.layout())
            .into_iter()
            .filter(|&(ends, _)| is_ours(ends))
            .map(|(ends, contact)| (ends, Contact::of(contact.area, ONE)))
            .collect();

        let voxels = self.store.voxels_of(chunk);
        let frame = self.frames.around(voxels)?;
        let volume = self.store.labels()?;
        let own = frame.aligned_box(voxels);
        let centres = own.grow([WIDEST_GAP; 3]).grow(self.flooder.pair_reach());
        let image = self.flooder.view(&frame, &self.frames.model_image()?, centres)?;
        let labels = frame.gather(image.bounds, |voxels| Ok(volume.labels(voxels)?))?;
        let mut sizes = HashMap::<u64, usize>::default();
        labels.values.chunk_by(|a, b| a == b).for_each(|run| *sizes.entry(run[0]).or_default() += run.len());
        let pairs = facing_pairs(&labels, own, |ends| is_ours(ends) && !stitched.contains_key(&ends));

        let options = self.flooder.options();
        let network = self.flooder.network();
        let batcher = Batcher::new(network);
        let scored = futures::stream::iter(&pairs).map(async |(&ends, facing)| {
            let is_scored = options.agglomerates && ends.iter().all(|end| sizes[end] >= options.smallest);
            let score = if is_scored {
                pair_score(self.flooder, &batcher, &image, &labels, ends, facing.decision_point()).await
            } else {
                0.0
            };
            Ok((ends, Contact::of(facing.area(), (score * f64::from(ONE)).round() as u16)))
        });
        let scored: Contacts = batcher.drive(scored.buffer_unordered(network.batch()).try_collect())?;
        graph.save_contacts(ContactKind::Scores, chunk, &sorted(scored.into_iter().chain(stitched)))
    }
}
