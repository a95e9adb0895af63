//! The tasks that a server runs at intervals.

use std::sync::Arc;
use std::time::Duration;

use accounts::ANONYMOUS;
use graph::Graph;
use tokio::task::JoinSet;

use crate::http::workers::run_blocking;
use crate::state::{App, AppState};

#[derive(Clone, Copy)]
enum Task {
    /// Finishes or rolls back the edits of a process that died.
    RecoveryScan,
    ScheduledRelease,
    /// Deletes expired tokens, sessions and invitations.
    PruneCredentials,
    IndexLogs,
    WarnOfFutureTimes,
    /// Deletes the files that killed jobs have left.
    SweepFiles,
}

const SECONDS_BETWEEN_RUNS: [(Task, u64); 6] = [
    (Task::RecoveryScan, 10),
    (Task::ScheduledRelease, 10),
    (Task::PruneCredentials, 3600),
    (Task::IndexLogs, 1),
    (Task::WarnOfFutureTimes, 3600),
    (Task::SweepFiles, 86_400),
];
/// A table that is dated further ahead than this is reported.
const LARGEST_LEAD: Duration = Duration::from_secs(10);

/// Starts the tasks, which end when the set is dropped. They run apart, so a long one holds up no other.
pub(crate) fn start(app: &AppState) -> JoinSet<()> {
    let tasks = SECONDS_BETWEEN_RUNS.into_iter();
    tasks.map(|(task, seconds)| repeat(app.clone(), task, Duration::from_secs(seconds))).collect()
}

async fn repeat(app: AppState, task: Task, pause: Duration) {
    loop {
        let app = app.clone();
        if let Err(error) = run_blocking(async move || Ok(run(&app, task).await?)).await {
            tracing::warn!("cannot clear up: {error}");
        }
        tokio::time::sleep(pause).await;
    }
}

async fn run(app: &App, task: Task) -> graph::Result<()> {
    match task {
        Task::RecoveryScan => {
            app.catalog.forget_outdated().await;
            app.annotations.forget_outdated();
            app.meshes.forget_outdated();
            let scan = async |graph: Arc<Graph>| {
                // Other processes may have edited it.
                app.unindexed.lock().insert(graph.name().to_owned());
                graph.recovery_scan().await
            };
            for_each_table(app, "clear up after interrupted edits", scan).await
        }
        Task::IndexLogs => {
            let names = std::mem::take(&mut *app.unindexed.lock());
            for name in names {
                // A table that has been deleted meanwhile needs no index.
                let Ok(graph) = app.catalog.open(&name).await else { continue };
                while !app.shutdown.has_begun() && graph.index_log().await? {}
            }
            Ok(())
        }
        Task::WarnOfFutureTimes => {
            let warn = async |graph: Arc<Graph>| {
                let (name, lead) = (graph.name(), graph.time_ahead().await?);
                if lead > LARGEST_LEAD {
                    let seconds = lead.as_secs();
                    tracing::warn!(
                        "warning: new edits of {name} are dated {seconds} s in the future. If this machine's clock \
                         is right, run `chunkedgraph repair-times {name}`"
                    );
                }
                Ok(())
            };
            for_each_table(app, "check the times", warn).await
        }
        Task::SweepFiles => {
            let sweep = async |graph| app.annotations.of(&graph).delete_abandoned_files().await;
            for_each_table(app, "delete the abandoned files", sweep).await?;
            app.catalog.delete_abandoned_files().map(drop)
        }
        Task::ScheduledRelease => {
            let release = async |graph| app.annotations.of(&graph).release_if_due(ANONYMOUS).await.map(drop);
            for_each_table(app, "make the scheduled release", release).await
        }
        Task::PruneCredentials => app.accounts.prune().await,
    }
}

/// A failure in one table is logged, and does not stop the work on the others.
async fn for_each_table(
    app: &App,
    what: &str,
    work: impl AsyncFn(Arc<Graph>) -> graph::Result<()>,
) -> graph::Result<()> {
    for name in app.catalog.names().await? {
        match async { work(app.catalog.open(&name).await?).await }.await {
            // A table that is being repaired or deleted is not found, which is no fault.
            Ok(()) | Err(graph::Error::NotFound(_)) => {}
            Err(error) => tracing::warn!("cannot {what} of {name}: {error}"),
        }
    }
    Ok(())
}
