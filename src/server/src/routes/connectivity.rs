//! A neuron's partners, the matrix of some neurons, and how edits have changed a neuron's synapses.

use graph::Timestamp;
use synapses::{SYNAPSES, Side, Table};

use super::annotation_access::Annotations;
use crate::auth::Permission::View;
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Node, NodeList, Query};
use crate::http::reply::Json;
use crate::routing::{Route, Work, get, post};
use crate::wire::connectivity::{
    AccuracyQuery, ConnectivityMatrix, Partner, Partners, SynapseAccuracy, SynapsesQuery,
};
use crate::wire::ids::IdStyle;
use crate::wire::parameters::{Time, until};

const LARGEST_MATRIX: usize = 3000;

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("root/{id}/partners", View, "A neuron's partners, by their number of synapses", partners)
            .runs_as(Work::Query),
        post("connectivity", View, "The numbers of synapses among some neurons", matrix).runs_as(Work::Query),
        get(
            "root/{id}/synapse_accuracy",
            View,
            "The precision and recall of a neuron's earlier version",
            accuracy,
        )
        .runs_as(Work::Query),
    ]
}

async fn open_synapses(annotations: &Annotations, query: &SynapsesQuery) -> Result<(synapses::View, Table)> {
    let view = match (&query.version, query.timestamp) {
        (Some(_), Some(_)) => return Err(ApiError::bad_request("give a version or a timestamp, not both")),
        (Some(version), None) => annotations.version(version).await?,
        (None, time) => annotations.tables.live(until(time)).await?,
    };
    let main = view.main_synapses().filter(|table| annotations.may_read(table));
    let name = query.synapse_table.as_deref().or(main.as_ref().map(Table::name)).unwrap_or(SYNAPSES);
    let table = annotations.readable(&view, name)?;
    Ok((view, table))
}

async fn partners(
    annotations: Annotations,
    Query(query): Query<SynapsesQuery>,
    Node(root): Node,
    ids: IdStyle,
) -> Result<Json<Partners>> {
    let (view, table) = open_synapses(&annotations, &query).await?;
    let ranked = async |side| -> Result<Vec<Partner>> {
        let partners = view.partners(&table, root, side).await?.into_iter();
        Ok(partners.map(|(root, synapses)| Partner { root_id: ids.node(root), synapses }).collect())
    };
    Ok(Json(Partners { inputs: ranked(Side::Post).await?, outputs: ranked(Side::Pre).await? }))
}

async fn matrix(
    annotations: Annotations,
    Query(query): Query<SynapsesQuery>,
    NodeList(roots): NodeList,
    ids: IdStyle,
) -> Result<Json<ConnectivityMatrix>> {
    let (view, table) = open_synapses(&annotations, &query).await?;
    if roots.len() > LARGEST_MATRIX {
        return Err(ApiError::bad_request(format!(
            "a matrix may have at most {LARGEST_MATRIX} neurons: a release has the connectivity of all"
        )));
    }
    let synapses = view.matrix(&table, &roots).await?;
    Ok(Json(ConnectivityMatrix { root_ids: ids.nodes(roots), synapses }))
}

async fn accuracy(
    annotations: Annotations,
    Query(query): Query<SynapsesQuery>,
    Query(AccuracyQuery { timestamp_past }): Query<AccuracyQuery>,
    Node(root): Node,
    ids: IdStyle,
) -> Result<Json<SynapseAccuracy>> {
    let (view, table) = open_synapses(&annotations, &query).await?;
    let found =
        view.accuracy(&table, root, timestamp_past.map_or(Timestamp::ZERO, Time::millisecond)).await?;
    Ok(Json(SynapseAccuracy {
        earlier_root: found.earlier_root.map(|root| ids.node(root)),
        all: found.all.into(),
        inputs: found.inputs.into(),
        outputs: found.outputs.into(),
    }))
}
