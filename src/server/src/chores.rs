//! What a server does unasked.

use std::sync::Arc;
use std::time::Duration;

use accounts::ANONYMOUS;
use tokio::task::JoinSet;

use crate::{Server, off_thread};

#[derive(Clone, Copy)]
enum Chore {
    Sweep,
    Release,
    Prune,
}

/// They end when this is dropped. Each has a task, so that a long one holds up no other.
pub(crate) fn start(server: &Arc<Server>) -> JoinSet<()> {
    let chores = [(Chore::Sweep, 10), (Chore::Release, 10), (Chore::Prune, 3600)];
    chores
        .into_iter()
        .map(|(chore, seconds)| repeat(server.clone(), chore, Duration::from_secs(seconds)))
        .collect()
}

async fn repeat(server: Arc<Server>, chore: Chore, pause: Duration) {
    loop {
        let server = server.clone();
        if let Err(error) = off_thread(async move || Ok(perform(&server, chore).await?)).await {
            graph::report(format_args!("cannot clear up: {error}"));
        }
        tokio::time::sleep(pause).await;
    }
}

async fn perform(server: &Server, chore: Chore) -> graph::Result<()> {
    if matches!(chore, Chore::Prune) {
        return server.accounts.prune().await;
    }
    for name in server.catalog.names().await? {
        let graph = server.catalog.open(&name);
        let (what, outcome) = match chore {
            Chore::Sweep => ("clear up after interrupted edits", async { graph.await?.sweep().await }.await),
            _ => (
                "make the scheduled release",
                async { server.annotations.of(&graph.await?).release_if_due(ANONYMOUS).await.map(drop) }
                    .await,
            ),
        };
        if let Err(error) = outcome {
            graph::report(format_args!("cannot {what} of {name}: {error}"));
        }
    }
    Ok(())
}
