//! Every operation of a table as a server-sent event, in the order of the log.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::http::HeaderName;
use axum::http::header::CACHE_CONTROL;
use axum::response::Response;
use futures::StreamExt;
use graph::{Operation, OperationId, Timestamp};
use tokio::sync::broadcast::error::RecvError;

use super::operations;
use crate::auth::Permission::View;
use crate::call::Call;
use crate::error::Result;
use crate::feed::{self, Listener, PAGE, Place};
use crate::request::id_in_path;
use crate::route::{Route, route};
use crate::{auth, off_thread, reply};

/// Keeps proxies from closing the stream, and ends it soon for someone who may no longer read.
const HEARTBEAT: Duration = Duration::from_secs(3);
/// Starts an id that is a time in milliseconds, and no operation.
const AT: char = '@';
const STREAM: &str = "text/event-stream";

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET events", View, "An event for each operation. Resumes after Last-Event-ID", events)
            .takes("after")
            .gives(STREAM),
    ]
}

struct Stream {
    call: Call,
    place: Place,
    listener: Listener,
    /// It then reads the log itself.
    is_behind: bool,
}

impl Stream {
    async fn wait(&mut self) -> Result<Vec<Arc<Operation>>> {
        if self.is_behind {
            let page = self.place.page(self.call.graph().clone()).await?;
            self.is_behind = page.len() == PAGE;
            return Ok(page);
        }
        let mut operations = Vec::new();
        while operations.is_empty() || !self.listener.is_empty() {
            match tokio::time::timeout(HEARTBEAT, self.listener.recv()).await {
                Ok(Ok(operation)) => operations.push(operation),
                Ok(Err(RecvError::Lagged(_) | RecvError::Closed)) => self.is_behind = true,
                Err(_) => break,
            }
            if self.is_behind {
                break;
            }
        }
        operations.retain(|operation| self.place.is_before(operation));
        Ok(operations)
    }

    /// `None` ends the stream. The client resumes, or learns why it cannot.
    async fn next(&mut self) -> Option<String> {
        let mut is_stopping = self.call.server.is_stopping.subscribe();
        let operations = tokio::select! {
            operations = self.wait() => operations.ok()?,
            _ = is_stopping.wait_for(|&is_stopping| is_stopping) => return None,
        };
        self.place = operations.last().map_or(self.place, |last| Place::after(last));
        let mut call = self.call.clone();
        let describe = async move || {
            if !auth::still_permits(&mut call, View).await? {
                return Ok(None);
            }
            let rows = operations::sheet(&call, &operations).await?.objects(call.request.ids);
            let events = operations
                .iter()
                .zip(rows)
                .map(|(operation, row)| format!("id: {}\ndata: {row}\n\n", operation.id));
            Ok(Some(if operations.is_empty() { ":\n\n".to_owned() } else { events.collect() }))
        };
        off_thread(describe).await.ok()?
    }
}

async fn events(call: &Call) -> Result<Response> {
    let after =
        call.request.header("last-event-id").filter(|id| !id.is_empty()).or(call.request.text("after"));
    let asked = match after.map(|text| (text.starts_with(AT), id_in_path(text.trim_start_matches(AT)))) {
        None => None,
        Some((true, millis)) => Some(Place::At(Timestamp::from_millis(millis?))),
        Some((_, Ok(0))) => Some(Place::At(Timestamp::ZERO)),
        Some((_, id)) => Some(Place::after(&*call.graph().operation(OperationId(id?)).await?)),
    };
    let (present, listener) = feed::listen(&call.server, call.graph()).await?;
    let stream = Stream { call: call.clone(), place: asked.unwrap_or(present), listener, is_behind: true };
    // A client that is cut off before its first event can resume from this.
    let start = match stream.place {
        Place::At(time) => format!("id: {AT}{}\n\n", time.millis()),
        Place::After(_, id) => format!("id: {id}\n\n"),
    };
    let parts = futures::stream::unfold(stream, async |mut stream| {
        Some((Ok::<_, Infallible>(stream.next().await?), stream))
    });
    let headers = [(CACHE_CONTROL, "no-store"), (HeaderName::from_static("x-accel-buffering"), "no")];
    Ok(reply::with_headers(
        reply::bytes(STREAM, Body::from_stream(futures::stream::iter([Ok(start)]).chain(parts))),
        headers,
    ))
}
