//! A neuron's partners, the matrix of some neurons, and how edits have changed a neuron's synapses.

use axum::response::Response;
use serde_json::{Value, json};
use synapses::{SYNAPSES, Side, Table};

use super::{annotations, materialize};
use crate::auth::Permission::View;
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply;
use crate::route::{Route, route};

const LARGEST_MATRIX: usize = 3000;

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET root/{id}/partners", View, "A neuron's partners, by their number of synapses", partners)
            .takes("timestamp version synapse_table"),
        route("POST connectivity", View, "The numbers of synapses among some neurons", matrix)
            .takes("timestamp version synapse_table is_binary")
            .reads("NodeIds"),
        route(
            "GET root/{id}/synapse_accuracy",
            View,
            "The precision and recall of a neuron's earlier version",
            accuracy,
        )
        .takes("timestamp_past timestamp version synapse_table"),
    ]
}

async fn synapses(call: &Call) -> Result<(synapses::View, Table)> {
    let view = match (call.request.text("version"), call.request.time("timestamp")?) {
        (Some(_), Some(_)) => return Err(ApiError::bad("give a version or a timestamp, not both")),
        (Some(version), None) => materialize::version(call, version).await?,
        (None, _) => call.annotations().live(call.request.until("timestamp")?).await?,
    };
    let main = view.main_synapses();
    let table = annotations::readable(
        call,
        &view,
        call.request.text("synapse_table").or(main.as_ref().map(Table::name)).unwrap_or(SYNAPSES),
    )?;
    Ok((view, table))
}

async fn partners(call: &Call) -> Result<Response> {
    let (view, table) = synapses(call).await?;
    let ranked = async |side| {
        let partners = view.partners(&table, call.node()?, side).await?.into_iter();
        Ok::<Value, ApiError>(
            partners
                .map(|(root, count)| json!({"root_id": call.request.ids.one(root), "synapses": count}))
                .collect(),
        )
    };
    Ok(reply::json(&reply::object([
        ("inputs", ranked(Side::Post).await?),
        ("outputs", ranked(Side::Pre).await?),
    ])))
}

async fn matrix(call: &Call) -> Result<Response> {
    let (view, table) = synapses(call).await?;
    let roots = call.request.node_ids()?;
    if roots.len() > LARGEST_MATRIX {
        return Err(ApiError::bad(format!(
            "a matrix may have at most {LARGEST_MATRIX} neurons: a release has the connectivity of all"
        )));
    }
    let counts = serde_json::to_string(&view.matrix(&table, &roots).await?).expect("they are numbers");
    Ok(reply::bytes(
        "application/json",
        format!(r#"{{"root_ids":{},"synapses":{counts}}}"#, call.request.ids.list(roots)),
    ))
}

async fn accuracy(call: &Call) -> Result<Response> {
    let (view, table) = synapses(call).await?;
    let then = call.request.time("timestamp_past")?;
    let found = view.accuracy(&table, call.node()?, then.unwrap_or(graph::Timestamp::ZERO)).await?;
    let mut answer = json!(found);
    answer["earlier_root"] = found.earlier_root.map(|root| call.request.ids.one(root)).into();
    Ok(reply::json(&answer))
}
