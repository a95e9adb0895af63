//! Who has done how much.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use axum::response::Response;
use graph::{Tally, UserId};
use serde_json::{Value, json};

use super::names::Names;
use crate::auth::Permission::View;
use crate::call::Call;
use crate::error::Result;
use crate::reply;
use crate::route::{Route, route};

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET root/{id}/contributors", View, "Who made the edits that belong to a neuron", contributors)
            .takes("volumes"),
        route("GET leaderboard", View, "Users by their edits that are in force", leaderboard)
            .takes("start_time end_time"),
    ]
}

/// Most edits first.
async fn ranking(call: &Call, tallies: BTreeMap<UserId, Tally>) -> Result<Vec<Value>> {
    let names = Names::of(call, tallies.keys().copied()).await?;
    let mut tallies = Vec::from_iter(tallies);
    tallies.sort_by_key(|(_, tally)| Reverse(tally.merges + tally.splits));
    let row = |(user, Tally { merges, splits, .. }): (UserId, Tally)| {
        json!({
            "user_id": user.0, "user_name": names.name(user), "user_affiliation": names.affiliation(user),
            "edits": merges + splits, "merges": merges, "splits": splits,
        })
    };
    Ok(tallies.into_iter().map(row).collect())
}

async fn contributors(call: &Call) -> Result<Response> {
    let graph = call.graph();
    let request = &call.request;
    let voxel_nm3: f64 = graph.layout().resolution().0.iter().product();
    let mut tallies = BTreeMap::<UserId, Tally>::new();
    let mut edits = Vec::new();
    for contribution in graph.contributions(call.node()?, request.flag("volumes", true)?).await? {
        let operation = &contribution.operation;
        let voxels = contribution.voxels;
        let tally = tallies.entry(operation.user).or_default();
        tally.merges += contribution.tally.merges;
        tally.splits += contribution.tally.splits;
        edits.push(json!({
            "operation_id": request.ids.number(operation.id.0), "timestamp": operation.time.seconds(),
            "user_id": operation.user.0, "kind": operation.action.kind(),
            "voxels": voxels, "volume_nm3": voxels.map(|count| count as f64 * voxel_nm3),
        }));
    }
    Ok(reply::json(&json!({"contributors": ranking(call, tallies).await?, "edits": edits})))
}

async fn leaderboard(call: &Call) -> Result<Response> {
    let tallies =
        call.graph().leaderboard(call.request.since("start_time")?, call.request.until("end_time")?).await?;
    Ok(reply::json(&json!({"users": ranking(call, tallies).await?})))
}
