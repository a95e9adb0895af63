//! Guided proofreading: likely errors, and what people have answered.

use analysis::{Scope, Suggestion};
use axum::response::Response;
use graph::{Correction, Edge, NodeId, Review, SupervoxelId, Verdict};
use serde::Deserialize;
use serde_json::{Value, json};

use super::annotations;
use super::names::Names;
use crate::auth::Permission::{Edit, View};
use crate::body::Id;
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply;
use crate::route::{Route, route};

const KINDS: [(&str, Correction); 2] = [("merge", Correction::Merge), ("split", Correction::Split)];
const USUAL_LIMIT: usize = 20;
const LARGEST_LIMIT: usize = 10_000;
/// How many merges are weighed by their tips, for each that is wanted.
const WEIGHED_PER_ROW: usize = 4;

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET suggestions", View, "Likely missed merges or false merges, best first", suggestions)
            .takes("kind root_id block limit with_parts with_tips soma_table"),
        route("POST decisions", Edit, "Remembers an answer to a suggestion. It does not edit", decide)
            .reads("Decision"),
        route("GET decisions", View, "All answers to suggestions, oldest first", async |call| {
            Ok(reply::json(
                &json!({"decisions": describe_reviews(call, &call.graph().reviews().await?).await?}),
            ))
        }),
    ]
}

async fn describe(call: &Call, correction: Correction, suggestion: Suggestion) -> Result<Value> {
    let ids = call.request.ids;
    let [x, y, z] = call.graph().meeting_point(suggestion.ends).await?.0;
    let point = |end: SupervoxelId| json!([ids.one(end), x, y, z]);
    let side = |side: usize| suggestion.cut.iter().map(|ends| point(ends[side])).collect::<Value>();
    let (roots, edit) = match correction {
        Correction::Merge => {
            (&suggestion.roots[..], json!({"path": "merge", "body": suggestion.ends.map(point)}))
        }
        Correction::Split => (
            &suggestion.roots[..1],
            json!({"path": "split?mincut=false", "body": {"sources": side(0), "sinks": side(1)}}),
        ),
    };
    let mut row = json!({
        "kind": correction, "score": suggestion.score, "supervoxel_ids": ids.list(suggestion.ends),
        "root_ids": ids.list(roots.iter().copied()), "position_nm": [x, y, z], "sizes": suggestion.sizes,
        "affinity": suggestion.contact.affinity(), "area": suggestion.contact.area(), "edit": edit,
        "somas": suggestion.somas,
    });
    if call.request.flag("with_parts", false)? {
        row["part"] = ids.list(suggestion.part);
    }
    Ok(row)
}

async fn somas(call: &Call) -> Result<Vec<SupervoxelId>> {
    let view = call.annotations().live(graph::Timestamp::MAX).await?;
    Ok(match call.request.text("soma_table") {
        Some(name) => view.supervoxels(&annotations::readable(call, &view, name)?).await?,
        None => match annotations::readable(call, &view, synapses::SOMAS) {
            Ok(table) => match view.supervoxels(&table).await {
                // Any kind of table may happen to have that name.
                Err(graph::Error::Refused(_)) => Vec::new(),
                found => found?,
            },
            Err(_) => Vec::new(),
        },
    })
}

async fn suggestions(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let correction =
        request.choice("kind", &KINDS)?.ok_or_else(|| ApiError::bad("kind is required: merge or split"))?;
    let (scope, blocks) = match (request.number("root_id")?, request.number("block")?) {
        (Some(_), Some(_)) => return Err(ApiError::bad("give a root_id or a block, not both")),
        (Some(root), None) => (Scope::Root(NodeId(root)), 1),
        (None, block) => (Scope::Block(block.unwrap_or(0)), analysis::block_count(graph.layout())),
    };
    let limit = request.number("limit")?.unwrap_or(USUAL_LIMIT);
    if !(1..=LARGEST_LIMIT).contains(&limit) {
        return Err(ApiError::bad(format!("limit must be from 1 to {LARGEST_LIMIT}")));
    }
    let somas = if correction == Correction::Split { somas(call).await? } else { Vec::new() };
    let sure = analysis::soma_splits(graph, &somas, scope, call.user(), limit).await?;
    let mut rows = Vec::new();
    let uses_tips = request.flag("with_tips", false)? && correction == Correction::Merge;
    let pool = if uses_tips { WEIGHED_PER_ROW * limit } else { limit };
    let mut likely = analysis::suggest(graph, correction, scope, call.user(), pool).await?;
    if uses_tips {
        analysis::weigh_by_tips(graph, &mut likely).await?;
    }
    likely.retain(|one| !sure.iter().flat_map(|sure| &sure.cut).any(|edge| one.cut.contains(edge)));
    for suggestion in sure.into_iter().chain(likely).take(limit) {
        rows.push(describe(call, correction, suggestion).await?);
    }
    Ok(reply::json(&reply::object([("suggestions", rows.into()), ("blocks", blocks.into())])))
}

async fn describe_reviews(call: &Call, reviews: &[Review]) -> Result<Vec<Value>> {
    let names = Names::of(call, reviews.iter().map(|review| review.user)).await?;
    let row = |review: &Review| {
        json!({
            "kind": review.correction, "supervoxel_ids": call.request.ids.list(review.edge.ends()), "decision": review.verdict,
            "user_id": review.user.0, "user_name": names.name(review.user), "timestamp": review.time.seconds(),
        })
    };
    Ok(reviews.iter().map(row).collect())
}

async fn decide(call: &Call) -> Result<Response> {
    #[derive(Deserialize)]
    #[serde(expecting = "an object with a kind, two supervoxel_ids and a decision")]
    struct Body {
        kind: Correction,
        supervoxel_ids: [Id; 2],
        decision: Verdict,
    }
    let Body { kind, supervoxel_ids: [a, b], decision } = call.request.json()?;
    let review = call
        .graph()
        .review(call.user(), Edge::new(SupervoxelId(a.0), SupervoxelId(b.0)), kind, decision)
        .await?;
    Ok(reply::json(&describe_reviews(call, &[review]).await?[0]))
}
