//! Guided proofreading: likely errors, and what people have decided about them.

use analysis::Scope;
use axum::extract::State;
use graph::{Correction, Edge, Graph, NodeId, Review, SupervoxelId};

use super::annotation_access::Annotations;
use super::paging::Paging;
use super::user_names::UserNames;
use crate::auth::Caller;
use crate::auth::Permission::{Edit, View};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Query, Table};
use crate::http::reply::{Json, WithHeaders};
use crate::routing::{Route, Work, get, post};
use crate::state::AppState;
use crate::wire::enums;
use crate::wire::ids::IdStyle;
use crate::wire::parameters::limit_within;
use crate::wire::suggestions::{
    Decision, Decisions, NewDecision, SuggestedBody, SuggestedEdit, SuggestedPoint, Suggestion, Suggestions,
    SuggestionsQuery,
};

const DEFAULT_LIMIT: usize = 20;
const LARGEST_LIMIT: usize = 10_000;
/// With `with_tips`, this many merges are scored by their tips for each one that is listed.
const CANDIDATES_PER_MERGE: usize = 4;

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("suggestions", View, "Likely missed merges or false merges, best first", suggestions)
            .runs_as(Work::Analysis),
        post("decisions", Edit, "Records an answer to a suggestion. It does not edit the graph", decide),
        get("decisions", View, "All answers to suggestions, oldest first", decisions).runs_as(Work::Query),
    ]
}

async fn describe(
    graph: &Graph,
    correction: Correction,
    suggestion: analysis::Suggestion,
    with_part: bool,
    ids: IdStyle,
) -> Result<Suggestion> {
    let position_nm @ [x, y, z] = graph.meeting_point(suggestion.ends).await?.0;
    let point = |end: SupervoxelId| SuggestedPoint((ids.node(end), x, y, z));
    let side = |side: usize| suggestion.cut.iter().map(|ends| point(ends[side])).collect();
    let (roots, path, body) = match correction {
        Correction::Merge => {
            (&suggestion.roots[..], "merge", SuggestedBody::Merge(suggestion.ends.map(point)))
        }
        Correction::Split => (
            &suggestion.roots[..1],
            "split?mincut=false",
            SuggestedBody::Split { sources: side(0), sinks: side(1) },
        ),
    };
    Ok(Suggestion {
        kind: enums::Correction(correction),
        score: suggestion.score,
        supervoxel_ids: ids.pair(suggestion.ends),
        root_ids: ids.nodes(roots.iter().copied()),
        position_nm,
        sizes: suggestion.sizes,
        affinity: Some(suggestion.contact.affinity()).filter(|affinity| affinity.is_finite()),
        area: suggestion.contact.area(),
        edit: SuggestedEdit { path, body },
        somas: suggestion.somas,
        part: with_part.then(|| ids.nodes(suggestion.part)),
    })
}

/// Returns the supervoxels that are marked as cell bodies. Only a table that the request names has to exist.
async fn somas(annotations: &Annotations, table: Option<&str>) -> Result<Vec<SupervoxelId>> {
    let view = annotations.present().await?;
    if let Some(name) = table {
        return Ok(view.supervoxels(&annotations.readable(&view, name)?).await?);
    }
    let Ok(table) = annotations.readable(&view, synapses::SOMAS) else { return Ok(Vec::new()) };
    match view.supervoxels(&table).await {
        // A table of another kind may happen to have that name.
        Err(graph::Error::Refused(_)) => Ok(Vec::new()),
        found => Ok(found?),
    }
}

async fn suggestions(
    annotations: Annotations,
    Query(query): Query<SuggestionsQuery>,
    ids: IdStyle,
) -> Result<Json<Suggestions>> {
    let graph = &annotations.graph;
    let user = annotations.user();
    let correction = query.kind.ok_or_else(|| ApiError::bad_request("kind is required: merge or split"))?.0;
    let (scope, blocks) = match (query.root_id, query.block) {
        (Some(_), Some(_)) => return Err(ApiError::bad_request("give a root_id or a block, not both")),
        (Some(root), None) => (Scope::Root(NodeId(root)), 1),
        (None, block) => (Scope::Block(block.unwrap_or(0)), analysis::block_count(graph.layout())),
    };
    let limit =
        limit_within(query.limit.unwrap_or(DEFAULT_LIMIT), LARGEST_LIMIT).map_err(ApiError::bad_request)?;

    let somas = match correction {
        Correction::Split => somas(&annotations, query.soma_table.as_deref()).await?,
        Correction::Merge => Vec::new(),
    };
    let soma_splits = analysis::soma_splits(graph, &somas, scope, user, limit).await?;
    let uses_tips = query.with_tips == Some(true) && correction == Correction::Merge;
    let count = if uses_tips { CANDIDATES_PER_MERGE * limit } else { limit };
    let mut others = analysis::suggest(graph, correction, scope, user, count).await?;
    if uses_tips {
        analysis::weigh_by_tips(graph, &mut others).await?;
    }
    others.retain(|other| {
        !soma_splits.iter().flat_map(|split| &split.cut).any(|edge| other.cut.contains(edge))
    });

    let mut suggestions = Vec::new();
    for suggestion in soma_splits.into_iter().chain(others).take(limit) {
        suggestions.push(describe(graph, correction, suggestion, query.with_parts == Some(true), ids).await?);
    }
    Ok(Json(Suggestions { suggestions, blocks }))
}

async fn describe_reviews(app: &AppState, reviews: &[Review], ids: IdStyle) -> Result<Vec<Decision>> {
    let names = UserNames::of(&app.accounts, reviews.iter().map(|review| review.user).collect()).await?;
    let decisions = reviews.iter().map(|review| Decision {
        kind: enums::Correction(review.correction),
        supervoxel_ids: ids.pair(review.edge.ends()),
        decision: enums::Verdict(review.verdict),
        user_id: review.user.0,
        user_name: names.name(review.user),
        timestamp: review.time.seconds(),
    });
    Ok(decisions.collect())
}

async fn decisions(
    State(app): State<AppState>,
    Table(graph): Table,
    paging: Paging,
    ids: IdStyle,
) -> Result<WithHeaders<Json<Decisions>>> {
    let page = graph.page_of_reviews(&paging.after, paging.limit).await?;
    let reply =
        async |reviews: &[_]| Ok(Json(Decisions { decisions: describe_reviews(&app, reviews, ids).await? }));
    paging.reply(page, |review| (review.time, review.edge, review.user), reply).await
}

async fn decide(
    State(app): State<AppState>,
    Table(graph): Table,
    caller: Caller,
    Json(body): Json<NewDecision>,
    ids: IdStyle,
) -> Result<Json<Decision>> {
    let [a, b] = body.supervoxel_ids.map(|id| SupervoxelId(id.0));
    let review = graph.review(caller.user_id(), Edge::new(a, b), body.kind.0, body.decision.0).await?;
    Ok(Json(describe_reviews(&app, &[review], ids).await?.remove(0)))
}
