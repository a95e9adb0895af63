//! The ChunkedGraph: a forest of immutable trees over supervoxels, with edits and their history.
//!
//! A [`Catalog`] imports and opens tables, and a [`Graph`] reads and edits one. `docs/architecture.md` explains
//! the design, and lists the modules in the order in which they may use each other.
//!
//! # Example
//!
//! This imports two supervoxels that touch, merges them, and then looks at the graph as it was before.
//!
//! ```
//! use std::sync::Arc;
//!
//! use chunkedgraph_graph::*;
//! use store::testing::MemoryStore;
//! use volume::{Files, LabelVolume, PointNm, Resolution, VoxelBox};
//!
//! struct OneEdge(KnownEdge);
//!
//! #[async_trait::async_trait]
//! impl ChunkSource for OneEdge {
//!     async fn edges(&self, chunk: Chunk) -> Result<SourceEdges> {
//!         Ok(SourceEdges { file: chunk.to_string(), edges: Some(vec![self.0]), missing_activity: None })
//!     }
//! }
//!
//! # #[tokio::main]
//! # async fn main() -> Result<()> {
//! let bounds = VoxelBox { min: [0; 3], max: [8; 3] };
//! let resolution = Resolution([4.0, 4.0, 40.0]);
//! let layout = Layout::new(bounds, resolution, [8; 3], 10)?;
//! let ids = [1, 2].map(|counter| layout.id(1, [0; 3], counter));
//! let edge = Edge::new(SupervoxelId(ids[0].0), SupervoxelId(ids[1].0));
//! let source = OneEdge(KnownEdge { edge, affinity: 0.3, area: 12, active_at_import: false });
//! let volume = LabelVolume::create(Files::in_memory(), bounds, resolution, [8; 3]).await?;
//! let mut dataset = Dataset::new(layout, volume, Arc::new(source), "an example".into());
//! dataset.copy_volume = true;
//! dataset.scan_voxels = false;
//!
//! let store = Arc::new(MemoryStore::default());
//! let catalog = Catalog::new(Environment::new(store, Files::in_memory(), Arc::new(SystemClock), 1, 1 << 20));
//! catalog.import("fly", dataset, &|_, _, _| {}).await?;
//! let graph = catalog.open("fly").await?;
//!
//! let points = ids.map(|node| Point { node, position: PointNm([16.0; 3]) });
//! let merge = graph.merge(UserId(7), points, MergeOptions::default()).await?;
//! assert_eq!(graph.roots_of(&ids, Timestamp::MAX).await?, [Some(merge.new_root_ids()[0]); 2]);
//!
//! let before = graph.roots_of(&ids, graph.created()).await?;
//! assert_ne!(before[0], before[1]);
//! # Ok(())
//! # }
//! ```

mod admin;
mod catalog;
mod commit;
mod compat;
mod curation;
mod edit;
mod error;
mod graph;
mod history;
mod ids;
mod model;
mod read;
pub mod record;
mod storage;
mod support;

pub use admin::{ChunkSource, Copied, Dataset, SourceEdges};
pub use catalog::Catalog;
pub use compat::*;
pub use curation::{Correction, Label, LabelKind, Review, Verdict};
pub use edit::{MergeOptions, Rollback, RollbackScope, SplitPreview, Step};
pub use error::{Error, Result};
pub use graph::Graph;
pub use history::change_log::Change;
pub use history::credit::{Contribution, Tally};
pub use history::lineage::{PastRoots, RootLineage};
pub use history::search::Search;
pub use ids::{L2Id, NodeId, OperationId, RootId, SupervoxelId, UserId, node_ids};
pub use model::{
    Action, Chunk, Click, Counts, Edge, Editor, Event, KnownEdge, Layout, Life, Operation, Point, QueuePlace,
    Redating, RequestKey,
};
pub use read::{ContactSite, Outline, Subgraph};
pub use storage::{Environment, LogReader, Page, Records, copy_files, copy_missing_files};
pub use store::Timestamp;
pub use store::time::parse_iso;
pub use support::{
    Cached, Cancellation, Clock, Progress, Shard, SystemClock, counting, distinct, in_parallel, report,
};
