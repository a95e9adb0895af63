//! Makes all of a table's fragments before anyone asks.

use std::sync::Arc;

use graph::{Chunk, NodeId, Progress, Result, Timestamp, in_parallel};

use crate::Mesher;

/// One of several parts of the work, which need nothing from each other.
#[derive(Clone, Copy, Debug)]
pub struct Shard {
    index: u64,
    count: u64,
}

impl std::str::FromStr for Shard {
    type Err = &'static str;

    /// `i/n`, where `i` may run from 0 to `n - 1` or from 1 to `n`.
    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        match text
            .split_once('/')
            .and_then(|(index, count)| Some((index.parse::<u64>().ok()?, count.parse().ok()?)))
        {
            Some((index, count @ 1..)) if index <= count => Ok(Self { index: index % count, count }),
            _ => Err("give it as i/n, such as 3/8"),
        }
    }
}

impl Mesher {
    /// Makes the packs that are missing, and the fragments of edited neurons. Returns how many it packed.
    pub async fn mesh_all(self: &Arc<Self>, shard: Shard, progress: Progress<'_>) -> Result<u64> {
        let (layout, top, mut packed) = (self.graph.layout(), self.settings().max_layer, 0);
        let grid = layout.grid(top);
        let is_ours =
            |chunk: &Chunk| grid.index(chunk.within(top).position) as u64 % shard.count == shard.index;
        for layer in 2..=top {
            let (title, mut done) = (format!("meshing layer {layer}"), 0);
            let total = layout.chunks(layer).filter(is_ours).count() as u64;
            in_parallel(
                layout.chunks(layer).filter(is_ours),
                |chunk| self.clone().pack(chunk),
                |count| {
                    (packed, done) = (packed + count, done + 1);
                    progress(&title, done, total);
                },
            )
            .await?;
        }

        let operations = self.graph.operations_between(Timestamp::ZERO, Timestamp::MAX).await?;
        let retired: foldhash::HashSet<NodeId> =
            operations.iter().flat_map(|operation| &operation.old_roots).map(|old| old.0).collect();
        let roots = operations.iter().flat_map(|operation| operation.new_roots.iter().copied());
        let roots: Vec<NodeId> =
            roots.filter(|root| !retired.contains(root) && root.0 % shard.count == shard.index).collect();
        let (total, mut done) = (roots.len() as u64, 0);
        let complete = |root| {
            let mesher = self.clone();
            async move { mesher.complete(root).await }
        };
        in_parallel(roots, complete, |()| {
            done += 1;
            progress("meshing edited neurons", done, total);
        })
        .await?;
        Ok(packed)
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
