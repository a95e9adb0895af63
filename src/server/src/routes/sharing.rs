//! Opens a table, or some of its neurons, to everyone, and makes sandboxes.

use accounts::{Role, Visibility};
use axum::response::Response;
use serde::Deserialize;
use serde_json::json;

use crate::auth::Permission::{Admin, Describe};
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply;
use crate::route::{Route, route};

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET visibility", Describe, "What of the table anyone may read", visibility),
        route("POST visibility", Admin, "Sets what of the table anyone may read", set_visibility)
            .reads("Visibility"),
        route("GET published", Describe, "The published roots", published),
        route("POST publish", Admin, "Publishes roots as they are", async |call| publish(call, true).await)
            .takes("is_binary")
            .reads("NodeIds"),
        route("POST unpublish", Admin, "Withdraws published roots", async |call| publish(call, false).await)
            .takes("is_binary")
            .reads("NodeIds"),
        route("POST fork", Admin, "Makes a private sandbox of the table, with you as its admin", fork)
            .takes("timestamp")
            .reads("Fork"),
    ]
}

async fn visibility(call: &Call) -> Result<Response> {
    Ok(reply::json(&json!({"visibility": call.server.accounts.visibility(call.graph().name()).await?})))
}

async fn set_visibility(call: &Call) -> Result<Response> {
    #[derive(Deserialize)]
    #[serde(expecting = "an object with a visibility")]
    struct Body {
        visibility: Visibility,
    }
    let Body { visibility } = call.request.json()?;
    call.server.accounts.set_visibility(call.graph().name(), visibility).await?;
    Ok(reply::json(&json!({"visibility": visibility})))
}

async fn published(call: &Call) -> Result<Response> {
    Ok(reply::json(&json!({"root_ids": call.request.ids.list(call.graph().published_roots().await?)})))
}

async fn publish(call: &Call, is_published: bool) -> Result<Response> {
    let graph = call.graph();
    let roots = call.request.node_ids()?;
    // One bad id changes nothing.
    graph.lives_of_roots(&roots).await?;
    for &root in &roots {
        graph.set_published(root, is_published).await?;
    }
    Ok(reply::json(&json!({"root_ids": call.request.ids.list(roots)})))
}

async fn fork(call: &Call) -> Result<Response> {
    #[derive(Deserialize)]
    #[serde(expecting = "an object with a name")]
    struct Body {
        name: String,
    }
    let Body { name } = call.request.json()?;
    let at = call
        .annotations()
        .fork(&call.server.catalog, &name, call.user(), call.request.until("timestamp")?)
        .await?;
    if let Some(caller) = &call.caller {
        let granted = call.server.accounts.grant(caller.user.id, &name, Role::Admin).await;
        let done = format!("the sandbox {name} was made, but you are not its admin yet");
        granted.map_err(|error| ApiError::from(error).after(&done))?;
    }
    Ok(reply::json(&json!({"table": name, "timestamp": at.seconds()})))
}
