//! The public way to change the tables of one graph. Each method hands its work to the type that does that job.

use std::path::Path;
use std::sync::Arc;

use graph::{Catalog, Graph, Progress, Redating, Result, Timestamp, UserId};
use serde_json::{Map, Value as Json};
use volume::Files;

use crate::edit::{NewTable, RowEditor, TableEditor, parse_object};
use crate::import::{ImportOptions, Imported, Importer};
use crate::journal::{Journal, Replays};
use crate::model::{About, Release, Table};
use crate::query::TableReader;
use crate::release::{self, Difference, Releases};
use crate::storage::AnnotationFiles;
use crate::transfer::Transfer;
use crate::view::View;

/// The annotation tables of one graph, and their releases. Get it from [`Annotations::of`](crate::Annotations::of).
///
/// Every change is atomic. If the store fails just as a change is being committed, the method returns
/// [`Error::Unconfirmed`](graph::Error::Unconfirmed), and the change may or may not have been made.
///
/// # Examples
///
/// This posts one synapse between two neurons, and finds it again through the root of the sending one.
///
/// ```
/// use chunkedgraph_synapses::{About, Annotations, NewTable, Side};
/// use graph::{Timestamp, UserId};
/// use serde_json::json;
/// # use std::sync::Arc;
/// # use graph::{Catalog, Chunk, ChunkSource, Dataset, Environment, Layout, SourceEdges, SystemClock};
/// # use volume::{Files, LabelVolume, Labels, Resolution, VoxelBox};
/// #
/// # struct NoEdges;
/// #
/// # #[async_trait::async_trait]
/// # impl ChunkSource for NoEdges {
/// #     async fn edges(&self, chunk: Chunk) -> graph::Result<SourceEdges> {
/// #         Ok(SourceEdges { file: chunk.to_string(), edges: Some(Vec::new()), missing_activity: None })
/// #     }
/// # }
/// #
/// # #[tokio::main]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let bounds = VoxelBox { min: [0; 3], max: [8; 3] };
/// # let resolution = Resolution([4.0, 4.0, 40.0]);
/// # let layout = Layout::new(bounds, resolution, [8; 3], 8)?;
/// # let supervoxels = [1, 2].map(|counter| layout.id(1, [0; 3], counter));
/// # let volume = LabelVolume::create(Files::in_memory(), bounds, resolution, [8; 3]).await?;
/// # volume.write_chunk(&Labels::from_fn(bounds, |[x, _, _]| supervoxels[x as usize / 4].0)).await?;
/// # let mut dataset = Dataset::new(layout, volume, Arc::new(NoEdges), "example".into());
/// # dataset.copy_volume = true;
/// # let store = Arc::new(store::testing::MemoryStore::default());
/// # let environment = Environment::new(store, Files::in_memory(), Arc::new(SystemClock), 1, 1 << 20);
/// # let catalog = Arc::new(Catalog::new(environment));
/// # catalog.import("fly", dataset, &|_, _, _| ()).await?;
/// # let roots = catalog.open("fly").await?.roots(&supervoxels, Timestamp::MAX).await?;
/// # let sender = roots[0].unwrap();
/// # let receiver = roots[1].unwrap();
///
/// // In this graph, the neuron `sender` fills x < 4, and the neuron `receiver` fills the rest.
/// let graph = catalog.open("fly").await?;
/// let tables = Annotations::new(catalog, None).of(&graph);
/// let user = UserId(7);
/// let new_table = NewTable {
///     name: "synapses".into(),
///     schema: "synapse".into(),
///     resolution: graph.layout().resolution(),
///     reference: None,
///     about: About::new(user),
/// };
/// tables.create(user, new_table).await?;
///
/// let table = tables.live(Timestamp::MAX).await?.table("synapses")?;
/// let synapse = serde_json::from_value(json!({"pre_pt": [3, 0, 0], "post_pt": [4, 0, 0]}))?;
/// assert_eq!(tables.post(user, &table, &[synapse]).await?, [1]);
///
/// let view = tables.live(Timestamp::MAX).await?;
/// assert_eq!(view.partners(&table, sender, Side::Pre).await?, [(receiver, 1)]);
/// # Ok(())
/// # }
/// ```
pub struct Tables {
    graph: Arc<Graph>,
    files: Arc<AnnotationFiles>,
    journal: Arc<Journal>,
    table_editor: TableEditor,
    row_editor: RowEditor,
    importer: Importer,
    releases: Releases,
}

