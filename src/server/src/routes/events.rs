//! Every operation of a table as a server-sent event, in the order of the log.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderName;
use axum::http::header::CACHE_CONTROL;
use futures::{StreamExt, stream};
use graph::{Graph, Operation, OperationId, Timestamp};
use tokio::sync::OwnedSemaphorePermit;
use tokio::sync::broadcast::error::RecvError;

use super::operations;
use crate::auth::Permission::View;
use crate::feed::{Cursor, PAGE, Subscription};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Query, Table};
use crate::http::head::RequestHead;
use crate::http::media::media;
use crate::http::parameters::parse_id;
use crate::http::reply::{Content, WithHeaders};
use crate::http::workers::run_for_stream;
use crate::routing::{Route, get};
use crate::state::AppState;
use crate::wire::ids::IdStyle;
use crate::wire::operations::EventsQuery;

/// An idle stream gets a comment this often. That keeps proxies from closing it, and ends it soon for a caller
/// who has lost their permission.
const HEARTBEAT: Duration = Duration::from_secs(3);
/// An event id that starts with this is a time in milliseconds, and not an operation's id.
const TIME_MARK: char = '@';

media!(
    Events,
    "text/event-stream",
    "Server-sent events, each with an OperationRow as its data. The `Last-Event-ID` header resumes a stream."
);

pub(super) fn routes() -> Vec<Route> {
    vec![get("events", View, "A stream with an event for each operation", events)]
}

struct EventStream {
    app: AppState,
    graph: Arc<Graph>,
    head: RequestHead,
    ids: IdStyle,
    cursor: Cursor,
    subscription: Subscription,
    /// While this is true, the stream reads the log itself until it has caught up with its subscription.
    is_behind: bool,
    _permit: OwnedSemaphorePermit,
}

impl EventStream {
    /// Returns the next operations, or none if a heartbeat is due.
    async fn wait(&mut self) -> Result<Vec<Arc<Operation>>> {
        if self.is_behind {
            let page = self.cursor.next_page(self.graph.clone()).await?;
            self.is_behind = page.len() == PAGE;
            return Ok(page);
        }
        let mut operations = Vec::new();
        while !self.is_behind && (operations.is_empty() || !self.subscription.is_empty()) {
            match tokio::time::timeout(HEARTBEAT, self.subscription.recv()).await {
                Ok(Ok(operation)) => operations.push(operation),
                Ok(Err(RecvError::Lagged(_))) => self.is_behind = true,
                Ok(Err(RecvError::Closed)) => return Err(ApiError::not_found("the table has been closed")),
                Err(_) => break,
            }
        }
        operations.retain(|operation| self.cursor.is_before(operation));
        Ok(operations)
    }

    /// Returns the next text to send. `None` ends the stream, and the client then resumes it or learns why it cannot.
    async fn next(&mut self) -> Option<String> {
        let shutdown_begun = self.app.shutdown.begun();
        let operations = tokio::select! {
            operations = self.wait() => operations.ok()?,
            () = shutdown_begun => return None,
        };
        self.cursor = operations.last().map_or(self.cursor, |last| Cursor::after(last));
        let app = self.app.clone();
        let head = self.head.clone();
        let ids = self.ids;
        let write = async move || {
            if !app.authorizer.still_permits(&head, View).await? {
                return Ok(None);
            }
            let rows = operations::rows(&app.accounts, &operations, ids).await?;
            let events = operations.iter().zip(rows).map(|(operation, row)| {
                let row = serde_json::to_string(&row).expect("wire types can be serialized");
                format!("id: {}\ndata: {row}\n\n", operation.id)
            });
            Ok(Some(if operations.is_empty() { ":\n\n".to_owned() } else { events.collect() }))
        };
        run_for_stream(write).await.ok()?
    }
}

async fn cursor_after(graph: &Graph, event_id: &str) -> Result<Cursor> {
    Ok(match parse_id(event_id.trim_start_matches(TIME_MARK))? {
        millis if event_id.starts_with(TIME_MARK) => Cursor::At(Timestamp::from_millis(millis)),
        0 => Cursor::At(Timestamp::ZERO),
        id => Cursor::after(&*graph.operation(OperationId(id)).await?),
    })
}

async fn events(
    State(app): State<AppState>,
    Table(graph): Table,
    head: RequestHead,
    Query(query): Query<EventsQuery>,
    ids: IdStyle,
) -> Result<WithHeaders<Content<Events>>> {
    let permit = app.limits.stream_permit()?;
    let asked = match head.header("last-event-id").filter(|id| !id.is_empty()).or(query.after.as_deref()) {
        Some(event_id) => Some(cursor_after(&graph, event_id).await?),
        None => None,
    };
    let (present, subscription) = app.feeds.subscribe(&graph).await?;
    let cursor = asked.unwrap_or(present);
    // A client that is cut off before its first event can resume from this id.
    let start = match cursor {
        Cursor::At(time) => format!("id: {TIME_MARK}{}\n\n", time.millis()),
        Cursor::After(_, id) => format!("id: {id}\n\n"),
    };
    let events =
        EventStream { app, graph, head, ids, cursor, subscription, is_behind: true, _permit: permit };
    let rest = stream::unfold(events, async |mut events| Some((events.next().await?, events)));
    let body = Body::from_stream(stream::iter([start]).chain(rest).map(Ok::<_, Infallible>));
    Ok(WithHeaders::new(Content::new(body))
        .header(CACHE_CONTROL, "no-store")
        .header(HeaderName::from_static("x-accel-buffering"), "no"))
}
