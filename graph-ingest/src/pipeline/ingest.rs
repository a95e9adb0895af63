//! The public entry to an ingest: open the inputs, run the stages, and build the table.

use std::path::Path;

use graph::{Catalog, Counts, Error, Graph, Layout, Progress, Result};
use volume::{Files, VoxelBox, VoxelPos};

use super::attempt::{Attempt, unfinished_build};
use super::inputs::Inputs;
use super::options::IngestOptions;
use super::plan::Plan;
use super::runner::{Outcome, Runner};
use crate::prepare::Preparation;

/// Raise this when the same input starts to give other supervoxels, or when older work files can no longer be
/// read. It is part of the folder's name, so unfinished ingests then start afresh.
const METHOD_VERSION: u32 = 1;
const LARGEST_CHUNK_VOXELS: usize = 1 << 28;
const DEFAULT_SPATIAL_BITS: u8 = 10;

/// Makes a table from an image, from affinities or from an existing segmentation.
///
/// Call [`Self::open`], then [`Self::run`], and then [`Self::build`]. Every job stores its result, so an
/// ingest that was interrupted continues where it stopped, and several processes can share one.
///
/// ```
/// use std::sync::Arc;
///
/// use chunkedgraph_ingest::{Ingest, IngestOptions, Outcome, Start};
/// use graph::{Catalog, Environment, SystemClock};
/// use store::testing::MemoryStore;
/// use volume::{Files, Resolution, VoxelBox, npy};
///
/// # #[tokio::main]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// // The segmentation is one row of voxels. The label 2 crosses the border between two chunks.
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("labels.npy");
/// let header = npy::header(1, VoxelBox { min: [0; 3], max: [8, 1, 1] });
/// std::fs::write(&path, [header, vec![1, 1, 2, 2, 2, 2, 0, 0]].concat())?;
///
/// let start = Start::Labels { location: path.display().to_string(), agglomeration: None };
/// let mut options = IngestOptions::new("cells", start, Some(Resolution([8.0; 3])));
/// options.chunk_size = [4, 4, 4];
/// let files = Files::in_memory();
/// let ingest = Ingest::open(options, &files)?;
/// assert_eq!(ingest.run(&|_, _, _| ())?, Outcome::Ready);
///
/// let store = Arc::new(MemoryStore::default());
/// let catalog = Catalog::new(Environment::new(store, files, Arc::new(SystemClock), 0, 1 << 20));
/// let counts = ingest.build(&catalog, &|_, _, _| ()).await?;
/// assert_eq!(counts.supervoxels, 3);
/// assert_eq!(counts.roots, 2);
/// # Ok(())
/// # }
/// ```
pub struct Ingest {
    options: IngestOptions,
    files: Files,
    attempt: Attempt,
    plan: Plan,
}

/// Chooses the layout with the fewest bits for a chunk's position that still covers the volume.
fn layout_of(inputs: &Inputs, chunk_size: [i64; 3]) -> Result<Layout> {
    let with_bits = |bits| Layout::new(inputs.bounds, inputs.resolution, chunk_size, bits);
    let layout = (DEFAULT_SPATIAL_BITS + 1..=Layout::MOST_SPATIAL_BITS)
        .fold(with_bits(DEFAULT_SPATIAL_BITS), |layout, bits| layout.or_else(|_| with_bits(bits)))?;
    let first_chunk = VoxelBox::of_cell([0; 3], inputs.bounds.min, chunk_size).intersect(&inputs.bounds);
    if first_chunk.count() > LARGEST_CHUNK_VOXELS {
        return Err(Error::Refused(format!("a chunk may have 2^28 voxels, so {chunk_size:?} is too large")));
    }
    Ok(layout)
}

/// Returns the text whose hash names the attempt's folder. If its form changes, even through the `Debug`
/// output of a type, unfinished ingests are no longer found.
fn identity(
    inputs: &Inputs,
    layout: &Layout,
    affinities: Option<&Files>,
    preparation: &Preparation,
) -> String {
    let Preparation { save_clahe, realigns, substitutes, levels, .. } = preparation;
    let affinities = affinities.map(Files::to_string);
    let mut identity = format!("{METHOD_VERSION} {} {layout:?} {affinities:?}", inputs.identity());
    identity.extend(save_clahe.clone());
    identity.extend(preparation.repairs().then(|| format!(" {realigns} {substitutes} {levels}")));
    identity
}

