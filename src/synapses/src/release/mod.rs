//! Numbered versions of all tables. One exists once its entry is in the journal, which is after its files are whole.

mod difference;
mod files;

use std::sync::Arc;

pub use difference::{Difference, TableDifference};
pub(crate) use files::SUMMARIES;
use graph::{Error, Progress, Result, Timestamp, UserId};
use serde::{Deserialize, Serialize};

use crate::journal::random_id;
use crate::state::{Change, Stamp};
use crate::view::View;
use crate::{Tables, refused};

const LONGEST_NAME: usize = 100;
const SHORTEST_PERIOD: u64 = 10;
/// A scheduled release that has failed, or whose server has died, is tried again after this many seconds.
const RETRY_AFTER: u64 = 3600;

/// One file of a release.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReleaseFile {
    /// Its name.
    pub name: String,
    /// The annotation table that it comes from. The manifest has none.
    pub table: Option<String>,
    /// How many rows it has.
    pub rows: u64,
    /// Its size.
    pub bytes: u64,
    /// In hex digits.
    pub sha256: String,
}

/// All tables at one sealed moment.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Release {
    /// Counted from 1.
    pub version: u64,
    /// Unique within its graph.
    pub name: String,
    /// The moment.
    pub at: Timestamp,
    /// The manifest is last.
    pub files: Vec<ReleaseFile>,
    /// Whether the schedule made it.
    pub is_scheduled: bool,
    entries: u64,
    pub(crate) folder: String,
}

fn is_version(name: &str) -> Option<u64> {
    name.strip_prefix('v').unwrap_or(name).parse().ok()
}

impl Tables {
    /// All, oldest first.
    pub async fn releases(self: &Arc<Self>) -> Result<Vec<Release>> {
        self.live(Timestamp::MAX).await?;
        Ok(self.state.read().releases.clone())
    }

    /// The release of that number or name.
    pub async fn find_release(self: &Arc<Self>, name: &str) -> Result<Release> {
        self.live(Timestamp::MAX).await?;
        let found = self
            .state
            .read()
            .releases
            .iter()
            .find(|release| release.name == name || is_version(name) == Some(release.version))
            .cloned();
        found.ok_or_else(|| Error::NotFound(format!("there is no release {name}")))
    }

    /// What a release holds, for queries.
    pub fn released(self: &Arc<Self>, release: &Release) -> View {
        View::new(self.clone(), Stamp { entries: release.entries, time: release.at }, true)
    }

    fn check_name(&self, name: Option<&str>) -> Result<()> {
        let Some(name) = name else { return Ok(()) };
        if name.is_empty()
            || name.len() > LONGEST_NAME
            || is_version(name).is_some()
            || !name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c))
        {
            return Err(refused(format!(
                "a release's name must be up to {LONGEST_NAME} ASCII letters, digits, '_', '-' and '.', and not look like its number"
            )));
        }
        match self.state.read().releases.iter().any(|release| release.name == name) {
            true => Err(refused(format!("there is a release {name} already"))),
            false => Ok(()),
        }
    }

    /// Fixes the graph and the annotations up to `at` or the present. `check` may call it off.
    pub(crate) async fn seal(
        self: &Arc<Self>,
        user: UserId,
        at: Timestamp,
        is_scheduled: bool,
        check: impl Fn() -> Result<()>,
    ) -> Result<View> {
        self.live(Timestamp::MAX).await?;
        check()?;
        // The server that took the newest annotation may have a clock that is ahead.
        let sealed = self.graph.seal().await?;
        let newest = self.state.read().newest;
        if newest > sealed {
            self.graph.settle_until(newest).await?;
        }
        let at = sealed.max(newest).min(at);
        if at < self.graph.created() {
            return Err(refused(format!("table {} did not exist yet at that time", self.graph.name())));
        }
        let entries = self
            .append(user, async |view, _| {
                check().map(|()| (Change::Seal { at, is_scheduled }, view.moment.entries))
            })
            .await?;
        Ok(View::new(self.clone(), Stamp { entries, time: at }, true))
    }

    async fn publish(
        self: &Arc<Self>,
        user: UserId,
        view: &View,
        name: Option<&str>,
        is_scheduled: bool,
        progress: Progress<'_>,
    ) -> Result<Release> {
        let folder = format!("releases/{:032x}", random_id());
        let plan = async |files: &Vec<ReleaseFile>| {
            self.check_name(name)?;
            let version = self.state.read().releases.len() as u64 + 1;
            let name = name.map_or(format!("v{version}"), str::to_owned);
            let Stamp { entries, time: at } = view.moment;
            let release = Release {
                version,
                name,
                at,
                files: files.clone(),
                is_scheduled,
                entries,
                folder: folder.clone(),
            };
            Ok((Change::Release(release.clone()), release))
        };
        let work = async {
            let files = files::write(view, &self.files(&folder), progress).await?;
            self.append(user, async |_, _| plan(&files).await).await
        };
        self.unless_failed(&folder, work).await
    }

    /// Clears a folder away if the work that fills it has certainly failed.
    pub(crate) async fn unless_failed<T>(
        &self,
        folder: &str,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let outcome = work.await;
        if outcome.as_ref().is_err_and(|error| !matches!(error, Error::Unconfirmed(_))) {
            let _ = self.files(folder).delete_all().await;
        }
        outcome
    }

    /// Makes a release of the moment `at`, or of the present, while edits go on.
    pub async fn release(
        self: &Arc<Self>,
        user: UserId,
        name: Option<&str>,
        at: Timestamp,
        progress: Progress<'_>,
    ) -> Result<Release> {
        let view = self.seal(user, at, false, || self.check_name(name)).await?;
        self.publish(user, &view, name, false, progress).await
    }

    /// The seconds between scheduled releases, if there are any.
    pub async fn period(self: &Arc<Self>) -> Result<Option<u64>> {
        self.live(Timestamp::MAX).await?;
        Ok(self.state.read().period)
    }

    /// Sets that.
    pub async fn schedule(self: &Arc<Self>, user: UserId, period: Option<u64>) -> Result<()> {
        if period.is_some_and(|seconds| seconds < SHORTEST_PERIOD) {
            return Err(refused(format!("releases must be at least {SHORTEST_PERIOD} seconds apart")));
        }
        self.append(user, async |_, _| Ok((Change::Schedule(period), ()))).await
    }

    /// Makes the scheduled release if it is due. Of servers that try at once, one does.
    pub async fn release_if_due(self: &Arc<Self>, user: UserId) -> Result<Option<Release>> {
        let ensure_due = || {
            let state = self.state.read();
            let now = self.graph.now().millis();
            let last = state
                .releases
                .iter()
                .rfind(|release| release.is_scheduled)
                .map_or(Timestamp::ZERO, |release| release.at);
            let is_past = |time: Timestamp, seconds| now.saturating_sub(time.millis()) / 1000 >= seconds;
            let is_due = state.period.is_some_and(|period| {
                is_past(last, period) && is_past(state.last_attempt, period.min(RETRY_AFTER))
            });
            if is_due { Ok(()) } else { Err(refused("no release is due")) }
        };
        match self.seal(user, Timestamp::MAX, true, ensure_due).await {
            Err(Error::Refused(_)) => Ok(None),
            view => self.publish(user, &view?, None, true, &|_, _, _| ()).await.map(Some),
        }
    }
}
