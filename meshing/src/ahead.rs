//! Makes all of a table's fragments before anyone asks.

use std::sync::Arc;

use graph::{Chunk, Graph, NodeId, Progress, Result, Shard, Timestamp, copy_files, counting, in_parallel};

use crate::Mesher;

impl Mesher {
    /// Makes the packs that are missing, and the fragments of edited neurons. Returns how many it packed.
    pub async fn mesh_all(self: &Arc<Self>, shard: Shard, progress: Progress<'_>) -> Result<u64> {
        let layout = self.graph.layout();
        let top = self.settings().max_layer;
        let mut packed = 0;
        let grid = layout.grid(top);
        let is_ours = |chunk: &Chunk| shard.takes(grid.index(chunk.within(top).position) as u64);
        for layer in 2..=top {
            let title = format!("meshing layer {layer}");
            let mut step = counting(progress, &title, layout.chunks(layer).filter(is_ours).count() as u64);
            in_parallel(
                layout.chunks(layer).filter(is_ours),
                |chunk| self.clone().pack(chunk),
                |count| {
                    packed += count;
                    step(());
                },
            )
            .await?;
        }

        let operations = self.graph.operations_between(Timestamp::ZERO, Timestamp::MAX).await?;
        let retired: foldhash::HashSet<NodeId> =
            operations.iter().flat_map(|operation| &operation.old_roots).map(|old| old.0).collect();
        let roots = operations.iter().flat_map(|operation| operation.new_roots.iter().copied());
        let roots: Vec<NodeId> =
            roots.filter(|root| !retired.contains(root) && shard.takes(root.0)).collect();
        let step = counting(progress, "meshing edited neurons", roots.len() as u64);
        let complete = |root| {
            let mesher = self.clone();
            async move { mesher.complete(root).await }
        };
        in_parallel(roots, complete, step).await?;
        Ok(packed)
    }

    /// Gives a copy of the table these settings and packs. It makes other fragments when they are asked for.
    pub async fn copy_to(&self, copy: Arc<Graph>, progress: Progress<'_>) -> Result<()> {
        self.settings().store(&copy).await?;
        let theirs = crate::Library::new(0).mesher(&copy).await?;
        copy_files(&self.shelves.packs(), &theirs.shelves.packs(), "copying meshes", progress).await
    }

    async fn pack(self: Arc<Self>, chunk: Chunk) -> Result<u64> {
        if self.shelves.has_pack(chunk).await? {
            return Ok(0);
        }
        let ids = self.graph.imported_nodes(chunk).await?;
        if !ids.is_empty() {
            self.shelves.write_pack(chunk, &ids, &self.make(chunk, &ids).await?).await?;
        }
        Ok(ids.len() as u64)
    }
}
