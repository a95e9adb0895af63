//! The status, the cell type and the notes of neurons.

use accounts::Role;
use axum::extract::State;
use graph::{Graph, LabelKind, NodeId, Timestamp};

use super::paging::Paging;
use super::user_names::UserNames;
use crate::auth::Caller;
use crate::auth::Permission::{Edit, View};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Node, Path, Query, Table};
use crate::http::reply::{Json, WithHeaders};
use crate::routing::{Route, Work, delete, get, post};
use crate::state::AppState;
use crate::wire::enums::LABEL_KINDS;
use crate::wire::ids::{IdStyle, or_zero};
use crate::wire::labels::{
    AddedLabel, Label, LabelId, LabelPath, LabelsQuery, NeuronLabels, NewLabel, OnlyLabelId, TableLabels,
};
use crate::wire::parameters::{TimeQuery, until};

const STATUSES: [&str; 2] = ["in_progress", "proofread"];
const LONGEST_TEXT: usize = 10_000;

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("root/{id}/labels", View, "A neuron's status, cell type and labels", of_neuron),
        get("labels", View, "All labels, each with its root", of_table).runs_as(Work::Query),
        post("labels", Edit, "Anchors a label at a point", add),
        delete("labels/{label}", Edit, "Removes a label of yours. An admin can remove anyone's", remove),
    ]
}

async fn describe(
    app: &AppState,
    graph: &Graph,
    labels: &[graph::Label],
    at: Timestamp,
    ids: IdStyle,
) -> Result<Vec<Label>> {
    let anchors = Vec::from_iter(labels.iter().map(|label| NodeId::from(label.click.supervoxel)));
    let roots = graph.roots_of(&anchors, at).await?;
    let names = UserNames::of(&app.accounts, labels.iter().map(|label| label.user).collect()).await?;
    let rows = labels.iter().zip(roots).map(|(label, root)| Label {
        id: ids.number(label.id),
        kind: LABEL_KINDS.iter().find(|kind| kind.1 == label.kind).map(|kind| kind.0),
        text: label.text.clone(),
        root_id: ids.node(or_zero(root)),
        supervoxel_id: ids.node(label.click.supervoxel),
        position: label.click.voxel,
        user_id: label.user.0,
        user_name: names.name(label.user),
        timestamp: label.time.seconds(),
    });
    Ok(rows.collect())
}

async fn of_neuron(
    State(app): State<AppState>,
    Table(graph): Table,
    Query(query): Query<TimeQuery>,
    Node(root): Node,
    ids: IdStyle,
) -> Result<Json<NeuronLabels>> {
    let at = until(query.timestamp);
    let labels = graph.labels(Some(root), at).await?;
    let newest = |kind| labels.iter().rfind(|label| label.kind == kind).map(|label| label.text.clone());
    Ok(Json(NeuronLabels {
        status: newest(LabelKind::Status),
        cell_type: newest(LabelKind::CellType),
        labels: describe(&app, &graph, &labels, at, ids).await?,
    }))
}

async fn of_table(
    State(app): State<AppState>,
    Table(graph): Table,
    Query(query): Query<LabelsQuery>,
    paging: Paging,
    ids: IdStyle,
) -> Result<WithHeaders<Json<TableLabels>>> {
    let at = until(query.timestamp);
    let wanted = |label: &graph::Label| {
        query.kind.is_none_or(|kind| kind.0 == label.kind)
            && query.text.as_ref().is_none_or(|text| *text == label.text)
    };
    let page = graph.page_of_labels(at, wanted, &paging.after, paging.limit).await?;
    let reply =
        async |labels: &[_]| Ok(Json(TableLabels { labels: describe(&app, &graph, labels, at, ids).await? }));
    paging.reply(page, |label| (label.time, label.id), reply).await
}

async fn add(
    State(app): State<AppState>,
    Table(graph): Table,
    caller: Caller,
    Json(NewLabel { point, kind, text }): Json<NewLabel>,
    ids: IdStyle,
) -> Result<Json<AddedLabel>> {
    let Some(&(_, kind)) = LABEL_KINDS.iter().find(|known| known.0 == kind) else {
        return Err(ApiError::bad_request("kind must be status, cell_type or note"));
    };
    if kind == LabelKind::Status && !STATUSES.contains(&&*text) {
        return Err(ApiError::bad_request(format!("a status must be {}", STATUSES.join(" or "))));
    }
    if text.trim().is_empty() || text.chars().count() > LONGEST_TEXT {
        return Err(ApiError::bad_request(format!("a label must have from 1 to {LONGEST_TEXT} characters")));
    }
    let label = graph.add_label(caller.user_id(), point.into(), kind, text).await?;
    // The label is stored now, so a failure must not make the client send it again.
    Ok(Json(match describe(&app, &graph, std::slice::from_ref(&label), Timestamp::MAX, ids).await {
        Ok(mut described) => AddedLabel::Whole(described.remove(0)),
        Err(_) => AddedLabel::OnlyId(OnlyLabelId { id: ids.number(label.id) }),
    }))
}

async fn remove(
    Table(graph): Table,
    caller: Caller,
    Path(path): Path<LabelPath>,
    ids: IdStyle,
) -> Result<Json<LabelId>> {
    let label = graph.label(path.label).await?;
    if label.user != caller.user_id() {
        caller.require(Role::Admin, graph.name())?;
    }
    graph.remove_label(caller.user_id(), &label).await?;
    Ok(Json(LabelId { id: ids.number(label.id) }))
}
