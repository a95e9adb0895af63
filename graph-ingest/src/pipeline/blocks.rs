//! The jobs for chunks that each have a frame of their own: because sections are mended, or for flood filling.

use foldhash::HashMap;
use futures::{StreamExt, TryStreamExt};
use graph::{Chunk, Result, SupervoxelId};
use volume::{BlockingFiles, Grid, VoxelBox, VoxelPos};

use super::Ingest;
use super::inputs::Source;
use crate::flood::Flooder;
use crate::flood::pairs::{WIDEST_GAP, facing_pairs, stitches};
use crate::inference::{Batcher, Patches};
use crate::prepare::frame::Frame;
use crate::segment::affinities::{Affinities, FLOOR, ONE};
use crate::segment::regions::{Contact, Contacts, Regions, sorted};
use crate::segment::unwarp::{Stray, Unwarped, unwarp};
use crate::segment::watershed;
use crate::work::Records;

impl Ingest {
    fn frame(&self, chunk: Chunk) -> Result<Frame> {
        let reach = match &self.inputs.source {
            Source::Model(patches) => patches.model.patch[2],
            Source::Flood(flooder) => flooder.pair_reach()[2] + flooder.network.radius[2],
            _ => 0,
        };
        match self.survey.as_ref().filter(|_| self.options.preparation.repairs()) {
            Some(survey) => Frame::new(
                survey,
                &self.options.preparation,
                self.voxels_of(chunk),
                reach + watershed::MARGIN,
            ),
            None => Ok(Frame::plain(self.inputs.bounds)),
        }
    }

    /// Whether each voxel of an aligned box is in the volume, and not masked. Repairs also take out the padding,
    /// through which all neurites that end at it could be joined.
    fn tissue_in(&self, frame: &Frame, aligned: VoxelBox) -> Result<Grid<bool>> {
        let mut is_tissue = frame.gather(aligned, |voxels| {
            Ok(self.kept(voxels)?.unwrap_or_else(|| Grid::from_fn(voxels, |_| true)))
        })?;
        if self.options.preparation.repairs() {
            let is_padding = frame.padding(&self.stored_image()?, aligned)?;
            is_tissue
                .values
                .iter_mut()
                .zip(is_padding.values)
                .for_each(|(is_tissue, is_padding)| *is_tissue &= !is_padding);
        }
        Ok(is_tissue)
    }

    fn strays(&self) -> Records {
        Records(self.work.join("strays"))
    }

    /// The chunk's frame, the aligned box that its watershed needs, and where the model's outputs for that are.
    fn block(&self, chunk: Chunk) -> Result<(Frame, VoxelBox, BlockingFiles)> {
        let frame = self.frame(chunk)?;
        let volume = self.inputs.bounds;
        let around = frame.aligned_box(self.voxels_of(chunk)).grow([watershed::MARGIN; 3]);
        let in_volume = frame.aligned_box(volume.intersect(&around.grow([1 << 30, 1 << 30, 0])));
        Ok((frame, around.intersect(&in_volume), self.work.join(&format!("patches/{chunk}"))))
    }

    pub(super) fn infer_block(&self, chunk: Chunk, patches: &Patches) -> Result<()> {
        let (frame, around, outputs) = self.block(chunk)?;
        let image = self.model_image()?;
        let patches = patches.over(around);
        (0..patches.batches()).try_for_each(|batch| patches.infer(batch, &frame, &image, &outputs))
    }

    fn store(&self, chunk: Chunk, unwarped: Unwarped, peaks: Vec<bool>) -> Result<()> {
        let base = self.write_supervoxels(chunk, &unwarped.counters, peaks.len())?;
        self.strays().save(chunk, &unwarped.strays)?;
        self.segments.regions.save(chunk, &Regions::without_faces(base, peaks, unwarped.inner))
    }

    /// No edge is bound here: the next block has seen other affinities, so its basins may be others.
    pub(super) fn cut_block(&self, chunk: Chunk, patches: &Patches) -> Result<()> {
        if self.segments.regions.has(chunk)? {
            return Ok(());
        }
        let (frame, around, outputs) = self.block(chunk)?;
        let voxels = self.voxels_of(chunk);
        let patches = patches.over(around);
        let mut affinities = Affinities::new(around, |axis| patches.blend(2 - axis, around, &outputs))?;
        affinities.keep(self.tissue_in(&frame, around)?.values.into_iter());
        let cut = watershed::cut(&affinities, frame.aligned_box(voxels));
        let affinity =
            |voxel, axis: usize| affinities.weights[axis][around.index(voxel)].saturating_sub(FLOOR);
        self.save_affinities(voxels, |axis, block| {
            Grid::from_fn(block, |voxel| {
                f32::from(affinity(frame.aligned(voxel), axis)) / f32::from(ONE / 255)
            })
        })?;
        let unwarped = unwarp(&frame, voxels, &cut.counters, affinity);
        let peaks = unwarped.labels.iter().map(|&label| cut.peaks[label as usize - 1]).collect();
        self.store(chunk, unwarped, peaks)
    }

