//! The status, the cell type and notes of neurons.

use accounts::Role;
use axum::response::Response;
use graph::{Label, LabelKind, NodeId, Timestamp};
use serde::Deserialize;
use serde_json::{Value, json};

use super::names::Names;
use crate::auth::Permission::{Edit, View};
use crate::body::WirePoint;
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply::{self, or_zero};
use crate::route::{Route, route};

const KINDS: [(&str, LabelKind); 3] =
    [("status", LabelKind::Status), ("cell_type", LabelKind::CellType), ("note", LabelKind::Note)];
const STATUSES: [&str; 2] = ["in_progress", "proofread"];
const LONGEST_TEXT: usize = 10_000;

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET root/{id}/labels", View, "A neuron's status, cell type and labels", of_neuron)
            .takes("timestamp"),
        route("GET labels", View, "All labels, each with its root", of_table).takes("timestamp kind text"),
        route("POST labels", Edit, "Anchors a label at a point", add).reads("Label"),
        route("DELETE labels/{label}", Edit, "Removes your label, or as an admin anyone's", remove),
    ]
}

async fn describe(call: &Call, labels: &[Label], at: Timestamp) -> Result<Vec<Value>> {
    let ids = call.request.ids;
    let anchors = Vec::from_iter(labels.iter().map(|label| NodeId::from(label.click.supervoxel)));
    let roots = call.graph().ancestors(&anchors, u8::MAX, at).await?;
    let names = Names::of(call, labels.iter().map(|label| label.user)).await?;
    let row = |(label, root): (&Label, Option<NodeId>)| {
        json!({
            "id": ids.number(label.id), "kind": KINDS.iter().find(|kind| kind.1 == label.kind).map(|kind| kind.0), "text": label.text,
            "root_id": ids.one(or_zero(root)), "supervoxel_id": ids.one(label.click.supervoxel), "position": label.click.voxel,
            "user_id": label.user.0, "user_name": names.name(label.user), "timestamp": label.time.seconds(),
        })
    };
    Ok(labels.iter().zip(roots).map(row).collect())
}

async fn of_neuron(call: &Call) -> Result<Response> {
    let at = call.request.until("timestamp")?;
    let labels = call.graph().labels(Some(call.node()?), at).await?;
    let newest = |kind| labels.iter().rfind(|label| label.kind == kind).map(|label| &label.text);
    Ok(reply::json(
        &json!({"status": newest(LabelKind::Status), "cell_type": newest(LabelKind::CellType), "labels": describe(call, &labels, at).await?}),
    ))
}

async fn of_table(call: &Call) -> Result<Response> {
    let at = call.request.until("timestamp")?;
    let kind = call.request.choice("kind", &KINDS)?;
    let text = call.request.text("text");
    let mut labels = call.graph().labels(None, at).await?;
    labels.retain(|label| {
        kind.is_none_or(|kind| kind == label.kind) && text.is_none_or(|text| text == label.text)
    });
    Ok(reply::json(&json!({"labels": describe(call, &labels, at).await?})))
}

async fn add(call: &Call) -> Result<Response> {
    #[derive(Deserialize)]
    #[serde(expecting = "an object with a point, a kind and a text")]
    struct Body {
        point: WirePoint,
        kind: String,
        text: String,
    }
    let Body { point, kind, text } = call.request.json()?;
    let kind = KINDS
        .iter()
        .find(|known| known.0 == kind)
        .ok_or_else(|| ApiError::bad("kind must be status, cell_type or note"))?
        .1;
    if kind == LabelKind::Status && !STATUSES.contains(&&*text) {
        return Err(ApiError::bad(format!("a status must be {}", STATUSES.join(" or "))));
    }
    if text.trim().is_empty() || text.chars().count() > LONGEST_TEXT {
        return Err(ApiError::bad(format!("a label must have from 1 to {LONGEST_TEXT} characters")));
    }
    let label = call.graph().add_label(call.user(), point.into(), kind, text).await?;
    let described = describe(call, std::slice::from_ref(&label), Timestamp::MAX).await;
    // The label is stored, so a failure now must not make the client send it again.
    Ok(reply::json(
        &described
            .map_or_else(|_| json!({"id": call.request.ids.number(label.id)}), |mut rows| rows.remove(0)),
    ))
}

async fn remove(call: &Call) -> Result<Response> {
    let label = call.graph().label(call.number("label")?).await?;
    if label.user != call.user() {
        call.require(Role::Admin, call.graph().name())?;
    }
    call.graph().remove_label(call.user(), &label).await?;
    Ok(reply::json(&json!({"id": call.request.ids.number(label.id)})))
}
