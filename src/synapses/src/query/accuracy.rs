//! Measures how many of a neuron's synapses it already had at an earlier time (Dorkenwald et al., 2022).

use std::cmp::Reverse;

use foldhash::HashMap;
use graph::{NodeId, Result, Timestamp, distinct};
use serde::Serialize;

use super::cursor::Cursor;
use super::reader::TableReader;
use crate::error::refused;
use crate::model::{Condition, Table};

/// How well the synapse ends of an earlier version of a neuron agree with those of the later one.
///
/// A ratio is `None` if its denominator is zero.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Agreement {
    /// The number of synapse ends on the earlier version.
    pub earlier: u64,
    /// The number of synapse ends on the later version.
    pub later: u64,
    /// The number of synapse ends on both versions.
    pub shared: u64,
    /// The ratio of `shared` to `earlier`.
    pub precision: Option<f64>,
    /// The ratio of `shared` to `later`.
    pub recall: Option<f64>,
    /// The harmonic mean of precision and recall.
    pub f1: Option<f64>,
}

impl Agreement {
    fn of([earlier, later, shared]: [u64; 3]) -> Self {
        let share = |part: u64, whole: u64| (whole > 0).then(|| part as f64 / whole as f64);
        let precision = share(shared, earlier);
        let recall = share(shared, later);
        Self { earlier, later, shared, precision, recall, f1: share(2 * shared, earlier + later) }
    }
}

/// The accuracy of an earlier version of a neuron, with a later version taken as the truth.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Accuracy {
    /// The root that had most of the neuron's synapse ends at the earlier time. It is `None` if there are no
    /// such ends.
    pub earlier_root: Option<NodeId>,
    /// The agreement over inputs and outputs together.
    pub all: Agreement,
    /// The agreement over the synapses at which the neuron receives.
    pub inputs: Agreement,
    /// The agreement over the synapses at which the neuron sends.
    pub outputs: Agreement,
}

/// Lists the synapse ends that are on one of `roots`, each as its side and the root that it had at the time
/// `then`.
async fn ends_at(
    reader: &TableReader,
    table: &Table,
    roots: &[NodeId],
    then: Timestamp,
) -> Result<Vec<(usize, NodeId)>> {
    let mut ends = Vec::new();
    for (side, point) in table.sides()?.into_iter().enumerate() {
        let on_roots = Condition::among(point.root(), roots.iter().map(|root| root.0));
        let mut cursor = Cursor::open(reader, table, vec![on_roots]).await?;
        while let Some(rows) = cursor.next().await? {
            let supervoxels = Vec::from_iter(rows.iter().map(|row| NodeId(row[point.supervoxel()].id())));
            ends.extend(
                reader
                    .graph()
                    .roots_of(&supervoxels, then)
                    .await?
                    .into_iter()
                    .flatten()
                    .map(|root| (side, root.node())),
            );
        }
    }
    Ok(ends)
}

/// Compares `root` with the root that had most of its synapse ends at the time `then`.
pub(crate) async fn accuracy(
    reader: &TableReader,
    table: &Table,
    root: NodeId,
    then: Timestamp,
) -> Result<Accuracy> {
    let fenced = reader.fenced().await?;
    let graph = reader.graph();
    fenced.ensure_roots(&[root]).await?;
    if then > reader.time() {
        return Err(refused("the earlier time is after the later one"));
    }
    let then = then.min(fenced.graph_time()).max(graph.created());
    let on_later = ends_at(&fenced, table, &[root], then).await?;
    let mut counts = HashMap::<NodeId, u64>::default();
    on_later.iter().for_each(|end| *counts.entry(end.1).or_default() += 1);
    let earlier_root =
        counts.into_iter().max_by_key(|&(root, count)| (count, Reverse(root))).map(|most| most.0);
    // The earlier root's synapses are now spread over the roots that its supervoxels have ended up in.
    let supervoxels = graph.leaves(earlier_root.as_slice(), None, 1).await?.concat();
    let descendants = distinct(
        graph
            .roots_of(&supervoxels, fenced.graph_time().max(then))
            .await?
            .into_iter()
            .flatten()
            .map(NodeId::from),
    );
    let on_descendants = ends_at(&fenced, table, &descendants, then).await?;
    let agreement = |sides: &[usize]| {
        let count = |ends: &[(usize, NodeId)], only: Option<NodeId>| {
            ends.iter().filter(|end| sides.contains(&end.0) && only.is_none_or(|root| end.1 == root)).count()
                as u64
        };
        Agreement::of([
            count(&on_descendants, earlier_root),
            count(&on_later, None),
            count(&on_later, earlier_root),
        ])
    };
    Ok(Accuracy { earlier_root, all: agreement(&[0, 1]), inputs: agreement(&[1]), outputs: agreement(&[0]) })
}
