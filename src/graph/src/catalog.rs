//! The [`Catalog`], which opens tables by name and makes new ones.

use std::sync::Arc;

use parking_lot::RwLock;
use store::Timestamp;

use crate::admin::{Copied, Copier, Dataset, Importer};
use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::model::Counts;
use crate::storage::{Base, Contents, Environment, Records, Registry, Stage, Stores};
use crate::support::{Map, Progress};

/// The tables of one store. The [crate's example](crate#example) imports one and opens it.
pub struct Catalog {
    env: Arc<Environment>,
    registry: Registry,
    opened: RwLock<Map<String, Arc<Graph>>>,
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

    /// Opens a table. Every call for one name returns the same [`Graph`].
    ///
    /// # Errors
    ///
    /// Fails with [`Error::NotFound`] if there is no such table, or if it is still being made.
    pub async fn open(&self, name: &str) -> Result<Arc<Graph>> {
        if let Some(graph) = self.opened.read().get(name) {
            return Ok(graph.clone());
        }
        match self.registry.entry(name).await? {
            Some(entry) if entry.stage == Stage::Ready => {
                let graph = Arc::new(Graph::new(Stores::open(self.env.clone(), name, entry)?));
                Ok(self.opened.write().entry(name.to_owned()).or_insert(graph).clone())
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
    /// source is damaged, or with the error of `add_files`. Another call then starts the copy afresh.
    pub async fn copy(
        &self,
        name: &str,
        source: &Arc<Graph>,
        with_volume: bool,
        add_files: impl AsyncFnOnce(Arc<Graph>) -> Result<()>,
        progress: Progress<'_>,
    ) -> Result<Copied> {
        let at = source.snapshot().await?;
        let mut contents = source.stores().table.entry().contents.clone();
        if with_volume || contents.foreign_volume().is_none() {
            contents.volume_location = None;
        }
        // An unfinished copy shows another moment. Naming the moment here makes sure that it is not resumed.
        contents.origin = format!("{} at {}", source.identity(), at.millis());
        let stores = self.begin(name, contents, Some(source.created()), None).await?;
        let copied = Copier::new(source.stores(), &stores).run(at, progress).await?;
        add_files(Arc::new(Graph::new(stores.clone()))).await?;
        self.publish(&stores).await?;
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
        stores.fence.raise(at).await?;
        prepare(Arc::new(Graph::new(stores.clone())), at).await?;
        self.publish(&stores).await?;
        Ok(at)
    }
}