    async fn flood_block(&self, chunk: Chunk, flooder: &Flooder, batcher: &Batcher<'_>) -> Result<()> {
        if self.segments.regions.has(chunk)? {
            return Ok(());
        }
        let frame = self.frame(chunk)?;
        let voxels = self.voxels_of(chunk);
        let image = flooder.view(
            &frame,
            &self.model_image()?,
            frame.aligned_box(voxels).grow(flooder.network.step),
        )?;
        let labels = flooder.segments(batcher, &image, &self.tissue_in(&frame, image.bounds)?).await;
        let is_same = |voxel: VoxelPos, axis: usize| {
            let mut previous = voxel;
            previous[axis] -= 1;
            ONE * u16::from(labels.get(voxel) == labels.get(previous))
        };
        let unwarped = Unwarped { inner: Vec::new(), ..unwarp(&frame, voxels, &labels, is_same) };
        let peaks = vec![true; unwarped.labels.len()];
        self.store(chunk, unwarped, peaks)
    }

    /// Enough chunks to fill the network's batches, since each pass over one follows a single object.
    pub(super) fn chunks_flooded_at_once(flooder: &Flooder) -> u64 {
        flooder.network.batch.div_ceil(1 + usize::from(flooder.options.seeks_consensus)) as u64
    }

    pub(super) fn flood_blocks(&self, job: u64, flooder: &Flooder) -> Result<()> {
        let grid = self.layout.grid(2);
        let count = Self::chunks_flooded_at_once(flooder) as usize;
        let chunks =
            (job as usize * count..grid.count()).take(count).map(|at| Chunk::smallest(grid.position(at)));
        let batcher = Batcher::new(&flooder.network);
        batcher
            .drive(futures::future::try_join_all(
                chunks.map(|chunk| self.flood_block(chunk, flooder, &batcher)),
            ))
            .map(drop)
    }

    /// Contacts are looked for only in the chunks next to each end.
    fn are_near(&self, ends: [u64; 2]) -> bool {
        let [a, b] = ends.map(|end| self.layout.chunk_of(SupervoxelId(end)).position);
        VoxelBox::of_voxel(a).grow([1; 3]).contains(b)
    }

    /// Finds the supervoxels that a chunk's strays lead to.
    pub(super) fn link(&self, chunk: Chunk) -> Result<()> {
        if self.segments.links.has(chunk)? {
            return Ok(());
        }
        let (mut strays, mut contacts): (Vec<Stray>, HashMap<[u64; 2], Contact>) =
            (self.strays().load(chunk)?, HashMap::default());
        strays.retain(|stray| self.inputs.bounds.contains(stray.1));
        let base = self.layout.id(1, chunk.position, 0).0;
        let chunk_of = |stray: &Stray| self.layout.chunks_in(&VoxelBox::of_voxel(stray.1)).min;
        strays.sort_by_key(chunk_of);
        let volume = self.volume.array(0)?;
        for some in strays.chunk_by(|a, b| chunk_of(a) == chunk_of(b)) {
            let labels = volume.labels(VoxelBox::around(some.iter().map(|stray| stray.1)))?;
            for &(counter, voxel, affinity) in some {
                let own = base + u64::from(counter);
                let other = labels.get(voxel);
                if other != 0 && self.are_near([own, other]) {
                    *contacts.entry([own.min(other), own.max(other)]).or_default() +=
                        Contact::of(1, affinity);
                }
            }
        }
        self.segments.links.save(chunk, &sorted(contacts))
    }

    /// Scores the pairs whose higher id is in a chunk.
    pub(super) fn rejoin(&self, chunk: Chunk, flooder: &Flooder) -> Result<()> {
        if self.segments.scores.has(chunk)? {
            return Ok(());
        }
        let is_ours =
            |ends: [u64; 2]| self.layout.chunk_of(SupervoxelId(ends[1])) == chunk && self.are_near(ends);
        let stitched =
            stitches(self.segments.gathered(&self.segments.links, chunk)?, &self.layout).into_iter();
        let stitched: HashMap<_, _> = stitched
            .filter(|one| is_ours(one.0))
            .map(|(ends, contact)| (ends, Contact::of(contact.area, ONE)))
            .collect();

        let frame = self.frame(chunk)?;
        let volume = self.volume.array(0)?;
        let own = frame.aligned_box(self.voxels_of(chunk));
        let image = flooder.view(
            &frame,
            &self.model_image()?,
            own.grow([WIDEST_GAP; 3]).grow(flooder.pair_reach()),
        )?;
        let labels = frame.gather(image.bounds, |voxels| Ok(volume.labels(voxels)?))?;
        let mut sizes = HashMap::<u64, usize>::default();
        labels.values.chunk_by(|a, b| a == b).for_each(|run| *sizes.entry(run[0]).or_default() += run.len());
        let pairs = facing_pairs(&labels, own, |ends| is_ours(ends) && !stitched.contains_key(&ends));
        let batcher = Batcher::new(&flooder.network);
        let scored = futures::stream::iter(&pairs).map(async |(&ends, facing)| {
            let is_scored =
                flooder.options.agglomerates && ends.iter().all(|end| sizes[end] >= flooder.options.smallest);
            let score = if is_scored {
                flooder.pair_score(&batcher, (&image, &labels), ends, facing.decision_point()).await
            } else {
                0.0
            };
            Ok((ends, Contact::of(facing.area, (score * f64::from(ONE)).round() as u16)))
        });
        let scored: Contacts = batcher.drive(scored.buffer_unordered(flooder.network.batch).try_collect())?;
        self.segments.scores.save(chunk, &sorted(scored.into_iter().chain(stitched)))
    }
}
