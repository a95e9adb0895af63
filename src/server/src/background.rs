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
}

const SECONDS_BETWEEN_RUNS: [(Task, u64); 3] =
    [(Task::RecoveryScan, 10), (Task::ScheduledRelease, 10), (Task::PruneCredentials, 3600)];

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
            for_each_table(app, "clear up after interrupted edits", async |graph| graph.recovery_scan().await)
                .await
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
        if let Err(error) = async { work(app.catalog.open(&name).await?).await }.await {
            tracing::warn!("cannot {what} of {name}: {error}");
        }
    }
    Ok(())
}
