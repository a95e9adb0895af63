//! The steps that a request takes from the router to its handler.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::header::CACHE_CONTROL;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method};
use axum::response::{IntoResponse, Response};
use graph::{QueuePlace, UserId};
use tokio::time::{Instant, timeout_at};

use super::route::{Route, Work};
use crate::auth::{Admission, Permission};
use crate::http::body::{self, HeldBody};
use crate::http::error::Result;
use crate::http::extract::{ReceivedBody, Table, stored};
use crate::http::head::RequestHead;
use crate::http::limits::RouteLimit;
use crate::http::pool::Pool;
use crate::http::workers::run_blocking;
use crate::state::AppState;
use crate::wire::ids::{IdStyle, IdStyleQuery};

/// A request with a larger body than this is not quick, whatever its route.
const LARGEST_QUICK_BODY: usize = 2 << 20;
/// Gzip usually shrinks a list of ids to a tenth, and can shrink one to a thousandth.
const LARGEST_QUICK_ZIPPED_BODY: usize = 16 << 10;
/// An edit gives up after it has queued behind others for this long.
const LONGEST_QUEUE: Duration = Duration::from_secs(30);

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
    async fn prepare(&self, parts: &mut Parts, body: &mut HeldBody) -> Result<()> {
        if parts.extensions.get::<ReceivedBody>().is_some() {
            return Ok(());
        }
        let head = stored::<RequestHead>(parts).clone();
        body.decode(head.header("content-encoding"), self.route.body_limit, &self.app.limits)?;
        parts.extensions.insert(ReceivedBody(body.bytes.clone()));
        let IdStyleQuery { int64_as_str } = head.parse_query()?;
        parts.extensions.insert(if int64_as_str == Some(true) { IdStyle::Text } else { IdStyle::Number });
        if let Some(name) = head.path_value("table") {
            parts.extensions.insert(Table(self.app.catalog.open(name).await?));
        }
        Ok(())
    }

    /// Runs the handler on the calling thread, which must be one that may block.
    async fn call(&self, mut parts: Parts, mut body: HeldBody) -> Result<Response> {
        self.prepare(&mut parts, &mut body).await?;
        self.app.spools.hold(self.route.handler.call(parts, &self.app).await?).await
    }

    fn pool_for(&self, parts: &Parts, body: &HeldBody) -> Option<&Pool> {
        let is_zipped = parts.headers.contains_key("content-encoding");
        let is_large =
            body.bytes.len() > if is_zipped { LARGEST_QUICK_ZIPPED_BODY } else { LARGEST_QUICK_BODY };
        let only_reads = self.route.method == Method::GET || self.route.permission.only_reads();
        let pools = &self.app.pools;
        match self.route.work {
            Work::Analysis => Some(&pools.analysis),
            Work::Query => Some(&pools.queries),
            Work::Job => Some(&pools.jobs),
            Work::Quick if is_large => Some(if only_reads { &pools.queries } else { &pools.jobs }),
            Work::Quick | Work::Probe | Work::Edit => None,
        }
    }

    async fn run(self: Arc<Self>, user: UserId, mut parts: Parts, mut body: HeldBody) -> Result<Response> {
        let Self { route, app, limit, .. } = &*self;
        if let Some(pool) = self.pool_for(&parts, &body) {
            let endpoint = self.clone();
            return pool.run(user, async move || endpoint.call(parts, body).await).await;
        }
        if route.work == Work::Edit {
            return self.run_edit(parts, body).await;
        }
        // The permit is taken only once the body has arrived, so that a slow client holds nobody up.
        let permit =
            (route.work != Work::Probe).then(|| app.limits.request_permit(limit, false)).transpose()?;
        if let Some(fast_path) = route.fast_path.as_ref().filter(|_| body.bytes.is_empty()) {
            self.prepare(&mut parts, &mut body).await?;
            if (fast_path.applies)(&parts) {
                return Ok((fast_path.handler)(parts, app.clone()).await);
            }
        }
        let thread = limit.thread_permit().await;
        run_blocking(async move || {
            // The work goes on if the client hangs up, and so must its share of the limits.
            let _held = (permit, thread);
            self.call(parts, body).await
        })
        .await
    }

    /// Runs an edit. If it must queue for its neuron, it gives up its thread and its permit, and starts again when
    /// it is first in the queue.
    async fn run_edit(self: Arc<Self>, mut parts: Parts, mut body: HeldBody) -> Result<Response> {
        let place = QueuePlace::default();
        parts.extensions.insert(place.clone());
        let deadline = Instant::now() + LONGEST_QUEUE;
        loop {
            let permit = self.app.limits.request_permit(&self.limit, true)?;
            let endpoint = self.clone();
            let attempt = async move || {
                let _held = permit;
                endpoint.prepare(&mut parts, &mut body).await?;
                let outcome = endpoint.route.handler.call(parts.clone(), &endpoint.app).await;
                Ok((outcome, parts, body))
            };
            let outcome;
            (outcome, parts, body) = run_blocking(attempt).await?;
            if !place.is_waiting() || timeout_at(deadline, place.wait()).await.is_err() {
                return outcome;
            }
        }
    }
}

/// Checks the caller, receives the body, and runs the handler where its kind of work belongs.
pub(super) async fn answer(State(endpoint): State<Arc<Endpoint>>, request: Request) -> Result<Response> {
    let Endpoint { route, app, .. } = &*endpoint;
    let (mut parts, body) = request.into_parts();

    let caller = match app.authorizer.admit(stored(&parts), route.permission).await {
        Ok(Admission::Granted(caller)) => caller,
        Ok(Admission::Redirected(redirect)) => return Ok(redirect.into_response()),
        Err(refusal) => {
            body::discard(&parts.headers, body).await;
            return Err(refusal);
        }
    };
    let user = caller.user_id();
    let is_for_everyone = route.permission == Permission::Anyone && caller.identity().is_none();
    parts.extensions.insert(caller);
    let body = body::receive(&parts.headers, body, route.body_limit, &app.limits).await?;
    let mut response = endpoint.run(user, parts, body).await?;
    // A cache between us and the client must not show one user's reply to another.
    if !is_for_everyone {
        response.headers_mut().entry(CACHE_CONTROL).or_insert(HeaderValue::from_static("private"));
    }
    Ok(response)
}
