//! The steps that a request takes from the router to its handler.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;

use super::route::Route;
use crate::auth::Admission;
use crate::http::body;
use crate::http::error::Result;
use crate::http::extract::{ReceivedBody, Table, stored};
use crate::http::head::RequestHead;
use crate::http::limits::RouteLimit;
use crate::http::workers::run_blocking;
use crate::state::AppState;
use crate::wire::ids::{IdStyle, IdStyleQuery};

/// A route on a running server.
pub(super) struct Endpoint {
    pub route: Route,
    pub name: Arc<String>,
    pub app: AppState,
    limit: RouteLimit,
}

impl Endpoint {
    pub(super) fn new(route: Route, app: AppState) -> Self {
        Self { name: Arc::new(route.name()), limit: app.limits.for_route(), route, app }
    }

    /// Stores what extractors read in the request. The table is opened only now that the caller has been
    /// checked, so that outsiders cannot learn which tables exist.
    async fn prepare(&self, parts: &mut Parts, body: Bytes) -> Result<()> {
        let head = stored::<RequestHead>(parts).clone();
        parts.extensions.insert(ReceivedBody(body::decode(body, head.header("content-encoding"))?));
        let IdStyleQuery { int64_as_str } = head.parse_query()?;
        parts.extensions.insert(if int64_as_str == Some(true) { IdStyle::Text } else { IdStyle::Number });
        if let Some(name) = head.path_value("table") {
            parts.extensions.insert(Table(self.app.catalog.open(name).await?));
        }
        Ok(())
    }
}

/// Checks the caller, receives the body, takes a permit, and runs the handler on a worker thread.
pub(super) async fn answer(State(endpoint): State<Arc<Endpoint>>, request: Request) -> Result<Response> {
    let Endpoint { route, app, limit, .. } = &*endpoint;
    let (mut parts, body) = request.into_parts();

    match app.authorizer.admit(stored(&parts), route.permission).await {
        Ok(Admission::Granted(caller)) => parts.extensions.insert(caller),
        Ok(Admission::Redirected(redirect)) => return Ok(redirect.into_response()),
        Err(refusal) => {
            body::discard(&parts.headers, body).await;
            return Err(refusal);
        }
    };

    // The permit is taken only once the body has arrived, so that a slow client holds nobody up.
    let (body, body_memory) = body::receive(body, &app.limits).await?;
    let permit = route.sheds_load.then(|| app.limits.request_permit(limit)).transpose()?;

    let fast_path = route.fast_path.as_ref().filter(|_| body.is_empty());
    if let Some(fast_path) = fast_path {
        endpoint.prepare(&mut parts, Bytes::new()).await?;
        if (fast_path.applies)(&parts) {
            return Ok((fast_path.handler)(parts, app.clone()).await);
        }
    }

    let is_prepared = fast_path.is_some();
    run_blocking(async move || {
        // The work goes on if the client hangs up, and so must its share of the limits.
        let _held = (permit, body_memory);
        if !is_prepared {
            endpoint.prepare(&mut parts, body).await?;
        }
        endpoint.route.handler.call(parts, &endpoint.app).await
    })
    .await
}
