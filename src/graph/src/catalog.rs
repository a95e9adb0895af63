//! The [`Catalog`], which opens tables by name and makes, repairs and deletes them.

use std::sync::Arc;

use parking_lot::RwLock;
use store::Timestamp;
use tokio::time::Instant;

use crate::admin::{Copied, Copier, Dataset, Deletion, Importer, TimeRepair};
use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::model::{Counts, Redating};
use crate::storage::{Base, Contents, Environment, RECHECK_INTERVAL, Records, Registry, Stage, Stores};
use crate::support::{Map, Progress};

/// The tables of one store. The [crate's example](crate#example) imports one and opens it.
pub struct Catalog {
    env: Arc<Environment>,
    registry: Registry,
    /// Each open table, with the time at which we last asked whether it has been closed.
    opened: RwLock<Map<String, (Arc<Graph>, Instant)>>,
}

impl Catalog {
    /// Makes the catalog of the tables in the environment's store.
    pub fn new(environment: Environment) -> Self {
        let env = Arc::new(environment);
        Self { registry: Registry::new(env.clone()), env, opened: RwLock::default() }
    }

    /// Checks that a table could have this name.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Refused`] unless the name has up to 100 ASCII letters, digits, `_`, `-` and `.`, and
    /// starts with a letter or a digit.
    pub fn check_name(name: &str) -> Result<()> {
        Registry::check_name(name)
    }

    /// Returns the time by the environment's clock.
    pub fn now(&self) -> Timestamp {
        self.env.now()
    }

    /// Opens a collection of values that belong to no table. A collection must always be opened with the same type.
    pub fn records<T>(&self, collection: &str) -> Records<T> {
        Records::new(self.env.clone(), collection)
    }

    /// Returns the names of the tables that are ready, in order.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read, or if a table's entry is damaged.
    pub async fn names(&self) -> Result<Vec<String>> {
        self.registry.ready_names().await
    }

    /// Returns a table that is open already, unless it has been closed since.
    async fn still_open(&self, name: &str) -> Option<Arc<Graph>> {
        let (graph, checked) = self.opened.read().get(name).cloned()?;
        if checked.elapsed() >= RECHECK_INTERVAL {
            self.opened.write().entry(name.to_owned()).and_modify(|open| open.1 = Instant::now());
            // If the store cannot be reached, we go on serving what is cached.
            let _ = graph.stores().fence.read().await;
        }
        if graph.is_outdated() {
            self.opened.write().retain(|_, open| !open.0.is_outdated());
            return None;
        }
        Some(graph)
    }

    /// Asks whether the open tables have been deleted or repaired, and lets go of those that have.
    pub async fn forget_outdated(&self) {
        let names = Vec::from_iter(self.opened.read().keys().cloned());
        for name in names {
            self.still_open(&name).await;
        }
    }

    /// Opens a table. Every call for one name returns the same [`Graph`], until the table is deleted or repaired.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if there is no such table, or if it is being made, repaired or deleted.
    pub async fn open(&self, name: &str) -> Result<Arc<Graph>> {
        if let Some(graph) = self.still_open(name).await {
            return Ok(graph);
        }
        match self.registry.entry(name).await? {
            Some(entry) if entry.stage == Stage::Ready => {
                let stores = Stores::open(self.env.clone(), name, entry.clone())?;
                let checked = Instant::now();
                stores.fence.read().await?;
                // A repair that ended between the two reads above may have changed the entry.
                if self.registry.entry(name).await? != Some(entry) {
                    return Box::pin(self.open(name)).await;
                }
                let graph = Arc::new(Graph::new(stores));
                Ok(self.opened.write().entry(name.to_owned()).or_insert((graph, checked)).0.clone())
            }
            Some(entry) if entry.stage == Stage::Deleting => {
                Err(Error::NotFound(format!("table {name} is being deleted")))
            }
            Some(_) => Err(Error::NotFound(format!(
                "table {name} is not complete: the command that makes it has not finished"
            ))),
            None => Err(Error::NotFound(format!("there is no table {name}"))),
        }
    }

    /// Opens the stores of a table that is not ready yet, and enters it in the catalog first if necessary.
    async fn begin(
        &self,
        name: &str,
        contents: Contents,
        created: Option<Timestamp>,
        base: Option<Base>,
    ) -> Result<Stores> {
        Stores::open(self.env.clone(), name, self.registry.begin(name, contents, created, base).await?)
    }

