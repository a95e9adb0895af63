//! The routes that supervisors and Prometheus poll. They answer even when the server is full.

use axum::extract::State;

use crate::auth::Permission::Anyone;
use crate::http::error::Result;
use crate::http::media::media;
use crate::http::reply::Content;
use crate::routing::{Route, Work, get};
use crate::state::AppState;

media!(Word, "text/plain", "One word.");
media!(Exposition, "text/plain; version=0.0.4", "Metrics in Prometheus's text format.");

pub(super) fn routes() -> Vec<Route> {
    let routes = [
        get("/healthz", Anyone, "Answers 200 while the server runs", is_running)
            .with_fast_path(|_| true, is_running),
        get("/readyz", Anyone, "Answers 200 while the server's store answers", is_ready),
        get("/metrics", Anyone, "Counts and times of requests, for Prometheus", metrics)
            .with_fast_path(|_| true, metrics),
    ];
    routes.map(|route| route.runs_as(Work::Probe)).into()
}

async fn is_running() -> Result<Content<Word>> {
    Ok(Content::new("ok\n"))
}

async fn is_ready(State(app): State<AppState>) -> Result<Content<Word>> {
    app.catalog.names().await?;
    Ok(Content::new("ready\n"))
}

async fn metrics(State(app): State<AppState>) -> Result<Content<Exposition>> {
    let in_pools: usize = app.pools.all().iter().map(|pool| pool.threads_in_use()).sum();
    Ok(Content::new(app.metrics.render(app.limits.requests_in_progress() + in_pools)))
}
