//! Finds a graph's releases, and makes new ones.

use std::sync::Arc;

use graph::{Catalog, Error, Graph, Progress, Records, Result, Timestamp, UserId};

use super::{files, schedule};
use crate::error::refused;
use crate::journal::{Change, Journal, JournalView, Moment, State};
use crate::model::{Release, ReleaseContents};
use crate::query::TableReader;
use crate::random::random_id;
use crate::storage::AnnotationFiles;

const LONGEST_NAME: usize = 100;

/// The releases of one graph.
pub(crate) struct Releases {
    graph: Arc<Graph>,
    files: Arc<AnnotationFiles>,
    journal: Arc<Journal>,
    /// Whether each graph may have a schedule. This spares a server from replaying every journal to find out.
    may_have_schedule: Records<bool>,
}

/// Reads a release's number from text such as `3` or `v3`.
fn parse_version(name: &str) -> Option<u64> {
    name.strip_prefix('v').unwrap_or(name).parse().ok()
}

impl Releases {
    pub(crate) fn new(
        catalog: &Catalog,
        graph: Arc<Graph>,
        files: Arc<AnnotationFiles>,
        journal: Arc<Journal>,
    ) -> Self {
        Self { graph, files, journal, may_have_schedule: catalog.records("schedules") }
    }

    pub(crate) async fn all(&self) -> Result<Vec<Release>> {
        self.journal.catch_up().await?;
        Ok(self.journal.state(|state| state.releases().to_vec()))
    }

    /// Finds a release by its name or its number.
    pub(crate) async fn find(&self, name: &str) -> Result<Release> {
        self.journal.catch_up().await?;
        let matches =
            |release: &&Release| release.name == name || parse_version(name) == Some(release.version);
        let found = self.journal.state(|state| state.releases().iter().find(matches).cloned());
        found.ok_or_else(|| Error::NotFound(format!("there is no release {name}")))
    }

    /// Returns a reader of the tables as `release` has them.
    pub(crate) fn reader(&self, release: &Release) -> TableReader {
        self.reader_at(Moment { entries: release.entries(), time: release.at })
    }

    fn reader_at(&self, fence: Moment) -> TableReader {
        TableReader::behind_fence(&self.graph, &self.files, self.journal.view(fence))
    }

    pub(crate) async fn make(
        &self,
        user: UserId,
        name: Option<&str>,
        at: Timestamp,
        progress: Progress<'_>,
    ) -> Result<Release> {
        let fence = self.set_fence(user, at, false, || self.check_name(name)).await?;
        self.publish(user, fence, name, false, progress).await
    }

    /// Makes the scheduled release if it is due.
    ///
    /// The entry for its snapshot fence records the attempt, so of several servers that try at once, only one goes on.
    pub(crate) async fn make_if_due(&self, user: UserId) -> Result<Option<Release>> {
        let identity = self.graph.identity().as_bytes();
        match self.may_have_schedule.get(identity).await? {
            Some(false) => return Ok(None),
            Some(true) => {}
            None => drop(self.may_have_schedule.create(identity, &self.period().await?.is_some()).await?),
        }
        let ensure_due = || self.journal.state(|state| schedule::ensure_due(state, self.graph.now()));
        match self.set_fence(user, Timestamp::MAX, true, ensure_due).await {
            Err(Error::Refused(_)) => Ok(None),
            fence => self.publish(user, fence?, None, true, &|_, _, _| ()).await.map(Some),
        }
    }

    pub(crate) async fn period(&self) -> Result<Option<u64>> {
        self.journal.catch_up().await?;
        Ok(self.journal.state(State::release_period))
    }

    pub(crate) async fn set_period(&self, user: UserId, period: Option<u64>) -> Result<()> {
        schedule::check_period(period)?;
        let identity = self.graph.identity().as_bytes();
        if period.is_some() && !self.may_have_schedule.create(identity, &true).await? {
            self.may_have_schedule.update(identity, |_| Ok(Some(true))).await?;
        }
        self.journal.append(user, async |_, _| Ok((Change::Schedule(period), ()))).await
    }

    /// Takes a release out of the journal, and then deletes its files.
    pub(crate) async fn delete(&self, user: UserId, release: &Release) -> Result<()> {
        let plan = async |_: &JournalView, _| match self
            .journal
            .state(|state| state.uses_folder(release.folder()))
        {
            true => Ok((Change::DeleteRelease(release.version), ())),
            false => Err(Error::NotFound(format!("there is no release {}", release.name))),
        };
        self.files.commit_and_delete(release.folder(), self.journal.append(user, plan)).await
    }

    /// Forgets the schedule of a graph that is being deleted.
    pub(crate) async fn forget_schedule(&self) -> Result<()> {
        self.may_have_schedule.remove(self.graph.identity().as_bytes()).await.map(drop)
    }

    /// Fails if a new release may not have this name.
    fn check_name(&self, name: Option<&str>) -> Result<()> {
        let Some(name) = name else { return Ok(()) };
        if name.is_empty()
            || name.len() > LONGEST_NAME
            || parse_version(name).is_some()
            || !name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c))
        {
            return Err(refused(format!(
                "a release's name must be up to {LONGEST_NAME} ASCII letters, digits, '_', '-' and '.', and not look like its number"
            )));
        }
        match self.journal.state(|state| state.releases().iter().any(|release| release.name == name)) {
            true => Err(refused(format!("there is a release {name} already"))),
            false => Ok(()),
        }
    }

    /// Sets a snapshot fence in both the graph and the journal, and returns the moment that can no longer change.
    ///
    /// That moment is at the time `at`, or at the present if that is earlier. `check` can call the work off. It runs
    /// first, and again before each try to write the journal's entry.
    async fn set_fence(
        &self,
        user: UserId,
        at: Timestamp,
        is_scheduled: bool,
        check: impl Fn() -> Result<()>,
    ) -> Result<Moment> {
        self.journal.catch_up().await?;
        check()?;
        let graph_fence = self.graph.snapshot().await?;
        // The newest entry may be dated after that fence, if the clock of the server that wrote it is ahead.
        let newest = self.journal.state(State::newest_entry_time);
        if newest > graph_fence {
            self.graph.fence_until(newest).await?;
        }
        let at = graph_fence.max(newest).min(at);
        if at < self.graph.created() {
            return Err(refused(format!("table {} did not exist yet at that time", self.graph.name())));
        }
        let plan = async |view: &JournalView, _| {
            check()?;
            Ok((Change::Fence { at, is_scheduled }, Moment { time: at, ..view.moment() }))
        };
        self.journal.append(user, plan).await
    }

    /// Writes the files of a release into a new folder, and then commits the entry that gives it its number.
    async fn publish(
        &self,
        user: UserId,
        fence: Moment,
        name: Option<&str>,
        is_scheduled: bool,
        progress: Progress<'_>,
    ) -> Result<Release> {
        let folder = format!("releases/{:032x}", random_id());
        self.files.sweep(async |folder| self.journal.uses_folder(folder).await).await?;
        let reader = self.reader_at(fence);
        let destination = self.files.folder(&folder);
        let commit = async |files| {
            let contents =
                ReleaseContents { at: fence.time, entries: fence.entries, folder: folder.clone(), files };
            let plan = async |_: &JournalView, _| {
                self.check_name(name)?;
                let version = self.journal.state(State::next_release_version);
                let release = Release::new(version, name, is_scheduled, contents.clone());
                Ok((Change::Release(release.clone()), release))
            };
            self.journal.append(user, plan).await
        };
        self.files.fill_and_commit(&folder, files::write(&reader, &destination, progress), commit).await
    }
}
