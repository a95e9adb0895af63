//! Checks the input of each chunk of layer 2, and builds its L2 nodes, its edge file and its index.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use store::RowWrite;
use volume::{VolumeError, grid_positions};

use super::dataset::{Dataset, SourceEdges};
use super::intermediate::{Frontier, Intermediate, IntermediateResults};
use super::numbering::{number_nodes, roots_over};
use crate::error::Result;
use crate::ids::{NodeId, SupervoxelId};
use crate::model::{Body, Chunk, Counts, Edge, KnownEdge, L2Node};
use crate::storage::{ChunkIndexStore, EdgeStore, NodeStore, Stores, TableStore};
use crate::support::{Map, Set, distinct, report};

/// When the volume is not scanned, the voxels of about this many chunks are still checked.
const SAMPLE_CHUNKS: u64 = 64;
const LAYOUT_HINT: &str = "are the chunk size and the spatial bits those that the ids were made with?";

/// Sorts edges and merges repeated ones. A merged edge has the highest affinity and area of its mentions, and is
/// active if any of them is.
fn combined(mut edges: Vec<KnownEdge>) -> Vec<KnownEdge> {
    edges.sort_unstable_by_key(|known| known.edge);
    edges.dedup_by(|next, kept| {
        if next.edge == kept.edge {
            kept.affinity = kept.affinity.max(next.affinity);
            kept.area = kept.area.max(next.area);
            kept.active_at_import |= next.active_at_import;
        }
        next.edge == kept.edge
    });
    edges
}

/// Runs the jobs of the chunks of layer 2.
pub(super) struct L2Builder {
    table: Arc<TableStore>,
    nodes: NodeStore,
    chunk_indexes: ChunkIndexStore,
    edges: EdgeStore,
    dataset: Arc<Dataset>,
    results: IntermediateResults,
    blank_chunks: AtomicU64,
}

impl L2Builder {
    pub(super) fn new(stores: &Stores, dataset: Arc<Dataset>, results: IntermediateResults) -> Self {
        let Stores { table, nodes, chunk_indexes, edges, .. } = stores.clone();
        Self { table, nodes, chunk_indexes, edges, dataset, results, blank_chunks: AtomicU64::new(0) }
    }

    /// Returns how many of the chunks built so far have edges but no voxels.
    pub(super) fn blank_chunks(&self) -> u64 {
        self.blank_chunks.load(Ordering::Relaxed)
    }

    fn is_supervoxel_of(&self, id: SupervoxelId, chunk: Chunk) -> bool {
        NodeId::from(id).layer() == 1 && self.table.layout().chunk_of(id) == chunk
    }

    async fn checked_edges(&self, chunk: Chunk) -> Result<SourceEdges> {
        let mut input = self.dataset.source.edges(chunk).await?;
        let Some(edges) = &mut input.edges else { return Ok(input) };
        for known in edges.iter() {
            let edge = known.edge;
            let ends = known.edge.ends();
            let is_supervoxel =
                |&end: &SupervoxelId| NodeId::from(end).layer() == 1 && self.table.layout().admits(end);
            let problem = if !ends.iter().all(is_supervoxel)
                || !ends.iter().any(|&end| self.is_supervoxel_of(end, chunk))
            {
                format!("has the edge {edge}, whose ids do not fit chunk {chunk}: {LAYOUT_HINT}")
            } else if known.affinity.is_nan() || known.affinity < 0.0 {
                format!("gives the edge {edge} the affinity {}, but it must be zero or more", known.affinity)
            } else {
                continue;
            };
            return Err(VolumeError::invalid(input.file, problem).into());
        }
        Ok(input)
    }

    /// Tells each neighbour of the edges that lead into it, so that both ends agree about them.
    pub(super) async fn share_edges(&self, chunk: Chunk) -> Result<Vec<RowWrite>> {
        let layout = self.table.layout();
        let mut outgoing: BTreeMap<Chunk, Vec<KnownEdge>> = BTreeMap::new();
        for known in self.checked_edges(chunk).await?.edges.unwrap_or_default() {
            if let Some(other) =
                known.edge.ends().map(|end| layout.chunk_of(end)).into_iter().find(|&other| other != chunk)
            {
                outgoing.entry(other).or_default().push(known);
            }
        }
        Ok(outgoing
            .iter()
            .map(|(&other, edges)| self.results.incoming_edges_row(chunk, other, edges))
            .collect())
    }

