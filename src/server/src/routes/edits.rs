//! Merge, split, batch, undo, redo and rollback.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use graph::{
    Editor, Error, Graph, MergeOptions, NodeId, Operation, OperationId, RequestKey, RollbackScope, Step,
    UserId,
};
use sha2::{Digest, Sha256};

use crate::auth::Caller;
use crate::auth::Permission::{Admin, Edit, View};
use crate::auth::cookie::TOKEN;
use crate::http::describe::{Input, OperationDoc};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Query, ReceivedBody, Table, stored};
use crate::http::head::RequestHead;
use crate::http::reply::Json;
use crate::routing::{Route, Work, post};
use crate::state::AppState;
use crate::wire::common::keyed;
use crate::wire::edits::{
    AdminMergeQuery, Batch, BatchStep, EditOutcome, EditQuery, MergeQuery, OperationChoice, RollbackOutcome,
    RollbackQuery, Sides, SplitPreview, SplitQuery,
};
use crate::wire::error::ErrorDetails;
use crate::wire::ids::IdStyle;
use crate::wire::parameters::SpanQuery;
use crate::wire::points::Points;

const LONGEST_KEY: usize = 255;

pub(super) fn routes() -> Vec<Route> {
    vec![
        post("merge", Edit, "Joins the objects at two points", merge).runs_as(Work::Edit),
        post("merge_admin", Admin, "Joins the objects at two points, even within one root", merge_as_admin)
            .runs_as(Work::Edit),
        post("split", Edit, "Cuts a root between two groups of points", split).runs_as(Work::Edit),
        post("graph/split_preview", View, "What a split would do", preview_split),
        post("batch", Edit, "Applies many merges and splits as one operation", batch).runs_as(Work::Edit),
        post("undo", Edit, "Takes an edit back", undo).runs_as(Work::Edit),
        post("redo", Edit, "Applies an edit again", redo).runs_as(Work::Edit),
        post("rollback_user", Admin, "Takes a user's edits back, as one operation", roll_back)
            .runs_as(Work::Edit),
    ]
}

/// What the requests of all edits share. It is an extractor, so that a bad parameter is refused before the
/// edit is applied and never after.
struct EditRequest {
    app: AppState,
    graph: Arc<Graph>,
    editor: Editor,
    ids: IdStyle,
    remeshes: bool,
}

impl FromRequestParts<AppState> for EditRequest {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &AppState) -> Result<Self> {
        let head = stored::<RequestHead>(parts);
        let query: EditQuery = head.parse_query()?;
        let mut editor = Editor::from(stored::<Caller>(parts).user_id());
        editor.expected_roots = query.expected_roots.map(|ids| ids.0.into_iter().map(NodeId).collect());
        editor.key = idempotency_key(head, stored(parts))?;
        editor.resends_blindly = editor.key.is_none() && editor.expected_roots.is_none();
        editor.queue_place = parts.extensions.get().cloned();
        Ok(Self {
            app: app.clone(),
            graph: stored::<Table>(parts).0.clone(),
            editor,
            ids: *stored(parts),
            remeshes: query.remesh.unwrap_or(true),
        })
    }
}

impl Input for EditRequest {
    fn describe(operation: &mut OperationDoc) {
        operation.add_query::<EditQuery>();
        operation.add_header(
            "Idempotency-Key",
            "From 1 to 255 bytes. A repeat with the same key gets the first reply, and changes nothing.",
        );
    }
}

/// The digest tells a repeat from another request with the same key. It is stored, so its input must not change.
fn idempotency_key(head: &RequestHead, body: &ReceivedBody) -> Result<Option<RequestKey>> {
    let Some(name) = head.headers().get("idempotency-key") else { return Ok(None) };
    if !(1..=LONGEST_KEY).contains(&name.len()) {
        return Err(ApiError::bad_request(format!(
            "an Idempotency-Key must have from 1 to {LONGEST_KEY} bytes"
        )));
    }
    let digest =
        Sha256::new().chain_update(head.target_without(TOKEN)).chain_update(" ").chain_update(&body.0);
    Ok(Some(RequestKey { name: name.as_bytes().to_vec(), digest: digest.finalize().into() }))
}

impl EditRequest {
    fn editor(&self) -> Editor {
        self.editor.clone()
    }

    fn refusal(&self, error: Error) -> ApiError {
        let Error::Stale { current_roots } = &error else { return error.into() };
        let current_roots = Some(self.ids.nodes(current_roots.iter().copied()));
        ApiError::from(error).with_details(ErrorDetails { current_roots, ..ErrorDetails::default() })
    }

    /// Tells event streams of an edit, starts meshing its new roots, and describes it.
    fn announce(&self, operation: Option<&Operation>) -> EditOutcome {
        let roots = operation.map_or(&[][..], |operation| &operation.new_roots);
        self.app.feeds.wake(&self.graph);
        self.app.unindexed.lock().insert(self.graph.name().to_owned());
        if self.remeshes {
            self.app.meshes.mesh_soon(&self.graph, roots);
        }
        EditOutcome {
            operation_id: operation.map(|operation| self.ids.number(operation.id.0)),
            new_root_ids: self.ids.nodes(roots.iter().copied()),
        }
    }