impl Ingest {
    /// Opens and checks the inputs, and writes nothing. `files` is the folder for bulk files of the store
    /// that will hold the table. This blocks the calling thread.
    ///
    /// # Errors
    ///
    /// Fails if the table's name, the threshold or the chunk size is invalid, or if options contradict each
    /// other. It also fails if an input cannot be read, the inputs differ in shape, the voxel size is unknown,
    /// or a model cannot be loaded or run.
    ///
    /// # Panics
    ///
    /// Panics if it is called outside a multi-threaded Tokio runtime.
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
        let affinities = options
            .save_affinities
            .as_ref()
            .map(|location| Files::open(location, Path::new(".")))
            .transpose()?;
        let identity = identity(&inputs, &layout, affinities.as_ref(), &options.preparation);
        let attempt = Attempt::new(files, &options.name, &identity);
        let plan = Plan::new(&options, inputs, layout, affinities, &attempt)?;
        Ok(Self { options, files: files.clone(), attempt, plan })
    }

    /// The given points in cell bodies, without those that lie outside the volume.
    pub fn somas(&self) -> &[VoxelPos] {
        self.plan.somas().points()
    }

    /// Returns text that tells this agglomeration from others of the same supervoxels.
    fn agglomeration_key(&self) -> String {
        format!("{}{}", self.options.threshold, self.plan.somas().suffix())
    }

    /// Returns text that tells the table from one with other inputs or settings.
    fn origin(&self) -> String {
        format!("{} {}", self.attempt.fingerprint(), self.agglomeration_key())
    }

    /// Runs this process's share of the stages, and skips the jobs that an earlier run has done. This blocks
    /// the calling thread.
    ///
    /// # Errors
    ///
    /// Fails if an input holds invalid values or cannot be read, if a model fails, if a chunk has more
    /// supervoxels than its ids can number, or if a work file cannot be written or is damaged. The finished
    /// jobs are kept.
    pub fn run(&self, progress: Progress<'_>) -> Result<Outcome> {
        // The first shard has begun to build the table, so the work files may be gone already.
        if !self.options.shard.is_first() && self.attempt.is_in_use()? {
            return Ok(Outcome::PartDone);
        }
        self.attempt.begin()?;
        self.plan.create_volumes()?;
        let steps = self.plan.steps(&self.attempt)?;
        Runner::new(&self.options, &self.attempt, self.agglomeration_key()).run(steps, progress)
    }

    /// Builds the table, once [`Self::run`] has returned [`Outcome::Ready`]. It then deletes the work files,
    /// and the files of unfinished attempts at the same table with other inputs.
    ///
    /// # Errors
    ///
    /// Fails if a work file is missing or damaged, as it is when the stages have not all run. It also fails if
    /// the catalog refuses the import, for example because the name is taken, or if the store or the files
    /// cannot be written to.
    pub async fn build(self, catalog: &Catalog, progress: Progress<'_>) -> Result<Counts> {
        let name = &self.options.name;
        let fingerprint = self.attempt.fingerprint();
        let origin = self.origin();
        let mut dataset = self.plan.into_dataset(origin.clone())?;
        dataset.own_folder = Some(format!("volumes/{name}/{fingerprint}"));
        self.attempt.begin_build(&origin)?;
        let counts = catalog.import(name, dataset, progress).await?;
        self.attempt.clean_up()?;
        Ok(counts)
    }

    /// Whether [`Self::build`] has begun on the table `name` and has not returned. If that table exists, then
    /// only [`Self::finish_build`] is left to do. This blocks the calling thread.
    ///
    /// # Errors
    ///
    /// Fails if the files cannot be read.
    ///
    /// # Panics
    ///
    /// Panics if it is called outside a multi-threaded Tokio runtime.
    pub fn has_unfinished_build(name: &str, files: &Files) -> Result<bool> {
        Ok(unfinished_build(files, name)?.is_some())
    }

    /// Deletes the work files that are left because [`Self::build`] was interrupted after it had made `table`.
    /// This blocks the calling thread.
    ///
    /// # Errors
    ///
    /// Fails if nothing was interrupted, if the table was made from other inputs or with other settings, or if
    /// the files cannot be deleted.
    pub fn finish_build(&self, table: &Graph) -> Result<()> {
        let name = &self.options.name;
        // Another command may have taken the name after our build was interrupted.
        let reads_our_voxels = table.volume().files().to_string().contains(self.attempt.fingerprint());
        if !reads_our_voxels || unfinished_build(&self.files, name)? != Some(self.origin()) {
            return Err(Error::Refused(format!("table {name} exists already")));
        }
        self.attempt.clean_up()
    }
}