impl Tables {
    pub(crate) fn new(
        catalog: &Catalog,
        replays: Arc<Replays>,
        graph: Arc<Graph>,
        files: AnnotationFiles,
    ) -> Self {
        let files = Arc::new(files);
        let journal = Arc::new(Journal::new(replays, graph.clone()));
        Self {
            table_editor: TableEditor::new(journal.clone()),
            row_editor: RowEditor::new(graph.clone(), files.clone(), journal.clone()),
            importer: Importer::new(graph.clone(), files.clone(), journal.clone()),
            releases: Releases::new(catalog, graph.clone(), files.clone(), journal.clone()),
            graph,
            files,
            journal,
        }
    }

    pub(crate) fn graph(&self) -> &Arc<Graph> {
        &self.graph
    }

    /// Returns the tables as they were at `time`. [`Timestamp::MAX`] shows every change that has been
    /// committed.
    ///
    /// # Errors
    ///
    /// Fails if the journal cannot be read from the store.
    pub async fn live(self: &Arc<Self>, time: Timestamp) -> Result<View> {
        Ok(View::new(TableReader::live(&self.graph, &self.files, self.journal.view_at(time).await?)))
    }

    /// Creates an empty table.
    ///
    /// # Errors
    ///
    /// Fails if the name is taken or not valid, if the schema is unknown, if the resolution is not valid, or
    /// if a text of the metadata has more than 100,000 bytes. It also fails if `reference` does not suit the
    /// schema or names no table, or if the store fails.
    pub async fn create(self: &Arc<Self>, user: UserId, table: NewTable) -> Result<()> {
        self.table_editor.create(user, table).await
    }

    /// Changes a table's metadata, and returns the table as it then is.
    ///
    /// `change` is called again if another server commits a change first.
    ///
    /// # Errors
    ///
    /// Fails if the table has been deleted or replaced, if a text has more than 100,000 bytes, or if the
    /// store fails.
    pub async fn describe(
        self: &Arc<Self>,
        user: UserId,
        table: &Table,
        change: impl Fn(&mut About),
    ) -> Result<Table> {
        self.table_editor.describe(user, table, change).await
    }

    /// Deletes a table. It stays in existing releases, and can still be read at earlier times.
    ///
    /// # Errors
    ///
    /// Fails if the table has already been deleted or replaced, if another table refers to it, or if the
    /// store fails.
    pub async fn delete(self: &Arc<Self>, user: UserId, table: &Table) -> Result<()> {
        self.table_editor.delete(user, table).await
    }

    /// Imports a CSV, TSV, JSON, Parquet or Feather file as a table. Either all of it is imported, or nothing
    /// is.
    ///
    /// # Errors
    ///
    /// Fails if the table's name is not valid, or is taken by a table that may not be replaced. It fails if
    /// the file cannot be read, if its points' columns cannot be recognized, or if a row has a bad position
    /// or a bad or repeated id. It also fails if the displacement field, the graph, the store or a temporary
    /// file cannot be used.
    pub async fn import(
        self: &Arc<Self>,
        user: UserId,
        path: &Path,
        options: &ImportOptions,
        progress: Progress<'_>,
    ) -> Result<Imported> {
        self.importer.import(user, path, options, progress).await
    }

    /// Adds rows that are given in CAVE's JSON form, and returns their ids.
    ///
    /// # Errors
    ///
    /// Fails if a row does not fit the table's schema, gives an id that has ever been used, or refers to a
    /// row that does not exist. It also fails if there are more than 200,000 rows or 64 MiB, if the table has
    /// been deleted or replaced, or if the store or the graph's volume cannot be used.
    pub async fn post(
        self: &Arc<Self>,
        user: UserId,
        table: &Table,
        annotations: &[Map<String, Json>],
    ) -> Result<Vec<u64>> {
        self.row_editor.post(user, table, &mut annotations.iter().cloned().map(Ok)).await
    }

    /// Adds rows as [`Self::post`] does, from the JSON text of each. That takes much less memory.
    ///
    /// # Errors
    ///
    /// Fails if a text is not a JSON object, and for the same reasons as [`Self::post`].
    pub async fn post_text(
        self: &Arc<Self>,
        user: UserId,
        table: &Table,
        annotations: &[&str],
    ) -> Result<Vec<u64>> {
        self.row_editor.post(user, table, &mut annotations.iter().map(|text| parse_object(text))).await
    }