    async fn publish(&self, stores: &Stores) -> Result<()> {
        self.registry.advance(stores.table.name(), stores.table.entry(), Stage::Building, Stage::Ready).await
    }

    async fn ensure_stage(&self, name: &str, stage: Stage) -> Result<()> {
        match self.registry.entry(name).await? {
            Some(entry) if entry.stage == stage => Ok(()),
            _ => Err(Error::Refused(format!("another process is making table {name}, or has made it"))),
        }
    }

    /// Removes the half-written files that killed processes have left among the bulk files, and counts them.
    /// It visits every folder, so call it rarely.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::File`] if a folder cannot be listed, or a file cannot be removed.
    pub fn delete_abandoned_files(&self) -> Result<usize> {
        Ok(self.env.files().delete_abandoned()?)
    }

    /// Makes the table `name` from a dataset, or finishes making it, and returns its size.
    /// The table cannot be opened until this returns.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Refused`] if the name is invalid or taken, and with that or [`Error::File`] if the
    /// dataset is invalid. Bad input leaves no trace. After any other failure, the same call continues from where
    /// it stopped.
    pub async fn import(&self, name: &str, dataset: Dataset, progress: Progress<'_>) -> Result<Counts> {
        dataset.volume.ensure_readable(&dataset.volume.scales()[0])?;
        let stores = self.begin(name, dataset.contents(), None, None).await?;
        Importer::new(self.registry.clone(), &stores, dataset).run(progress).await
    }

    /// Makes the table `name` a copy of `source`, with the same ids and times. `source` may be in another store,
    /// and may be edited meanwhile. The copy cannot be opened until this returns.
    ///
    /// If the source only refers to a volume that is stored elsewhere, then so does the copy, unless
    /// `with_volume` is set. `add_files` is given the copy just before it is published.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Refused`] if the name is invalid or taken. It also fails if either store does, if the
    /// source is damaged, or with the error of `add_files`. The same call then continues from where it stopped.
    pub async fn copy(
        &self,
        name: &str,
        source: &Arc<Graph>,
        with_volume: bool,
        add_files: impl AsyncFnOnce(Arc<Graph>) -> Result<()>,
        progress: Progress<'_>,
    ) -> Result<Copied> {
        let mut contents = source.stores().table.entry().contents.clone();
        if with_volume || contents.foreign_volume().is_none() {
            contents.volume_location = None;
        }
        // A repair changes the times of the source's edits, so a copy that began before one is not continued.
        let generation = source.stores().fence.generation().await?;
        contents.origin = format!("a copy of {}, generation {generation}", source.identity());
        let stores = self.begin(name, contents, Some(source.created()), None).await?;
        let entry = stores.table.entry();

        // A process that finishes leaves the stage `Building` and then checks that the copy is still its own. One that
        // takes over does so and then returns to that stage. So no copy is published while another process writes.
        let mut copier = Copier::take_over(source.stores(), &stores).await?;
        self.registry.advance(name, entry, Stage::Cleaning, Stage::Building).await?;
        self.ensure_stage(name, Stage::Building).await?;
        let copied = copier.run(source.latest_snapshot().await?, progress).await?;
        add_files(Arc::new(Graph::new(stores.clone()))).await?;
        self.registry.advance(name, entry, Stage::Building, Stage::Cleaning).await?;
        copier.ensure_own().await?;
        self.registry.advance(name, entry, Stage::Cleaning, Stage::Ready).await?;
        self.ensure_stage(name, Stage::Ready).await?;
        Ok(copied)
    }

    /// Makes the table `name` a sandbox, which starts as `source` was at the time `at` and is then edited on its
    /// own. A time in the future stands for the present. Returns the moment that was used.
    ///
    /// `prepare` is given the sandbox and that moment just before the sandbox is published.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Refused`] if the name is invalid or taken, or if `source` did not exist yet at that
    /// time. It also fails if the store does, or with the error of `prepare`.
    pub async fn fork(
        &self,
        name: &str,
        source: &Graph,
        at: Timestamp,
        prepare: impl AsyncFnOnce(Arc<Graph>, Timestamp) -> Result<()>,
    ) -> Result<Timestamp> {
        let at = source.snapshot().await?.min(at);
        if at < source.created() {
            return Err(Error::Refused(format!("table {} did not exist yet at that time", source.name())));
        }
        // An unfinished table of this name would be discarded below, and it may be days into its import.
        if self.registry.entry(name).await?.is_some_and(|entry| entry.base.is_none()) {
            return Err(Error::Refused(format!("table {name} exists already")));
        }
        let original = source.stores().table.entry();
        let mut contents = original.contents.clone();
        // An unfinished sandbox may be half prepared. A random number here makes sure that it is not resumed.
        let attempt = self.env.random(..);
        contents.origin = format!("a fork of {} at {}, attempt {attempt}", source.identity(), at.millis());
        let base = Base { table: original.clone(), at };
        let stores = self.begin(name, contents, Some(source.created()), Some(base)).await?;
        // `Deletion::begin` explains why the original's stage must be read after the sandbox has been entered.
        let now = self.registry.entry(source.name()).await?;
        if now.as_ref() != Some(original) || source.stores().fence.inspect().await?.1 {
            self.registry.discard(name, stores.table.entry()).await?;
            return Err(Error::NotFound(format!("table {} is being deleted or repaired", source.name())));
        }
        stores.fence.raise(at).await?;
        prepare(Arc::new(Graph::new(stores.clone())), at).await?;
        self.publish(&stores).await?;
        Ok(at)
    }

