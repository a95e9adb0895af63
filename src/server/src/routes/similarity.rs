//! NBLAST: the search for similar neurons, and the scores and clusters of some.

use analysis::nblast::{self, Cloud, Clusters, Cut, Score, Scoring};
use analysis::{Skeleton, Tracing};
use axum::response::Response;
use graph::NodeId;
use serde_json::{Value, json};

use super::skeletons::basis;
use crate::auth::Permission::View;
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply;
use crate::route::{Route, route};

const MOST_CANDIDATES: usize = 10_000;
const LARGEST_MATRIX: usize = 2000;

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET root/{id}/similar", View, "The neurons that are most like one", async |call| {
            let root = call.node()?;
            search(call, &clouds(call, &[root]).await?[0], Some(root)).await
        })
        .takes("timestamp limit candidates score basis spacing sigma"),
        route("POST similar", View, "The neurons that are most like an SWC file", async |call| {
            let skeleton = Skeleton::from_swc(call.request.body(), call.request.length("unit")?);
            let spacing = spacing(call)?;
            let query = skeleton.and_then(|skeleton| Cloud::of(&skeleton, spacing));
            search(
                call,
                &query.map_err(|fault| ApiError::bad(format!("the body cannot be used as SWC: {fault}")))?,
                None,
            )
            .await
        })
        .takes("timestamp limit candidates score basis spacing sigma unit")
        .reads("Swc"),
        route("POST nblast", View, "The scores of some neurons with each other, and their clusters", matrix)
            .takes("score basis spacing sigma clusters is_binary")
            .reads("NodeIds"),
    ]
}

fn spacing(call: &Call) -> Result<f64> {
    Ok(call.request.length("spacing")?.unwrap_or(Cloud::USUAL_SPACING_NM))
}

fn method(call: &Call) -> Result<(Scoring, Score)> {
    let scoring =
        call.request.length("sigma")?.map_or_else(|| call.server.options.scoring.clone(), Scoring::formula);
    Ok((scoring, call.request.choice("score", Score::NAMES)?.unwrap_or(Score::Mean)))
}

async fn clouds(call: &Call, roots: &[NodeId]) -> Result<Vec<Cloud>> {
    let mut tracing = Tracing::default();
    tracing.basis = basis(&call.request)?;
    Ok(nblast::clouds(call.graph(), roots, tracing, spacing(call)?, &|_, _, _| ()).await?)
}

async fn search(call: &Call, query: &Cloud, itself: Option<NodeId>) -> Result<Response> {
    let request = &call.request;
    let (scoring, kind) = method(call)?;
    let limit = request.number("limit")?.unwrap_or(10);
    let count = request.number("candidates")?.unwrap_or(nblast::USUAL_CANDIDATES);
    if count > MOST_CANDIDATES {
        return Err(ApiError::bad(format!("candidates may be at most {MOST_CANDIDATES}")));
    }
    let at = call.graph().seal().await?.min(request.until("timestamp")?);
    let mut roots = nblast::candidates(call.graph(), query, at, count).await?;
    roots.retain(|&root| Some(root) != itself);
    let best = nblast::best(query, &clouds(call, &roots).await?, &scoring, kind, limit).into_iter();
    let similar: Value =
        best.map(|(at, score)| json!({"root_id": request.ids.one(roots[at]), "score": score})).collect();
    Ok(reply::json(&json!({"similar": similar, "compared": roots.len()})))
}

async fn matrix(call: &Call) -> Result<Response> {
    let roots = call.request.node_ids()?;
    let (scoring, kind) = method(call)?;
    let count = call.request.number("clusters")?;
    if roots.len() > LARGEST_MATRIX {
        return Err(ApiError::bad(format!(
            "compare at most {LARGEST_MATRIX} neurons here, and more with chunkedgraph nblast"
        )));
    }
    if count.is_some() && kind != Score::Mean {
        return Err(ApiError::bad("clusters are made from mean scores"));
    }
    let clouds = clouds(call, &roots).await?;
    let scores = nblast::scores(&clouds, &clouds, &scoring, kind);
    let mut answer = count.map_or(json!({}), |count| json!(Clusters::of(&scores, Cut::Count(count))));
    (answer["root_ids"], answer["scores"]) = (call.request.ids.list(roots), json!(scores));
    Ok(reply::json(&answer))
}
