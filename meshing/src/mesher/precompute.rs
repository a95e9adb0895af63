//! Builds all fragments of a table before any client asks for them.

use std::collections::BTreeSet;
use std::sync::Arc;

use graph::{Chunk, NodeId, Progress, Result, Shard, Timestamp, counting, in_parallel};

use super::on_demand::Mesher;

impl Mesher {
    /// Builds and stores the missing fragments of all imported nodes, and then those of edited neurons.
    ///
    /// Returns the number of imported nodes that it meshed. Chunks that are already done are skipped, so an
    /// interrupted run can be repeated. Only the part of the work that belongs to `shard` is done.
    ///
    /// # Errors
    ///
    /// Returns a storage error if the graph or the voxels cannot be read, a mesh cannot be encoded, or a pack
    /// cannot be written.
    pub async fn mesh_all(self: &Arc<Self>, shard: Shard, progress: Progress<'_>) -> Result<u64> {
        let packed = pack_imported_nodes(self, shard, progress).await?;
        mesh_edited_roots(self, shard, progress).await?;
        Ok(packed)
    }
}

/// Works upwards layer by layer, because each layer is stitched from the one below it.
async fn pack_imported_nodes(mesher: &Arc<Mesher>, shard: Shard, progress: Progress<'_>) -> Result<u64> {
    let layout = mesher.graph().layout();
    let top = mesher.settings().max_layer;
    // A shard takes all chunks under a chunk of the top meshed layer, so it never needs another shard's
    // packs.
    let grid = layout.grid(top);
    let is_ours = |chunk: &Chunk| shard.takes(grid.index(chunk.within(top).position) as u64);
    let pack = |chunk| {
        let mesher = mesher.clone();
        async move { mesher.pack_chunk(chunk).await }
    };
    let mut packed = 0;
    for layer in 2..=top {
        let title = format!("meshing layer {layer}");
        let mut step = counting(progress, &title, layout.chunks(layer).filter(is_ours).count() as u64);
        in_parallel(layout.chunks(layer).filter(is_ours), pack, |count| {
            packed += count;
            step(());
        })
        .await?;
    }
    Ok(packed)
}

/// Meshes the roots that edits have made, leaving out those that later edits have retired.
async fn mesh_edited_roots(mesher: &Arc<Mesher>, shard: Shard, progress: Progress<'_>) -> Result<()> {
    let mut roots = BTreeSet::<NodeId>::new();
    let mut log = mesher.graph().read_log(Timestamp::ZERO, Timestamp::MAX);
    while let Some(page) = log.next_page().await? {
        for operation in page {
            roots.extend(operation.new_roots.iter().filter(|root| shard.takes(root.0)));
            for (retired, _) in &operation.old_roots {
                roots.remove(retired);
            }
        }
    }
    let step = counting(progress, "meshing edited neurons", roots.len() as u64);
    let mesh = |root| {
        let mesher = mesher.clone();
        async move { mesher.mesh_edited(root).await }
    };
    in_parallel(roots, mesh, step).await
}