    /// Deletes a table for good, with its history and its files. The table may be unfinished. A volume that the
    /// table only refers to is left alone.
    ///
    /// Servers stop serving the table within two seconds. `remove_the_rest` is then given the table, to remove
    /// what other crates keep about it.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if there is no such table, and with [`Error::Refused`] if a sandbox or another
    /// table depends on it. Nothing has then changed. After any other failure, call it again to finish.
    pub async fn delete(
        &self,
        name: &str,
        remove_the_rest: impl AsyncFnOnce(Arc<Graph>) -> Result<()>,
    ) -> Result<()> {
        let deletion = Deletion::begin(&self.env, &self.registry, name).await?;
        self.still_open(name).await;
        remove_the_rest(Arc::new(Graph::new(deletion.stores().clone()))).await?;
        deletion.finish().await
    }

    async fn plan_for(
        &self,
        repair: &TimeRepair,
        more_times: &impl AsyncFn(Arc<Graph>, Timestamp) -> Result<Vec<Timestamp>>,
    ) -> Result<Redating> {
        if let Some(plan) = repair.stored_plan().await? {
            return Ok(plan);
        }
        let now = self.now();
        let mut times = repair.times_after(now).await?;
        for stores in repair.tables() {
            times.extend(more_times(Arc::new(Graph::new(stores.clone())), now).await?);
        }
        Ok(Redating::new(times, now))
    }

    /// Returns what [`Self::repair_times`] would move, and changes nothing.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if there is no such table, and with the error of `more_times`.
    pub async fn preview_time_repair(
        &self,
        name: &str,
        more_times: impl AsyncFn(Arc<Graph>, Timestamp) -> Result<Vec<Timestamp>>,
    ) -> Result<Redating> {
        self.plan_for(&TimeRepair::open(&self.env, &self.registry, name).await?, &more_times).await
    }

    /// Moves everything that is dated in the future to the present, in the same order, and returns the moves. All
    /// ids stay the same. It covers the imported table that `name` is or comes from, and all sandboxes of that.
    ///
    /// The tables cannot be opened meanwhile. Two functions let other crates take part, and are called for each
    /// table. `more_times` lists their times after a given one, and `move_the_rest` changes them. That may be
    /// called again after an interruption.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if there is no such table. After any other failure, the tables may stay
    /// closed until this is called again.
    pub async fn repair_times(
        &self,
        name: &str,
        more_times: impl AsyncFn(Arc<Graph>, Timestamp) -> Result<Vec<Timestamp>>,
        move_the_rest: impl AsyncFn(Arc<Graph>, &Redating) -> Result<()>,
        progress: Progress<'_>,
    ) -> Result<Redating> {
        let mut repair = TimeRepair::open(&self.env, &self.registry, name).await?;
        let preview = self.plan_for(&repair, &more_times).await?;
        if preview.times().is_empty() && !repair.is_under_way().await? {
            return Ok(preview);
        }
        repair.close().await?;
        let count = repair.tables().len();
        // A fork that began before the tables were closed may have added a sandbox.
        repair = TimeRepair::open(&self.env, &self.registry, name).await?;
        if repair.tables().len() != count {
            repair.close().await?;
        }
        let plan = repair.store_plan(self.plan_for(&repair, &more_times).await?).await?;
        repair.rewrite(&plan, progress).await?;
        for stores in repair.tables() {
            move_the_rest(Arc::new(Graph::new(stores.clone())), &plan).await?;
        }
        repair.reopen(&plan).await?;
        Ok(plan)
    }
}
