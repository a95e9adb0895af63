//! Looks up what the flags `--at`, `--root` and `--synapse-table` refer to in a table.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use graph::{Graph, NodeId, Timestamp};

/// Returns the time that a command reads the table at: the one given with `--at`, or that of the newest edit
/// if that is earlier.
///
/// It sets a snapshot fence first, so that all reads show the same state even if proofreaders are editing.
pub(crate) async fn snapshot_time(graph: &Graph, at: Option<Timestamp>) -> Result<Timestamp> {
    Ok(graph.latest_snapshot().await?.min(time_within(graph, at)?))
}

/// Returns the annotation tables as they were at the time given with `--at`, or as they are now. Annotations
/// can be newer than the newest edit, so [`snapshot_time`] would leave some out.
pub(crate) async fn annotations_at(
    graph: &Graph,
    annotations: &Arc<synapses::Tables>,
    at: Option<Timestamp>,
) -> Result<synapses::View> {
    Ok(annotations.live(time_within(graph, at)?).await?)
}

fn time_within(graph: &Graph, at: Option<Timestamp>) -> Result<Timestamp> {
    let at = at.unwrap_or(Timestamp::MAX);
    ensure!(at >= graph.created(), "table {} did not exist yet at that time", graph.name());
    Ok(at)
}

/// Finds the root of a node at a time, by default the present. The id of a root is returned as it is, even if
/// the root is retired.
pub(crate) async fn root_of(graph: &Graph, id: u64, at: Option<Timestamp>) -> Result<NodeId> {
    let root = graph.roots_of(&[NodeId(id)], at.unwrap_or(Timestamp::MAX)).await?[0];
    root.map(NodeId::from)
        .with_context(|| format!("there is no node {id}{}", if at.is_some() { " at that time" } else { "" }))
}

/// Finds the annotation table named with `--synapse-table`, or else the main synapse table. `graph_name` is
/// for the error message.
pub(crate) fn synapse_table(
    view: &synapses::View,
    name: Option<&str>,
    graph_name: &str,
) -> Result<synapses::Table> {
    match name {
        Some(name) => Ok(view.table(name)?),
        None => view.main_synapses().with_context(|| format!("table {graph_name} has no synapses")),
    }
}
