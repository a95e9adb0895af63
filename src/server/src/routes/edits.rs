//! Merge, split, batch, undo, redo and rollback.

use std::sync::Arc;

use axum::response::Response;
use graph::{
    Editor, Error, MergeOptions, NodeId, Operation, OperationId, Point, RequestKey, RollbackScope, Step,
    UserId,
};
use serde::Deserialize;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::logs;
use crate::auth::Permission::{Admin, Edit, View};
use crate::auth::TOKEN;
use crate::body::{Id, List, Points};
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply;
use crate::route::{Route, route};

const MOST_STEPS: usize = 10_000;
const LONGEST_KEY: usize = 255;

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("POST merge", Edit, "Joins the objects at two points", async |call| merge(call, false).await)
            .takes("expected_roots remesh chebyshev_distance")
            .reads("Points"),
        route("POST merge_admin", Admin, "The same, even within one root", async |call| {
            merge(call, call.request.flag("allow_same_segment_merge", false)?).await
        })
        .takes("expected_roots remesh chebyshev_distance allow_same_segment_merge")
        .reads("Points"),
        route("POST split", Edit, "Parts two groups of points", split)
            .takes("expected_roots remesh mincut")
            .reads("Sides"),
        route("POST graph/split_preview", View, "What a split would do", preview).reads("Sides"),
        route("POST batch", Edit, "Many merges and splits as one operation", batch)
            .takes("expected_roots remesh chebyshev_distance")
            .reads("Batch"),
        route("POST undo", Edit, "Takes an edit back", undo)
            .takes("expected_roots remesh")
            .reads("OperationId"),
        route("POST redo", Edit, "Applies an edit again", redo)
            .takes("expected_roots remesh")
            .reads("OperationId"),
        route("POST rollback_user", Admin, "Takes a user's edits back, as one operation", roll_back)
            .takes("expected_roots remesh user_id start_time end_time skip_operation_ids dry_run"),
    ]
}

#[derive(Deserialize)]
#[serde(expecting = "an object with sources and sinks")]
struct Sides {
    sources: Points,
    sinks: Points,
}

fn sides(call: &Call) -> Result<(Vec<Point>, Vec<Point>)> {
    call.request.json().map(|body: Sides| (body.sources.points(), body.sinks.points()))
}

fn operation_id(call: &Call) -> Result<OperationId> {
    #[derive(Deserialize)]
    #[serde(expecting = "an object with an operation_id")]
    struct Body {
        operation_id: Id,
    }
    call.request.json().map(|body: Body| OperationId(body.operation_id.0))
}

fn merge_options(call: &Call) -> Result<MergeOptions> {
    let mut options = MergeOptions::default();
    options.farthest_chunks = call.request.number("chebyshev_distance")?.unwrap_or(options.farthest_chunks);
    Ok(options)
}

/// What all edits share. Nothing may be refused once an edit is applied, so this is read first.
struct Terms<'a> {
    call: &'a Call,
    editor: Editor,
    remesh: bool,
}

impl<'a> Terms<'a> {
    fn of(call: &'a Call) -> Result<Self> {
        let request = &call.request;
        let mut editor = Editor::from(call.user());
        editor.expected_roots =
            request.id_list("expected_roots")?.map(|ids| ids.into_iter().map(NodeId).collect());
        if let Some(name) = request.header_bytes("idempotency-key") {
            if !(1..=LONGEST_KEY).contains(&name.len()) {
                return Err(ApiError::bad(format!(
                    "an Idempotency-Key must have from 1 to {LONGEST_KEY} bytes"
                )));
            }
            let digest = Sha256::new()
                .chain_update(request.target_without(TOKEN))
                .chain_update(" ")
                .chain_update(request.body());
            editor.key = Some(RequestKey { name: name.to_vec(), digest: digest.finalize().into() });
        }
        editor.resends_blindly = editor.key.is_none() && editor.expected_roots.is_none();
        Ok(Self { call, editor, remesh: request.flag("remesh", true)? })
    }

    fn editor(&self) -> Editor {
        self.editor.clone()
    }

    fn refusal(&self, error: Error) -> ApiError {
        let Error::Stale { current_roots } = &error else { return error.into() };
        let roots = self.call.request.ids.list(current_roots.iter().copied());
        ApiError::from(error).with("current_roots", roots)
    }