    fn reply(&self, outcome: graph::Result<impl Into<Option<Arc<Operation>>>>) -> Result<Json<EditOutcome>> {
        let operation = outcome.map_err(|error| self.refusal(error))?.into();
        Ok(Json(self.announce(operation.as_deref())))
    }
}

fn merge_options(query: &MergeQuery) -> MergeOptions {
    let mut options = MergeOptions::default();
    options.farthest_chunks = query.chebyshev_distance.unwrap_or(options.farthest_chunks);
    options
}

async fn merge_points(edit: EditRequest, points: Points, options: MergeOptions) -> Result<Json<EditOutcome>> {
    let points = points.into_pair().map_err(ApiError::bad_request)?;
    edit.reply(edit.graph.merge(edit.editor(), points, options).await)
}

async fn merge(
    edit: EditRequest,
    Query(query): Query<MergeQuery>,
    Json(points): Json<Points>,
) -> Result<Json<EditOutcome>> {
    merge_points(edit, points, merge_options(&query)).await
}

async fn merge_as_admin(
    edit: EditRequest,
    Query(query): Query<MergeQuery>,
    Query(admin): Query<AdminMergeQuery>,
    Json(points): Json<Points>,
) -> Result<Json<EditOutcome>> {
    let mut options = merge_options(&query);
    options.within_one_root = admin.allow_same_segment_merge.unwrap_or(false);
    merge_points(edit, points, options).await
}

async fn split(
    edit: EditRequest,
    Json(sides): Json<Sides>,
    Query(query): Query<SplitQuery>,
) -> Result<Json<EditOutcome>> {
    let sources = sides.sources.into_points();
    let sinks = sides.sinks.into_points();
    edit.reply(if query.mincut.unwrap_or(true) {
        edit.graph.split(edit.editor(), &sources, &sinks).await
    } else {
        edit.graph.remove_edges(edit.editor(), &sources, &sinks).await
    })
}

async fn preview_split(
    Table(graph): Table,
    Json(sides): Json<Sides>,
    ids: IdStyle,
) -> Result<Json<SplitPreview>> {
    let preview = graph.preview_split(&sides.sources.into_points(), &sides.sinks.into_points()).await?;
    Ok(Json(SplitPreview {
        supervoxel_connected_components: preview.parts.into_iter().map(|part| ids.nodes(part)).collect(),
        illegal_split: preview.is_isolating,
    }))
}

async fn batch(
    edit: EditRequest,
    Json(batch): Json<Batch>,
    Query(query): Query<MergeQuery>,
) -> Result<Json<EditOutcome>> {
    let step = |(index, step)| match step {
        BatchStep::Merge(points) => {
            let pair = points.into_pair();
            pair.map(Step::Merge).map_err(|fault| ApiError::bad_request(format!("edits[{index}]: {fault}")))
        }
        BatchStep::Split(Sides { sources, sinks }) => {
            Ok(Step::Split { sources: sources.into_points(), sinks: sinks.into_points() })
        }
    };
    let steps = batch.edits.into_iter().enumerate().map(step).collect::<Result<Vec<_>>>()?;
    edit.reply(edit.graph.batch(edit.editor(), &steps, merge_options(&query)).await)
}

async fn undo(edit: EditRequest, Json(chosen): Json<OperationChoice>) -> Result<Json<EditOutcome>> {
    edit.reply(edit.graph.undo(edit.editor(), OperationId(chosen.operation_id.0)).await)
}

async fn redo(edit: EditRequest, Json(chosen): Json<OperationChoice>) -> Result<Json<EditOutcome>> {
    edit.reply(edit.graph.redo(edit.editor(), OperationId(chosen.operation_id.0)).await)
}

async fn roll_back(
    edit: EditRequest,
    Query(query): Query<RollbackQuery>,
    Query(span): Query<SpanQuery>,
) -> Result<Json<RollbackOutcome>> {
    let mut scope = RollbackScope::new(UserId(query.user_id));
    scope.span = span.start()..=span.end();
    scope.skipped = query.skip_operation_ids.unwrap_or_default().0.into_iter().map(OperationId).collect();
    let rollback = if query.dry_run == Some(true) {
        edit.graph.preview_rollback(&scope).await?
    } else {
        edit.graph.roll_back(edit.editor(), &scope).await.map_err(|error| edit.refusal(error))?
    };
    let reason = |later: &Operation| {
        format!("operation {} by user {} has changed the same edges since, and stays", later.id, later.user)
    };
    Ok(Json(RollbackOutcome {
        operation_id: rollback.undone.iter().map(|operation| operation.id.0).collect(),
        timestamp: rollback.undone.iter().map(|operation| operation.time.millis()).collect(),
        refused: keyed(rollback.blocked.iter().map(|(id, later)| (id, reason(later)))),
        rollback: edit.announce(rollback.operation.as_deref()),
    }))
}
