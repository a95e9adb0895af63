//! NBLAST: the search for similar neurons, and the scores and clusters of a set of neurons.

use std::sync::Arc;

use analysis::nblast::{self, Clusters, Cut, Dotprops, Score, Scoring};
use analysis::{Skeleton, SkeletonOptions};
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use graph::{Graph, NodeId};

use crate::auth::Permission::View;
use crate::http::describe::{Input, OperationDoc};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Node, NodeList, Query, Table, Upload, stored};
use crate::http::head::RequestHead;
use crate::http::media::Swc;
use crate::http::reply::Json;
use crate::routing::{Route, Work, get, post};
use crate::state::AppState;
use crate::wire::ids::IdStyle;
use crate::wire::parameters::until;
use crate::wire::similarity::{
    ClustersQuery, NblastQuery, ScoreMatrix, SearchQuery, SimilarNeuron, SimilarNeurons, SwcQuery,
};

const DEFAULT_LIMIT: usize = 10;
const MOST_CANDIDATES: usize = 10_000;
const LARGEST_MATRIX: usize = 2000;
/// A request holds at most this many points at once, each of which takes about 100 bytes.
const MOST_POINTS: u64 = 2_000_000;
const CANDIDATES_AT_ONCE: usize = 32;

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("root/{id}/similar", View, "The neurons that are most like a root", similar_to_root)
            .runs_as(Work::Analysis),
        post("similar", View, "The neurons that are most like an SWC file", similar_to_swc)
            .runs_as(Work::Analysis),
        post("nblast", View, "The scores of some neurons with each other, and their clusters", matrix)
            .runs_as(Work::Analysis),
    ]
}

/// A table's neurons, and how the request wants them compared.
struct Comparison {
    graph: Arc<Graph>,
    skeletons: SkeletonOptions,
    spacing_nm: f64,
    scoring: Scoring,
    score: Score,
}

impl FromRequestParts<AppState> for Comparison {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &AppState) -> Result<Self> {
        let query: NblastQuery = stored::<RequestHead>(parts).parse_query()?;
        let mut skeletons = SkeletonOptions::default();
        skeletons.basis = query.basis.map(|basis| basis.0).unwrap_or_default();
        Ok(Self {
            graph: stored::<Table>(parts).0.clone(),
            skeletons,
            spacing_nm: query.spacing.map_or(Dotprops::DEFAULT_SPACING_NM, |spacing| spacing.0),
            scoring: query
                .sigma
                .map_or_else(|| app.options.scoring.clone(), |sigma| Scoring::formula(sigma.0)),
            score: query.score.map_or(Score::Mean, |score| score.0),
        })
    }
}

impl Input for Comparison {
    fn describe(operation: &mut OperationDoc) {
        operation.add_query::<NblastQuery>();
    }
}

impl Comparison {
    async fn dotprops(&self, roots: &[NodeId]) -> Result<Vec<Dotprops>> {
        Ok(nblast::limited_dotprops(&self.graph, roots, self.skeletons, self.spacing_nm, MOST_POINTS).await?)
    }

    /// Finds the roots that are most like `shape`. If that is the shape of a root, `itself` leaves it out.
    async fn search(
        &self,
        shape: &Dotprops,
        itself: Option<NodeId>,
        query: &SearchQuery,
        ids: IdStyle,
    ) -> Result<Json<SimilarNeurons>> {
        let count = query.candidates.unwrap_or(nblast::DEFAULT_CANDIDATES);
        if count > MOST_CANDIDATES {
            return Err(ApiError::bad_request(format!("candidates may be at most {MOST_CANDIDATES}")));
        }
        let at = self.graph.latest_snapshot().await?.min(until(query.timestamp));
        let mut roots = nblast::candidates(&self.graph, shape, at, count).await?;
        roots.retain(|&root| Some(root) != itself);
        let limit = query.limit.unwrap_or(DEFAULT_LIMIT);
        let mut similar = Vec::new();
        for some in roots.chunks(CANDIDATES_AT_ONCE) {
            let best = nblast::best(shape, &self.dotprops(some).await?, &self.scoring, self.score, limit);
            similar.extend(
                best.into_iter()
                    .map(|(index, score)| SimilarNeuron { root_id: ids.node(some[index]), score }),
            );
        }
        similar.sort_by(|a, b| b.score.total_cmp(&a.score));
        similar.truncate(limit);
        Ok(Json(SimilarNeurons { similar, compared: roots.len() }))
    }
}

async fn similar_to_root(
    Node(root): Node,
    comparison: Comparison,
    Query(query): Query<SearchQuery>,
    ids: IdStyle,
) -> Result<Json<SimilarNeurons>> {
    comparison.search(&comparison.dotprops(&[root]).await?[0], Some(root), &query, ids).await
}

async fn similar_to_swc(
    comparison: Comparison,
    Query(query): Query<SearchQuery>,
    Query(SwcQuery { unit }): Query<SwcQuery>,
    swc: Upload<Swc>,
    ids: IdStyle,
) -> Result<Json<SimilarNeurons>> {
    let shape = Skeleton::from_swc(&swc.bytes, unit.map(|unit| unit.0))
        .and_then(|skeleton| match skeleton.cable_length_nm() / comparison.spacing_nm > MOST_POINTS as f64 {
            true => Err(format!(
                "its cable makes over {MOST_POINTS} points: check the unit, or choose a larger spacing"
            )),
            false => Dotprops::of(&skeleton, comparison.spacing_nm),
        })
        .map_err(|fault| ApiError::bad_request(format!("the body cannot be used as SWC: {fault}")))?;
    comparison.search(&shape, None, &query, ids).await
}

async fn matrix(
    NodeList(roots): NodeList,
    comparison: Comparison,
    Query(query): Query<ClustersQuery>,
    ids: IdStyle,
) -> Result<Json<ScoreMatrix>> {
    if roots.len() > LARGEST_MATRIX {
        return Err(ApiError::bad_request(format!(
            "compare at most {LARGEST_MATRIX} neurons here, and more with chunkedgraph nblast"
        )));
    }
    if query.clusters.is_some() && comparison.score != Score::Mean {
        return Err(ApiError::bad_request("clusters are made from mean scores"));
    }
    let shapes = comparison.dotprops(&roots).await?;
    let scores = nblast::scores(&shapes, &shapes, &comparison.scoring, comparison.score);
    let tree = query.clusters.map(|count| Clusters::of(&scores, Cut::Count(count)));
    let (clusters, linkage) = tree.map(|tree| (tree.clusters, tree.linkage)).unzip();
    Ok(Json(ScoreMatrix { clusters, linkage, root_ids: ids.nodes(roots), scores }))
}