    /// Replaces rows as [`Self::update`] does, from the JSON text of each.
    ///
    /// # Errors
    ///
    /// Fails if a text is not a JSON object, and for the same reasons as [`Self::update`].
    pub async fn update_text(
        self: &Arc<Self>,
        user: UserId,
        table: &Table,
        annotations: &[&str],
    ) -> Result<Vec<(u64, u64)>> {
        self.row_editor.update(user, table, &mut annotations.iter().map(|text| parse_object(text))).await
    }

    /// Replaces the rows that `annotations` name by their `id`, and returns each old id with the new one.
    ///
    /// A replaced row gets a new id, and the rows of reference tables follow it.
    ///
    /// # Errors
    ///
    /// Fails if an id is missing or repeated or has no row, and for the same reasons as [`Self::post`].
    pub async fn update(
        self: &Arc<Self>,
        user: UserId,
        table: &Table,
        annotations: &[Map<String, Json>],
    ) -> Result<Vec<(u64, u64)>> {
        self.row_editor.update(user, table, &mut annotations.iter().cloned().map(Ok)).await
    }

    /// Removes rows. They stay in existing releases, and can still be read at earlier times.
    ///
    /// # Errors
    ///
    /// Fails if an id has no row, if there are more than 200,000 rows, if the table has been deleted or
    /// replaced, or if the store or the table's files cannot be used.
    pub async fn remove(self: &Arc<Self>, user: UserId, table: &Table, ids: &[u64]) -> Result<()> {
        self.row_editor.remove(user, table, ids).await
    }

    /// Makes a sandbox as [`Catalog::fork`] does, with the tables that the graph had at that time, and
    /// returns the time.
    ///
    /// The sandbox gets no releases and no schedule.
    ///
    /// # Errors
    ///
    /// Fails for the same reasons as [`Catalog::fork`], or if the sandbox's journal cannot be started.
    pub async fn fork(
        self: &Arc<Self>,
        catalog: &Arc<Catalog>,
        name: &str,
        user: UserId,
        at: Timestamp,
    ) -> Result<Timestamp> {
        let inherit = async |sandbox, at| self.journal.start_sandbox(sandbox, user, at).await;
        catalog.fork(name, &self.graph, at, inherit).await
    }

    /// Records which tables, rows and releases exist now, so that they can be copied along with the graph.
    ///
    /// Call it before the copy of the graph begins, so that this copy includes the time of every release.
    ///
    /// # Errors
    ///
    /// Fails if the journal cannot be read from the store.
    pub async fn snapshot(self: &Arc<Self>) -> Result<Snapshot> {
        Ok(Snapshot { transfer: Transfer::begin(self.journal.clone(), self.files.clone()).await? })
    }
}

/// These methods take part in the upkeep of the graph.
impl Tables {
    /// Deletes the files of imports and releases that were killed. Each new import or release does this too.
    ///
    /// # Errors
    ///
    /// Fails if the store or the files cannot be used.
    pub async fn delete_abandoned_files(&self) -> Result<()> {
        self.files.sweep(async |folder| self.journal.uses_folder(folder).await).await
    }

    /// Deletes all tables and releases with their files, except those that a sandbox has only inherited. Call it
    /// from [`Catalog::delete`].
    ///
    /// # Errors
    ///
    /// Fails if the store or the files cannot be used. Call it again to finish.
    pub async fn delete_everything(&self) -> Result<()> {
        let mut entries = self.journal.stored_entries();
        while let Some((_, entry)) = entries.next().await? {
            if let Some(folder) = entry.folder() {
                self.files.folder(folder).delete_all().await?;
            }
        }
        self.files.delete_unfinished().await?;
        self.releases.forget_schedule().await?;
        self.journal.clear().await
    }

    /// Returns every time that is later than `now`. Call it from [`Catalog::repair_times`].
    ///
    /// # Errors
    ///
    /// Fails if the journal cannot be read from the store.
    pub async fn times_after(&self, now: Timestamp) -> Result<Vec<Timestamp>> {
        self.journal.times_after(now).await
    }

    /// Moves the times of changes and releases. Call it from [`Catalog::repair_times`].
    ///
    /// # Errors
    ///
    /// Fails if the store does. Call it again to finish.
    pub async fn redate(&self, redating: &Redating) -> Result<()> {
        self.journal.redate(redating).await
    }
}