    async fn all_edges(&self, chunk: Chunk) -> Result<Vec<KnownEdge>> {
        let input = self.checked_edges(chunk).await?;
        let incoming = self.results.incoming_edges(chunk).await?;
        self.results.ensure_not_deleted().await?;
        if input.edges.is_none() && !incoming.is_empty() {
            return Err(VolumeError::invalid(
                input.file,
                "is missing, though neighbouring chunks have edges into its chunk",
            )
            .into());
        }
        let mut edges = input.edges.unwrap_or_default();
        edges.extend(incoming);
        if let Some(file) = input
            .missing_activity
            .filter(|_| edges.iter().any(|known| known.active_at_import && known.affinity.is_finite()))
        {
            report(format_args!(
                "warning: {file} is missing or empty, though neighbouring chunks have components that reach into its chunk"
            ));
        }
        Ok(combined(edges))
    }

    /// Returns the labels in the chunk's voxels, reading one stored block at a time. Fails if one is not a
    /// supervoxel of this chunk.
    async fn labels(&self, chunk: Chunk) -> Result<Vec<SupervoxelId>> {
        let volume = &self.dataset.volume;
        let voxels = self.table.layout().voxels_of(chunk);
        let scale = &volume.scales()[0];
        let mut labels = Vec::new();
        for block in grid_positions(scale.chunks_in(&voxels)) {
            labels.extend(
                volume
                    .read(scale, scale.chunk_bounds(block).intersect(&voxels))
                    .await?
                    .distinct()
                    .into_iter()
                    .map(SupervoxelId),
            );
        }
        if let Some(stray) = labels.iter().find(|&&label| !self.is_supervoxel_of(label, chunk)) {
            let problem =
                format!("has the label {stray} in chunk {chunk}, which its id does not name: {LAYOUT_HINT}");
            return Err(VolumeError::invalid(volume.files(), problem).into());
        }
        Ok(labels)
    }

    pub(super) async fn build(&self, chunk: Chunk) -> Result<(Vec<RowWrite>, Counts)> {
        let layout = self.table.layout();
        let mut edges = self.all_edges(chunk).await?;
        let ends = edges.iter().flat_map(|known| known.edge.ends());
        let mut supervoxels: Set<SupervoxelId> = ends.filter(|&end| layout.chunk_of(end) == chunk).collect();
        // A few chunks are read in any case, since only voxels can show that the chunk size is wrong.
        let is_sample = (layout.grid(2).index(chunk.position) as u64)
            .is_multiple_of((layout.chunk_count(2) / SAMPLE_CHUNKS) | 1);
        if self.dataset.scan_voxels {
            let labels = self.labels(chunk).await?;
            self.blank_chunks
                .fetch_add((labels.is_empty() && !supervoxels.is_empty()).into(), Ordering::Relaxed);
            supervoxels.extend(labels);
        } else if is_sample && !supervoxels.is_empty() {
            self.labels(chunk).await?;
        }
        if supervoxels.is_empty() {
            return Ok(Default::default());
        }
        edges.retain(|known| known.edge.ends()[0] != known.edge.ends()[1]);

        let supervoxels = distinct(supervoxels);
        let active = edges.iter().filter(|known| known.active_at_import).map(|known| known.edge);
        let (inner, outgoing): (Vec<_>, Vec<_>) = active.partition(|&edge| layout.layer_of(edge) == 2);
        let groups = L2Node::group(&supervoxels, inner);
        let nodes = number_nodes(layout, chunk, groups.into_iter().map(Body::L2).collect())?;
        let l2_node_of: Map<_, _> =
            nodes.iter().flat_map(|node| node.supervoxels().iter().map(|&id| (id, node.l2_id()))).collect();
        let mut by_l2_node = vec![Vec::new(); nodes.len()];
        for known in edges {
            let first = known.edge.ends().iter().filter_map(|end| l2_node_of.get(end)).min().copied();
            by_l2_node[(first.expect("an end is in the chunk").get() - nodes[0].id.0) as usize].push(known);
        }
        self.edges.file(chunk).write(by_l2_node).await?;
        let own_end = |edge: Edge| Some((edge, *edge.ends().iter().find_map(|end| l2_node_of.get(end))?));
        let frontier =
            Frontier { ends: outgoing.into_iter().filter_map(own_end).collect(), pointers: Vec::new() };
        let roots =
            roots_over(layout, chunk, &nodes, frontier.ends.iter().map(|end| end.1.node()).collect())?;

        let rows = [
            vec![self.chunk_indexes.members_row(chunk, &nodes, &roots)],
            self.nodes.rows(&nodes),
            self.nodes.rows(&roots),
            self.results.rows(Intermediate::Frontier, chunk, &frontier),
        ];
        let counts = Counts {
            supervoxels: supervoxels.len() as u64,
            layer2_nodes: nodes.len() as u64,
            roots: roots.len() as u64,
        };
        Ok((rows.concat(), counts))
    }
}
