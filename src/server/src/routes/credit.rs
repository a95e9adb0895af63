//! Who has done how much proofreading.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use axum::extract::State;
use graph::{Tally, UserId};

use super::user_names::UserNames;
use crate::auth::Permission::View;
use crate::http::error::Result;
use crate::http::extract::{Node, Query, Table};
use crate::http::reply::Json;
use crate::routing::{Route, Work, get};
use crate::state::AppState;
use crate::wire::credit::{Contribution, Contributor, Contributors, ContributorsQuery, Leaderboard};
use crate::wire::enums::OperationKind;
use crate::wire::ids::IdStyle;
use crate::wire::parameters::SpanQuery;

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("root/{id}/contributors", View, "Who made the edits that belong to a neuron", contributors)
            .runs_as(Work::Analysis),
        get("leaderboard", View, "Users, ranked by their edits that have not been undone", leaderboard)
            .runs_as(Work::Query),
    ]
}

/// Lists the user with the most edits first.
async fn ranking(app: &AppState, tallies: BTreeMap<UserId, Tally>) -> Result<Vec<Contributor>> {
    let names = UserNames::of(&app.accounts, tallies.keys().copied().collect()).await?;
    let mut ranking =
        Vec::from_iter(tallies.into_iter().map(|(user, Tally { merges, splits, .. })| Contributor {
            user_id: user.0,
            user_name: names.name(user),
            user_affiliation: names.affiliation(user),
            edits: merges + splits,
            merges,
            splits,
        }));
    ranking.sort_by_key(|contributor| Reverse(contributor.edits));
    Ok(ranking)
}

async fn contributors(
    State(app): State<AppState>,
    Table(graph): Table,
    Node(root): Node,
    Query(query): Query<ContributorsQuery>,
    ids: IdStyle,
) -> Result<Json<Contributors>> {
    let voxel_nm3: f64 = graph.layout().resolution().0.iter().product();
    let mut tallies = BTreeMap::<UserId, Tally>::new();
    let mut edits = Vec::new();
    for contribution in graph.contributions_to(graph.root_id(root)?, query.volumes.unwrap_or(true)).await? {
        let operation = &contribution.operation;
        let tally = tallies.entry(operation.user).or_default();
        tally.merges += contribution.tally.merges;
        tally.splits += contribution.tally.splits;
        edits.push(Contribution {
            operation_id: ids.number(operation.id.0),
            timestamp: operation.time.seconds(),
            user_id: operation.user.0,
            kind: OperationKind(operation.action.kind()),
            voxels: contribution.voxels,
            volume_nm3: contribution.voxels.map(|count| count as f64 * voxel_nm3),
        });
    }
    Ok(Json(Contributors { contributors: ranking(&app, tallies).await?, edits }))
}

async fn leaderboard(
    State(app): State<AppState>,
    Table(graph): Table,
    Query(span): Query<SpanQuery>,
) -> Result<Json<Leaderboard>> {
    let tallies = graph.leaderboard(span.start(), span.end()).await?;
    Ok(Json(Leaderboard { users: ranking(&app, tallies).await? }))
}