    /// Starts what follows an edit, and describes it.
    fn announce(&self, operation: Option<&Arc<Operation>>) -> Value {
        let server = &self.call.server;
        let graph = self.call.graph();
        let ids = self.call.request.ids;
        let roots = operation.map_or(&[][..], |operation| &operation.new_roots);
        server.feeds.wake(graph);
        if self.remesh {
            server.meshes.mesh_soon(graph, roots);
        }
        json!({"operation_id": operation.map(|operation| ids.number(operation.id.0)), "new_root_ids": ids.list(roots.iter().copied())})
    }

    fn answer(&self, outcome: graph::Result<impl Into<Option<Arc<Operation>>>>) -> Result<Response> {
        let operation = outcome.map_err(|error| self.refusal(error))?.into();
        Ok(reply::json(&self.announce(operation.as_ref())))
    }
}

async fn merge(call: &Call, within_one_root: bool) -> Result<Response> {
    let terms = Terms::of(call)?;
    let mut options = merge_options(call)?;
    options.within_one_root = within_one_root;
    terms.answer(call.graph().merge(terms.editor(), call.request.two_points()?, options).await)
}

async fn split(call: &Call) -> Result<Response> {
    let terms = Terms::of(call)?;
    let (sources, sinks) = sides(call)?;
    terms.answer(match call.request.flag("mincut", true)? {
        true => call.graph().split(terms.editor(), &sources, &sinks).await,
        false => call.graph().remove_edges(terms.editor(), &sources, &sinks).await,
    })
}

async fn batch(call: &Call) -> Result<Response> {
    #[derive(Deserialize)]
    #[serde(rename_all = "snake_case")]
    enum WireStep {
        Merge(Points),
        Split(Sides),
    }
    #[derive(Deserialize)]
    #[serde(expecting = "an object with edits")]
    struct Body {
        edits: List<WireStep, MOST_STEPS>,
    }
    let step = |(index, step)| match step {
        WireStep::Merge(points) => {
            points.two().map(Step::Merge).map_err(|error| ApiError::bad(format!("edits[{index}]: {error}")))
        }
        WireStep::Split(Sides { sources, sinks }) => {
            Ok(Step::Split { sources: sources.points(), sinks: sinks.points() })
        }
    };
    let terms = Terms::of(call)?;
    let body = call.request.json::<Body>()?;
    let steps = body.edits.0.into_iter().enumerate().map(step).collect::<Result<Vec<_>>>()?;
    terms.answer(call.graph().batch(terms.editor(), &steps, merge_options(call)?).await)
}

async fn undo(call: &Call) -> Result<Response> {
    let terms = Terms::of(call)?;
    terms.answer(call.graph().undo(terms.editor(), operation_id(call)?).await)
}

async fn redo(call: &Call) -> Result<Response> {
    let terms = Terms::of(call)?;
    terms.answer(call.graph().redo(terms.editor(), operation_id(call)?).await)
}

async fn preview(call: &Call) -> Result<Response> {
    let (sources, sinks) = sides(call)?;
    let preview = call.graph().preview_split(&sources, &sinks).await?;
    let parts: Value = preview.parts.into_iter().map(|part| call.request.ids.list(part)).collect();
    Ok(reply::json(&json!({"supervoxel_connected_components": parts, "illegal_split": preview.is_isolating})))
}

async fn roll_back(call: &Call) -> Result<Response> {
    let terms = Terms::of(call)?;
    let request = &call.request;
    let mut scope = RollbackScope::new(UserId(
        request.number("user_id")?.ok_or_else(|| ApiError::bad("user_id is required"))?,
    ));
    scope.span = request.since("start_time")?..=request.until("end_time")?;
    scope.skipped =
        request.id_list("skip_operation_ids")?.unwrap_or_default().into_iter().map(OperationId).collect();
    let rollback = match request.flag("dry_run", false)? {
        true => call.graph().preview_rollback(&scope).await?,
        false => {
            call.graph().roll_back(terms.editor(), &scope).await.map_err(|error| terms.refusal(error))?
        }
    };
    let column = |cell: fn(&Arc<Operation>) -> Value| rollback.undone.iter().map(cell).collect::<Value>();
    let refused = rollback.blocked.iter().map(|(id, later)| {
        (
            id,
            format!(
                "operation {} by user {} has changed the same edges since, and stays",
                later.id, later.user
            )
            .into(),
        )
    });
    Ok(reply::json(&json!({
        "operation_id": column(logs::id), "timestamp": column(logs::millis), "refused": reply::object(refused),
        "rollback": terms.announce(rollback.operation.as_ref()),
    })))
}
