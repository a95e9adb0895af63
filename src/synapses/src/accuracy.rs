//! How many of a neuron's synapses it already had at an earlier time (Dorkenwald et al., 2022).

use std::cmp::Reverse;

use foldhash::HashMap;
use graph::{NodeId, Result, Timestamp, distinct};
use serde::Serialize;

use crate::filter::Condition;
use crate::refused;
use crate::view::{Table, View};

/// Counts of synapses' ends. A share is `None` where there is nothing to take it of.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Agreement {
    /// On the earlier version.
    pub earlier: u64,
    /// On the neuron.
    pub later: u64,
    /// On both.
    pub shared: u64,
    /// Shared over earlier.
    pub precision: Option<f64>,
    /// Shared over later.
    pub recall: Option<f64>,
    /// Their harmonic mean.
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

/// An earlier version of a neuron, judged by a later one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Accuracy {
    /// The root that had the most of the neuron's synapses, if it has any.
    pub earlier_root: Option<NodeId>,
    /// Inputs and outputs alike.
    pub all: Agreement,
    /// Where the neuron receives.
    pub inputs: Agreement,
    /// Where it sends.
    pub outputs: Agreement,
}

impl View {
    /// For each synapse's end on one of `roots`: its side, and its root at `then`.
    async fn ends_then(
        &self,
        table: &Table,
        roots: &[NodeId],
        then: Timestamp,
    ) -> Result<Vec<(usize, NodeId)>> {
        let mut ends = Vec::new();
        for (side, point) in table.sides()?.into_iter().enumerate() {
            let on_roots = Condition::among(point.root(), roots.iter().map(|root| root.0));
            let mut cursor = self.cursor(table, vec![on_roots]).await?;
            while let Some(rows) = cursor.next().await? {
                let supervoxels = Vec::from_iter(rows.iter().map(|row| NodeId(row[point.supervoxel()].id())));
                ends.extend(
                    self.graph()
                        .roots(&supervoxels, then)
                        .await?
                        .into_iter()
                        .flatten()
                        .map(|root| (side, root)),
                );
            }
        }
        Ok(ends)
    }

    /// Takes `root` for the truth. Both versions are given this view's synapses, so only edits of the graph count.
    pub async fn accuracy(&self, table: &Table, root: NodeId, then: Timestamp) -> Result<Accuracy> {
        let view = self.sealed().await?;
        let graph = self.graph();
        view.ensure_roots(&[root]).await?;
        if then > self.time() {
            return Err(refused("the earlier time is after the later one"));
        }
        let then = then.min(view.time()).max(graph.created());
        let on_later = view.ends_then(table, &[root], then).await?;
        let mut counts = HashMap::<NodeId, u64>::default();
        on_later.iter().for_each(|end| *counts.entry(end.1).or_default() += 1);
        let earlier_root =
            counts.into_iter().max_by_key(|&(root, count)| (count, Reverse(root))).map(|most| most.0);
        let supervoxels = graph.leaves(earlier_root.as_slice(), None, 1).await?.concat();
        let heirs = distinct(graph.roots(&supervoxels, view.time().max(then)).await?.into_iter().flatten());
        let on_heirs = view.ends_then(table, &heirs, then).await?;
        let agreement = |sides: &[usize]| {
            let count = |ends: &[(usize, NodeId)], only: Option<NodeId>| {
                ends.iter()
                    .filter(|end| sides.contains(&end.0) && only.is_none_or(|root| end.1 == root))
                    .count() as u64
            };
            Agreement::of([
                count(&on_heirs, earlier_root),
                count(&on_later, None),
                count(&on_later, earlier_root),
            ])
        };
        Ok(Accuracy {
            earlier_root,
            all: agreement(&[0, 1]),
            inputs: agreement(&[1]),
            outputs: agreement(&[0]),
        })
    }
}