/// These methods make and read releases.
impl Tables {
    /// Makes a release of the time `at`, or of the present if that is earlier. Edits may go on meanwhile.
    ///
    /// # Errors
    ///
    /// Fails if the name is taken or not valid, if `at` is before the graph was imported, or if the store,
    /// the graph or a file cannot be used.
    pub async fn release(
        self: &Arc<Self>,
        user: UserId,
        name: Option<&str>,
        at: Timestamp,
        progress: Progress<'_>,
    ) -> Result<Release> {
        self.releases.make(user, name, at, progress).await
    }

    /// Returns all releases, oldest first.
    ///
    /// # Errors
    ///
    /// Fails if the journal cannot be read from the store.
    pub async fn releases(self: &Arc<Self>) -> Result<Vec<Release>> {
        self.releases.all().await
    }

    /// Finds a release by its name, or by its number written as `3` or `v3`.
    ///
    /// # Errors
    ///
    /// Fails if there is no such release, or if the journal cannot be read from the store.
    pub async fn find_release(self: &Arc<Self>, name: &str) -> Result<Release> {
        self.releases.find(name).await
    }

    /// Deletes a release with its files. Its number is never used again.
    ///
    /// # Errors
    ///
    /// Fails if the release has been deleted already, or if the store or the files cannot be used.
    pub async fn delete_release(&self, user: UserId, release: &Release) -> Result<()> {
        self.releases.delete(user, release).await
    }

    /// Returns the tables as a release has them, so that they can be queried.
    pub fn released(self: &Arc<Self>, release: &Release) -> View {
        View::new(self.releases.reader(release))
    }

    /// Returns the changes from `first` to `second`, in the tables for which `wanted` returns true.
    ///
    /// # Errors
    ///
    /// Fails if the graph or a table's files cannot be read.
    pub async fn difference(
        self: &Arc<Self>,
        first: &Release,
        second: &Release,
        wanted: impl Fn(&Table) -> bool,
    ) -> Result<Difference> {
        release::difference(&[first, second].map(|release| self.releases.reader(release)), wanted).await
    }

    /// Returns the folder that holds a release's files.
    pub fn release_files(&self, release: &Release) -> Files {
        self.files.folder(release.folder())
    }

    /// Checks that an export to `folder` would not overwrite a release.
    ///
    /// # Errors
    ///
    /// Fails if the folder already holds a release, or cannot be read.
    pub async fn ensure_no_release_in(folder: &Files) -> Result<()> {
        release::ensure_no_release_in(folder).await
    }

    /// Copies a release's files to the folder `to`, and verifies each of them.
    ///
    /// The manifest is written last, so a folder that has it holds the complete release.
    ///
    /// # Errors
    ///
    /// Fails if a file of the release is missing or damaged, or if `to` or a temporary file cannot be
    /// written.
    pub async fn export_release(&self, release: &Release, to: &Files) -> Result<()> {
        release::export_release(&self.files, release, to).await
    }

    /// Returns the interval between automatic releases in seconds, or `None` if they are turned off.
    ///
    /// # Errors
    ///
    /// Fails if the journal cannot be read from the store.
    pub async fn period(self: &Arc<Self>) -> Result<Option<u64>> {
        self.releases.period().await
    }

    /// Sets the interval between automatic releases, in seconds. `None` turns them off.
    ///
    /// # Errors
    ///
    /// Fails if the interval is below 10 seconds, or if the store fails.
    pub async fn schedule(self: &Arc<Self>, user: UserId, period: Option<u64>) -> Result<()> {
        self.releases.set_period(user, period).await
    }

    /// Makes the scheduled release if it is due, and otherwise returns `None`.
    ///
    /// If several servers call this at once, only one of them makes the release.
    ///
    /// # Errors
    ///
    /// Fails if the store, the graph or a file cannot be used. The release is then due again within an hour.
    pub async fn release_if_due(self: &Arc<Self>, user: UserId) -> Result<Option<Release>> {
        self.releases.make_if_due(user).await
    }
}

/// The annotations and releases that a graph had when [`Tables::snapshot`] was called.
pub struct Snapshot {
    transfer: Transfer,
}

impl Snapshot {
    /// Copies everything to `target`, which must belong to a copy of the graph that is not being served yet.
    ///
    /// # Errors
    ///
    /// Fails if a file cannot be read or written, if a release's file is damaged, or if the target's store
    /// fails.
    pub async fn copy_to(&self, target: &Tables, progress: Progress<'_>) -> Result<()> {
        self.transfer.copy_to(&target.journal, &target.files, progress).await
    }
}
