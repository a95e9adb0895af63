//! Builds layer 2: from a chunk's edges to its pieces.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;

use store::RowWrite;
use volume::{VolumeError, grid_positions};

use super::branches::Frontier;
use super::scratch::Note;
use super::{Build, Counts, SourceEdges};
use crate::collections::{Map, Set, distinct};
use crate::node::{Body, Node, Piece};
use crate::{Chunk, Edge, Error, KnownEdge, NodeId, Result, SupervoxelId, record, report};

const SAMPLE_CHUNKS: u64 = 64;
const LAYOUT_HINT: &str = "are the chunk size and the spatial bits those that the ids were made with?";

/// Each edge once, in order, with the most that any mention says of it.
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

impl Build {
    fn is_supervoxel_of(&self, id: SupervoxelId, chunk: Chunk) -> bool {
        NodeId::from(id).layer() == 1 && self.graph.layout().chunk_of(id) == chunk
    }

    async fn checked_edges(&self, chunk: Chunk) -> Result<SourceEdges> {
        let mut input = self.dataset.source.edges(chunk).await?;
        let Some(edges) = &mut input.edges else { return Ok(input) };
        for known in edges.iter() {
            let edge = known.edge;
            let ends = known.edge.ends();
            let is_supervoxel =
                |&end: &SupervoxelId| NodeId::from(end).layer() == 1 && self.graph.layout().admits(end);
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
        let layout = self.graph.layout();
        let mut outgoing: BTreeMap<Chunk, Vec<KnownEdge>> = BTreeMap::new();
        for known in self.checked_edges(chunk).await?.edges.unwrap_or_default() {
            if let Some(other) =
                known.edge.ends().map(|end| layout.chunk_of(end)).into_iter().find(|&other| other != chunk)
            {
                outgoing.entry(other).or_default().push(known);
            }
        }
        let column = layout.chunk_id(chunk).to_be_bytes();
        Ok(outgoing
            .iter()
            .map(|(&other, edges)| record::put(self.note_key(Note::Inbox, other), &column, edges))
            .collect())
    }

    async fn all_edges(&self, chunk: Chunk) -> Result<Vec<KnownEdge>> {
        let input = self.checked_edges(chunk).await?;
        let key = self.note_key(Note::Inbox, chunk);
        let inbox = self.graph.store().read_row(key.clone()).await?;
        self.ensure_notes_were_whole().await?;
        if input.edges.is_none() && !inbox.0.is_empty() {
            return Err(VolumeError::invalid(
                input.file,
                "is missing, though neighbouring chunks have edges into its chunk",
            )
            .into());
        }
        let mut edges = input.edges.unwrap_or_default();
        for cell in &inbox.0 {
            edges.extend(record::decode::<Vec<KnownEdge>>(&key, &cell.value)?);
        }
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

    /// The labels of the chunk's voxels, read one stored block at a time.
    async fn labels(&self, chunk: Chunk) -> Result<Vec<SupervoxelId>> {
        let volume = &self.dataset.volume;
        let voxels = self.graph.layout().voxels_of(chunk);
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

    pub(super) async fn gather_pieces(&self, chunk: Chunk) -> Result<(Vec<RowWrite>, Counts)> {
        let layout = self.graph.layout();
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
        let pieces =
            self.number(chunk, Piece::gather(&supervoxels, inner).into_iter().map(Body::Piece).collect())?;
        let piece_of: Map<_, _> =
            pieces.iter().flat_map(|piece| piece.supervoxels().iter().map(|&id| (id, piece.id))).collect();
        let mut by_piece = vec![Vec::new(); pieces.len()];
        for known in edges {
            let first = known.edge.ends().iter().filter_map(|end| piece_of.get(end)).min().copied();
            by_piece[(first.expect("an end is in the chunk").0 - pieces[0].id.0) as usize].push(known);
        }
        self.graph.edge_file(chunk).write(by_piece).await?;
        let own_end = |edge: Edge| Some((edge, *edge.ends().iter().find_map(|end| piece_of.get(end))?));
        let frontier =
            Frontier { ends: outgoing.into_iter().filter_map(own_end).collect(), steps: Vec::new() };
        let roots = self.roots_over(chunk, &pieces, frontier.ends.iter().map(|end| end.1).collect())?;

        let mut rows = vec![self.graph.chunk_index_row(chunk, &pieces, &roots)];
        rows.extend(
            [
                self.graph.node_rows(&pieces),
                self.graph.node_rows(&roots),
                self.note_rows(Note::Frontier, chunk, &frontier),
            ]
            .concat(),
        );
        Ok((
            rows,
            Counts {
                supervoxels: supervoxels.len() as u64,
                layer2_nodes: pieces.len() as u64,
                roots: roots.len() as u64,
            },
        ))
    }

    /// Gives ids to the nodes of a chunk below the top.
    pub(super) fn number(&self, chunk: Chunk, bodies: Vec<Body>) -> Result<Vec<Node>> {
        let layout = self.graph.layout();
        if bodies.len() as u64 >= layout.first_edit_counter(chunk.layer) {
            return Err(Error::Refused(format!(
                "chunk {chunk} has {} nodes, more than its ids can name: use fewer spatial bits",
                bodies.len()
            )));
        }
        Ok(bodies
            .into_iter()
            .zip(1..)
            .map(|(body, counter)| Node {
                id: layout.id(chunk.layer, chunk.position, counter),
                birth: None,
                body,
            })
            .collect())
    }
}
